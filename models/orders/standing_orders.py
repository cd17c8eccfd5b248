"""A day's standing orders, the limits that they are carried out under, and the counts that they meet."""

from dataclasses import dataclass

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
    """By bed type and hospital, before today's transfers. The census includes the patients who are waiting."""

    census: np.ndarray
    beds: np.ndarray
    waiting: np.ndarray
