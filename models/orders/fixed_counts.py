"""What becomes of a plan's fixed counts when they meet the patients who really arrive."""

from dataclasses import replace

import numpy as np

from surgeflow.models.limits import TransferLimits
from surgeflow.models.problem import Moves


def carried_out(orders: Moves, admissions: np.ndarray, limits: TransferLimits) -> Moves:
    """One day's orders in whole patients, and no more than arrived. A shortfall is shared out as the orders were.

    `admissions` is groups by hospitals, and `limits` has that day first.
    """
    is_open = limits.may_send[orders.origin, 0] & limits.may_receive[orders.cargo, orders.destination, 0]
    amounts = np.floor(orders.amount + 1e-6) * is_open
    senders = np.ravel_multi_index((orders.cargo, orders.origin), admissions.shape)
    amounts = _cut_to(amounts, senders, admissions.ravel())
    amounts = _cut_to(amounts, orders.destination, limits.most_received[:, 0])
    route = np.unique(limits.network.code(orders.origin, orders.destination), return_inverse=True)[1]
    large_enough = np.bincount(route, amounts)[route] >= limits.fewest_per_route
    return replace(orders, amount=amounts)[(amounts > 0) & large_enough]


def _cut_to(amounts: np.ndarray, owners: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Scales down each owner's amounts to that owner's most, keeping them whole."""
    amounts = amounts.copy()
    for owner in np.unique(owners):
        own, allowed = owners == owner, np.floor(most[owner] + 1e-9)
        if allowed < (ordered := amounts[own].sum()):
            amounts[own] = np.diff(np.round(np.cumsum(amounts[own]) * allowed / ordered), prepend=0)
    return amounts
