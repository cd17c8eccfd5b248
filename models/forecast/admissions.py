"""Looks ahead from the as-of day: tomorrow's admissions with their range, and today's patients as they leave."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.admissions import split_into_groups
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.weekly_cycle import weekdays_ahead, weekdays_before, weekly_cycle
from surgeflow.models.stay import convolution, padded, still_in_bed

# A day's weight in a hospital's level, and in its noise, halves every so many days.
LEVEL_HALF_LIFE, NOISE_HALF_LIFE = 6.0, 10.0
# A hospital's share of the census counts as this many days of its own history. Estimated admissions carry the
# census's reporting noise, so they say less than counted ones.
PRIOR_DAYS = {"estimate": 12.0, "reported": 1.0}
NOISE_PRIOR_DAYS = 4.0
TREND_DAYS = 14
# The trend is halved in a system with this many admissions over those days, and fades by a factor each day ahead.
TREND_PRIOR_ADMISSIONS, TREND_DAMPING, STEEPEST_TREND = 50.0, 0.8, 0.15
# A slope this gentle is halved, and a gentler one all but dropped: a steady region drifts that much and drifts back.
GENTLE_TREND = 0.015
# How far the level may drift in a day, as a share of itself.
LEVEL_DRIFT = 0.1
QUIET_WEEKDAY = 0.1
# The range holds 80% of outcomes.
RANGE_IN_STANDARD_ERRORS = 1.2816


@dataclass(frozen=True)
class Forecast:
    """Groups by hospitals by days ahead. A range that is not known is NaN."""

    admissions: np.ndarray
    low: np.ndarray
    high: np.ndarray


def forecast_admissions(
    history: np.ndarray,
    reported: np.ndarray,
    steady: np.ndarray,
    days: int,
    source: str,
    shape: np.ndarray | None = None,
) -> Forecast:
    """Each hospital's recent level, carried along the damped trend and the weekly cycle of all hospitals together.

    `history` is groups by hospitals by past days, `reported` marks the hospital-days with a real report, and `steady`
    is the rate that would keep up each census, which steadies small counts and stands in where history is short.
    A `shape` gives each day ahead as a multiple of the level, in place of the trend. Its last value holds after it.
    """
    total = history.sum(axis=0)
    weekday_factor = np.maximum(1 + weekly_cycle(total, total, reported), 0)
    # A weekday with next to no admissions says nothing of the level.
    past_factor = weekday_factor[weekdays_before(history.shape[2])]
    reported = reported & (past_factor > QUIET_WEEKDAY)
    history = history / np.maximum(past_factor, QUIET_WEEKDAY)
    age = np.arange(history.shape[2])[::-1]
    weights = reported * 0.5 ** (age / LEVEL_HALF_LIFE)
    trend = _pooled_trend(history.sum(axis=0)[:, -TREND_DAYS:], reported[:, -TREND_DAYS:])
    as_of_today = history * np.exp(trend * np.minimum(age, TREND_DAYS))
    seen, days_seen = (weights * as_of_today).sum(axis=2), weights.sum(axis=1)
    # How far all hospitals together are admitting above the steady rate.
    pace = (seen + steady / 4).sum(axis=1) / np.maximum(((days_seen + 1 / 4) * steady).sum(axis=1), 1e-9)
    level = (seen + PRIOR_DAYS[source] * pace[:, None] * steady) / (days_seen + PRIOR_DAYS[source])
    ahead = np.arange(1, days + 1)
    course = np.exp(trend * np.cumsum(TREND_DAMPING**ahead)) if shape is None else shape.take(ahead - 1, mode="clip")
    expected = level[:, :, None] * course * weekday_factor[weekdays_ahead(days)]
    variance = _dispersion(history, reported)[:, :, None] * expected + ahead * (LEVEL_DRIFT * expected) ** 2
    reach = RANGE_IN_STANDARD_ERRORS * np.sqrt(variance)
    return Forecast(expected, np.maximum(expected - reach, 0), expected + reach)


def census_error(care: CarePaths, forecast: Forecast) -> np.ndarray:
    """The standard error that the forecast's range puts on the census, by bed type, hospital and day."""
    days = forecast.admissions.shape[2]
    daily = np.nan_to_num((forecast.high - forecast.admissions) / RANGE_IN_STANDARD_ERRORS) ** 2
    variance = np.zeros((len(care.bed_types), *daily.shape[1:]))
    for group in range(len(care.groups)):
        for bed_type, curve in enumerate(care.footprint(group, days)):
            variance[bed_type] += daily[group] @ convolution(curve**2, days).T
    return np.sqrt(variance)


