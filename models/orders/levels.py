"""Reads the two levels off each cost curve, at the price that balances today's expected sending and receiving."""

import numpy as np

from surgeflow.models.orders.lookahead import GRID, Prospects, normal_outcomes

PRICE_STEPS, OUTCOMES = 48, 9
# A hospital accepts until a patient costs it the bed's price plus this share of a transfer. That leaves room for a
# day that is busier than expected, and the rest of the transfer's cost keeps patients from being passed back and forth.
ACCEPTING_MARGIN = 0.4
# What it costs, in patient-days, to leave a patient with no bed until a discharge. The day's end does not show it.
WAITING_COST = 0.4
# Nobody believes an order to fill corridors. A level lies above the beds by at most this share of them, or this many.
MOST_ABOVE_SHARE, MOST_ABOVE_BEDS = 0.1, 3


def levels(prospects: Prospects, curves: np.ndarray, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By hospital: the census to send above, the census to accept up to, and today's price of a bed."""
    price, transfer_cost = _todays_price(prospects, curves)[:, None], prospects.transfer_cost[:, None]
    # Later days' prices put a floor under a curve, which says nothing against filling a bed that stands empty today.
    accepting = np.maximum(price, curves[:, :1]) + ACCEPTING_MARGIN * transfer_cost
    thresholds = np.hstack([price + transfer_cost, price + transfer_cost - WAITING_COST, accepting])
    crossings = np.round(capacity[:, None] + prospects.spread * _crossings(curves, thresholds))
    with_a_bed, with_none, accept_up_to = crossings.T
    send_above = np.maximum(np.minimum(with_a_bed, np.maximum(with_none, capacity)), 0)
    highest = np.floor(capacity + np.maximum(MOST_ABOVE_SHARE * capacity, MOST_ABOVE_BEDS))
    return np.where(np.isinf(send_above), np.inf, np.minimum(send_above, highest)), accept_up_to, price[:, 0]


def _todays_price(prospects: Prospects, curves: np.ndarray) -> np.ndarray:
    """By hospital, the lowest price at which its neighbourhood has room for all it expects to send, and one more."""
    spread = prospects.spread
    prices = np.linspace(0, 1, PRICE_STEPS) ** 1.5 * prospects.presence[: prospects.census.shape[1]].sum()
    census = ((prospects.census - prospects.beds)[:, :1] / spread + normal_outcomes(OUTCOMES))[:, None]
    send_above = _crossings(curves, prices + prospects.transfer_cost[:, None])[:, :, None]
    accept_up_to = np.minimum(_crossings(curves, np.tile(prices + 1e-9, (len(curves), 1))), 0)[:, :, None]
    sent = np.clip(census - send_above, 0, (prospects.sendable[:, :1] / spread)[:, None]).mean(axis=2)
    room = np.maximum(accept_up_to - census, 0).mean(axis=2) * prospects.may_receive[:, None]
    unmet = prospects.neighbours @ ((sent - room) * spread) + 1
    unmet[:, -1] = np.minimum(unmet[:, -1], 0)
    # Room comes all at once as the price passes the receivers' curves, so a price between two steps may find none.
    return prices[np.argmax(unmet <= 0, axis=1)]


def _crossings(curves: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Where on the grid each row's rising curve passes that row's costs: -inf if always above, inf if never."""
    points_below = (curves[:, None, :] <= costs[:, :, None]).sum(axis=2)
    upper = np.clip(points_below, 1, len(GRID) - 1)
    low, high = (np.take_along_axis(curves, point, axis=1) for point in (upper - 1, upper))
    share = np.clip((costs - low) / np.maximum(high - low, 1e-12), 0, 1)
    crossing = GRID[upper - 1] + share * (GRID[upper] - GRID[upper - 1])
    return np.select([points_below == 0, points_below == len(GRID)], [-np.inf, np.inf], crossing)
