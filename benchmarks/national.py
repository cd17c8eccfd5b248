"""A simulated surge on the real positions and beds of the country's acute and critical-access hospitals."""

from pathlib import Path

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.models.admissions import usual_initial
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem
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
