"""Placing by hand: the printed levels, and the rule of thumb that the orders are measured against."""

import numpy as np

from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally


def follow_levels(
    orders: StandingOrders, limits: DayLimits, counts: LiveCounts, turns: np.ndarray | None = None
) -> Tally:
    """What hospitals do with only their printed page: the listed destinations in turn, then the nearest with room."""
    send_above, accept_up_to = orders.levels_for(counts.beds)
    return _nearest_with_room(Tally(limits, counts), send_above, accept_up_to, turns, orders.ranks, None)


def follow_rule(
    send: float,
    accept: float,
    limits: DayLimits,
    counts: LiveCounts,
    turns: np.ndarray | None = None,
    free_that_morning: np.ndarray | None = None,
) -> Tally:
    """A hospital above `send * beds` phones the others, nearest first. Each takes patients up to `accept * beds`."""
    tally = Tally(limits, counts)
    return _nearest_with_room(tally, send * counts.beds, accept * counts.beds, turns, None, free_that_morning)


def _nearest_with_room(
    tally: Tally,
    send_above: np.ndarray,
    accept_up_to: np.ndarray,
    turns: np.ndarray | None,
    ranks: np.ndarray | None,
    free_beds: np.ndarray | None,
) -> Tally:
    """Hospitals go by their turns, or else the one furthest above its level goes first.

    With no distances, a hospital tries the one with most `free_beds`, or else with most room now.
    """
    routes = tally.limits.routes
    for bed_type in tally.bed_types():
        sendable = tally.sendable(bed_type, send_above[bed_type])
        receivable = tally.receivable(bed_type, accept_up_to[bed_type])
        room_seen = receivable if free_beds is None else free_beds[bed_type]
        in_turn = np.argsort(send_above[bed_type] - tally.census(bed_type) if turns is None else turns, kind="stable")
        for sender in in_turn[sendable[in_turn] > 0].tolist():
            own = routes.starting_at(sender)
            if not len(own := own[receivable[routes.destination[own]] > 0]):
                continue
            keys = [-room_seen[routes.destination[own]], routes.km[own]]
            if ranks is not None:
                keys.append(np.where(ranks[bed_type, own] > 0, ranks[bed_type, own], np.inf))
            own = own[np.lexsort(keys)]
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
