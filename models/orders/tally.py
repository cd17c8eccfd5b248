"""A day's transfers as they are decided. Every policy draws on a tally, so all keep the same hard rules."""

import numpy as np

from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts

# Keeps a count that is whole but for rounding from losing or gaining a patient.
ROUNDING = 1e-6


class Tally:
    """`patients` is bed types by routes; `sent` and `received` are bed types by hospitals."""

    def __init__(self, limits: DayLimits, counts: LiveCounts) -> None:
        self.limits, self.counts = limits, counts
        self.patients = np.zeros((len(counts.census), len(limits.routes.origin)), dtype=int)
        self.sent, self.received = np.zeros((2, *counts.census.shape), dtype=int)

    def bed_types(self) -> list[int]:
        """The scarcest first, as its patients have the fewest places to go."""
        return np.argsort(self.counts.beds.sum(axis=1), kind="stable").tolist()

    def census(self, bed_type: int) -> np.ndarray:
        """The patients that each hospital keeps once the transfers so far have been made."""
        return self.counts.census[bed_type] + self.received[bed_type] - self.sent[bed_type]

    def free_beds(self, bed_type: int) -> np.ndarray:
        """The beds for this type's patients today. One who was sent away holds a bed here too until tomorrow."""
        limits, counts = self.limits, self.counts
        needs = limits.arrival_beds | np.eye(len(counts.beds), dtype=bool)
        taken = counts.census + counts.leaving + needs.T.astype(int) @ self.received
        free = counts.beds * (1 - limits.keep_free) - taken
        return _whole(free[needs[bed_type]].min(axis=0))

    def sendable(self, bed_type: int, above: np.ndarray) -> np.ndarray:
        """How many more each hospital may send, of those that it has above a census."""
        limits = self.limits
        receiving = self.received.any(axis=0) if limits.one_way else self.received[bed_type] > 0
        surplus = np.ceil(self.census(bed_type) - above - ROUNDING)
        waiting = self.counts.waiting[bed_type] - self.sent[bed_type]
        allowed = limits.most_sent - self.sent.sum(axis=0)
        return _whole(np.minimum(np.minimum(surplus, waiting), allowed)) * (limits.may_send & ~receiving)

    def receivable(self, bed_type: int, up_to: np.ndarray) -> np.ndarray:
        """How many more each hospital may take without passing a census, or its beds."""
        limits = self.limits
        sending = self.sent.any(axis=0) if limits.one_way else self.sent[bed_type] > 0
        allowed = limits.most_received - self.received.sum(axis=0)
        room = np.minimum(np.minimum(up_to - self.census(bed_type), self.free_beds(bed_type)), allowed)
        return _whole(room) * (limits.may_receive[bed_type] & ~sending)

    def route_room(self, routes: np.ndarray) -> np.ndarray:
        most = self.limits.most_per_route
        return np.full(len(routes), most) if most == np.inf else most - self._on_route(routes)

    def fewest(self, routes: np.ndarray) -> np.ndarray:
        """The least that may be added to each route: the minimum size, until the route is in use."""
        fewest = self.limits.fewest_per_route
        return np.ones(len(routes)) if fewest <= 1 else np.where(self._on_route(routes) > 0, 1, fewest)

    def _on_route(self, routes: np.ndarray) -> np.ndarray:
        earlier = self.limits.earlier_on_route
        return self.patients[:, routes].sum(axis=0) + (0 if earlier is None else earlier[routes])

    def left_in_all(self) -> float:
        return max(self.limits.most_in_all - self.sent.sum(), 0)

    def add(self, bed_type: int, routes: np.ndarray, patients: np.ndarray) -> None:
        np.add.at(self.patients[bed_type], routes, patients)
        np.add.at(self.sent[bed_type], self.limits.routes.origin[routes], patients)
        np.add.at(self.received[bed_type], self.limits.routes.destination[routes], patients)


def _whole(patients: np.ndarray) -> np.ndarray:
    return np.floor(np.maximum(patients, 0) + ROUNDING).astype(int)
