"""Solves one day's subproblem greedily where a transfer has a minimum size, which a flow cannot express."""

import numpy as np

from surgeflow.models.optimise.rounding.day_subproblem import SLACK, DaySubproblem

# Keeps the tables of costs small; no hospital is handed more than this in a day.
MOST_PATIENTS = 200


def batched_flows(day: DaySubproblem) -> np.ndarray:
    """The amount on each of the day's routes.

    From no moves, it keeps taking the step that saves most per patient: a whole batch on an unused route, or one more
    patient on a used one. It stops when no step that fits saves anything.
    """
    amounts, hospitals = np.zeros(len(day.routes), dtype=int), len(day.sendable)
    if not len(amounts):
        return amounts
    still_to_fill = day.plan.instance.limits.fewest_per_route - day.other_groups
    batch = np.maximum(np.ceil(still_to_fill - SLACK), 1).astype(int)

    # Row k of each table is every hospital's cost if it only sends k, or only receives k.
    largest_total = int(max(min(2 * day.sendable.max(), MOST_PATIENTS), batch.max()))
    totals = np.repeat(np.arange(largest_total + 1.0)[:, None], hospitals, axis=1)
    none = np.zeros(totals.shape)
    cost_if_sending, cost_if_receiving = day.hospital_costs(totals, none), day.hospital_costs(none, totals)
    sendable, receivable = np.minimum(day.sendable, largest_total), np.minimum(day.receivable, largest_total)

    sent, received = np.zeros((2, hospitals), dtype=int)
    while True:
        steps = np.where(amounts > 0, 1, batch)
        fits = (amounts + steps <= day.route_room) & (amounts.sum() + steps <= day.budget)
        fits &= steps <= (sendable - sent)[day.origin]
        fits &= steps <= (receivable - received)[day.destination]
        # The two tables hold only for a hospital that does not both send and receive.
        fits &= (received[day.origin] == 0) & (sent[day.destination] == 0)
        if not fits.any():
            return amounts

        routes, origin, destination, step = np.flatnonzero(fits), day.origin[fits], day.destination[fits], steps[fits]
        at_origin = _rise(cost_if_sending, origin, sent[origin], step)
        at_destination = _rise(cost_if_receiving, destination, received[destination], step)
        cost_per_patient = (at_origin + at_destination) / step + day.unit_costs[routes]
        best = cost_per_patient.argmin()
        if cost_per_patient[best] >= 0:
            return amounts
        amounts[routes[best]] += step[best]
        sent[origin[best]] += step[best]
        received[destination[best]] += step[best]


def _rise(costs: np.ndarray, hospital: np.ndarray, total: np.ndarray, step: np.ndarray) -> np.ndarray:
    return costs[total + step, hospital] - costs[total, hospital]
