"""How far the days ahead may depart from the outlook, judged from the region's own reports.

Hospitals open and close beds as their census moves, so the excess of the census over the beds varies far less than the
census does. Each of the two therefore has its own errors. `benchmarks/risk.py` scores the constants on real waves.
"""

from dataclasses import dataclass, replace

import numpy as np

from surgeflow.models.forecast.census import CensusForecast, daily_noise
from surgeflow.models.forecast.weekly_cycle import WEEK

# How much comes true, on average, of the outlook's change in the census, of the daily orders' shift between
# hospitals, and of the beds that they expect to be added.
TREND_KEPT, REVERSION_KEPT, RESPONSE_KEPT = 0.6, 0.6, 0.35
# The region also carries on with this part of its growth in the last week, less by a factor on each further day.
MOMENTUM, MOMENTUM_DAMPING, STEEPEST_GROWTH = 0.35, 0.9, 0.08
# As its errors fade, a hospital's excess returns this far towards its recent mean, and towards its recent highest.
PULL_TO_USUAL, PULL_TO_HIGHEST = 0.6, 0.12
HALF_LIFE, HIGHEST_DAYS = 7.0, 14
# A day's error is this share of a blend of the day-to-day noise and of the spread around the recent mean.
NOISE_SHARE, SPREAD_WEIGHT, SPREAD_PRIOR_DAYS = 0.5, 0.5, 2.0
# A hospital that keeps reporting exactly as many patients as beds seldom reports more: its excess is lower by up to
# this many days' errors.
HELD_AT_FULL = 0.5
# The error that all hospitals share: a part of the forecast change, and a part of the region's usual move in a week.
TREND_ERROR, DRIFT_SHARE, USUAL_DRIFT, DRIFT_PRIOR_DAYS = 0.8, 0.35, 0.1, 3.0
# Changes over this many days show how beds follow the census, and how fast errors fade. They count in days' noise,
# up to a limit, against priors that weigh as much as this many hospital-days.
COMPARED_DAYS, LARGEST_CHANGE, PRIOR_WEIGHT, USUAL_FADE = 4, 8.0, 40.0, 0.88
SLOWEST_FADE = 0.95


@dataclass(frozen=True)
class Errors:
    """Of one quantity, by bed type and hospital, and where there is a third axis by day ahead."""

    shift: np.ndarray  # its mean, less the outlook's figure
    shared: np.ndarray  # the standard deviation of the error that all hospitals share
    daily: np.ndarray  # that of a day's own error
    fade: np.ndarray  # the part of its own error that a hospital still has a day later


@dataclass(frozen=True)
class Uncertainty:
    census: Errors
    excess: Errors  # of the census over the beds


def uncertainty(
    census: np.ndarray,
    beds: np.ndarray,
    reported: np.ndarray,
    outlook: np.ndarray,
    forecast: CensusForecast,
    is_stated: bool,
) -> Uncertainty:
    """`census` and `beds` are bed types by hospitals by past days, and `outlook` is the census of the days ahead.

    A course that the user `is_stated` to expect, by a forecast or a like season, is taken at face value.
    """
    ahead = np.minimum(np.arange(outlook.shape[2]), forecast.census.shape[2] - 1)
    reversion = (forecast.census[:, :, : ahead[-1] + 1] - outlook[:, :, : ahead[-1] + 1])[:, :, ahead]
    trend = (outlook - census[:, :, -1:]) * (not is_stated)
    momentum = census[:, :, -1:] * _momentum(census, outlook.shape[2]) * (not is_stated)
    change = TREND_KEPT * trend + MOMENTUM * momentum + REVERSION_KEPT * reversion
    shared = np.hypot(TREND_ERROR * change, DRIFT_SHARE * outlook * _drift(census, outlook.shape[2]))

    fixed_beds = np.broadcast_to(beds[:, :, -1:], beds.shape)
    census_noise = np.array([daily_noise(*each, reported) for each in zip(census, fixed_beds, strict=True)])
    if is_stated:
        census_noise = np.maximum(census_noise, forecast.noise)
    unmatched = 1 - _beds_follow(census, beds, reported, forecast.noise)
    added_beds = RESPONSE_KEPT * (forecast.beds[:, :, ahead] - beds[:, :, -1:])
    excess = _errors(
        census - beds, reported, forecast.noise, unmatched * change - trend - added_beds, unmatched * shared
    )
    held = HELD_AT_FULL * excess.daily * (census == beds)[:, :, -WEEK:].mean(axis=2)
    return Uncertainty(
        _errors(census, reported, census_noise, change - trend, shared),
        replace(excess, shift=excess.shift - held[:, :, None]),
    )


