"""Each hospital's printed list of whom to try. Senders are spread over the receivers, so that all do not phone one."""

import numpy as np

from surgeflow.models.forecast.census import CensusForecast
from surgeflow.models.orders.standing_orders import Routes, StandingOrders

LISTED_DESTINATIONS = 5
# A first choice has to have room for what its senders are expected to send over this many days.
DAYS_SHARED = 4


def destination_ranks(orders: StandingOrders, routes: Routes, forecast: CensusForecast, bed_type: int) -> np.ndarray:
    """By route: 1 for a sender's first choice, and 0 for a route that is not listed.

    The senders choose in turn, the neediest first, and each uses up its choice's room. Where there is not room for all,
    each receiver gets senders in proportion to its room.
    """
    census, capacity = forecast.census[bed_type], orders.capacity[bed_type]
    send_above, room = orders.send_above[bed_type], orders.accept_up_to[bed_type] - census[:, 0]
    # A hospital that is expected to be a little past its level may still have room on the day.
    listed = (room >= 1 - forecast.noise[bed_type]) & (census[:, 0] + 1 <= capacity)
    senders = np.flatnonzero(np.isfinite(send_above))
    # One that is not expected to send would do so on a busy day.
    excess = census[:, :DAYS_SHARED].max(axis=1) - send_above
    need = np.maximum(excess, 0) + forecast.noise[bed_type]
    ranks, promised = np.zeros(len(routes.origin), dtype=int), np.zeros(len(room))
    for sender in senders[np.argsort(-excess[senders], kind="stable")].tolist():
        own = routes.starting_at(sender)
        own = own[listed[routes.destination[own]]]
        receivers = routes.destination[own]
        left = room[receivers] - promised[receivers]
        cost = orders.route_costs[own] + orders.curves.at(
            bed_type, receivers, (census[:, 0] + promised)[receivers] + 0.5
        )
        crowding = np.where(left >= 1, 0, (promised[receivers] + 1) / np.maximum(room[receivers], 0.1))
        order = np.lexsort((-left, cost.round(3), crowding))[:LISTED_DESTINATIONS]
        ranks[own[order]] = 1 + np.arange(len(order))
        promised[receivers[order[:1]]] += need[sender]
    return ranks
