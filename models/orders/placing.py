"""Live placing: where waiting patients go now. `surgeflow place` and the backtest both decide here."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from surgeflow.config.errors import SurgeflowError
from surgeflow.models.orders.levels import WAITING_COST
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally

# The flow engine takes whole costs, so patient-days are counted in parts this small.
COST_UNITS, TIE_UNITS = 100_000, 100


def place_patients(orders: StandingOrders, limits: DayLimits, counts: LiveCounts) -> Tally:
    """Moves patients while the sender's fall in future overflow exceeds the receiver's rise plus the route's cost.

    The printed levels bound it, so that it never contradicts them, with one exception: a patient who would be left
    with no bed may take any free one, since the day may have turned out unlike the forecast.
    """
    tally = Tally(limits, counts)
    send_above, accept_up_to = orders.levels_for(counts.beds)
    for bed_type in tally.bed_types():
        beds = counts.beds[bed_type]
        for above, up_to in ((send_above[bed_type], accept_up_to[bed_type]), (beds, beds)):
            if (sendable := tally.sendable(bed_type, above)).any() and _may_pay(orders, tally, bed_type, sendable):
                _place(orders, tally, bed_type, sendable, tally.receivable(bed_type, up_to))
    return tally


def savings(orders: StandingOrders, tally: Tally, bed_type: int, senders: np.ndarray, nth: np.ndarray) -> np.ndarray:
    """The patient-days that each sender saves by its nth further transfer, counted from 0."""
    over = (tally.census(bed_type) - tally.counts.beds[bed_type])[senders] - nth
    shift = 0 if tally.counts.shifts is None else tally.counts.shifts[0][bed_type, senders]
    spared = orders.curves.at(bed_type, senders, orders.capacity[bed_type, senders] + over + shift - 0.5)
    return spared + WAITING_COST * over.clip(0, 1)


def burdens(orders: StandingOrders, tally: Tally, bed_type: int, receivers: np.ndarray, nth: np.ndarray) -> np.ndarray:
    """The patient-days that each receiver's nth further patient costs, counted from 0."""
    over = (tally.census(bed_type) - tally.counts.beds[bed_type])[receivers] + nth
    shift = 0 if tally.counts.shifts is None else tally.counts.shifts[1][bed_type, receivers]
    return orders.curves.at(bed_type, receivers, orders.capacity[bed_type, receivers] + over + shift + 0.5)


def _may_pay(orders: StandingOrders, tally: Tally, bed_type: int, sendable: np.ndarray) -> bool:
    """A quick test, which spares a flow where no sender saves what even an empty hospital would cost."""
    senders = np.flatnonzero(sendable)
    return bool(savings(orders, tally, bed_type, senders, 0 * senders).max() > orders.least_costs[bed_type])


def _place(orders: StandingOrders, tally: Tally, bed_type: int, sendable: np.ndarray, receivable: np.ndarray) -> None:
    """Adds the cheapest flow to the tally, solving again on fewer routes while any is below the minimum size."""
    origin, destination = tally.limits.routes.origin, tally.limits.routes.destination
    routes = np.flatnonzero((sendable[origin] > 0) & (receivable[destination] > 0))
    most = np.min([sendable[origin[routes]], receivable[destination[routes]], tally.route_room(routes)], axis=0)
    routes = routes[most >= tally.fewest(routes)]
    while len(routes) and tally.left_in_all() >= 1:
        patients = _cheapest_flow(orders, tally, bed_type, routes, sendable, receivable)
        too_small = (patients > 0) & (patients < tally.fewest(routes))
        if not too_small.any():
            tally.add(bed_type, routes, patients)
            return
        routes = routes[_gathered(origin[routes], patients, too_small)]


def _cheapest_flow(
    orders: StandingOrders,
    tally: Tally,
    bed_type: int,
    routes: np.ndarray,
    sendable: np.ndarray,
    receivable: np.ndarray,
) -> np.ndarray:
    """source -> sender -> receiver -> sink, with an arc for each patient at either end, as both curves are convex.

    Patients who stay where they are flow straight from the source to the sink.
    """
    hospitals, ends = len(sendable), tally.limits.routes
    origin, destination = ends.origin[routes], ends.destination[routes]
    can_send, can_take = np.zeros((2, hospitals), dtype=int)
    can_send[origin], can_take[destination] = sendable[origin], receivable[destination]
    total = int(min(can_send.sum(), can_take.sum(), tally.left_in_all()))
    (senders, nth_sent), (receivers, nth_taken) = (
        _one_by_one(np.minimum(most, total)) for most in (can_send, can_take)
    )
    source, sink = 2 * hospitals, 2 * hospitals + 1

    one_each = np.ones(len(senders) + len(receivers))
    tails = np.concatenate([origin, [source], np.full(len(senders), source), hospitals + receivers])
    heads = np.concatenate([hospitals + destination, [sink], senders, np.full(len(receivers), sink)])
    capacities = np.concatenate([np.minimum(tally.route_room(routes), total), [total], one_each])
    saved = savings(orders, tally, bed_type, senders, nth_sent)
    added_burden = burdens(orders, tally, bed_type, receivers, nth_taken)
    whole_costs = np.round(np.concatenate([orders.route_costs[routes], [0], -saved, added_burden]) * COST_UNITS)
    # Of equal outcomes, the one with fewer transfers, and to the emptier hospital.
    load = tally.census(bed_type) / np.maximum(tally.counts.beds[bed_type], 1)
    whole_costs[: len(routes)] += 1 + np.round(TIE_UNITS * load[destination])

    engine = SimpleMinCostFlow()
    added = engine.add_arcs_with_capacity_and_unit_cost(
        *(values.astype(np.int64) for values in (tails, heads, capacities, whole_costs))
    )
    engine.set_node_supply(source, total)
    engine.set_node_supply(sink, -total)
    if (status := engine.solve()) != engine.OPTIMAL:
        raise SurgeflowError(f"The patients could not be placed: the flow engine ended with {status}.")
    return engine.flows(added[: len(routes)])


def _one_by_one(patients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each patient of these counts by hospital: the hospital, and their number there from 0."""
    hospital = np.arange(len(patients)).repeat(patients)
    return hospital, np.arange(len(hospital)) - (patients.cumsum() - patients)[hospital]


def _gathered(origin: np.ndarray, patients: np.ndarray, too_small: np.ndarray) -> np.ndarray:
    """The routes to keep. A sender with small transfers gathers them on the largest, or else gives that one up."""
    kept = np.ones(len(origin), dtype=bool)
    for sender in np.unique(origin[too_small]):
        own = origin == sender
        largest = np.argmax(patients * (own & too_small))
        others = own & (too_small | (patients == 0))
        others[largest] = False
        kept[others if others.any() else largest] = False
    return kept
