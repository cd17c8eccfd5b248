"""Lengths of stay as survival curves: the share still in a bed 0, 1, 2... days after admission."""

from functools import cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq, least_squares

from surgeflow.config.settings.patients import Stay
from surgeflow.config.settings.section import LONGEST_STAY_DAYS

# Shares below this count as gone, which keeps long horizons sparse.
NEGLIGIBLE_SHARE = 1e-9
LEAST_COUNTED_SHARE = 1e-5
CURVE_DAYS = 30 * LONGEST_STAY_DAYS


def survival(stay: Stay, stretch: float = 1) -> np.ndarray:
    """The curve up to the last day with anybody left, with every stay `stretch` times as long."""
    if stay.survival is not None:
        given = np.arange(len(stay.survival) + 1)
        curve = np.interp(np.arange(given[-1] * stretch) / stretch, given, [*stay.survival, 0])
    elif stay.days is not None:
        curve = np.clip(max(stay.days * stretch, 1) - np.arange(CURVE_DAYS), 0, 1)
    else:
        curve = _weibull(stay.shape, weibull_scale(stay) * stretch)
    return curve[curve >= NEGLIGIBLE_SHARE]


def weibull_scale(stay: Stay) -> float:
    return stay.scale if stay.mean is None else _scale_with_mean(stay.shape, stay.mean)


@cache
def _scale_with_mean(shape: float, mean: float) -> float:
    """A hospital's mean stay is its patient-days per admission, which is the sum of the curve."""
    least = 1e-5
    if _weibull(shape, least).sum() >= mean:
        return least
    return brentq(lambda scale: _weibull(shape, scale).sum() - mean, least, 2 * mean)


def counted_survival(in_bed: np.ndarray, discharged: np.ndarray) -> np.ndarray:
    """The Kaplan-Meier curve, from the patients who reached each number of nights and those who then left.

    A patient who is still in has reached every night so far. Beyond the longest stay that was seen, patients leave at
    the overall rate.
    """
    reached, left = (padded(counts.astype(float), LONGEST_STAY_DAYS) for counts in (in_bed, discharged))
    leaving = np.where(reached > 0, left / np.maximum(reached, 1), left.sum() / reached.sum())
    curve = np.cumprod(np.append(1, 1 - leaving[1:]))
    return curve[curve >= LEAST_COUNTED_SHARE]


def padded(curve: np.ndarray, days: int) -> np.ndarray:
    return np.pad(curve[:days], (0, max(days - len(curve), 0)))


def still_in_bed(curve: np.ndarray, days: int) -> np.ndarray:
    """The share of day 0's patients left on days 0 to `days`, had admissions been steady before."""
    return padded(np.cumsum(curve[::-1])[::-1] / curve.sum(), days + 1)


def convolution(curve: np.ndarray, days: int) -> np.ndarray:
    """The matrix that turns daily admissions into the daily census."""
    return toeplitz(padded(curve, days), np.zeros(days))


def fit_stay(census: np.ndarray, admissions: np.ndarray, start: Stay) -> Stay:
    """The Weibull stay whose census comes closest to the reported one.

    `census` is hospitals by days 0 to T, and `admissions` by days 1 to T, with blanks taken from the days around.
    Errors are weighted as counting noise is, so that a few large hospitals do not decide the stay for all.
    """
    usable = np.nansum(admissions, axis=1) > 0
    census, admissions = census[usable], np.array([_filled(row) for row in admissions[usable]])
    days = admissions.shape[1]
    noise = np.sqrt(1 + census.mean(axis=1, keepdims=True))

    def errors(logarithms: np.ndarray) -> np.ndarray:
        curve = _weibull(*np.exp(logarithms))
        fitted = census[:, :1] * still_in_bed(curve, days)[1:] + admissions @ convolution(curve, days).T
        return ((fitted - census[:, 1:]) / noise).ravel()

    lowest, highest = np.log([0.5, 0.5]), np.log([5, 100])
    guess = np.clip(np.log([start.shape, start.scale]), lowest, highest)
    shape, scale = np.exp(least_squares(errors, guess, bounds=(lowest, highest)).x)
    return Stay(shape=round(shape, 3), scale=round(scale, 3))


def _filled(series: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), known, series[known])


def _weibull(shape: float, scale: float) -> np.ndarray:
    return np.exp(-((np.arange(CURVE_DAYS) / scale) ** shape))
