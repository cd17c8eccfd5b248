"""Arithmetic on arrays of hospitals by days, in which NaN is a day with no report."""

from collections.abc import Iterator

import numpy as np


def previous_report(values: np.ndarray) -> np.ndarray:
    """The day of the latest report up to each day, or -1."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.shape[1])), axis=1)


def next_report(values: np.ndarray) -> np.ndarray:
    """The day of the earliest report from each day on, or -1."""
    from_end = previous_report(values[:, ::-1])[:, ::-1]
    return np.where(from_end < 0, -1, values.shape[1] - 1 - from_end)


def on_days(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.where(days < 0, np.nan, np.take_along_axis(values, days, axis=1))


def carried_forward(values: np.ndarray) -> np.ndarray:
    return on_days(values, previous_report(values))


def carried_back(values: np.ndarray) -> np.ndarray:
    return on_days(values, next_report(values))


def report_before(values: np.ndarray) -> np.ndarray:
    """The latest report of an earlier day."""
    earlier = np.full(values.shape, np.nan)
    earlier[:, 1:] = carried_forward(values)[:, :-1]
    return earlier


def range_around(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the higher of the reports on either side of each day. One report is enough."""
    before, after = carried_forward(values), carried_back(values)
    return np.fmin(before, after), np.fmax(before, after)


def within(values: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Clips the values. A bound that is NaN does not bind."""
    return np.where(values < lowest, lowest, np.where(values > highest, highest, values))


def interpolated(values: np.ndarray) -> np.ndarray:
    """Fills the days between two reports, in whole numbers where all of a hospital's reports are whole."""
    before, after = previous_report(values), next_report(values)
    progress = (np.arange(values.shape[1]) - before) / np.maximum(after - before, 1)
    start = on_days(values, before)
    line = start + (on_days(values, after) - start) * progress
    fractional = (values > np.floor(values)).any(axis=1, keepdims=True)
    return np.where(fractional, line, line.round())


def usual_interval(values: np.ndarray) -> np.ndarray:
    """Each hospital's median number of days from one report to the next, or 1 if it has not reported twice."""
    latest = previous_report(values)
    follows = ~np.isnan(values[:, 1:]) & (latest[:, :-1] >= 0)
    intervals = np.sort(np.where(follows, np.diff(latest), np.inf), axis=1)
    counts = follows.sum(axis=1)
    usual = np.ones(len(values), dtype=int)
    known = np.flatnonzero(counts)
    usual[known] = intervals[known, (counts[known] - 1) // 2]
    return usual


def reports_of(series: np.ndarray) -> np.ndarray:
    """One hospital's values without its gaps."""
    return series[~np.isnan(series)]


def runs(marked: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Each unbroken run of marked days, as its hospital, its first day, and the day after its last."""
    edges = np.diff(marked.astype(np.int8), prepend=0, append=0)
    hospitals, starts = np.nonzero(edges > 0)
    return zip(hospitals.tolist(), starts.tolist(), np.nonzero(edges < 0)[1].tolist(), strict=True)
