"""Solves one day's subproblem as a minimum-cost flow, whose optimum is whole.

Today's census depends only on what a hospital receives, and later days only on what it gains net. Both costs are
convex, so each is a bundle of parallel arcs with rising unit costs. Every hospital has three nodes:

    ward --sent--> way out --route--> way in of another --received--> its ward --kept--> sink

A ward is supplied with all that it could send. What it keeps, that supply plus its net gain, drains to the sink.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from surgeflow.models.limits import Side
from surgeflow.models.optimise.instance import TOLERANCE
from surgeflow.models.optimise.program.engines import minimum_cost_flow
from surgeflow.models.optimise.rounding.day_subproblem import DaySubproblem

# Costs are worked out at these distances from a hospital's present total, and taken as straight in between. The first
# stands for the lowest total, and a total can rise by no more than the last.
BREAKPOINTS = np.array([-np.inf, -8, -3, -2, -1, 0, 1, 2, 3, 8])[:, None]
# A route's cost bends at most at yesterday's flow and at tomorrow's.
PIECES_PER_ROUTE = 3
SAME_SLOPE = 1e-9
BISECTION_STEPS, LOWEST_BUDGET_PRICE = 10, 1e-3


class Arcs(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    capacities: np.ndarray
    costs: np.ndarray


def cheapest_flows(day: DaySubproblem) -> np.ndarray:
    """The amount on each of the day's routes."""
    if not len(day.routes):
        return np.zeros(0)
    hospitals, grain = len(day.sendable), day.plan.grain
    ward, way_out, way_in = np.arange(3 * hospitals).reshape(3, hospitals)
    region = _regions(day)
    sink = 3 * hospitals + region
    most_received = np.minimum(np.bincount(day.destination, day.route_room, hospitals), day.receivable)
    # Receiving a stock costs nothing by itself, and the flow is quicker without that step.
    entrance = way_in if day.commodity.is_patients else ward
    bundles = [
        _parallel_arcs(way_out[day.origin], entrance[day.destination], *_cost_of_routes(day)),
        _parallel_arcs(ward, sink, *_cost_of_net_gain(day, most_received)),
        _parallel_arcs(ward, way_out, *_cost_of_sending(day)),
    ]
    if day.commodity.is_patients:
        bundles.insert(2, _parallel_arcs(way_in, ward, *_cost_of_receiving(day, most_received)))
    arcs = Arcs(*(np.concatenate(column) for column in zip(*bundles, strict=True)))
    route_arcs = slice(PIECES_PER_ROUTE * len(day.routes))
    supplies = np.concatenate([day.sendable, np.zeros(2 * hospitals), -np.bincount(region, day.sendable)])

    def flows_at(price_per_move: float) -> np.ndarray:
        costs = arcs.costs.copy()
        costs[route_arcs] += price_per_move
        flows = grain * minimum_cost_flow(
            arcs.tails, arcs.heads, arcs.capacities / grain, costs, supplies / grain, day.precision
        )
        return flows[route_arcs].reshape(PIECES_PER_ROUTE, -1).sum(axis=0)

    # A move passes four arcs, so none is worth making at this price.
    prohibitive_price = 4 * np.abs(arcs.costs).max() + 1
    return _within_budget(day, flows_at, prohibitive_price)


def _regions(day: DaySubproblem) -> np.ndarray:
    """Numbers the sets of hospitals that the day's routes join. A nation's flow is quicker with a sink for each."""
    hospitals = len(day.sendable)
    if not day.plan.instance.is_national:
        return np.zeros(hospitals, dtype=int)
    routes = sparse.coo_matrix((np.ones(len(day.routes)), (day.origin, day.destination)), (hospitals, hospitals))
    return sparse.csgraph.connected_components(routes, directed=False)[1]


def _within_budget(day: DaySubproblem, flows_at: Callable[[float], np.ndarray], prohibitive_price: float) -> np.ndarray:
    """Meets sum(flow) <= budget, which is no network constraint, with a Lagrangian price on every move.

    Bisection brackets the price at which the day just outgrows its budget. Of the moves that are made at the lower
    price but not at the higher, the dearest are then dropped until the budget is met.
    """
    low_price, many = LOWEST_BUDGET_PRICE, flows_at(0)
    high_price, few = prohibitive_price, np.zeros(len(day.routes))
    for _ in range(BISECTION_STEPS):
        if many.sum() <= day.budget:
            return many
        price = np.sqrt(low_price * high_price)
        flows = flows_at(price)
        leaves_no_room_for_one_more = flows.sum() > day.budget - day.plan.grain
        if leaves_no_room_for_one_more:
            low_price, many = price, flows
        else:
            high_price, few = price, flows
    dearest_first = np.argsort(-day.unit_costs, kind="stable")
    marginal = np.maximum(many - few, 0)[dearest_first]
    dropped_before = np.cumsum(marginal) - marginal
    many[dearest_first] -= np.clip(many.sum() - day.budget - dropped_before, 0, marginal)
    return many


