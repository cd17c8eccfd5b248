"""Holds estimated admissions, and a fitted stay, against the admissions that New York State's hospitals reported."""

from pathlib import Path

import numpy as np
from common import mirror_folder, publish, read, table

from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Care, Stay
from surgeflow.models.admissions import estimate, whole_admissions
from surgeflow.models.care import CarePaths
from surgeflow.models.stay import fit_stay
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.census_arrays import CensusArrays

WINTER = {"window.start": "2020-11-01", "window.end": "2021-03-06"}
SPLITS = 9


def winter_wave(mirror: Path) -> CensusArrays:
    return CensusArrays.of(clean(*read(mirror, "nyc", "base", WINTER, whole_state=True), None))


def _estimated_and_reported(panel: CensusArrays, stay: Stay, hospitals: np.ndarray) -> list[np.ndarray]:
    """Both are 0 on the days with no reported figure."""
    census, reported = panel.columns["census"][None, hospitals], panel.columns["admissions"][hospitals, 1:]
    estimated = estimate(CarePaths.declared(Care(), stay), census, Settings().admissions.smoothing)[0]
    return [np.where(np.isnan(reported), 0, counts) for counts in (whole_admissions(estimated[0]), reported)]


def admissions_correlation(panel: CensusArrays) -> float:
    """By hospital-week, with the default stay."""
    daily = _estimated_and_reported(panel, Stay(), np.arange(len(panel.hospitals)))
    return float(np.corrcoef([counts.reshape(-1, 7).sum(axis=1) for counts in daily])[0, 1])


def held_out_error(panel: CensusArrays) -> float:
    """The median error in the total admissions of half the hospitals, with a stay fitted on the other half."""
    errors = []
    for seed in range(SPLITS):
        fitted_on, held_out = np.array_split(np.random.default_rng(seed).permutation(len(panel.hospitals)), 2)
        stay = fit_stay(panel.columns["census"][fitted_on], panel.columns["admissions"][fitted_on, 1:], Stay())
        estimated, reported = _estimated_and_reported(panel, stay, held_out)
        errors.append(abs(estimated.sum() / reported.sum() - 1))
    return float(np.median(errors))


if __name__ == "__main__":
    wave = winter_wave(mirror_folder())
    rows = [
        ["Correlation of estimated with reported admissions, by hospital-week", f"{admissions_correlation(wave):.3f}"],
        [f"Error in the other half's total, median of {SPLITS} seeded splits", f"{held_out_error(wave):.1%}"],
    ]
    publish("../benchmarks/new-york.md", "admissions", table([f"{len(wave.hospitals)} hospitals", "Measured"], rows))
