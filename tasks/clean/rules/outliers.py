"""Finds one or two days whose census or beds are far from those of the days around them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_back, carried_forward, interpolated, report_before

OUTLIER_WINDOW_DAYS = 5
# Beds that lose over half, and at least this many, and are back within two days, were reported in part.
FEWEST_BEDS_LOST = 10
# Beds that fall by this factor, to below the census by as much, are not believed for this many days.
COLLAPSE_FACTOR, UNCONFIRMED_DAYS = 4, 2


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


def set_aside_bed_collapses(grid: Grid) -> np.ndarray:
    """Takes out beds that have only just fallen to a fraction of the census, as a dropped digit makes them.

    No later report can yet show whether they return. Gives the hospital-days, which stay in doubt until one does.
    """
    beds, census = grid.values["beds"], grid.values["census"]
    collapsed = np.zeros(grid.shape, dtype=bool)
    if beds.shape[1] > UNCONFIRMED_DAYS:
        recent = slice(-UNCONFIRMED_DAYS, None)
        usual = carried_forward(beds[:, :-UNCONFIRMED_DAYS])[:, -1:]
        fewest_patients = np.maximum(COLLAPSE_FACTOR * beds[:, recent], beds[:, recent] + FEWEST_BEDS_LOST)
        collapsed[:, recent] = (COLLAPSE_FACTOR * beds[:, recent] < usual) & (census[:, recent] > fewest_patients)
        grid.change("beds", collapsed, np.nan, "outlier: beds far below the census and the reports before")
    return collapsed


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
