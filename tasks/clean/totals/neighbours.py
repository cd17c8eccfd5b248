"""Proposes the parts of a total among rows that stand next to each other, which takes no more than one day's counts."""

from collections.abc import Iterator

import numpy as np

# A day may have a missed report or a slip, so a few are tried.
DAYS_TRIED = 3
# Each row is held against a run from every other, so in a large file only the largest rows are tried.
MOST_RUNS_TRIED = 500_000


def runs_that_add_up(counts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each row that on some day is the sum of a run of other rows, with those rows. It may stand among them.

    `counts` is rows by census and beds by days.
    """
    missed = np.isnan(counts[:, 0]).sum(axis=0)
    newest_first = np.arange(len(missed))[::-1]
    for day in newest_first[np.argsort(missed[newest_first], kind="stable")][:DAYS_TRIED]:
        # With an irrational weight, two of these are equal only if both the census and the beds are.
        keys = np.nan_to_num(counts[:, :, day]) @ [1, np.pi]
        running = np.concatenate([[0], np.cumsum(keys)])
        rows = np.argsort(-keys)[: min(MOST_RUNS_TRIED // len(keys), np.count_nonzero(keys))]
        for is_among_them in (False, True):
            wanted = running[:-1] + (1 + is_among_them) * keys[rows, None]
            stops = np.minimum(np.searchsorted(running, wanted - 1e-6), len(keys))
            for at, start in np.argwhere(np.abs(running[stops] - wanted) < 1e-6).tolist():
                row, run = int(rows[at]), np.arange(start, stops[at, start])
                if (row in run) == is_among_them and len(parts := run[run != row]) > 1:
                    yield row, parts
