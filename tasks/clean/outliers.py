"""Finds one or two days whose census or beds are far from those of the days around them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_back, carried_forward, interpolated, report_before

OUTLIER_WINDOW_DAYS = 5
# Beds that lose over half, and at least this many, and are back within two days, were reported in part.
FEWEST_BEDS_LOST = 10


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
    for census, column in [("census", "beds"), *grid.bed_types()]:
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
