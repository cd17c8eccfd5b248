"""Gap and outlier arithmetic on hospitals-by-days arrays, in which NaN is a day with no report."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

OUTLIER_WINDOW_DAYS = 5


def previous_report(values: np.ndarray) -> np.ndarray:
    """The day of the latest report up to each day, or -1."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.shape[1])), axis=1)


def next_report(values: np.ndarray) -> np.ndarray:
    """The day of the earliest report from each day on, or -1."""
    from_end = previous_report(values[:, ::-1])[:, ::-1]
    return np.where(from_end < 0, -1, values.shape[1] - 1 - from_end)


def on_days(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.where(days < 0, np.nan, np.take_along_axis(values, days, axis=1))


def interpolated(values: np.ndarray) -> np.ndarray:
    """Fills the days between two reports, in whole numbers where all of a hospital's reports are whole."""
    before, after = previous_report(values), next_report(values)
    progress = (np.arange(values.shape[1]) - before) / np.maximum(after - before, 1)
    start = on_days(values, before)
    line = start + (on_days(values, after) - start) * progress
    fractional = (values % 1 > 0).any(axis=1, keepdims=True)
    return np.where(fractional, line, line.round())


def without_outliers(values: np.ndarray, deviations: float) -> np.ndarray:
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