def _errors(past: np.ndarray, reported: np.ndarray, noise: np.ndarray, shift: np.ndarray, shared: np.ndarray) -> Errors:
    weights = 0.5 ** (np.arange(past.shape[2])[::-1] / HALF_LIFE)
    usual = past @ weights / weights.sum()
    squares = (past - usual[:, :, None]) ** 2 @ weights
    spread = np.sqrt((squares + SPREAD_PRIOR_DAYS * noise**2) / (weights.sum() + SPREAD_PRIOR_DAYS))
    fade, today = _fade(past, reported, noise), past[:, :, -1]
    pull = PULL_TO_USUAL * (usual - today) + PULL_TO_HIGHEST * (past[:, :, -HIGHEST_DAYS:].max(axis=2) - today)
    faded = 1 - fade[:, :, None] ** np.arange(1, shift.shape[2] + 1)
    daily = NOISE_SHARE * noise * (spread / noise) ** SPREAD_WEIGHT
    return Errors(shift + pull[:, :, None] * faded, shared, daily, fade)


def _changes(past: np.ndarray, reported: np.ndarray, noise: np.ndarray, days: int) -> np.ndarray:
    """By bed type, every change between two reports this many days apart, in days' noise."""
    change = (past[:, :, days:] - past[:, :, :-days]) / noise[:, :, None]
    return np.clip(change, -LARGEST_CHANGE, LARGEST_CHANGE)[:, reported[:, days:] & reported[:, :-days]]


def _beds_follow(census: np.ndarray, beds: np.ndarray, reported: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The beds that the region's hospitals have been adding for each patient more."""
    patients, opened = (_changes(past, reported, noise, COMPARED_DAYS) for past in (census, beds))
    return np.clip((patients * opened).sum(axis=1) / ((patients**2).sum(axis=1) + PRIOR_WEIGHT), 0, 1)[:, None, None]


def _fade(past: np.ndarray, reported: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """If errors fade by f a day, changes over k days have 1 + f + ... + f^(k-1) times the variance of a day's."""
    daily, longer = (np.abs(_changes(past, reported, noise, days)) for days in (1, COMPARED_DAYS))
    fades = np.linspace(0, SLOWEST_FADE, 100)
    ratios = (1 - fades**COMPARED_DAYS) / (1 - fades)
    fade = np.full(len(past), USUAL_FADE)
    for kind in np.flatnonzero(daily.any(axis=1) & bool(longer.size)):
        seen, usual = (longer[kind].mean() / daily[kind].mean()) ** 2, np.interp(USUAL_FADE, fades, ratios)
        fade[kind] = np.interp(np.average([seen, usual], weights=[longer.shape[1], PRIOR_WEIGHT]), ratios, fades)
    return np.broadcast_to(fade[:, None], noise.shape)


def _momentum(census: np.ndarray, days: int) -> np.ndarray:
    """By day ahead, the share by which the region would have grown."""
    total = _log_total(census)[-WEEK - 1 :]
    growth = np.clip((total[-1] - total[0]) / WEEK, -STEEPEST_GROWTH, STEEPEST_GROWTH)
    return np.expm1(growth * np.cumsum(MOMENTUM_DAMPING ** np.arange(days)))


def _log_total(census: np.ndarray) -> np.ndarray:
    """A few patients are added, so that a nearly empty region does not seem to double overnight."""
    return np.log(census.sum(axis=(0, 1)) + 10)


def _drift(census: np.ndarray, days: int) -> np.ndarray:
    """How far the whole region's census moves by each day ahead, as a share of itself."""
    total = _log_total(census)
    moves = total[WEEK:] - total[:-WEEK]
    weekly = np.sqrt((moves @ moves + DRIFT_PRIOR_DAYS * USUAL_DRIFT**2) / (len(moves) + DRIFT_PRIOR_DAYS))
    # It builds up steadily for two weeks, as a wrong trend does, and after that as chance does.
    weeks = np.arange(1, days + 1) / WEEK
    return weekly * np.minimum(weeks, np.sqrt(2 * weeks))
