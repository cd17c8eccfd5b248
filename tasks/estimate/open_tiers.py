"""Which rows of a surge table are open on which days, by its `open` column and the notices in the desk's log."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from surgeflow.config.times import local
from surgeflow.data_lake.desk_entries import Entry
from surgeflow.models import beds
from surgeflow.tasks.read.values.names import name_key

# Stands for the opening day of a tier that is only known to be open.
ALWAYS = pd.Timestamp("1900-01-01")


def listed_open_from(table: pd.DataFrame) -> pd.Series:
    """What the table's own `open` column says, as one date. It is NaT for a closed tier."""
    return table["listed_open_from"] if "listed_open_from" in table else _open_from(table)


def _open_from(table: pd.DataFrame) -> pd.Series:
    return table["open_from"].mask(table["is_open"], ALWAYS)


@dataclass(frozen=True)
class OpenTiers:
    """One entry for each row of the table. Days are ordinals."""

    names: list[tuple[str, str, str]]  # hospital, tier and bed type, as listed
    beds: np.ndarray
    open_from: np.ndarray
    notices: Sequence[tuple[int, float, float]] = ()

    @classmethod
    def of(cls, table: pd.DataFrame, open_from: pd.Series | None = None) -> Self:
        dates = _open_from(table) if open_from is None else open_from
        names = list(zip(table["hospital"], table["tier"], table["bed_type"].fillna(""), strict=True))
        days = np.array([np.inf if pd.isna(day) else day.toordinal() for day in dates], dtype=float)
        return cls(names, table["beds"].to_numpy(float), days)

    def after(self, notices: Iterable[Entry], zone: str | None) -> Self:
        """A notice for a tier that the table no longer lists has no beds to count."""
        in_order, changes = sorted(notices, key=lambda notice: notice.moment), []
        rows = {tuple(map(name_key, name)): row for row, name in enumerate(self.names if in_order else ())}
        for notice in in_order:
            name = str(notice.hospital), notice.details["tier"], notice.details["bed_type"]
            if (row := rows.get(tuple(map(name_key, name)))) is not None:
                given, opens = local(notice.at, zone).toordinal(), notice.details.get("opens")
                first_day = datetime.date.fromisoformat(opens).toordinal() if opens else given
                changes.append((row, given, np.inf if notice.tag == "closed" else first_day))
        return type(self)(self.names, self.beds, self.open_from, changes)

    def newest_open_from(self) -> np.ndarray:
        open_from = self.open_from.copy()
        for row, _, first_day in self.notices:
            open_from[row] = first_day
        return open_from

    def surge_beds(
        self, hospitals: Sequence[str], bed_types: Sequence[str], days: Iterable[datetime.date]
    ) -> np.ndarray:
        """As bed types by hospitals by days."""
        numbers = {name: number for number, name in enumerate(hospitals)}
        hospital = np.array([numbers.get(name[0], -1) for name in self.names], dtype=int)
        is_open = beds.open_tiers(self.open_from, self.notices, np.array([day.toordinal() for day in days]))
        bed_type = beds.bed_type_numbers((name[2] for name in self.names), bed_types)
        return beds.surge_beds(
            bed_type, hospital, self.beds * (hospital >= 0), is_open, (len(bed_types), len(hospitals))
        )
