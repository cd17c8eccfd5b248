"""An as-of plan's standing orders, as the tables that a run keeps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.data_lake.schemas import PLACING_TABLES
from surgeflow.models.limits import TransferLimits
from surgeflow.models.orders.day_limits import admitted_groups, day_limits, patient_routes
from surgeflow.models.orders.day_so_far import ExpectedDay
from surgeflow.models.orders.morning import Morning, neighbourhoods, standing_orders
from surgeflow.models.orders.standing_orders import Routes, StandingOrders
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.estimate.open_tiers import listed_open_from
from surgeflow.tasks.plan.day_orders import DayOrders
from surgeflow.tasks.plan.level_reasons import level_reasons


def daily_order_tables(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """They rest on no solve. Surge beds that the outlook would open do not count until their notice is recorded."""
    forecast, surge_beds = inputs.census_forecast, inputs.surge_beds
    assert forecast is not None and surge_beds is not None and inputs.directory is not None
    problem = inputs.problem
    if problem.tiers is not None:
        problem = replace(problem, capacity=problem.capacity + surge_beds[:, :, None], tiers=None)
    care, settings = problem.care, problem.settings
    limits = TransferLimits.of(problem)
    routes = patient_routes(limits)
    admitted = admitted_groups(care, forecast.admissions)
    today, undoubted = (
        day_limits(each, routes, care, admitted, settings.orders.keep_free)
        for each in (limits, TransferLimits.of(replace(problem, silent=None, doubtful=None)))
    )
    stated_costs = limits.route_costs(routes.origin, routes.destination)
    morning = Morning(
        forecast, care, today, neighbourhoods(routes, problem.hospitals), stated_costs, settings.orders.transfer_cost
    )
    orders, prices = standing_orders(morning)

    texts = inputs.directory.reindex(columns=["phone", "capabilities"]).astype(object).fillna("")
    day = DayOrders(
        date=inputs.dates[0],
        hospitals=list(inputs.hospitals),
        bed_types=list(care.bed_types),
        orders=orders,
        limits=today,
        may_send_with_a_count=undoubted.may_send,
        may_receive_once_confirmed=undoubted.may_receive,
        last_census=forecast.last_census,
        expected_census=forecast.census[:, :, 0],
        expected_admissions=ExpectedDay.of(forecast, care).admissions,
        surge_beds=surge_beds,
        capacity_rule=settings.capacity,
        phones=texts["phone"].tolist(),
        capabilities=[words.split() for words in texts["capabilities"]],
        tiers=_tiers_table(inputs.surge_table),
    )
    return day.tables() | {
        "standing_orders": _levels_table(day, level_reasons(problem, morning, orders, prices)),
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


def _tiers_table(surge: pd.DataFrame | None) -> pd.DataFrame:
    columns = PLACING_TABLES["placing_tiers"].names
    return pd.DataFrame(None if surge is None else surge.assign(open_from=listed_open_from(surge)), columns=columns)


def _levels_table(day: DayOrders, reasons: np.ndarray) -> pd.DataFrame:
    """The most urgent first: those over capacity by the patients over, then by how near each is to sending."""
    orders = day.orders
    columns = {
        "capacity": orders.capacity,
        "send_above": np.where(np.isfinite(orders.send_above), orders.send_above, np.nan),
        "accept_up_to": np.where(np.isfinite(orders.accept_up_to), orders.accept_up_to, np.nan),
        "last_census": day.last_census,
        "expected_census": day.expected_census,
        "reason": reasons,
    }
    table = day.places().assign(**{name: values.ravel() for name, values in columns.items()})
    table.insert(0, "date", day.date)
    over = np.maximum(np.maximum(day.expected_census.round(), day.last_census) - orders.capacity, 0)
    to_send = (day.expected_census - orders.send_above) / np.sqrt(orders.capacity + 1)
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
