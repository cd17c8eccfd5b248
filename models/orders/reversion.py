"""Hospitals drift back towards their usual share of the region's patients.

Those near their beds are mostly those that have run high by chance. A forecast that carries each census on as it
stands expects too much of exactly the hospitals that would send.
"""

import numpy as np

from surgeflow.models.stay import convolution

# Three pulls are fitted: to a hospital's share of the census over each of these half-lives, and to its share of beds.
HALF_LIVES = (2.0, 14.0)
# A pull is the part of the gap that closes in this many days.
FITTED_DAYS = 3
USUAL_PULLS, STRONGEST_PULLS = np.array([0.3, 0.0, 0.02]), np.array([0.8, 0.8, 0.2])
# The usual pulls count as this many hospital-days with a gap of one day's noise. Gaps to the beds are far wider.
PRIOR_WEIGHTS = np.array([100.0, 100.0, 3000.0])
# The part of each pull to a past share that is still to come after a day. The pull to the beds goes on steadily.
STILL_TO_COME = np.array([0.55, 0.75])
# In days' noise, so that one wrong report does not decide the pulls.
LARGEST_CHANGE = 8.0
# How far a hospital's own course, where it departs from the region's, is believed.
OWN_COURSE = 0.5
# This share of what a hospital has gained on the region over each of these spans of days is soon given back.
GIVEN_BACK, RECENT_SPANS = 0.1, (1, 3)


def with_reversion(ahead: np.ndarray, census: np.ndarray, beds: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shifts a forecast census between hospitals. Its first day stays, so the orders and the outlook agree on it.

    `ahead` is hospitals by coming days, and `census` and `beds` are by past days, for one bed type.
    """
    if not census[:, -1].any():
        return ahead
    gaps = _gaps(census, beds)
    pulls, days = _fitted_pulls(gaps, census, noise), np.arange(1, ahead.shape[1] + 1)
    to_come = STILL_TO_COME[:, None]
    closed = np.vstack(
        [
            pulls[:-1, None] * (1 - to_come**days) / (1 - to_come**FITTED_DAYS),
            1 - (1 - pulls[-1]) ** (days / FITTED_DAYS),
        ]
    )
    growth = ahead.sum(axis=0) / census[:, -1].sum()
    own_course = ahead - census[:, -1:] * growth
    shift = OWN_COURSE * (gaps[:, :, -1].T @ closed) * growth - (1 - OWN_COURSE) * own_course
    shift -= GIVEN_BACK * _recent_gains(census, noise)[:, None] * (1 - 0.5 ** (days - 1))
    return np.maximum(ahead + shift - shift[:, :1], 0)


def _recent_gains(census: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """By hospital: its change over the last days, less its share of the region's."""
    gains = np.zeros(len(census))
    for span in RECENT_SPANS:
        most = LARGEST_CHANGE / 2 * np.sqrt(span) * noise
        gains += np.clip(census[:, -1] - census[:, -span - 1 :][:, 0], -most, most)
    return gains - gains.sum() * census[:, -1] / census[:, -1].sum()


def _gaps(census: np.ndarray, beds: np.ndarray) -> np.ndarray:
    """Pulls by hospitals by days: the patients that each hospital lacks of its share of that day's total."""
    days = census.shape[1]
    recent = [census @ convolution(0.5 ** (np.arange(days) / half_life), days).T for half_life in HALF_LIVES]
    weights = np.array([*recent, beds * (census > 0)])
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9) * census.sum(axis=0) - census


def _fitted_pulls(gaps: np.ndarray, census: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """One ridge regression for all hospitals, of the change in each one's share on the gaps that it started with."""
    total, start, end = census.sum(axis=0), slice(None, -FITTED_DAYS), slice(FITTED_DAYS, None)
    change = census[:, end] * total[start] / np.maximum(total[end], 1e-9) - census[:, start]
    change = np.clip(change / noise[:, None], -LARGEST_CHANGE, LARGEST_CHANGE).ravel()
    before = (gaps[:, :, start] / noise[:, None]).reshape(len(gaps), len(change))
    pulls = np.linalg.solve(before @ before.T + np.diag(PRIOR_WEIGHTS), before @ change + PRIOR_WEIGHTS * USUAL_PULLS)
    return np.clip(pulls, 0, STRONGEST_PULLS)
