"""Finds one or two days whose census or beds are far from those of the days around them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_back, carried_forward, interpolated, report_before

OUTLIER_WINDOW_DAYS = 5
# Beds that lose over half, and at least this many, and are back within two days, were reported in part.
FEWEST_BEDS_LOST = 10
# A report covers only a part of its hospital if its census and its beds both fall by this factor, and then return.
PARTIAL_FACTOR = 3


def replace_outliers(grid: Grid, deviations: float) -> None:
    """Gives an outlying census the median of its five days."""
    arrivals = grid.arrivals()
    arrivals[:, 1:] += arrivals[:, :-1].copy()
    for column in grid.with_parts("census"):
        values = grid.values[column]
        steady = values.copy()
        steady[:, grid.day_zero :] = _without_outliers(values[:, grid.day_zero :], deviations)
        # An outlier lasts two days at most, so a peak is real if two days' reported arrivals account for it.
        explained = (values > steady) & (values - steady <= arrivals)
        grid.change(column, ~explained, steady, "outlier: replaced by the five-day median")


def set_aside_bed_dips(grid: Grid) -> None:
    """Takes out beds that fall far below the census for a day or two, and then return."""
    for census, column in grid.planned_pairs(by_bed_type=True):
        beds = grid.values[column]
        low = grid.values[census] >= beds + FEWEST_BEDS_LOST
        if not (low & (2 * beds < report_before(beds))).any():
            continue
        two_days = np.pad(beds, [(0, 0), (2, 2)], constant_values=np.nan)
        before = np.fmax(two_days[:, :-4], two_days[:, 1:-3])
        after = np.fmax(two_days[:, 3:-1], two_days[:, 4:])
        dips = low & (2 * beds < np.minimum(before, after))
        others = np.where(dips, np.nan, beds)
        dips &= 2 * beds < np.minimum(carried_forward(others), carried_back(others))
        grid.change(column, dips, np.nan, "outlier: beds far below the reports around them")


def set_aside_partial_reports(grid: Grid) -> None:
    """Takes out up to two reports in a row whose census and beds are both a fraction of those on either side.

    One ward may report for a whole hospital. Beside a gap, the five-day median would not show that.
    """
    census, beds = grid.values["census"], grid.values["beds"]
    reported = ~np.isnan(census) & ~np.isnan(beds)
    partial = np.zeros(grid.shape, dtype=bool)
    for row in np.flatnonzero((PARTIAL_FACTOR * beds < report_before(beds)).any(axis=1)).tolist():
        days = np.flatnonzero(reported[row])
        counts = np.stack([census[row, days], beds[row, days]])
        for length in range(1, min(3, len(days) - 1)):
            windows = sliding_window_view(counts, length + 2, axis=1)
            inside, around = windows[..., 1:-1].max(axis=2), windows[..., [0, -1]].min(axis=2)
            low = (PARTIAL_FACTOR * inside < around) & (around - inside >= FEWEST_BEDS_LOST)
            for start in np.flatnonzero(low.all(axis=0)).tolist():
                partial[row, days[start + 1 : start + 1 + length]] = True
    for column in (*grid.with_parts("census"), *grid.with_parts("beds")):
        grid.change(column, partial & ~grid.confirmed, np.nan, "outlier: a report for only a part of the hospital")


def _without_outliers(values: np.ndarray, deviations: float) -> np.ndarray:
    """Replaces a report that lies too many median absolute deviations from its five-day median.

    A day needs two days on each side, so the first and last two never change. Neither does any day of a step or a
    ramp, which is its own median.
    """
    if values.shape[1] < OUTLIER_WINDOW_DAYS:
        return values
    steady = _replaced_once(values, deviations)
    # Of two wrong days in a row, one can hide the other by widening the deviation.
    again = (np.abs(steady - values) > 0).any(axis=1)
    steady[again] = _replaced_once(steady[again], deviations)
    return steady


def _replaced_once(values: np.ndarray, deviations: float) -> np.ndarray:
    middle = OUTLIER_WINDOW_DAYS // 2
    windows = sliding_window_view(interpolated(values), OUTLIER_WINDOW_DAYS, axis=1)
    median = np.sort(windows)[..., middle]
    deviation = np.sort(np.abs(windows - median[..., None]))[..., middle]
    # A steady census has no deviation, so any change would be an outlier without a floor. The floor is one patient,
    # or the chance variation of a count, or a large hospital's weekly rhythm.
    floor = np.maximum(1, np.maximum(0.4 * np.sqrt(median), 0.03 * median))
    far = np.abs(values[:, middle:-middle] - median) > deviations * np.maximum(deviation, floor)
    steady = values.copy()
    np.copyto(steady[:, middle:-middle], median, where=far & ~np.isnan(windows).any(axis=2))
    return steady
