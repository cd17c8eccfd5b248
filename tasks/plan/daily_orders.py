"""An as-of plan's standing orders, as the tables that a run keeps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.census_forecast import CensusForecast
from surgeflow.models.limits import TransferLimits
from surgeflow.models.orders.day_limits import admitted_groups, day_limits, patient_routes
from surgeflow.models.orders.morning import Morning, neighbourhoods, standing_orders
from surgeflow.models.orders.standing_orders import Routes, StandingOrders
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.plan.day_orders import DayOrders
from surgeflow.tasks.plan.level_reasons import level_reasons


def daily_order_tables(inputs: Inputs, forecast: CensusForecast, opened_beds: np.ndarray) -> dict[str, pd.DataFrame]:
    """The surge beds that the outlook opens count from their first day, and its last day's hold after it."""
    problem = replace(inputs.problem, capacity=inputs.problem.capacity + opened_beds, tiers=None)
    care, settings = problem.care, problem.settings
    opened_beds = opened_beds[:, :, np.minimum(np.arange(forecast.beds.shape[2]), problem.days - 1)]
    forecast = replace(forecast, beds=forecast.beds + opened_beds, last_beds=forecast.last_beds + opened_beds[:, :, 0])
    limits = TransferLimits.of(problem)
    routes = patient_routes(limits)
    today = day_limits(limits, routes, care, admitted_groups(care, forecast.admissions), settings.orders.keep_free)
    stated_costs = limits.route_costs(routes.origin, routes.destination)
    morning = Morning(
        forecast, care, today, neighbourhoods(routes, problem.hospitals), stated_costs, settings.orders.transfer_cost
    )
    orders, prices = standing_orders(morning)

    admissions = np.zeros(orders.capacity.shape)
    np.add.at(admissions, care.needed_bed_type, forecast.admissions[:, :, 0])
    desk = DayOrders(
        date=inputs.dates[0],
        hospitals=list(inputs.hospitals),
        bed_types=list(care.bed_types),
        orders=orders,
        limits=today,
        may_send_with_a_count=TransferLimits.of(replace(problem, silent=None)).may_send[:, 0],
        last_census=forecast.last_census,
        expected_census=forecast.census[:, :, 0],
        expected_admissions=admissions,
        surge_beds=opened_beds[:, :, 0],
        capacity_rule=settings.capacity,
    )
    return desk.tables() | {
        "standing_orders": _levels_table(desk, level_reasons(problem, morning, orders, prices)),
        "destinations": _destinations_table(inputs, orders, routes),
    }


def settings_note(settings: Settings) -> list[str]:
    """Says which of the settings in force the standing orders do not follow."""
    costs = settings.costs
    unused = {
        "rules.cushion": settings.rules.cushion,
        "costs.sent": costs.sent,
        "costs.smooth": costs.smooth,
        "costs.setup": costs.setup,
        "costs.load": costs.load,
        "robust.budget": settings.robust.budget,
        "whole_patients": not settings.whole_patients,
    }
    sentences = []
    if names := [name for name, is_set in unused.items() if is_set]:
        sentences.append(
            f"These settings shape the outlook, but not the standing orders: {some_names(names)}. The orders weigh "
            "the risk themselves against orders.transfer_cost, and only orders.keep_free holds beds back."
        )
    if settings.rules.no_harm:
        sentences.append(
            "The orders never fill a hospital beyond its beds on the day, but rules.no_harm cannot be promised for "
            "the days after."
        )
    if settings.rules.max_total is not None:
        sentences.append("The orders stop at rules.max_total, but do not save any of it for later days.")
    if settings.nurses.enabled or settings.supplies.enabled:
        sentences.append("The standing orders count beds alone, not nurses or supplies.")
    return sentences


def _levels_table(desk: DayOrders, reasons: np.ndarray) -> pd.DataFrame:
    """The most urgent first: those over capacity by the patients over, then by how near each is to sending."""
    orders = desk.orders
    columns = {
        "capacity": orders.capacity,
        "send_above": np.where(np.isfinite(orders.send_above), orders.send_above, np.nan),
        "accept_up_to": np.where(np.isfinite(orders.accept_up_to), orders.accept_up_to, np.nan),
        "last_census": desk.last_census,
        "expected_census": desk.expected_census,
        "reason": reasons,
    }
    table = desk.places().assign(**{name: values.ravel() for name, values in columns.items()})
    table.insert(0, "date", desk.date)
    over = np.maximum(np.maximum(desk.expected_census.round(), desk.last_census) - orders.capacity, 0)
    to_send = (desk.expected_census - orders.send_above) / np.sqrt(orders.capacity + 1)
    return table.iloc[np.lexsort((-to_send.ravel(), -over.ravel()))].reset_index(drop=True)


def _destinations_table(inputs: Inputs, orders: StandingOrders, routes: Routes) -> pd.DataFrame:
    bed_type, route = np.nonzero(orders.ranks)
    table = pd.DataFrame(
        {
            "date": inputs.dates[np.zeros(len(route), dtype=int)],
            "from": pd.array(inputs.hospitals[routes.origin[route]], dtype="str"),
            "rank": orders.ranks[bed_type, route].astype(float),
            "to": pd.array(inputs.hospitals[routes.destination[route]], dtype="str"),
            "km": routes.km[route],
            "minutes": routes.minutes[route],
            "bed_type": np.array(inputs.problem.care.bed_types)[bed_type],
        }
    )
    return table.iloc[np.lexsort((table["rank"], bed_type, routes.origin[route]))].reset_index(drop=True)
