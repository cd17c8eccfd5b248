"""The best whole moves for one cargo on one day, with the rest of the plan held still.

Today's census depends only on what a hospital receives, and later days only on what it gains net. Both costs are
convex, so the day is a minimum-cost flow, whose optimum is whole.
"""

from collections.abc import Callable

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from surgeflow.models.optimise.ledger import Ledger
from surgeflow.models.optimise.terms import TOLERANCE

# Costs are worked out at these distances from a hospital's present total, and taken as straight in between.
STEPS = np.array([-1e9, -8, -3, -2, -1, 0, 1, 2, 3, 8])[:, None]
PRICE_HALVINGS = 10


class Day:
    """A breach of a hard rule costs `penalty` per patient-day; with `strict`, the slightest costs a whole one."""

    def __init__(self, ledger: Ledger, cargo: int, day: int, penalty: float, strict: bool) -> None:
        self.ledger, self.cargo, self.day, self.penalty, self.strict = ledger, cargo, day, penalty, strict
        terms, rules = ledger.terms, ledger.terms.settings.rules
        self.layer = ledger.layer(cargo)
        self.sent, self.received = ledger.sent[cargo, :, day], ledger.received[cargo, :, day]
        self.beside = ledger.flow[self.layer.cargoes, :, day].sum(axis=0) - ledger.flow[cargo, :, day]
        sendable, route_room, self.budget = terms.sendable[cargo, :, day], np.full(len(self.beside), np.inf), np.inf
        if cargo < terms.groups:
            patients = ledger.sent[: terms.groups]
            hospital_room = terms.cap(rules.max_per_hospital_day) - patients[:, :, day].sum(axis=0) + self.sent
            sendable = np.minimum(sendable, hospital_room + TOLERANCE / 10)
            route_room = terms.cap(rules.max_per_route_day) - self.beside + TOLERANCE / 10
            self.budget = max(terms.cap(rules.max_total) - patients.sum() + self.sent.sum(), 0) + TOLERANCE / 10
        else:
            sendable = np.minimum(sendable, ledger.in_hand(cargo, day))
        # Most hospitals have no reason to send, and leaving their routes out keeps the day small.
        staying, one_fewer = self.hospital_costs(self.sent + np.array([[0], [1]]), np.array([self.received] * 2))
        steadier = self.layer.costs.smooth > 0 and ledger.sent[self.layer.cargoes, :, max(day - 1, 0) : day + 2].any(
            axis=(0, 2)
        )
        may_gain = (
            (self.sent > 0) | (one_fewer < staying) | steadier | (cargo >= terms.groups or not terms.overflow_cost)
        )
        self.sendable = np.maximum(ledger.down(sendable), 0) * may_gain
        room = np.minimum(ledger.down(route_room), self.sendable[ledger.origin])
        self.routes = np.flatnonzero((room > 0) & terms.receives[cargo, ledger.destination, day])
        self.room, self.origin, self.destination = (x[self.routes] for x in (room, ledger.origin, ledger.destination))
        self.unit_costs = (ledger.unit_costs(self.layer) + ledger.tie_costs)[self.routes]

    def hospital_costs(self, sent: np.ndarray, received: np.ndarray, only_today: bool = False) -> np.ndarray:
        days = slice(self.day, self.day + 1 if only_today else None)
        costs, breaches = self.ledger.trial(self.cargo, days, sent, received)
        return costs + self.penalty * (breaches + self.strict * (breaches > TOLERANCE / 10))

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts on the day's open routes, as amounts on all the ledger's."""
        everywhere = np.zeros(len(self.beside))
        everywhere[self.routes] = amounts
        return everywhere

    def best_flows(self) -> np.ndarray:
        if not len(self.routes):
            return self.spread(np.zeros(0))
        tails, heads, capacities, costs = (np.concatenate(part) for part in zip(*self._arcs(), strict=True))
        hospitals, grain = len(self.sent), self.ledger.grain
        # Each hospital starts with all that it could send; what it keeps, or gains, drains to a common sink.
        supplies = np.concatenate([self.sendable, np.zeros(2 * hospitals), [-self.sendable.sum()]])
        on_route = np.flatnonzero((hospitals <= tails) & (tails < 2 * hospitals))

        def solved(price: float) -> np.ndarray:
            priced = costs.copy()
            priced[on_route] += price
            flows = _cheapest_flow(tails, heads, capacities / grain, priced, supplies / grain) * grain
            return flows[on_route].reshape(3, -1).sum(axis=0)

        return self.spread(self._within_budget(solved, 4 * np.abs(costs).max() + 1))

    def _within_budget(self, solved: Callable[[float], np.ndarray], highest_price: float) -> np.ndarray:
        """Finds the price per move at which the day just outgrows the total budget, and drops the moves it tips."""
        many, few, low, high = solved(0), np.zeros(len(self.routes)), 1e-3, highest_price
        for _ in range(PRICE_HALVINGS):
            if many.sum() <= self.budget:
                return many
            flows = solved(price := np.sqrt(low * high))
            if flows.sum() > self.budget - 1:
                many, low = flows, price
            else:
                few, high = flows, price
        longest_first = np.argsort(-self.unit_costs, kind="stable")
        tipped = np.maximum(many - few, 0)[longest_first]
        excess = many.sum() - self.ledger.down(np.array(self.budget))
        many[longest_first] -= np.clip(excess - (np.cumsum(tipped) - tipped), 0, tipped)
        return many

    def _arcs(self) -> list[tuple[np.ndarray, ...]]:
        """Routes come first. Nodes are each hospital's own, then its way out, then its way in, then the sink."""
        hospitals = len(self.sent)
        own, way_out, way_in = np.arange(3 * hospitals).reshape(3, -1)
        gain = self.received - self.sent
        most = np.bincount(self.destination, self.room, hospitals)
        gains = np.clip(self.ledger.nearest(gain) + STEPS, -self.sendable, most)
        receipts = np.clip(self.ledger.nearest(self.received) + STEPS, 0, most)
        sends = np.clip(self.ledger.nearest(self.sent) + np.vstack([STEPS, [1e9]]), 0, self.sendable)
        later = self.hospital_costs(self.received - gains, np.broadcast_to(self.received, gains.shape))
        today = self.hospital_costs(receipts - gain, receipts, only_today=True)
        return [
            _segments(way_out[self.origin], way_in[self.destination], *self._route_costs()),
            _segments(own, np.full(hospitals, 3 * hospitals), gains, later),
            _segments(way_in, own, receipts, today + self._first_day_costs(1, receipts)),
            _segments(own, way_out, sends, self._first_day_costs(0, sends)),
        ]

    def _route_costs(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners and costs: smoothness bends a route's cost at its flows on the days before and after."""
        flow, smooth = self.ledger.flow[self.layer.cargoes], self.layer.costs.smooth
        # Until the plan is whole, tomorrow's routes are only a sketch.
        days = [day for day in (self.day - 1, self.day + 1)[: 1 + self.strict] if smooth and 0 <= day < flow.shape[2]]
        targets = [(flow[:, :, day].sum(axis=0) - self.beside)[self.routes] for day in days]
        bends = [np.clip(self.ledger.nearest(target), 0, self.room) for target in targets]
        corners = np.sort([0 * self.room] * (3 - len(bends)) + bends + [self.room], axis=0)
        return corners, self.unit_costs * corners + smooth * sum(np.abs(corners - target) for target in targets)

    def _first_day_costs(self, side: int, amounts: np.ndarray) -> np.ndarray:
        ledger, terms = self.ledger, self.ledger.terms
        if self.day or self.cargo >= terms.groups or terms.previous is None:
            return np.zeros(amounts.shape)
        totals = (ledger.sent, ledger.received)[side][: terms.groups, :, 0]
        return (
            self.layer.costs.smooth
            / 2
            * np.abs(amounts + totals.sum(axis=0) - totals[self.cargo] - terms.previous[side])
        )


def _segments(tails: np.ndarray, heads: np.ndarray, corners: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, ...]:
    """A convex cost as parallel arcs, one for each straight piece."""
    widths = np.diff(corners, axis=0)
    slopes = np.diff(costs, axis=0) / np.maximum(widths, TOLERANCE)
    return np.tile(tails, len(widths)), np.tile(heads, len(widths)), widths.ravel(), slopes.ravel()


def _cheapest_flow(
    tails: np.ndarray, heads: np.ndarray, capacities: np.ndarray, costs: np.ndarray, supplies: np.ndarray
) -> np.ndarray:
    used, solver = np.flatnonzero(capacities), SimpleMinCostFlow()
    # The engine takes whole costs, and multiplies them by the number of nodes within 64 bits.
    scale = min(1e9, 1e17 / len(supplies) / (np.abs(costs).max() + 1))
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        tails[used], heads[used], capacities[used].astype(np.int64), np.round(costs[used] * scale).astype(np.int64)
    )
    solver.set_nodes_supplies(np.arange(len(supplies)), supplies.astype(np.int64))
    flows = np.zeros(len(tails))
    if solver.solve() == solver.OPTIMAL:
        flows[used] = solver.flows(arcs)
    return flows
