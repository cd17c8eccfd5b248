"""A day's standing orders, the limits that they are carried out under, and the counts that they meet."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Routes:
    """The routes open to patients, in order of origin. Unknown lengths and times are NaN."""

    origin: np.ndarray
    destination: np.ndarray
    km: np.ndarray
    minutes: np.ndarray

    def starting_at(self, hospital: int) -> np.ndarray:
        return np.arange(self.origin.searchsorted(hospital), self.origin.searchsorted(hospital + 1))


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
            own = routes.starting_at(start)
            on_route[own[routes.destination[own] == end]] += moved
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

    def beds_held(self, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        """The beds that the day's transfers hold outside the census: the sender's, and another type on arrival."""
        return sent + (self.arrival_beds & ~np.eye(len(sent), dtype=bool)).T @ received


@dataclass(frozen=True)
class CostCurves:
    """The future overflow, in patient-days, that one more patient adds to a hospital that ends today at a census.

    Both arrays are bed types by hospitals by points, and rise along the last axis.
    """

    census: np.ndarray
    cost: np.ndarray

    def at(self, bed_type: int, hospitals: np.ndarray | int, census: np.ndarray) -> np.ndarray:
        """Each hospital's cost at the census beside it. A curve is level beyond its ends."""
        points, costs = self.census[bed_type], self.cost[bed_type]
        upper = (points[hospitals, 1:-1] < census[..., None]).sum(axis=-1) + 1
        low, high = (hospitals, upper - 1), (hospitals, upper)
        share = ((census - points[low]) / (points[high] - points[low])).clip(0, 1)
        return costs[low] + share * (costs[high] - costs[low])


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

    @cached_property
    def least_costs(self) -> np.ndarray:
        """By bed type, what no transfer can cost less than."""
        return self.route_costs.min(initial=np.inf) + self.curves.cost.min(axis=(1, 2))

    def levels_for(self, beds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels for sending and for accepting, with these beds."""
        return self.send_above + beds - self.capacity, self.accept_up_to + beds - self.capacity


@dataclass(frozen=True)
class LiveCounts:
    """By bed type and hospital, as a call finds them. The census includes the patients who are waiting.

    It also includes those who are booked in, but not those who are booked out. These are `leaving`, and hold a bed
    until they have gone. Before the day's end, a hospital's curve is read at its census plus a shift, which differs
    for sending and for receiving.
    """

    census: np.ndarray
    beds: np.ndarray
    waiting: np.ndarray
    leaving: np.ndarray | float = 0.0
    shifts: tuple[np.ndarray, np.ndarray] | None = None
