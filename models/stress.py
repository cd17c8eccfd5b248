"""Replays a plan under admissions that differ from those it was made for."""

import numpy as np

from surgeflow.models.metrics import overflow
from surgeflow.models.problem import Moves, Problem
from surgeflow.models.replay import census_by_bed_type

# Hospital-days handled at once, which bounds the memory.
BATCH_SIZE = 200_000


def stress_test(problem: Problem, moves: Moves, opened_beds: np.ndarray | float = 0.0) -> np.ndarray:
    """The overflow without the plan's moves and beds and with them, as two rows with an entry per sampled path.

    Each day's admissions are uniform between their low and high. A hospital that admits fewer than it was to send
    sends those it has, shared over its routes as planned. Paths depend on the seed alone, never on the plan.
    """
    stress, care = problem.settings.stress, problem.care
    random = np.random.default_rng(stress.seed)
    down, up = problem.swings()
    planned = moves.totals(problem.admissions.shape)[0][moves.cargo, moves.origin, moves.day]
    unexplained = 0.0
    if problem.reported_census is not None:
        unexplained = (problem.reported_census - census_by_bed_type(care, problem.admissions, problem.initial))[:, None]
    batch, results = max(BATCH_SIZE // problem.admissions.size, 1), []
    for first in range(0, stress.paths, batch):
        draws = random.random((min(batch, stress.paths - first), *down.shape))
        admissions = (problem.admissions - down + draws * (down + up)).swapaxes(0, 1)
        arrived = admissions[moves.cargo, :, moves.origin, moves.day]
        amounts = moves.amount[:, None] * np.minimum(arrived / planned[:, None], 1)
        sent, received = np.zeros((2, *admissions.shape))
        for totals, end in ((sent, moves.origin), (received, moves.destination)):
            np.add.at(np.moveaxis(totals, 1, -1), (moves.cargo, end, moves.day), amounts)
        censuses = (census_by_bed_type(care, admissions, problem.initial, *made) for made in ((), (sent, received)))
        beds = problem.capacity, problem.capacity + opened_beds
        overflows = (overflow(census + unexplained, own[:, None]) for census, own in zip(censuses, beds, strict=True))
        results.append([each.sum(axis=(0, 2, 3)) for each in overflows])
    return np.hstack(results)
