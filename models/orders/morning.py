"""Draws up a day's standing orders from the forecast, the limits and the price of a transfer."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.census import CensusForecast
from surgeflow.models.orders.destinations import destination_ranks
from surgeflow.models.orders.levels import levels
from surgeflow.models.orders.lookahead import GRID, Prospects, cost_curves
from surgeflow.models.orders.standing_orders import CostCurves, DayLimits, Routes, StandingOrders

# What a transfer over the network's median route costs extra, in patient-days. Measuring distance by the network's
# own spacing lets one figure serve a city and a country.
DISTANCE_COST = 0.1
# Later transfers are taken to travel at least this share of the median route. Were they free of distance, waiting would
# always look cheaper than sending today.
USUAL_JOURNEY = 0.5


@dataclass(frozen=True)
class Morning:
    """All that a day's orders are made from. `stated_costs` are the user's own, by route."""

    forecast: CensusForecast
    care: CarePaths
    limits: DayLimits
    neighbours: sparse.csr_matrix
    stated_costs: np.ndarray
    transfer_cost: float


def standing_orders(morning: Morning, with_destinations: bool = True) -> tuple[StandingOrders, np.ndarray]:
    """The orders, and today's price of a bed by bed type and hospital."""
    forecast, limits, routes = morning.forecast, morning.limits, morning.limits.routes
    distance_costs, usual_distance_cost = _distance_costs(limits)
    route_costs = morning.transfer_cost + morning.stated_costs + distance_costs
    usual_cost = morning.transfer_cost + usual_distance_cost
    parts = []
    for bed_type, capacity in enumerate(forecast.last_beds):
        prospects = _prospects(morning, bed_type, route_costs, usual_cost)
        curves = cost_curves(prospects)
        send_above, accept_up_to, price = levels(prospects, curves, capacity)
        send_above[~_may_send(limits, bed_type)] = np.inf
        accept_up_to = np.min([accept_up_to, send_above, np.floor(capacity * (1 - limits.keep_free) + 1e-9)], axis=0)
        accept_up_to[~prospects.may_receive | (accept_up_to < 1)] = -np.inf
        # A bed that one caller takes is lost to the day's later ones, so none costs less than today's price.
        curves = np.maximum(curves, price[:, None])
        parts.append((send_above, accept_up_to, capacity[:, None] + prospects.spread * GRID, curves, price))
    send_above, accept_up_to, census, cost, prices = map(np.array, zip(*parts, strict=True))
    ranks = np.zeros((len(parts), len(route_costs)), dtype=int)
    orders = StandingOrders(forecast.last_beds, send_above, accept_up_to, CostCurves(census, cost), route_costs, ranks)
    for bed_type in range(len(parts) * with_destinations):
        ranks[bed_type] = destination_ranks(orders, routes, forecast, bed_type)
    return orders, prices


def _may_receive(limits: DayLimits, bed_type: int) -> np.ndarray:
    reached = np.bincount(limits.routes.destination, minlength=len(limits.may_send)) > 0
    return limits.may_receive[bed_type] & reached & (limits.most_received >= 1)


def _may_send(limits: DayLimits, bed_type: int) -> np.ndarray:
    """Whether the rules let a hospital send, and leave it anywhere to send to."""
    routes = limits.routes
    has_receiver = np.bincount(routes.origin, _may_receive(limits, bed_type)[routes.destination], len(limits.may_send))
    allowed = np.minimum(limits.most_sent, min(limits.most_in_all, limits.most_per_route)) >= 1
    return limits.may_send & allowed & (has_receiver > 0)


def _prospects(morning: Morning, bed_type: int, route_costs: np.ndarray, usual_cost: float) -> Prospects:
    forecast, care, limits = morning.forecast, morning.care, morning.limits
    days, groups = forecast.census.shape[2], np.flatnonzero(care.needed_bed_type == bed_type)
    admissions = forecast.admissions[groups]
    weights = admissions.sum(axis=(1, 2)) + 1e-9 * np.isin(groups, care.entries)
    presence = np.zeros(2 * days)
    for group, weight in zip(groups.tolist(), weights / max(weights.sum(), 1e-12), strict=True):
        presence += weight * care.footprint(group, 2 * days)[bed_type]
    may_receive = _may_receive(limits, bed_type)
    has_room = may_receive & ((forecast.beds - forecast.census)[bed_type, :, 0] > forecast.noise[bed_type])
    admitted, may_send = admissions.sum(axis=0), _may_send(limits, bed_type)
    return Prospects(
        census=forecast.census[bed_type],
        beds=forecast.beds[bed_type],
        noise=forecast.noise[bed_type],
        sendable=np.minimum(admitted, limits.most_sent[:, None]) * may_send[:, None],
        may_send_more=may_send & admitted.any(axis=1) & (limits.most_sent > admitted.max(axis=1)),
        may_receive=may_receive,
        transfer_cost=np.maximum(usual_cost, _cheapest_way_to_room(limits.routes, route_costs, has_room)),
        neighbours=morning.neighbours,
        presence=presence,
    )


def _distance_costs(limits: DayLimits) -> tuple[np.ndarray, float]:
    """By route, and for a usual journey. Drive times count where every route has one; no length counts as long."""
    routes = limits.routes
    lengths = routes.km if np.isnan(routes.minutes).any() else routes.minutes
    in_use = limits.may_send[routes.origin] & limits.may_receive[:, routes.destination].any(axis=0)
    known = lengths[in_use & (lengths > 0)]
    if not len(known):
        return np.zeros(len(lengths)), 0.0
    return DISTANCE_COST * np.nan_to_num(lengths / np.median(known), nan=1.0), DISTANCE_COST * USUAL_JOURNEY


def _cheapest_way_to_room(routes: Routes, costs: np.ndarray, has_room: np.ndarray) -> np.ndarray:
    """By hospital, the cost of its cheapest route to one that expects room, and 0 where it has none."""
    cheapest, to_room = np.full(len(has_room), np.inf), has_room[routes.destination]
    np.minimum.at(cheapest, routes.origin[to_room], costs[to_room])
    return np.nan_to_num(cheapest, posinf=0)


def neighbourhoods(routes: Routes, hospitals: int) -> sparse.csr_matrix:
    """A row for each hospital, with 1 for itself and for each that a route joins it to."""
    joined = sparse.csr_matrix((np.ones(len(routes.origin)), (routes.origin, routes.destination)), (hospitals,) * 2)
    return (joined + joined.T + sparse.identity(hospitals, format="csr")).sign()
