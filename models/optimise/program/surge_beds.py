"""The rules on opening surge tiers, as variables and rows for both the formulation and the gradient method."""

from typing import NamedTuple

import numpy as np

from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.models.tiers import Tiers


class TierVariables(NamedTuple):
    """All are tiers by days. The rows are numbered in a run, with an upper bound only."""

    is_open: np.ndarray
    starts: np.ndarray
    rows: np.ndarray  # a layer for each of the three rules


def add_tiers(program: Program, tiers: Tiers) -> TierVariables:
    """Pays daily_cost * beds * open[k, t] + opening_cost * start[k, t], where

    open[k, t] - open[k, t - 1] <= start[k, t], which is 0 until the lead time has passed
    sum(start[k, u], t - min_days < u <= t) <= open[k, t]
    open[k + 1, t] <= open[k, t]
    """
    shape = tiers.committed.shape
    within_reach = np.logical_or.accumulate(tiers.may_start, axis=1) | tiers.was_open[:, None]
    is_open = program.variables(shape, tiers.committed, within_reach, (tiers.daily_cost * tiers.beds)[:, None])
    starts = program.variables(shape, upper=tiers.may_start, cost=tiers.opening_cost[:, None])
    rows = program.rows((3, *shape), upper=0)
    counts_a_start, stays_open, in_order = rows

    program.row_upper[counts_a_start[:, 0]] = tiers.was_open
    program.add(counts_a_start, is_open)
    program.add(counts_a_start[:, 1:], is_open[:, :-1], -1)
    program.add(counts_a_start, starts, -1)

    program.add(stays_open, is_open, -1)
    for days_ago in range(min(int(tiers.min_days.max()), shape[1])):
        bound = tiers.min_days > days_ago
        program.add(stays_open[bound, days_ago:], starts[bound, : shape[1] - days_ago])

    lower, upper = tiers.steps
    program.add(in_order[upper], is_open[upper])
    program.add(in_order[upper], is_open[lower], -1)
    return TierVariables(is_open, starts, rows)
