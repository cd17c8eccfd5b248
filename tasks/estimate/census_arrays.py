"""A cleaned dataset as arrays of hospitals by days, and such arrays as tables again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.models.beds import WARD
from surgeflow.models.care import EVERYBODY, CarePaths
from surgeflow.tasks.dataset import Dataset


@dataclass(frozen=True)
class CensusArrays:
    """`dates` start with day 0. `columns` holds each census column, as hospitals by dates."""

    hospitals: np.ndarray
    dates: pd.DatetimeIndex
    columns: dict[str, np.ndarray]

    @classmethod
    def of(cls, cleaned: Dataset) -> Self:
        hospitals, census = cleaned.hospitals["hospital"].to_numpy(), cleaned.census
        counts = census.drop(columns=["date", "hospital"])
        columns = {str(name): counts[name].to_numpy(float).reshape(len(hospitals), -1) for name in counts}
        return cls(hospitals, pd.DatetimeIndex(census["date"].iloc[: len(census) // len(hospitals)]), columns)

    def rows(self) -> pd.DataFrame:
        """The cleaned census table that these arrays stand for."""
        keys = {"date": np.tile(self.dates, len(self.hospitals)), "hospital": self.hospitals.repeat(len(self.dates))}
        return pd.DataFrame(keys | {name: values.ravel() for name, values in self.columns.items()})

    def last(self, days: int) -> Self:
        columns = {name: values[:, -days:] for name, values in self.columns.items()}
        return type(self)(self.hospitals, self.dates[-days:], columns)

    @property
    def reported(self) -> np.ndarray:
        """The hospital-days with a census of their own, as opposed to one that cleaning filled in."""
        return ~np.isnan(self.columns["reported_census"])

    def marked(self, column: str, days_ahead: int | None) -> np.ndarray:
        """Where a column of cleaning's marks is set: on the days after day 0, or ahead as it is on the last day."""
        marks = self.columns.get(column, np.zeros(self.columns["census"].shape)) > 0
        return marks[:, 1:] if days_ahead is None else np.repeat(marks[:, -1:], days_ahead, axis=1)

    def by_bed_type(self, care: CarePaths, measure: str) -> np.ndarray:
        """`census` or `beds` for each bed type. The ward is what the other types leave of the total."""
        if care.bed_types == (EVERYBODY,):
            return self.columns[measure][None]
        named = {name: f"{name}_{measure}" for name in care.bed_types if name != WARD}
        if any(column not in self.columns for column in named.values()):
            wanted = [f"{name}_{part}" for name in named for part in ("census", "beds")]
            lacking = ", ".join(column for column in wanted if column not in self.columns)
            raise InputError(f"Care paths need {lacking}, which the data lacks. Add them, or choose another scenario.")
        ward = np.maximum(self.columns[measure] - sum(self.columns[column] for column in named.values()), 0)
        return np.array([ward if name == WARD else self.columns[named[name]] for name in care.bed_types])

    def spread(self, table: pd.DataFrame, column: str, dates: pd.DatetimeIndex) -> np.ndarray:
        """A side table's column as hospitals by the given dates, NaN where it has no value."""
        if column not in table:
            return np.full((len(self.hospitals), len(dates)), np.nan)
        wide = table[table["date"].isin(dates)].pivot(index="hospital", columns="date", values=column)
        return wide.reindex(index=self.hospitals, columns=dates).to_numpy(float)


def long_table(
    dates: pd.DatetimeIndex, hospitals: np.ndarray, kind: str, kinds: list[str], **arrays: np.ndarray
) -> pd.DataFrame:
    """Arrays of kinds by hospitals by dates as rows, in order of date, hospital and kind."""
    rows = pd.MultiIndex.from_product([dates, hospitals, kinds], names=["date", "hospital", kind]).to_frame(index=False)
    return rows.assign(**{name: np.transpose(values).ravel().astype(float) for name, values in arrays.items()})
