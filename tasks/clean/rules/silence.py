"""Finds the days on which a hospital's counts are not known, because it had not started, paused or stopped."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward, next_report, on_days, previous_report

# A first report at most this many days into the data follows missed reports. A later one is a late start.
MISSED_START_DAYS = 3
# A late start with no more patients than this, or this share of the beds, is a site that has just opened.
OPENING_PATIENTS, OPENING_SHARE = 10, 0.25
# A hospital has stopped when the others have reported this many days further, and its own next report was due.
STOPPED_DAYS = 3
# After this many days without a report, the last one says little about a hospital.
LONG_SILENCE_DAYS = 7


@dataclass(frozen=True)
class Silence:
    """Each field marks hospitals by days."""

    before_first: np.ndarray
    late: np.ndarray  # before a late first report
    unopened: np.ndarray  # before a late first report of few patients
    paused: np.ndarray  # in a long gap between two reports, or while another name reports for it
    awaited: np.ndarray  # after the last report, when the next was due and others gave theirs, but not yet stopped
    stopped: np.ndarray  # after the last report, once the next is overdue
    long_gone: np.ndarray  # the last report is too old to tell of any overflow, or another name tells of it

    @classmethod
    def of(
        cls,
        grid: Grid,
        interval: np.ndarray,
        known_to_have_stopped: np.ndarray,
        replaced: np.ndarray,
        elsewhere: np.ndarray,
    ) -> Self:
        """`interval` is each hospital's usual days between reports, and the next two arguments mark hospitals.

        `elsewhere` marks the days on which a hospital reported under another name.
        """
        census = grid.values["census"]
        days, before, after = np.arange(census.shape[1]), previous_report(census), next_report(census)
        first, last = after[:, :1], before[:, -1:]
        late = (before < 0) & (first > first.min() + MISSED_START_DAYS)
        patients, beds, arrivals = (
            on_days(values, first) for values in (census, carried_forward(grid.values["beds"]), grid.arrivals())
        )
        opens = (patients <= np.fmax(OPENING_PATIENTS, OPENING_SHARE * beds)) | (2 * arrivals >= patients)
        # Days on which nobody reported count against nobody: the file may be weekly, or skip weekends.
        due = np.cumsum(~np.isnan(census).all(axis=0))
        missed = due[after] - due[before] - 1
        paused = (before >= 0) & (after >= 0) & (missed > np.maximum(LONG_SILENCE_DAYS, interval[:, None]))
        overdue = last.max() - last >= np.maximum(STOPPED_DAYS, interval[:, None])
        overdue |= days[-1] - last > np.maximum(LONG_SILENCE_DAYS, interval[:, None])
        stopped = (after < 0) & (overdue | (known_to_have_stopped | replaced)[:, None])
        awaited = (after < 0) & (np.minimum(days, last.max()) - last >= interval[:, None]) & ~stopped
        long_gone = stopped & ((days - last > LONG_SILENCE_DAYS) | replaced[:, None])
        return cls(
            before < 0,
            late,
            late & opens,
            paused | (elsewhere & (before >= 0)),
            awaited,
            stopped,
            long_gone | elsewhere,
        )

    def with_patients_on(self, counted: np.ndarray | None) -> Self:
        """A site is open from the day on which any part of its census was `counted`, though the rest was blank."""
        if counted is None:
            return self
        return replace(self, unopened=self.unopened & ~np.logical_or.accumulate(counted > 0, axis=1))

    @property
    def days(self) -> np.ndarray:
        return self.before_first | self.paused | self.stopped
