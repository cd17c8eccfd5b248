"""Holds reported admissions against the census: a week's admissions on one row, a running total, or a wrong stay."""

from dataclasses import dataclass

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import LONGEST_STAY_DAYS
from surgeflow.models.care import CarePaths
from surgeflow.models.stay import still_in_bed
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import (
    carried_back,
    carried_forward,
    interpolated,
    next_report,
    previous_report,
    report_before,
    reports_of,
    usual_interval,
)

# Rows at least this many days apart may each hold the admissions of all those days.
FEWEST_DAYS_IN_PERIOD = 5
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


def uses_admissions(settings: Settings) -> bool:
    return settings.admissions.source == "reported" or settings.stay.fit


def spread_period_totals(grid: Grid, settings: Settings) -> np.ndarray:
    """Shares a row's admissions among the days since the row before, where only so can they give the census.

    Gives the usual days between the rows of each hospital for which that was done, and 0 for the others.
    """
    spread = np.zeros(len(grid.hospitals), dtype=int)
    curves = _stay_curves(grid, settings) if uses_admissions(settings) else {}
    if not curves:
        return spread
    interval = usual_interval(grid.values[next(iter(curves))])
    if not (sparse := interval >= FEWEST_DAYS_IN_PERIOD).any():
        return spread
    kept_up = sum((grid.values[column] * curve.sum() for column, curve in curves.items()), np.zeros(1))[sparse]
    census = np.where(np.isnan(kept_up), np.nan, grid.values["census"][sparse])
    # As one day's admissions they would keep up the census itself, and as a week's seven times that.
    if not np.nansum(kept_up) > np.sqrt(np.median(interval[sparse])) * np.nansum(census):
        return spread
    for column in grid.with_parts("admissions") + [
        name for name in ("admissions_low", "admissions_high") if name in grid.values
    ]:
        shares = _daily_shares(grid.values[column], interval[:, None])
        grid.change(column, sparse[:, None], shares, "the admissions of several days: shared among them")
    return np.where(sparse, interval, spread)


def _daily_shares(totals: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """Whole patients where the total is whole. A row reaches back no further than the usual interval."""
    days, row_day = np.arange(totals.shape[1]), next_report(totals)
    row_before = report_before(np.where(np.isnan(totals), np.nan, previous_report(totals)))
    length = np.maximum(np.fmin(row_day - row_before, interval), 1)
    position, total = length - (row_day - days), carried_back(totals)
    whole = np.round(total * position / length) - np.round(total * (position - 1) / length)
    return np.where(position < 1, np.nan, np.where(total == np.floor(total), whole, total / length))


def find_misfits(grid: Grid, settings: Settings, first_day: int) -> list[Misfit]:
    """The hospitals of a mended grid whose admissions from `first_day` on cannot give their census."""
    curves = _stay_curves(grid, settings) if uses_admissions(settings) else {}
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


def _stay_curves(grid: Grid, settings: Settings) -> dict[str, np.ndarray]:
    """The admissions columns that a plan reads, each with the share of its patients in any bed 0, 1, 2... days on."""
    care = CarePaths.declared(settings.care, settings.stay)
    columns = {group: f"{name}_admissions" for group, name in enumerate(care.groups)}
    if all(columns[group] in grid.values for group in care.entries):
        read = {column: group for group, column in columns.items() if column in grid.values}
    else:
        read = {"admissions": care.entries[0]} if "admissions" in grid.values else {}
    return {column: care.footprint(group, LONGEST_STAY_DAYS).sum(axis=0) for column, group in read.items()}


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
