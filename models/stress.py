"""Replays a plan under admissions that differ from those it was made for."""

import numpy as np
from scipy import sparse

from surgeflow.models.metrics import NOISE
from surgeflow.models.problem import Moves, Problem
from surgeflow.models.replay import replay
from surgeflow.models.stay import convolution

# Hospital-days handled at once, which bounds the memory.
BATCH_SIZE = 200_000


def stress_test(problem: Problem, moves: Moves, opened_beds: np.ndarray | float = 0.0) -> np.ndarray:
    """The overflow without the plan's moves and beds and with them, as two rows with an entry per sampled path.

    Each day's admissions are uniform between their low and high. A hospital that admits fewer than it was to send
    sends those it has, shared over its routes as planned. Paths depend on the seed alone, never on the plan. The census
    is linear in the admissions and the moves, so only each path's difference from the plan is worked out.
    """
    stress, care, shape = problem.settings.stress, problem.care, problem.admissions.shape
    random = np.random.default_rng(stress.seed)
    down, up = problem.swings()
    played = replay(problem, moves)
    excess_before, excess_after = (
        played.before - problem.capacity,
        played.unfloored_after - problem.capacity - opened_beds,
    )
    # Groups by bed types by days of entry by days in a bed.
    stays = np.array(
        [
            [convolution(curve, problem.days).T for curve in care.footprint(group, problem.days)]
            for group in range(shape[0])
        ]
    )
    senders, receivers = (
        np.ravel_multi_index((moves.cargo, end, moves.day), shape) for end in (moves.origin, moves.destination)
    )
    leaving, arriving = (
        sparse.csr_matrix((np.ones(len(moves)), (np.arange(len(moves)), cells)), (len(moves), down.size))
        for cells in (senders, receivers)
    )
    planned, expected = played.sent.ravel()[senders], problem.admissions.ravel()[senders]

    def in_beds(entering: np.ndarray) -> np.ndarray:
        """From paths by groups by hospitals by days, to the same by bed types."""
        return sum(
            (entering[:, group, None] @ stays[group] for group in range(1, shape[0])), entering[:, :1] @ stays[0]
        )

    batch, results = max(BATCH_SIZE // down.size, 1), []
    for first in range(0, stress.paths, batch):
        extra = random.random((min(batch, stress.paths - first), *shape)) * (down + up) - down
        arrived = expected + extra.reshape(len(extra), -1)[:, senders]
        unsent = moves.amount * np.maximum(1 - arrived / planned, 0)
        kept, not_received = ((unsent @ ends).reshape(extra.shape) for ends in (leaving, arriving))
        with_moves = excess_after + in_beds(extra + kept - not_received)
        # A patient who is kept would have held a bed here on that day all the same.
        for group, bed_type in enumerate(care.bed_type):
            with_moves[:, bed_type] -= kept[:, group]
        excesses = excess_before + in_beds(extra), with_moves
        results.append([excess.sum(axis=(1, 2, 3), where=excess > NOISE) for excess in excesses])
    return np.hstack(results)
