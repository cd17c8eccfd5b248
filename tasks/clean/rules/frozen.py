"""Finds a census that is copied from day to day, as when a hospital's feed is no longer updated."""

import numpy as np
import pandas as pd

from surgeflow.tasks.clean.concerns import Concern, Effect, Fault
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward, previous_report, report_before, runs

# A smaller census can truly stay the same for weeks.
FEWEST_PATIENTS = 20
FEWEST_REPEATS = 4
# A run of repeats is doubted when it is less likely than this, given how often that hospital's census repeated before.
LEAST_CHANCE = 1e-4
HISTORY_DAYS, FEWEST_EARLIER_REPORTS = 14, 3
# A census that never moved has no history of its own. It is judged only beside enough others that nearly all move.
FEWEST_OTHERS, MOVING_SHARE, REPEATS_WITHOUT_HISTORY = 4, 0.8, 13

# A report whose own stamp is older than this was copied from an earlier day.
OLDEST_STAMP_DAYS = 2

_SWITCH = "so nobody is sent there unless you set cleaning.doubt=false."
_FROZEN = Fault("frozen", "The census is frozen at", f"An old report was likely repeated, {_SWITCH}")
_STAMPED = Fault("frozen", "The report is an old one at", f"Its free beds may be gone, {_SWITCH}")


def find_old_stamps(grid: Grid, days_old: np.ndarray) -> list[Concern]:
    """`days_old` is the age of each row, by the file's own column of update times."""
    concerns = []
    for row, start, stop in runs(carried_forward(days_old) > OLDEST_STAMP_DAYS):
        newest = previous_report(days_old[[row], :stop])[0, -1]
        stamp = grid.dates[newest] - pd.Timedelta(days=days_old[row, newest])
        detail = f"last updated on {stamp:%Y-%m-%d}, {days_old[row, newest]:.0f} days before {grid.day(newest)}"
        concerns.append(Concern(row, start, stop, Effect.DOUBT, _STAMPED, detail))
    return concerns


def find_freezes(grid: Grid) -> list[Concern]:
    census = grid.values["census"]
    change = census - report_before(census)
    repeats, moves = np.cumsum(change == 0, axis=1), np.cumsum(np.abs(change) > 0, axis=1)
    # A run lasts from one new value to the next.
    hospital, start = np.nonzero(~np.isnan(census) & (change != 0))
    stop = np.where(np.diff(hospital, append=-1) == 0, np.roll(start, -1), census.shape[1])
    length, level = repeats[hospital, stop - 1] - repeats[hospital, start], census[hospital, start]
    since = np.maximum(start - HISTORY_DAYS, 0)
    repeated, moved = (counts[hospital, start] - counts[hospital, since] for counts in (repeats, moves))
    # However restless a hospital has been, a count of n repeats by chance about once in the root of n days.
    chance = np.maximum((repeated + 1) / (repeated + moved + 2), 1 / np.sqrt(np.maximum(level, 1)))
    unlikely = np.where(
        moved >= FEWEST_EARLIER_REPORTS,
        chance**length < LEAST_CHANCE,
        (length >= REPEATS_WITHOUT_HISTORY) & _others_move(census, change),
    )
    # A hospital that is full reports its beds as its census, for as long as it stays full.
    is_full = level == grid.values["beds"][hospital, start]
    frozen = unlikely & (length >= FEWEST_REPEATS) & (level >= FEWEST_PATIENTS) & ~is_full & (stop > grid.day_zero)
    frozen[frozen] = [
        not _has_levelled_off(census, change, *run) for run in np.column_stack([hospital, start, stop])[frozen]
    ]
    concerns = []
    for row, first, end in np.column_stack([hospital, start, stop])[frozen].tolist():
        detail = f"{census[row, first]:,.0f} patients from {grid.day(first)} to {grid.day(end - 1)}"
        concerns.append(Concern(row, first + 1, end, Effect.DISTRUST, _FROZEN, detail))
    return concerns


def _has_levelled_off(census: np.ndarray, change: np.ndarray, hospital: int, start: int, stop: int) -> bool:
    """Whether a steady rise or fall has simply come to rest, as in a unit that has filled or a table of projections.

    It has if the hospital began under half as full, or if most of the others have come to rest too.
    """
    earlier = change[hospital, max(start - HISTORY_DAYS, 0) : start + 1]
    if (earlier > 0).any() == (earlier < 0).any():
        return False
    has_filled = start <= HISTORY_DAYS and census[hospital, 0] < census[hospital, start] / 2
    others = np.delete(change[:, start + 1 : stop], hospital, axis=0)
    moving = (np.abs(others) > 0).mean(axis=1) > 0.5
    return bool(has_filled or (len(others) and moving.mean() < 0.5))


def _others_move(census: np.ndarray, change: np.ndarray) -> bool:
    """Whether nearly all hospitals of some size go both up and down, and change on most days."""
    change = change[(census >= FEWEST_PATIENTS).any(axis=1)]
    rises, falls, repeats = ((days).sum(axis=1) for days in (change > 0, change < 0, change == 0))
    moving = int(((rises > 1) & (falls > 1) & (rises + falls > 2 * repeats)).sum())
    return moving >= max(FEWEST_OTHERS, MOVING_SHARE * len(change))
