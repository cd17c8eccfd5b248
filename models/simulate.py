"""A seeded, simulated wave that hits a region unevenly, with a random stay for each patient."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from surgeflow.config.settings.patients import Care, Stay

ICU_SHARE_OF_ADMISSIONS = 0.15
HOSPITALS_PER_HOT_SPOT = 10
# A hot spot fades out over this many of its nearest hospitals, so it fits a city as well as a prairie.
HOT_SPOT_REACH = 3
# Peak census as a share of the beds, far from any hot spot and at the centre of one.
CALM_LOAD, HOT_LOAD = 0.55, 1.45
MEAN_STAY_DAYS = 13
# Simulated before the first day, so that the hospitals do not start empty.
WARM_UP_DAYS = 40


@dataclass(frozen=True)
class Surge:
    """Whole patients, as hospitals by days. `icu_census` is part of `census`."""

    admissions: np.ndarray
    census: np.ndarray
    icu_census: np.ndarray


def simulate_surge(latitude: np.ndarray, longitude: np.ndarray, beds: np.ndarray, days: int, seed: int) -> Surge:
    """`beds` are those open to these patients. The wave rises and falls within `days`."""
    random = np.random.default_rng(seed)
    admissions = random.poisson(_expected_admissions(latitude, longitude, beds, days, random))
    to_icu = random.binomial(admissions, ICU_SHARE_OF_ADMISSIONS)
    groups, shape = Care().groups, admissions.shape

    hospital, admitted = _patients(admissions - to_icu)
    census = _in_bed(shape, hospital, admitted, admitted + _stays(groups["ward"].stay, len(hospital), random))

    hospital, admitted = _patients(to_icu)
    stays = [_stays(groups[name].stay, len(hospital), random) for name in ("pre-icu", "icu", "post-icu")]
    enters_icu, leaves_icu, goes_home = admitted + np.cumsum(stays, axis=0)
    census += _in_bed(shape, hospital, admitted, goes_home)
    icu_census = _in_bed(shape, hospital, enters_icu, leaves_icu)
    return Surge(*(counts[:, WARM_UP_DAYS:] for counts in (admissions, census, icu_census)))


def _expected_admissions(
    latitude: np.ndarray, longitude: np.ndarray, beds: np.ndarray, days: int, random: np.random.Generator
) -> np.ndarray:
    count = len(beds)
    north, east = np.radians(latitude), np.radians(longitude)
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    centres = points[random.choice(count, -(-count // HOSPITALS_PER_HOT_SPOT), replace=False)]
    radius = KDTree(points).query(centres, k=[min(HOT_SPOT_REACH + 1, count)])[0][:, 0]
    distance, spot = KDTree(centres).query(points)
    heat = np.exp(-((distance / np.maximum(radius[spot], 1e-9)) ** 2))
    peak_load = (CALM_LOAD + (HOT_LOAD - CALM_LOAD) * heat) * random.lognormal(0, 0.15, count)

    peak_day = days * random.uniform(0.3, 0.5, len(centres))[spot] + random.normal(0, 1.5, count)
    width = days / 5
    wave = np.exp(-0.5 * ((np.arange(-WARM_UP_DAYS, days) - peak_day[:, None]) / width) ** 2)
    # A wave no longer than a stay fills fewer beds than the same rate would if it lasted.
    filled = width / np.hypot(width, 0.65 * MEAN_STAY_DAYS)
    return (beds * peak_load / MEAN_STAY_DAYS)[:, None] * (0.3 + 0.7 * wave / filled)


def _patients(admissions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patient's hospital and day of admission."""
    return np.divmod(np.repeat(np.arange(admissions.size), admissions.ravel()), admissions.shape[1])


def _stays(stay: Stay | None, count: int, random: np.random.Generator) -> np.ndarray:
    """Days in a bed, counting the first."""
    stay = stay or Stay()
    return np.ceil(np.full(count, stay.days) if stay.days else stay.scale * random.weibull(stay.shape, count)).astype(
        int
    )


def _in_bed(shape: tuple[int, ...], hospital: np.ndarray, enters: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    hospitals, days = shape

    def by_day(day: np.ndarray) -> np.ndarray:
        cells = hospital * (days + 1) + np.minimum(day, days)
        return np.bincount(cells, minlength=hospitals * (days + 1)).reshape(hospitals, days + 1)[:, :days]

    return np.cumsum(by_day(enters) - by_day(leaves), axis=1)
