"""A census table as arrays of hospitals by days, which remember what was reported and why it was changed."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from surgeflow.tasks.clean.series import on_days, previous_report
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, no_corrections


@dataclass
class Grid:
    """`values` holds each column, with NaN for no report. The days before day 0 only help to judge and fill others."""

    hospitals: pd.Index
    dates: pd.DatetimeIndex
    day_zero: int
    values: dict[str, np.ndarray]
    confirmed: np.ndarray  # the days on which the latest report is one that a person has vouched for
    # For each changed column: its values before their first change, and the number of that change's reason, or -1.
    _changes: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    _reasons: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, census: pd.DataFrame, day_zero: pd.Timestamp, last_day: pd.Timestamp) -> Self:
        """Takes at most one row per hospital and day, and none after `last_day`. Drops optional empty columns."""
        rows, hospitals = pd.factorize(census["hospital"], sort=True)
        dated = census["date"].to_numpy()
        dates = pd.date_range(min(pd.Timestamp(dated.min()), day_zero), last_day).to_numpy(dated.dtype)
        days, shape = np.searchsorted(dates, dated), (len(hospitals), len(dates))
        values = {name: np.full(shape, np.nan) for name in ("census", "beds")}
        for column in census.columns.tolist():
            if column not in ("date", "hospital") and not np.isnan(reports := census[column].to_numpy(float)).all():
                values[column] = np.full(shape, np.nan)
                values[column][rows, days] = reports
        vouched = np.nan_to_num(values.pop("confirmed", np.zeros(shape)))
        confirmed = on_days(vouched, previous_report(values["census"])) > 0
        return cls(pd.Index(hospitals), pd.DatetimeIndex(dates), (day_zero - dates[0]).days, values, confirmed)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.hospitals), len(self.dates)

    def keep(self, hospitals: np.ndarray) -> None:
        """Drops the hospitals that are not marked."""
        self.hospitals, self.confirmed = self.hospitals[hospitals], self.confirmed[hospitals]
        self.values = {column: values[hospitals] for column, values in self.values.items()}
        self._changes = {column: (old[hospitals], why[hospitals]) for column, (old, why) in self._changes.items()}

    def parts(self, total: str) -> list[str]:
        """The columns that are part of `census` or `beds` (bed types), or of `admissions` (patient groups)."""
        return [column for column in self.values if column.endswith(f"_{total}") and column != "reported_census"]

    def with_parts(self, total: str) -> list[str]:
        return [column for column in (total, *self.parts(total)) if column in self.values]

    def bed_types(self) -> list[tuple[str, str]]:
        """The census and beds columns of each bed type that has both."""
        pairs = [(column, column.removesuffix("census") + "beds") for column in self.parts("census")]
        return [pair for pair in pairs if pair[1] in self.values]

    def planned_pairs(self, by_bed_type: bool) -> list[tuple[str, str]]:
        """The census and beds columns of the whole hospital, and of each bed type if those are planned."""
        return [("census", "beds"), *(self.bed_types() if by_bed_type else [])]

    def arrivals(self) -> np.ndarray:
        """The patients who were reported as admitted or received, in a total or by group."""
        nothing = np.zeros(self.shape)
        by_group = sum((np.nan_to_num(self.values[column]) for column in self.parts("admissions")), nothing)
        admitted = np.fmax(self.values.get("admissions", nothing), by_group)
        return admitted + np.nan_to_num(self.values.get("received", nothing))

    def day(self, number: int) -> str:
        return f"{self.dates[number]:%Y-%m-%d}"

    def change(self, column: str, where: np.ndarray, new: np.ndarray | float, reason: str) -> None:
        """A value that is changed twice keeps its first reason, which is the cause of the second."""
        old = self.values[column]
        if column == "census":
            where = where & ~(self.confirmed & ~np.isnan(old))
        if not where.any():
            return
        self.values[column] = values = np.where(where, new, old)
        reported, why = self._changes.setdefault(column, (old.copy(), np.full(old.shape, -1)))
        first = _differ(old, values) & (why < 0)
        reported[first], why[first] = old[first], len(self._reasons)
        self._reasons.append(reason)

    def fill(self, column: str, new: np.ndarray | float, reason: str) -> None:
        self.change(column, np.isnan(self.values[column]), new, reason)

    def rows(self) -> pd.DataFrame:
        """One row for each hospital and day from day 0 on, sorted that way."""
        dates = self.dates[self.day_zero :]
        keys = {"date": np.tile(dates, len(self.hospitals)), "hospital": self.hospitals.repeat(len(dates))}
        return pd.DataFrame(keys | {name: values[:, self.day_zero :].ravel() for name, values in self.values.items()})

    def corrections(self) -> pd.DataFrame:
        """A row for each value from day 0 on that is no longer the reported one."""
        found = []
        for column, (reported, why) in self._changes.items():
            changed = (why >= 0) & _differ(reported, self.values[column])
            changed[:, : self.day_zero] = False
            rows, days = np.nonzero(changed)
            columns = np.full(len(rows), column, dtype=object)
            found.append([days, rows, columns, reported[changed], self.values[column][changed], why[changed]])
        if not found:
            return no_corrections()
        days, rows, *rest, why = map(np.concatenate, zip(*found, strict=True))
        fields = (self.dates[days], self.hospitals[rows], *rest, np.array(self._reasons, dtype=object)[why])
        return pd.DataFrame(dict(zip(CORRECTION_COLUMNS, fields, strict=True)))


def _differ(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return (old != new) & ~(np.isnan(old) & np.isnan(new))
