"""A simulated surge on the real positions and beds of the country's acute and critical-access hospitals."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.models.admissions import usual_initial
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem, Stock
from surgeflow.models.replay import census_by_bed_type
from surgeflow.models.simulate import simulate_surge

DAYS, NEAREST, MAX_KM, SHARE_OF_BEDS = 28, 10, 100, 0.35


def national_problems(mirror: Path, settings: Settings, parts: int = 1, seed: int = 1) -> list[Problem]:
    """The one surge, whole or cut from west to east into equal parts."""
    listed = pd.read_csv(mirror / "us" / "definitivehc.csv").dropna(subset=["X", "Y", "NUM_STAFFED_BEDS"])
    listed = listed[listed["HOSPITAL_TYPE"].str.contains("Short Term|Critical Access")].sort_values("X", kind="stable")
    positions, beds = listed[["Y", "X"]].to_numpy(), np.ceil(listed["NUM_STAFFED_BEDS"].to_numpy() * SHARE_OF_BEDS)
    surge = simulate_surge(positions[:, 0], positions[:, 1], beds, DAYS + 1, seed)
    care, problems = CarePaths.declared(settings.care, settings.stay), []
    for part in np.array_split(np.arange(len(beds)), parts):
        network = Network(positions[part])
        problems.append(
            Problem(
                settings,
                care,
                network.keeping(network.nearby(MAX_KM, NEAREST)),
                np.repeat(beds[None, part, None], DAYS, axis=2),
                surge.admissions[None, part, 1:].astype(float),
                usual_initial(care, surge.census[None, part, 0].astype(float), DAYS),
            )
        )
    return problems


def with_stocks(problem: Problem) -> Problem:
    """Adds the stocks that the settings enable: nurses for 80% of the beds, and weekly supplies near the mean use."""
    settings, stocks, beds = problem.settings, [], problem.capacity[0, :, 0]
    no_deliveries = np.zeros((problem.hospitals, problem.days))
    if (nurses := settings.nurses).enabled:
        need = np.array([7 * 24 / nurses.hours_per_week / nurses.patients_per_nurse["all"]])
        stocks.append(
            Stock("nurses", nurses, np.ceil(0.8 * need * beds), no_deliveries, need, keep_own=nurses.keep_own)
        )
    if settings.supplies.enabled:
        usual_census = census_by_bed_type(problem.care, problem.admissions, problem.initial).mean(axis=2)[0]
        weekly = np.ceil(7 * usual_census * np.random.default_rng(0).uniform(0.6, 1.4, problem.hospitals))
        deliveries = weekly[:, None] * (np.arange(problem.days) % 7 == 6)
        stocks.append(Stock("supplies", settings.supplies, weekly, deliveries, np.ones(1), consumed=True))
    return replace(problem, stocks=tuple(stocks))
