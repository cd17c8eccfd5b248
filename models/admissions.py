"""Estimates admissions, and the initial patients' discharges, from the census."""

import numpy as np
from scipy.optimize import nnls

from surgeflow.models.care import CarePaths
from surgeflow.models.stay import convolution, still_in_bed

# The initial patients are followed until this share of them would be left.
LAST_SHARE = 1e-3
# Weights, against an error of one patient in the census: one discharge more than usual, and one patient lost.
DISCHARGE_WEIGHT, CONSERVATION_WEIGHT = 1.0, 1e3


def steady_rates(care: CarePaths, census: np.ndarray) -> np.ndarray:
    """Entry groups by hospitals: the daily admissions that would keep up a census of bed types by hospitals."""
    kept_up = care.by_bed_type(care.steady_census())
    return np.maximum(np.linalg.pinv(kept_up) @ census, 0)


def split_into_groups(care: CarePaths, census: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """Shares each bed type's census among its groups as `like` does, or else as steady admissions would."""
    weights = 1e-6 * care.steady_census() @ (steady_rates(care, census) + 1e-6) + (0 if like is None else like)
    return weights * (census / care.by_bed_type(weights))[list(care.bed_type)]


def usual_initial(care: CarePaths, census: np.ndarray, days: int) -> np.ndarray:
    """Groups by hospitals by days 0 to `days`: a census's patients leaving as they do under steady admissions."""
    left = np.array([still_in_bed(curve, days) for curve in care.survival])
    return split_into_groups(care, census)[:, :, None] * left[:, None]


def estimate(care: CarePaths, census: np.ndarray, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    """Admissions on days 1 to T and initial patients on days 0 to T, from bed types by hospitals by days 0 to T.

    Each hospital is one non-negative least-squares problem over all its bed types at once, so a patient who passes
    through several is counted once. Day-to-day changes in admissions, and unusual discharges, are penalised.
    """
    _, hospitals, days = census.shape
    days -= 1
    admissions, initial = np.zeros((len(care.groups), hospitals, days)), usual_initial(care, census[:, :, 0], days)
    if not days:
        return admissions, initial
    usual = [_usual_discharges(curve, days) for curve in care.survival]
    design = _design(care, usual, days, smoothing)
    admitted = len(care.entries) * days
    for hospital in range(hospitals):
        start = initial[:, hospital, 0]
        targets = [
            (census[:, hospital, 1:] - census[:, hospital, :1]).ravel(),
            np.zeros(admitted - len(care.entries)),
            *(DISCHARGE_WEIGHT * count * shares for count, shares in zip(start, usual, strict=True)),
            CONSERVATION_WEIGHT * start,
        ]
        solution = nnls(design, np.concatenate(targets), maxiter=30 * design.shape[1])[0]
        admissions[care.entries, hospital] = solution[:admitted].reshape(-1, days)
        discharges = np.split(solution[admitted:], np.cumsum([len(shares) for shares in usual])[:-1])
        for group, leaving in enumerate(discharges):
            left = np.maximum(start[group] - np.cumsum(leaving[:-1]), 0)
            initial[group, hospital, 1:] = np.pad(left, (0, days - len(left)))
    return admissions, initial


def whole_admissions(admissions: np.ndarray) -> np.ndarray:
    """Rounds the running total, so that no patient is lost or gained over time."""
    return np.diff(np.round(np.cumsum(admissions, axis=-1)), prepend=0)


def whole_initial(initial: np.ndarray) -> np.ndarray:
    """Day 0 stays as reported."""
    return np.minimum(np.concatenate([initial[..., :1], np.round(initial[..., 1:])], axis=-1), initial[..., :1])


def _usual_discharges(curve: np.ndarray, days: int) -> np.ndarray:
    """The share of initial patients who leave on days 1, 2...; the last entry takes all who are left."""
    left = still_in_bed(curve, days)
    return -np.diff(left[left >= LAST_SHARE], append=0)


def _design(care: CarePaths, usual: list[np.ndarray], days: int, smoothing: float) -> np.ndarray:
    def census_of(group: int | None) -> np.ndarray:
        return np.stack([convolution(curve, days) for curve in care.footprint(group, days)])

    columns = [census_of(entry) for entry in care.entries]
    for group, shares in enumerate(usual):
        effect = census_of(care.successor[group])
        effect[care.bed_type[group]] -= np.tri(days)
        columns.append(np.pad(effect, ((0, 0), (0, 0), (0, 1)))[:, :, : len(shares)])
    fit = np.concatenate(columns, axis=2).reshape(len(care.bed_types) * days, -1)
    admitted, unknowns = len(care.entries) * days, np.eye(fit.shape[1])
    changes = np.diff(unknowns[:admitted].reshape(len(care.entries), days, -1), axis=1).reshape(-1, fit.shape[1])
    firsts = np.cumsum([0, *map(len, usual)])[:-1]
    totals = np.add.reduceat(unknowns[admitted:], firsts)
    return np.vstack([fit, smoothing * changes, DISCHARGE_WEIGHT * unknowns[admitted:], CONSERVATION_WEIGHT * totals])
