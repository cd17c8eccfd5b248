"""A day's standing orders, the limits that they are carried out under, and the counts that they meet."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Routes:
    """The routes open to patients, in order of origin. Unknown lengths and times are NaN."""

    origin: np.ndarray
    destination: np.ndarray
    km: np.ndarray
    minutes: np.ndarray


@dataclass(frozen=True)
class DayLimits:
    """The hard rules as they bear on one day. Counts are of all bed types together, and infinite where unlimited.

    A waiting patient counts under the bed type that they will need longest. `arrival_beds[needed, held]` is true
    where such a patient holds another type on arrival, as one bound for the ICU first holds a ward bed.
    """

    routes: Routes
    may_send: np.ndarray  # by hospital
    may_receive: np.ndarray  # bed types by hospitals
    most_sent: np.ndarray  # by hospital
    most_received: np.ndarray  # by hospital
    most_in_all: float
    most_per_route: float
    fewest_per_route: float
    one_way: bool  # a hospital that sends receives nobody that day
    keep_free: float  # the share of beds that is never filled
    arrival_beds: np.ndarray
    earlier_on_route: np.ndarray | None = None  # by route: the patients of the day's earlier calls

    def after(self, origin: np.ndarray, destination: np.ndarray, patients: np.ndarray) -> Self:
        """What is left of the day's limits once these transfers have been made, along an open route or not."""
        hospitals, routes = len(self.may_send), self.routes
        sent, received = (np.bincount(end, patients, hospitals) for end in (origin, destination))
        on_route = np.zeros(len(routes.origin)) if self.earlier_on_route is None else self.earlier_on_route.copy()
        for start, end, moved in zip(origin, destination, patients, strict=True):
            first, last = np.searchsorted(routes.origin, [start, start + 1])
            on_route[first:last][routes.destination[first:last] == end] += moved
        return replace(self.after_totals(sent, received), earlier_on_route=on_route)

    def after_totals(self, sent: np.ndarray, received: np.ndarray) -> Self:
        """The same, where only each hospital's totals are known."""
        return replace(
            self,
            may_send=self.may_send & ~(self.one_way & (received > 0)),
            may_receive=self.may_receive & ~(self.one_way & (sent > 0)),
            most_sent=self.most_sent - sent,
            most_received=self.most_received - received,
            most_in_all=self.most_in_all - max(sent.sum(), received.sum()),
        )


@dataclass(frozen=True)
class CostCurves:
    """The future overflow, in patient-days, that one more patient adds to a hospital that ends today at a census.

    Both arrays are bed types by hospitals by points, and rise along the last axis.
    """

    census: np.ndarray
    cost: np.ndarray

    def at(self, bed_type: int, hospital: int, census: np.ndarray) -> np.ndarray:
        return np.interp(census, self.census[bed_type, hospital], self.cost[bed_type, hospital])


@dataclass(frozen=True)
class StandingOrders:
    """Levels are a census, by bed type and hospital. `send_above` is inf for never, and `accept_up_to` is -inf.

    The levels and the curves hold for `capacity` beds, and move one for one with the live number of beds.
    """

    capacity: np.ndarray
    send_above: np.ndarray
    accept_up_to: np.ndarray
    curves: CostCurves
    route_costs: np.ndarray  # by route: the patient-days that a transfer along it must save
    ranks: np.ndarray  # bed types by routes: 1 for a sender's first choice, and 0 for a route that is not listed


@dataclass(frozen=True)
class LiveCounts:
    """By bed type and hospital, as a call finds them. The census includes the patients who are waiting.

    It also includes those who are booked in, but not those who are booked out. These are `leaving`, and hold a bed
    until they have gone.
    """

    census: np.ndarray
    beds: np.ndarray
    waiting: np.ndarray
    leaving: np.ndarray | float = 0.0
