"""What the daily orders look ahead to: each hospital's census and beds, and how far a day can surprise."""

from dataclasses import dataclass

import numpy as np

# The day of the orders and two weeks after it. By then most patients moved today have gone home.
LOOKAHEAD_DAYS = 15

NOISE_DAYS, NOISE_HALF_LIFE = 28, 10.0
# A day's usual variance has a part that grows with a hospital's size, as chance counts do, and a part that grows
# with its square. Each hospital's own record then scales it.
CHANCE_VARIANCE, PROPORTIONAL_NOISE, EMPTY_BED_WEIGHT = 0.2, 0.015, 0.05
# The usual variance counts as this many hospital-days, and the region's as this many days of a hospital's own.
USUAL_PRIOR, REGION_PRIOR = 10.0, 6.0
# One wrong report should not make a hospital look erratic for weeks.
LARGEST_SURPRISE = 5.0
LEAST_NOISE, LEAST_NOISE_PER_BED = 0.5, 0.01

RESPONSE_DAYS, RESPONSE_PRIOR, FASTEST_RESPONSE = 21, 20.0, 0.8
# Pressure is felt from one day's noise below the beds, and counts up to this many days' noise.
HIGHEST_PRESSURE = 4.0


@dataclass(frozen=True)
class CensusForecast:
    """By bed type and hospital, and where there is a third axis by day from the day of the orders."""

    census: np.ndarray  # expected if nobody more is moved
    beds: np.ndarray  # expected, where beds have been following the census
    admissions: np.ndarray  # by group instead of bed type
    noise: np.ndarray  # the standard deviation of a day's change in free beds
    last_census: np.ndarray
    last_beds: np.ndarray


def daily_noise(census: np.ndarray, beds: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """How far each hospital's free beds move in a day, through admissions, discharges and the beds themselves.

    The arguments are hospitals by past days, for one bed type.
    """
    census, beds, reported = (values[:, -NOISE_DAYS - 1 :] for values in (census, beds, reported))
    size = census + 1 + EMPTY_BED_WEIGHT * beds
    usual = CHANCE_VARIANCE * size + (PROPORTIONAL_NOISE * size) ** 2
    surprise = np.diff(beds - census) ** 2 / usual[:, 1:]
    if surprise.size:
        surprise = np.minimum(surprise, LARGEST_SURPRISE**2 * max(np.median(surprise), 1))
    age = np.arange(surprise.shape[1])[::-1]
    weights = (reported[:, 1:] & reported[:, :-1]) * 0.5 ** (age / NOISE_HALF_LIFE)
    regional = ((weights * surprise).sum() + USUAL_PRIOR) / (weights.sum() + USUAL_PRIOR)
    own = ((weights * surprise).sum(axis=1) + REGION_PRIOR * regional) / (weights.sum(axis=1) + REGION_PRIOR)
    return np.maximum(np.sqrt(own * usual[:, -1]), np.maximum(LEAST_NOISE, LEAST_NOISE_PER_BED * beds[:, -1]))


def expected_beds(
    census: np.ndarray, beds: np.ndarray, reported: np.ndarray, noise: np.ndarray, census_ahead: np.ndarray
) -> np.ndarray:
    """Each hospital's beds on the days ahead, where the region's hospitals have been adding beds as they fill.

    One rate for all hospitals is fitted to the past: beds added = rate * the pressure of the day before. It is zero
    where beds have stood still. These beds only make a transfer look less needed; nobody is ever sent to one.
    """
    census, beds, reported = (values[:, -RESPONSE_DAYS - 1 :] for values in (census, beds, reported))
    noise = noise[:, None]

    def pressure(patients: np.ndarray, open_beds: np.ndarray) -> np.ndarray:
        return np.clip((patients - open_beds) / noise + 1, 0, HIGHEST_PRESSURE)

    felt = pressure(census[:, :-1], beds[:, :-1]) * reported[:, :-1]
    added = np.clip(np.diff(beds) / noise, -LARGEST_SURPRISE, LARGEST_SURPRISE)
    rate = np.clip((felt * added).sum() / ((felt**2).sum() + RESPONSE_PRIOR), 0, FASTEST_RESPONSE)
    ahead = [beds[:, -1:]]
    for patients in np.hstack([census[:, -1:], census_ahead[:, :-1]]).T:
        ahead.append(ahead[-1] + rate * noise * pressure(patients[:, None], ahead[-1]))
    return np.hstack(ahead[1:])