def present_patients(
    care: CarePaths, census: np.ndarray, admitted: np.ndarray, earliest: np.ndarray, days: int
) -> np.ndarray:
    """Today's census by group, hospital and day from today, leaving as patients of their length of stay do.

    `admitted` is who entered each group from outside on each past day, and `earliest` is who is left of those
    admitted before that.
    """
    past = admitted.shape[2]
    present = earliest[:, :, None] * np.array([still_in_bed(curve, days) for curve in care.survival])[:, None]
    stayed = np.add.outer(np.arange(past)[::-1], np.arange(days + 1))
    for first in range(len(care.groups) if past else 0):
        for group, shares in enumerate(care.progress(first, past)):
            entered = np.maximum(admitted[first], 0) @ convolution(shares, past).T
            present[group] += entered @ padded(care.survival[group], past + days)[stayed]
    # A trace of the usual pattern serves a hospital whose history explains nobody.
    present += 1e-6 * np.array([still_in_bed(curve, days) for curve in care.survival])[:, None]
    return present * (split_into_groups(care, census, present[:, :, 0]) / present[:, :, 0])[:, :, None]


def with_weekly_discharges(
    care: CarePaths, present: np.ndarray, census: np.ndarray, fitted: np.ndarray, reported: np.ndarray
) -> np.ndarray:
    """Today's patients, leaving sooner or later on the weekdays when the census has run below or above the model's.

    That is the part of the census's weekly cycle that the admissions' own cycle does not explain.
    """
    cycle = np.array([weekly_cycle(real - model, real, reported) for real, model in zip(census, fitted, strict=True)])
    since_today = (cycle[:, weekdays_ahead(present.shape[2] - 1)] - cycle[:, -1:])[list(care.bed_type), None]
    later = present[:, :, 1:] + present[:, :, :1] * since_today
    # Past a week few of them are left, and the shift must not outweigh them.
    later = np.clip(later, present[:, :, 1:] / 2, 2 * present[:, :, 1:])
    return np.minimum.accumulate(np.concatenate([present[:, :, :1], later], axis=2), axis=2)


def _pooled_trend(history: np.ndarray, reported: np.ndarray) -> float:
    """Daily growth, from each hospital's slope over its own reported days, so that a late report is no dip."""
    counts, days = history * reported, np.arange(history.shape[1])
    known = np.maximum(reported.sum(axis=1, keepdims=True), 1)
    offset = (days - (reported * days).sum(axis=1, keepdims=True) / known) * reported
    spread = (counts.sum(axis=1, keepdims=True) / known * offset**2).sum()
    slope = (counts * offset).sum() / spread if spread else 0.0
    trust = counts.sum() / (counts.sum() + TREND_PRIOR_ADMISSIONS) * len(days) / TREND_DAYS
    trend = float(np.clip(slope * trust, -STEEPEST_TREND, STEEPEST_TREND))
    return trend * trend**2 / (trend**2 + GENTLE_TREND**2)


def _dispersion(history: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """Each hospital's variance per admission, from how far its days fell from the mean of the days before."""
    past = history.shape[2]
    recent = convolution(np.append(0, 0.5 ** (np.arange(past) / LEVEL_HALF_LIFE)), past) if past else np.zeros((0, 0))
    expected = (history @ recent.T)[:, :, 1:] / recent.sum(axis=1)[1:]
    weights = (reported * 0.5 ** (np.arange(past)[::-1] / NOISE_HALF_LIFE))[:, 1:]
    errors = (weights * (history[:, :, 1:] - expected) ** 2 / (expected + 1)).sum(axis=2)
    # With little to go by, admissions vary as counts of chance arrivals do.
    return (errors + NOISE_PRIOR_DAYS) / (weights.sum(axis=1) + NOISE_PRIOR_DAYS)
