"""Simulated regions that are short of beds as a whole, which are the hardest to plan."""

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.models.admissions import usual_initial
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem

DAYS, FEWEST_BEDS, MOST_BEDS = 70, 30, 120
# A hospital's usual demand as a share of its beds, and the wave's trough and peak as shares of that.
USUAL_LOADS, TROUGH, PEAK = (0.5, 1.5), 0.7, 1.4


def tight_region(settings: Settings, hospitals: int, seed: int, pressure: float = 1) -> Problem:
    """One wave, with Poisson admissions. `pressure` scales all demand. There are 75 hospitals to a square degree."""
    random, care = np.random.default_rng(seed), CarePaths.declared(settings.care, settings.stay)
    beds = random.integers(FEWEST_BEDS, MOST_BEDS + 1, hospitals).astype(float)
    usual_census = pressure * beds * random.uniform(*USUAL_LOADS, hospitals)
    wave = TROUGH + (PEAK - TROUGH) * np.exp(-0.5 * np.linspace(-3, 3, DAYS) ** 2)
    admissions = random.poisson(usual_census[:, None] * wave / care.survival[0].sum())
    positions = np.array([40, -75]) + random.uniform(0, np.sqrt(hospitals / 75), (hospitals, 2))
    return Problem(
        settings,
        care,
        Network(positions).opened(settings.rules.max_km, settings.rules.nearest),
        np.repeat(beds[None, :, None], DAYS, axis=2),
        admissions[None].astype(float),
        usual_initial(care, TROUGH * usual_census[None], DAYS),
    )
