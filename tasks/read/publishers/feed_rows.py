"""What the readers of live feeds share: one table from the API or the export, and the dataset of its rows."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, Dataset, RawFile, no_corrections
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.formats.grid import read_grid
from surgeflow.tasks.read.values.dates import parse_date
from surgeflow.tasks.read.values.numbers import is_missing, parse_number

KEY = ["id", "date"]
COUNTS = ["census", "beds"]


class FeedTable:
    """A file's columns, each asked for by its API name or its label in the export."""

    def __init__(self, file: RawFile, settings: Settings) -> None:
        grid = read_grid(file, settings.tables)
        filled = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(row)]
        if len(filled) < 2:
            raise SurgeflowError(f"{file.origin} has no rows. Fetch it again later.")
        self.origin = file.origin
        self._header = [spelled(str(name)) for name in filled[0][1]]
        self._lines, self._rows = zip(*filled[1:], strict=True)
        for line, row in filled[1:]:
            if len(row) != len(self._header):
                raise SurgeflowError(f"{file.origin}, row {line}: the row is cut short or garbled. Fetch it again.")

    def texts(self, *names: str) -> pd.Series:
        return self._parsed(names, lambda cell: "" if is_missing(cell) else str(cell), "text").astype(str)

    def texts_if_any(self, *names: str) -> pd.Series:
        """Blank throughout if the file has no such column."""
        present = any(spelled(name) in self._header for name in names)
        return self.texts(*names) if present else pd.Series("", index=range(len(self._rows)), dtype=str)

    def ids(self, *names: str) -> pd.Series:
        return self._parsed(names, lambda cell: None if is_missing(cell) else str(cell), "an id").astype(str)

    def numbers(self, *names: str) -> pd.Series:
        return self._parsed(names, parse_number, "a number").astype(float)

    def dates(self, *names: str) -> pd.Series:
        return pd.to_datetime(self._parsed(names, parse_date, "a date")).dt.as_unit("us")

    def _parsed(self, names: Sequence[str], parse: Callable[[Cell], object], kind: str) -> pd.Series:
        position = next((self._header.index(name) for name in map(spelled, names) if name in self._header), None)
        if position is None:
            raise SurgeflowError(
                f"{self.origin} has no column {' or '.join(names)}. Its publisher may have renamed it; the feed can "
                "still be read as a case of your own, with a column map."
            )
        cells = [row[position] for row in self._rows]
        values = {cell: parse(cell) for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if value is None:
                line = self._lines[cells.index(cell)]
                raise SurgeflowError(f"{self.origin}, row {line}: {cell!r} in column {names[0]} is not {kind}.")
        return pd.Series([values[cell] for cell in cells], dtype=object)


def spelled(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")


def feed_dataset(
    rows: pd.DataFrame, hospitals: pd.DataFrame, corrections: Sequence[pd.DataFrame], notes: Sequence[str]
) -> Dataset:
    """`rows` has `id, date, name, census, beds` in date order; `hospitals` has the other columns of its table by id."""
    by_id, names = rows.groupby("id"), hospital_names(rows)
    highest = by_id[COUNTS].max()
    usable = highest.notna().all(axis=1) & (highest > 0).any(axis=1)
    if not usable.any():
        raise InputError("No hospital in the feed reports both a census and beds. Check data.beds and the dates.")
    if left_out := sorted(names[~usable]):
        notes = [*notes, f"Left out, reporting no such beds or no census: {some_names(left_out)}."]

    def named(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        table = table.assign(hospital=table["id"].map(names[usable])).dropna(subset="hospital")
        order = [column for column in ("hospital", "date") if column in columns]
        return table.sort_values(order, kind="stable", ignore_index=True)[list(columns)]

    return Dataset(
        census=named(rows, ["date", "hospital", *COUNTS]),
        hospitals=named(hospitals.reindex(names.index).reset_index(), ["hospital", *hospitals.columns]),
        corrections=named(pd.concat(corrections, ignore_index=True), CORRECTION_COLUMNS)
        if corrections
        else no_corrections(),
        notes=tuple(notes),
    )


def hospital_names(rows: pd.DataFrame) -> pd.Series:
    """The newest name by id. The id tells apart hospitals that share a name or have none."""
    names = rows.groupby("id")["name"].last().str.split().str.join(" ")
    unclear = names.str.casefold().duplicated(keep=False) | (names == "")
    return names.mask(unclear, (names + " (" + names.index + ")").str.strip())
