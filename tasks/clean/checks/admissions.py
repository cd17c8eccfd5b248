"""Holds reported admissions against the census, to find a running total, weekly totals or a wrong stay."""

from dataclasses import dataclass

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.models.stay import still_in_bed
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rules.admissions import stay_curves
from surgeflow.tasks.clean.series import (
    carried_back,
    carried_forward,
    interpolated,
    reports_of,
)

FEWEST_DAYS_TO_JUDGE = 4
# The census that the admissions give may be off by this share, or by this many standard errors of a count.
TOLERATED_SHARE, TOLERATED_ERRORS = 0.25, 3


@dataclass(frozen=True)
class Misfit:
    """A hospital's mean census over the later half of the days, as reported and as its admissions give it."""

    hospital: int
    reported: float
    modelled: float
    cause: str


def find_misfits(grid: Grid, settings: Settings, first_day: int) -> list[Misfit]:
    """The hospitals of a mended grid whose admissions from `first_day` on cannot give their census."""
    curves = stay_curves(grid, settings)
    census = grid.values["census"][:, first_day:]
    days = census.shape[1] - 1
    if not curves or days < FEWEST_DAYS_TO_JUDGE:
        return []
    given = {column: grid.values[column][:, first_day + 1 :] for column in curves}
    admitted = {column: _without_blanks(values) for column, values in given.items()}
    usual_curve = next(iter(curves.values()))
    sent, received = (
        grid.values.get(name, 0 * grid.values["census"])[:, first_day + 1 :] for name in ("sent", "received")
    )
    modelled = census[:, :1] * still_in_bed(usual_curve, days)[1:] + _in_bed(received - sent, usual_curve) + sent
    modelled += sum(_in_bed(admitted[column], curve) for column, curve in curves.items())
    compared = ~np.isnan(grid.values["reported_census"][:, first_day + 1 :]) & (np.arange(days) >= days // 2)
    reported, expected = (
        (values * compared).sum(axis=1) / np.maximum(compared.sum(axis=1), 1) for values in (census[:, 1:], modelled)
    )
    tolerated = np.maximum(TOLERATED_SHARE * reported, TOLERATED_ERRORS * np.sqrt(reported + 1))
    first_column = next(iter(given.values()))
    wrong = (np.abs(expected - reported) > tolerated) & (~np.isnan(first_column)).any(axis=1)
    arrived = sum(admitted.values()) + received - sent
    misfits = []
    for hospital in np.flatnonzero(wrong).tolist():
        cause = _column_fault(reports_of(first_column[hospital]), expected[hospital] > reported[hospital])
        # A fitted stay is not the one that was assumed here, so only a fault of the column itself is sure.
        if cause or not settings.stay.fit:
            cause = cause or _stay_fault(census[hospital], arrived[hospital], usual_curve.sum())
            misfits.append(Misfit(hospital, reported[hospital], expected[hospital], cause))
    return sorted(misfits, key=lambda misfit: -abs(misfit.modelled - misfit.reported))


def _without_blanks(admissions: np.ndarray) -> np.ndarray:
    return np.nan_to_num(carried_back(carried_forward(interpolated(admissions))))


def _in_bed(arrivals: np.ndarray, curve: np.ndarray) -> np.ndarray:
    days = arrivals.shape[1]
    return np.array([np.convolve(row, curve[:days])[:days] for row in arrivals]).reshape(arrivals.shape)


def _column_fault(admissions: np.ndarray, too_many: bool) -> str:
    steps = np.diff(admissions)
    if not too_many or len(steps) < 2:
        return ""
    # A running total may start again with a new month or year.
    if (steps > 0).mean() > 0.5 and (steps < 0).sum() <= len(steps) // 20:
        return "they only ever rise, so they are likely a running total"
    changed = np.flatnonzero(steps)
    if len(changed) >= 2 and not (np.diff(changed) % 7).any():
        return "they change once a week, so they are likely weekly totals"
    return ""


def _stay_fault(census: np.ndarray, arrived: np.ndarray, assumed_days: float) -> str:
    """By Little's law, the mean stay is the mean census over the patients who leave in a day."""
    leaving = (arrived.sum() - (census[-1] - census[0])) / len(arrived)
    if leaving <= 0:
        return "they are fewer than its census gained, so some are likely not counted"
    return f"they suit a mean stay of {census.mean() / leaving:.1f} days, not the {assumed_days:.1f} assumed"
