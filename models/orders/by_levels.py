"""Placing by hand: the printed levels, and the rule of thumb that the orders are measured against."""

import numpy as np

from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally


def follow_levels(orders: StandingOrders, limits: DayLimits, counts: LiveCounts) -> Tally:
    """What hospitals do with only their printed page: the listed destinations in turn, then the nearest with room."""
    new_beds = counts.beds - orders.capacity
    return _nearest_with_room(
        limits, counts, orders.send_above + new_beds, orders.accept_up_to + new_beds, orders.ranks
    )


def follow_rule(cushion: float, limits: DayLimits, counts: LiveCounts) -> Tally:
    """A hospital above `(1 - cushion) * beds` sends that many of the day's admissions to the nearest ones below it."""
    level = (1 - cushion) * counts.beds
    return _nearest_with_room(limits, counts, level, level, np.zeros((len(level), len(limits.routes.origin))))


def _nearest_with_room(
    limits: DayLimits, counts: LiveCounts, send_above: np.ndarray, accept_up_to: np.ndarray, ranks: np.ndarray
) -> Tally:
    """The hospital furthest above its level goes first. With no distances, it tries the one with most room."""
    tally, routes = Tally(limits, counts), limits.routes
    first_route = np.searchsorted(routes.origin, np.arange(counts.census.shape[1] + 1))
    for bed_type in tally.bed_types():
        sendable = tally.sendable(bed_type, send_above[bed_type])
        receivable = tally.receivable(bed_type, accept_up_to[bed_type])
        by_need = np.argsort(send_above[bed_type] - tally.census(bed_type), kind="stable")
        for sender in by_need[sendable[by_need] > 0]:
            own = np.arange(first_route[sender], first_route[sender + 1])
            own = own[receivable[routes.destination[own]] > 0]
            rank = np.where(ranks[bed_type, own] > 0, ranks[bed_type, own], np.inf)
            own = own[np.lexsort((-receivable[routes.destination[own]], routes.km[own], rank))]
            room = np.minimum(receivable[routes.destination[own]], tally.route_room(own))
            patients = _fill_in_turn(min(sendable[sender], tally.left_in_all()), room, tally.fewest(own))
            tally.add(bed_type, own, patients)
            receivable[routes.destination[own]] -= patients
    return tally


def _fill_in_turn(waiting: float, room: np.ndarray, fewest: np.ndarray) -> np.ndarray:
    patients = np.zeros(len(room), dtype=int)
    for place in range(len(room)):
        if waiting < 1:
            break
        if (taken := int(min(waiting, room[place]))) >= fewest[place]:
            patients[place], waiting = taken, waiting - taken
    return patients
