"""Live placing: where waiting patients go now. `surgeflow place` and the backtest both decide here."""

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from surgeflow.config.errors import SurgeflowError
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally

# The flow engine takes whole costs, so patient-days are counted in parts this small.
COST_UNITS = 100_000


def place_patients(orders: StandingOrders, limits: DayLimits, counts: LiveCounts) -> Tally:
    """Moves patients while the sender's fall in future overflow exceeds the receiver's rise plus the route's cost.

    The printed levels bound it, so that it never contradicts them, with one exception: a patient who would be left
    with no bed may take any free one, since the day may have turned out unlike the forecast.
    """
    tally = Tally(limits, counts)
    for bed_type in tally.bed_types():
        beds = counts.beds[bed_type]
        new_beds = beds - orders.capacity[bed_type]
        within_levels = orders.send_above[bed_type] + new_beds, orders.accept_up_to[bed_type] + new_beds
        for send_above, accept_up_to in (within_levels, (beds, beds)):
            sendable, receivable = tally.sendable(bed_type, send_above), tally.receivable(bed_type, accept_up_to)
            _place(orders, tally, bed_type, sendable, receivable)
    return tally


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
    senders, sender = np.unique(tally.limits.routes.origin[routes], return_inverse=True)
    receivers, receiver = np.unique(tally.limits.routes.destination[routes], return_inverse=True)
    total = int(min(sendable[senders].sum(), receivable[receivers].sum(), tally.left_in_all()))
    census = tally.census(bed_type) - tally.counts.beds[bed_type] + orders.capacity[bed_type]
    source = len(senders) + len(receivers)
    sink = source + 1

    arcs: list[tuple[ArrayLike, ...]] = [
        (sender, len(senders) + receiver, np.minimum(tally.route_room(routes), total), orders.route_costs[routes]),
        (source, sink, total, np.zeros(1)),
    ]
    for node, hospital in enumerate(senders):
        steps = np.arange(min(sendable[hospital], total)) + 0.5
        arcs.append((source, node, 1, -orders.curves.at(bed_type, hospital, census[hospital] - steps)))
    for node, hospital in enumerate(receivers, len(senders)):
        steps = np.arange(min(receivable[hospital], total)) + 0.5
        arcs.append((node, sink, 1, orders.curves.at(bed_type, hospital, census[hospital] + steps)))
    tails, heads, capacities, costs = np.hstack([np.broadcast_arrays(*arc) for arc in arcs])
    whole_costs = np.round(costs * COST_UNITS)
    # Of equal outcomes, the one with fewer transfers.
    whole_costs[: len(routes)] += 1

    engine = SimpleMinCostFlow()
    added = engine.add_arcs_with_capacity_and_unit_cost(
        *(values.astype(np.int64) for values in (tails, heads, capacities, whole_costs))
    )
    engine.set_node_supply(source, total)
    engine.set_node_supply(sink, -total)
    if (status := engine.solve()) != engine.OPTIMAL:
        raise SurgeflowError(f"The patients could not be placed: the flow engine ended with {status}.")
    return engine.flows(added[: len(routes)])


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
