"""Lengths of stay as survival curves: the share still in a bed 0, 1, 2... days after admission."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import least_squares

from surgeflow.config.settings.patients import Stay
from surgeflow.config.settings.section import LONGEST_STAY_DAYS

# Shares below this count as gone, which keeps long horizons sparse.
NEGLIGIBLE_SHARE = 1e-9
CURVE_DAYS = 30 * LONGEST_STAY_DAYS


def survival(stay: Stay, stretch: float = 1) -> np.ndarray:
    """The curve up to the last day with anybody left, with every stay `stretch` times as long."""
    if stay.survival is not None:
        given = np.arange(len(stay.survival) + 1)
        curve = np.interp(np.arange(given[-1] * stretch) / stretch, given, [*stay.survival, 0])
    elif stay.days is not None:
        curve = np.clip(max(stay.days * stretch, 1) - np.arange(CURVE_DAYS), 0, 1)
    else:
        curve = _weibull(stay.shape, stay.scale * stretch)
    return curve[curve >= NEGLIGIBLE_SHARE]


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
