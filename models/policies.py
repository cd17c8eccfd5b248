"""What happens on the day: orders meet the patients who really arrive. Also the simple rule to compare against."""

from dataclasses import replace

import numpy as np

from surgeflow.models.problem import Moves, Problem
from surgeflow.models.replay import replay


def carried_out(truth: Problem, orders: Moves) -> Moves:
    """Whole patients, and no more than really arrived. A shortfall is shared out as the orders were."""
    amounts = np.floor(orders.amount + 1e-6)
    senders = np.ravel_multi_index((orders.cargo, orders.origin, orders.day), truth.admissions.shape)
    for sender in np.unique(senders):
        own = np.flatnonzero(senders == sender)
        arrived, ordered = np.floor(truth.admissions.flat[sender] + 1e-9), amounts[own].sum()
        if arrived < ordered:
            amounts[own] = np.diff(np.round(np.cumsum(amounts[own]) * arrived / ordered), prepend=0)
    route = np.unique(truth.network.code(orders.origin, orders.destination), return_inverse=True)[1]
    large_enough = np.bincount(route, amounts)[route] >= truth.settings.rules.min_transfer
    return replace(orders, amount=amounts)[(amounts > 0) & large_enough]


def nearest_with_room(truth: Problem) -> Moves:
    """When a hospital is full, each further admission goes to the nearest hospital with a free bed that day.

    It sees the day's true census everywhere, which a plan made the day before does not. It follows the open routes
    and no other rule. Where distances are unknown it sends to the hospital with most room.
    """
    care, network, moves = truth.care, truth.network, Moves.joined()
    for day in range(truth.days):
        room = (truth.capacity - replay(truth, moves).after)[:, :, day]
        made = []
        for group, origin in np.argwhere(truth.admissions[:, :, day] >= 1):
            free = room[care.bed_type[group]]
            surplus = min(np.floor(truth.admissions[group, origin, day]), np.ceil(-free[origin] - 1e-9))
            if surplus < 1:
                continue
            others = network.destinations(origin)
            lengths = network.km(np.full(len(others), origin), others)
            for destination in others[np.lexsort((-free[others], lengths))]:
                if (amount := min(surplus, np.floor(free[destination] + 1e-9))) >= 1:
                    made.append((group, origin, destination, day, amount))
                    free[[origin, destination]] += amount, -amount
                    surplus -= amount
        if made:
            moves = Moves.joined(moves, Moves(*map(np.array, zip(*made, strict=True))))
    return moves
