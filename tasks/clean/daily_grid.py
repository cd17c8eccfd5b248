"""Mends a census table on a hospitals-by-days grid: outliers, gaps, and sites that are not open."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.gaps_and_outliers import (
    interpolated,
    next_report,
    on_days,
    previous_report,
    without_outliers,
)
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, no_corrections

# A first report at most this many days into the data is a missed report. A later one is an opening.
MISSED_START_DAYS = 3
# A hospital that has not reported for longer may have closed, so nobody should be sent there.
SILENT_DAYS = 7


@dataclass(frozen=True)
class Mended:
    """`unopened` and `silent` name the hospitals that were so on any of the days."""

    census: pd.DataFrame
    corrections: pd.DataFrame
    hospitals: pd.Index
    unopened: pd.Index
    silent: pd.Index


def mend(census: pd.DataFrame, day_zero: pd.Timestamp, last_day: pd.Timestamp, settings: Settings) -> Mended:
    """Takes at most one row per hospital and day, none after `last_day`, and gives exactly one from `day_zero`."""
    grid = _Grid.of(census, day_zero, last_day)
    reported = grid.values["census"]
    before, after = previous_report(reported), next_report(reported)
    unopened = (before < 0) & (after > after[:, 0].min() + MISSED_START_DAYS)
    silent = (after < 0) & (np.arange(len(grid.dates)) - before > SILENT_DAYS)
    daily = settings.capacity.rule == "daily"
    if settings.cleaning.outliers:
        _replace_outliers(grid, settings.cleaning.outlier_deviations)
    _fill_census(grid, unopened)
    _fill_beds(grid, unopened, daily)
    _cap_parts(grid)
    if daily:
        _withhold_empty_beds(grid, silent)
    for column in grid.values.keys() & {"sent", "received"}:
        grid.values[column] = np.nan_to_num(grid.values[column])
    grid.values["reported_census"] = reported
    absent = (grid.hospitals[days[:, grid.day_zero :].any(axis=1)] for days in (unopened, silent))
    return Mended(grid.rows(), grid.corrections(), grid.hospitals, *absent)


@dataclass
class _Grid:
    """Each column as hospitals by days. The days before day 0 only help to fill gaps."""

    hospitals: pd.Index
    dates: pd.DatetimeIndex
    day_zero: int
    values: dict[str, np.ndarray]
    changes: list[list[np.ndarray]] = field(default_factory=list)

    @classmethod
    def of(cls, census: pd.DataFrame, day_zero: pd.Timestamp, last_day: pd.Timestamp) -> "_Grid":
        rows, hospitals = pd.factorize(census["hospital"], sort=True)
        dates = pd.date_range(min(census["date"].min(), day_zero), last_day, unit=census["date"].dt.unit)
        days = np.searchsorted(dates.to_numpy(), census["date"].to_numpy())
        values = {}
        for column in census.columns.drop(["date", "hospital"]):
            if not np.isnan(reports := census[column].to_numpy(float)).all():
                values[column] = np.full((len(hospitals), len(dates)), np.nan)
                values[column][rows, days] = reports
        return cls(pd.Index(hospitals), dates, (day_zero - dates[0]).days, values)

    def parts(self, total: str) -> list[str]:
        """The bed types' columns that are part of `census` or `beds`."""
        return [column for column in self.values if column.endswith(f"_{total}")]

    def change(self, column: str, where: np.ndarray, new: np.ndarray | float, reason: str) -> None:
        old = self.values[column]
        self.values[column] = values = np.where(where, new, old)
        rows, days = np.nonzero(((values != old) & ~np.isnan(values))[:, self.day_zero :])
        if len(rows):
            days += self.day_zero
            columns, reasons = (np.full(len(rows), text, dtype=object) for text in (column, reason))
            self.changes.append([days, rows, columns, old[rows, days], values[rows, days], reasons])

    def fill(self, column: str, new: np.ndarray | float, reason: str) -> None:
        self.change(column, np.isnan(self.values[column]), new, reason)

    def rows(self) -> pd.DataFrame:
        dates = self.dates[self.day_zero :]
        keys = {"date": np.tile(dates, len(self.hospitals)), "hospital": self.hospitals.repeat(len(dates))}
        return pd.DataFrame(keys | {name: values[:, self.day_zero :].ravel() for name, values in self.values.items()})

    def corrections(self) -> pd.DataFrame:
        if not self.changes:
            return no_corrections()
        days, rows, *rest = map(np.concatenate, zip(*self.changes, strict=True))
        return pd.DataFrame(dict(zip(CORRECTION_COLUMNS, (self.dates[days], self.hospitals[rows], *rest), strict=True)))


def _replace_outliers(grid: _Grid, deviations: float) -> None:
    arrivals = np.zeros_like(grid.values["census"])
    for column in grid.values.keys() & {"admissions", "received"}:
        arrivals += np.nan_to_num(grid.values[column])
    arrivals[:, 1:] += arrivals[:, :-1].copy()
    for column in ("census", *grid.parts("census")):
        values = grid.values[column]
        steady = values.copy()
        steady[:, grid.day_zero :] = without_outliers(values[:, grid.day_zero :], deviations)
        # An outlier lasts two days at most, so a peak is real if two days' reported arrivals account for it.
        explained = (values > steady) & (values - steady <= arrivals)
        grid.change(column, ~explained, steady, "outlier: replaced by the five-day median")


def _fill_census(grid: _Grid, unopened: np.ndarray) -> None:
    for column in ("census", *grid.parts("census")):
        reports = grid.values[column]
        grid.change(column, unopened & np.isnan(reports), 0, "not yet open")
        grid.fill(column, interpolated(reports), "missing: interpolated")
        _carry(grid, column, reports)


def _fill_beds(grid: _Grid, unopened: np.ndarray, daily: bool) -> None:
    for column in ("beds", *grid.parts("beds")):
        reports = grid.values[column]
        if daily:
            grid.change(column, unopened, 0, "not yet open")
        else:
            # The other rules give a hospital one figure, so a day without a row lacks nothing.
            grid.values[column] = np.fmax.reduce(reports, axis=1, keepdims=True).repeat(len(grid.dates), axis=1)
        _carry(grid, column, reports)


def _carry(grid: _Grid, column: str, reports: np.ndarray) -> None:
    if np.isnan(grid.values[column]).any():
        grid.fill(column, on_days(reports, previous_report(reports)), "missing: last report carried forward")
        grid.fill(column, on_days(reports, next_report(reports)), "missing: first report carried back")
        grid.fill(column, 0, "never reported: taken as 0")


def _cap_parts(grid: _Grid) -> None:
    for total in ("census", "beds"):
        room = grid.values[total]
        for column in grid.parts(total):
            grid.change(column, grid.values[column] > room + 1e-9, room, f"capped: it is part of {total}")
            room = np.maximum(room - grid.values[column], 0)


def _withhold_empty_beds(grid: _Grid, silent: np.ndarray) -> None:
    """Takes away each bed type's empty beds and the ward's apart, so that no type gains an overflow."""
    values, reason = grid.values, f"silent for over {SILENT_DAYS} days: no empty beds offered"
    ward_beds, ward_census, kept = values["beds"], values["census"], np.zeros(silent.shape)
    for column in grid.parts("beds"):
        census = values.get(column.removesuffix("beds") + "census")
        if census is not None:
            ward_beds, ward_census = ward_beds - values[column], ward_census - census
        grid.change(column, silent, 0 if census is None else np.minimum(values[column], census), reason)
        kept += values[column]
    grid.change("beds", silent, kept + np.minimum(ward_beds, ward_census), reason)
