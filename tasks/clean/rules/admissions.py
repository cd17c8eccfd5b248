"""Finds the admissions of several days on one row, and shares them among those days."""

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import LONGEST_STAY_DAYS
from surgeflow.models.care import CarePaths
from surgeflow.tasks.clean.concerns import Concern, Fault
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import (
    carried_back,
    next_report,
    previous_report,
    report_before,
    usual_interval,
)

# Rows at least this many days apart may each hold the admissions of all those days.
FEWEST_DAYS_IN_PERIOD = 5

_SHARED = Fault("admissions", "Each row's admissions were shared among the days since the row before at")


def uses_admissions(settings: Settings) -> bool:
    return settings.admissions.source == "reported" or settings.stay.fit


def spread_period_totals(grid: Grid, settings: Settings) -> list[Concern]:
    """Shares a row's admissions among the days since the row before, where only so can they give the census.

    The concerns are of the whole file, since a confirmed count says nothing of how its admissions are reported.
    """
    curves = stay_curves(grid, settings)
    if not curves:
        return []
    interval = usual_interval(grid.values[next(iter(curves))])
    if not (sparse := interval >= FEWEST_DAYS_IN_PERIOD).any():
        return []
    kept_up = sum((grid.values[column] * curve.sum() for column, curve in curves.items()), np.zeros(1))[sparse]
    census = np.where(np.isnan(kept_up), np.nan, grid.values["census"][sparse])
    # As one day's admissions they would keep up the census itself, and as a week's seven times that.
    if not np.nansum(kept_up) > np.sqrt(np.median(interval[sparse])) * np.nansum(census):
        return []
    for column in grid.with_parts("admissions") + [
        name for name in ("admissions_low", "admissions_high") if name in grid.values
    ]:
        shares = _daily_shares(grid.values[column], interval[:, None])
        grid.change(column, sparse[:, None], shares, "the admissions of several days: shared among them")
    details = (
        f"{name} (weekly rows)" if days == 7 else f"{name} (a row every {days} days)"
        for name, days in zip(grid.hospitals[sparse], interval[sparse], strict=True)
    )
    return [Concern(None, 0, len(grid.dates), fault=_SHARED, detail=detail) for detail in details]


def _daily_shares(totals: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """Whole patients where the total is whole. A row reaches back no further than the usual interval."""
    days, row_day = np.arange(totals.shape[1]), next_report(totals)
    row_before = report_before(np.where(np.isnan(totals), np.nan, previous_report(totals)))
    length = np.maximum(np.fmin(row_day - row_before, interval), 1)
    position, total = length - (row_day - days), carried_back(totals)
    whole = np.round(total * position / length) - np.round(total * (position - 1) / length)
    return np.where(position < 1, np.nan, np.where(total == np.floor(total), whole, total / length))


def stay_curves(grid: Grid, settings: Settings) -> dict[str, np.ndarray]:
    """The admissions columns that a plan reads, each with the share of its patients in any bed 0, 1, 2... days on."""
    if not uses_admissions(settings):
        return {}
    care = CarePaths.declared(settings.care, settings.stay)
    columns = {group: f"{name}_admissions" for group, name in enumerate(care.groups)}
    if all(columns[group] in grid.values for group in care.entries):
        read = {column: group for group, column in columns.items() if column in grid.values}
    else:
        read = {"admissions": care.entries[0]} if "admissions" in grid.values else {}
    return {column: care.footprint(group, LONGEST_STAY_DAYS).sum(axis=0) for column, group in read.items()}