def _cost_of_routes(day: DaySubproblem) -> tuple[np.ndarray, np.ndarray]:
    """Breakpoints and values of unit cost * flow + smooth * (|flow - yesterday's| + |flow - tomorrow's|)."""
    plan, smooth = day.plan, day.commodity.costs.smooth
    neighbouring_days = []
    if smooth and day.day > 0:
        neighbouring_days.append(day.day - 1)
    # Until the plan is whole, tomorrow's routes are only a sketch.
    if smooth and day.rest_is_final and day.day + 1 < plan.instance.days:
        neighbouring_days.append(day.day + 1)
    # The flows of this cargo that would leave the route's total as it is on each of those days.
    steady_flows = [
        plan.flow[day.commodity.cargoes, day.routes, other_day].sum(axis=0) - day.other_groups
        for other_day in neighbouring_days
    ]
    bends = [np.clip(plan.round_nearest(flow), 0, day.route_room) for flow in steady_flows]
    zeros = [np.zeros(len(day.routes))] * (PIECES_PER_ROUTE - len(bends))
    flows = np.sort([*zeros, *bends, day.route_room], axis=0)
    return flows, day.unit_costs * flows + smooth * sum(np.abs(flows - steady) for steady in steady_flows)


def _cost_of_net_gain(day: DaySubproblem, most_received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Breakpoints and values of a hospital's cost by received - sent. With `received` held, only later days vary."""
    present_gain = day.present_received - day.present_sent
    gains = np.clip(day.plan.round_nearest(present_gain) + BREAKPOINTS, -day.sendable, most_received)
    if (gains[-1] < 0).any():
        # Every hospital must be free to keep all its own, or the day might have no flow at all.
        gains = np.vstack([gains, np.maximum(gains[-1], 0)])
    received = np.broadcast_to(day.present_received, gains.shape)
    return gains, day.hospital_costs(received - gains, received)


def _cost_of_receiving(day: DaySubproblem, most_received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Breakpoints and values of a hospital's cost by what it receives. With the net gain held, only today varies."""
    present_gain = day.present_received - day.present_sent
    received = np.clip(day.plan.round_nearest(day.present_received) + BREAKPOINTS, 0, most_received)
    today = day.hospital_costs(received - present_gain, received, only_today=True)
    return received, today + _first_day_smoothness(day, "received", received)


def _cost_of_sending(day: DaySubproblem) -> tuple[np.ndarray, np.ndarray]:
    """Breakpoints and values of the cost that depends on what a hospital sends alone."""
    near_present = np.clip(day.plan.round_nearest(day.present_sent) + BREAKPOINTS, 0, day.sendable)
    sent = np.vstack([near_present, day.sendable])
    return sent, _first_day_smoothness(day, "sent", sent)


def _first_day_smoothness(day: DaySubproblem, side: Side, amounts: np.ndarray) -> np.ndarray:
    """smooth / 2 * |a hospital's total of all groups - its real total of the day before the plan|"""
    instance = day.plan.instance
    if day.day > 0 or not day.commodity.is_patients or instance.yesterday is None:
        return np.zeros(amounts.shape)
    by_group = day.plan.totals(side)[: instance.groups, :, 0]
    other_groups = by_group.sum(axis=0) - by_group[day.cargo]
    yesterday = instance.yesterday[0 if side == "sent" else 1]
    return day.commodity.costs.smooth / 2 * np.abs(amounts + other_groups - yesterday)


def _parallel_arcs(tails: np.ndarray, heads: np.ndarray, breakpoints: np.ndarray, values: np.ndarray) -> Arcs:
    """A convex cost between each tail and head, as one arc for each straight piece: its width, at its slope."""
    widths = np.diff(breakpoints, axis=0)
    slopes = np.diff(values, axis=0) / np.maximum(widths, TOLERANCE)
    for piece in range(1, len(widths)):
        # The flow is quicker with fewer arcs, so pieces of one slope are joined.
        joins = (widths[piece] == 0) | (np.abs(slopes[piece] - slopes[piece - 1]) < SAME_SLOPE)
        np.copyto(slopes[piece], slopes[piece - 1], where=joins)
        widths[piece] += joins * widths[piece - 1]
        widths[piece - 1] *= ~joins
    return Arcs(np.tile(tails, len(widths)), np.tile(heads, len(widths)), widths.ravel(), slopes.ravel())
