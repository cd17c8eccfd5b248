"""One day's whole moves when a transfer has a minimum size, which a minimum-cost flow cannot express."""

import numpy as np

from surgeflow.models.optimise.day_plan import Day
from surgeflow.models.optimise.terms import TOLERANCE

# Keeps the table of costs small; no hospital is handed more than this in a day.
MOST_PATIENTS = 200


def batched_flows(day: Day, smallest: float) -> np.ndarray:
    """Keeps making the move that saves most per patient: a whole batch on a new route, or one more on a used one."""
    amounts, hospitals = np.zeros(len(day.routes), dtype=int), len(day.sent)
    if not len(amounts):
        return day.spread(amounts)
    batch = np.maximum(np.ceil(smallest - day.beside[day.routes] - TOLERANCE / 10), 1).astype(int)
    most = int(max(min(2 * day.sendable.max(), MOST_PATIENTS), batch.max()))
    counts = np.broadcast_to(np.arange(most + 1.0)[:, None], (most + 1, hospitals))
    sending, receiving = day.hospital_costs(counts, 0 * counts), day.hospital_costs(0 * counts, counts)
    sent, received = np.zeros((2, hospitals), dtype=int)
    while True:
        step = np.where(amounts > 0, 1, batch)
        out, into = sent[day.origin], received[day.destination]
        fits = (amounts + step <= day.room) & (out + step <= np.minimum(day.sendable[day.origin], most))
        fits &= (into + step <= most) & (amounts.sum() + step <= day.budget)
        # The two tables hold only for a hospital that does not both send and receive.
        route = np.flatnonzero(fits & (received[day.origin] == 0) & (sent[day.destination] == 0))
        origin, destination, step, out, into = (x[route] for x in (day.origin, day.destination, step, out, into))
        change = sending[out + step, origin] - sending[out, origin]
        change += receiving[into + step, destination] - receiving[into, destination]
        change = change / step + day.unit_costs[route]
        if not len(route) or change[best := change.argmin()] >= 0:
            return day.spread(amounts)
        amounts[route[best]] += step[best]
        sent[origin[best]] += step[best]
        received[destination[best]] += step[best]
