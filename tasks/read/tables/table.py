"""Lays the rows under a header out with a column for each of our columns, whatever shape the file has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.tasks.read.tables.columns import INCIDENTAL_COLUMNS, Form, squashed
from surgeflow.tasks.read.tables.findings import Findings, listed, quoted
from surgeflow.tasks.read.tables.header import ColumnMap, Header, match_columns, naming_problems
from surgeflow.tasks.read.tables.limits import check_limit
from surgeflow.tasks.read.tables.names import one_spelling


@dataclass(frozen=True)
class Table:
    """A table on its way from cells to values.

    `cells` has the key columns and the `parts` of each value, which are several where the value is a sum. Beside
    them, `row` is the user's row number, `surplus` and `short` mark rows longer and shorter than the header, and,
    with a column per date, `heading` is that column's.
    """

    origin: str
    form: Form
    cells: pd.DataFrame
    parts: dict[str, list[str]]
    headings: dict[str, str]
    delimiter: str | None
    findings: Findings

    @property
    def value_parts(self) -> list[str]:
        return [part for parts in self.parts.values() for part in parts]

    def keep(self, rows: Any) -> "Table":
        return replace(self, cells=self.cells[rows])

    def assign(self, **columns: Any) -> "Table":
        return replace(self, cells=self.cells.assign(**columns))

    def refuse(self, rows: Any, column: str, describe: Callable[[pd.Series], str]) -> None:
        """Reports a problem in one column of the marked rows."""
        marked = self.cells[rows]
        if self.headings.get(column):
            marked = marked.drop_duplicates("row")
        messages = (
            f"{self.origin}, row {row['row']}, column {quoted(self.headings.get(column) or row['heading'])}: "
            + describe(row)
            for _, row in marked.iterrows()
        )
        self.findings.add_kind(self.origin, marked, messages)

    def note(self, sentence: str) -> None:
        self.findings.notes.append(f"{self.origin}: {sentence}")

    def warn(self, sentence: str) -> None:
        self.findings.warnings.append(f"{self.origin}: {sentence}")

    def note_rows(self, rows: Any, sentence: str) -> None:
        if len(numbers := self.cells.loc[rows, "row"].unique()):
            self.note(f"{sentence} (row{'s' * (len(numbers) > 1)} {listed(numbers)}).")


def per_cell(column: pd.Series, function: Callable[[Any], Any], dtype: Any = bool) -> np.ndarray:
    """Applies a function once for each distinct cell, which is what makes long tables quick."""
    codes, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
    return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]


def lay_out(header: Header, form: Form, mapped: ColumnMap, findings: Findings) -> Table:
    grid = header.grid
    parts = {column: _parts(column, len(at)) for column, at in header.places.items()}
    places = {part: at for column in parts for part, at in zip(parts[column], header.places[column], strict=True)}
    cells = _body(header, {**places, **{f"@{place}": place for place in header.dates}})
    headings = {part: str(header.cells[place]) for part, place in places.items()}
    values = {column: parts[column] for column in form.values if column in parts}
    table = Table(grid.origin, form, cells, values, headings, grid.delimiter, findings)
    findings.notes += grid.notes
    used = {*places.values(), *header.dates}
    if unused := [quoted(heading) for place, heading in enumerate(header.cells) if heading and place not in used]:
        table.note(f"these columns were not used: {listed(unused)}.")
    renamed = [column for column in parts if column not in mapped and squashed(headings[column]) != squashed(column)]
    if renamed:
        table.note(f"read {listed(f'{quoted(headings[column])} as {column}' for column in renamed)}.")
    if header.dates:
        table = _dates_to_rows(table, header)
    return _measures_to_columns(table, mapped) if "measure" in places else table


def _parts(column: str, count: int) -> list[str]:
    return [column, *(f"{column}+{extra}" for extra in range(1, count))]


def _body(header: Header, places: dict[str, int]) -> pd.DataFrame:
    grid, headings = header.grid, header.cells
    kept = [at for at in range(header.index + 1, len(grid.rows)) if any(row := grid.rows[at]) and row != headings]
    width = len(headings)
    check_limit(grid.origin, "cells", len(kept) * width)
    rows = [grid.rows[at] for at in kept]
    even = [row if len(row) == width else (*row, *[""] * width)[:width] for row in rows]
    block = np.fromiter(chain.from_iterable(even), dtype=object, count=len(even) * width).reshape(-1, width)
    lengths = np.fromiter(map(len, rows), dtype=int)
    surplus = np.zeros(len(rows), dtype=bool)
    if (longer := lengths > width).any():
        surplus[longer] = [any(rows[at][width:]) for at in np.flatnonzero(longer)]
        # Where rows end in a blank, a stray delimiter pushes only that blank past the header.
        if ((ends := block[:, -1] == "") & ~longer).any():
            surplus |= longer & ~ends & (2 * longer.sum() <= len(rows))
    cells = pd.DataFrame(block[:, list(places.values())], columns=list(places), dtype=object)
    lines = np.asarray(grid.lines, dtype=int)[kept]
    last = max(place for column, place in places.items() if column not in INCIDENTAL_COLUMNS)
    return cells.assign(row=lines, surplus=surplus, short=lengths <= last)


def _dates_to_rows(table: Table, header: Header) -> Table:
    check_limit(table.origin, "days", len(header.dates))
    check_limit(table.origin, "rows", len(table.cells) * len(header.dates))
    dated = [f"@{place}" for place in header.dates]
    headings = np.array([header.cells[place] for place in header.dates], dtype=object)
    value = table.form.main if table.form.main and "measure" not in table.cells else "value"
    cells = table.cells.drop(columns=dated).loc[table.cells.index.repeat(len(dated))].reset_index(drop=True)
    cells["date"] = cells["heading"] = pd.Series(np.tile(headings, len(table.cells)), dtype=object)
    cells[value] = pd.Series(table.cells[dated].to_numpy().ravel(), dtype=object)
    parts = table.parts if value == "value" else {**table.parts, value: [value]}
    return replace(table, cells=cells, parts=parts, headings={**table.headings, value: ""})


def _measures_to_columns(table: Table, mapped: ColumnMap) -> Table:
    """Each row keeps its place and fills only its own measure's column; rows of one key are merged later."""
    form, cells = table.form, table.cells.assign(measure=one_spelling(table.cells["measure"]))
    measures = sorted(set(cells["measure"]))
    wanted = [column for column in form.values if column not in table.parts]
    mapped = {column: entry for column, entry in mapped.items() if column in wanted}
    places = match_columns(measures, wanted, mapped)
    required = dict.fromkeys([*mapped, *([form.main] if form.main in wanted and form.main else [])])
    if problems := naming_problems(measures, places, form, mapped, required):
        where = f"{table.origin}, column {quoted(table.headings['measure'])}"
        raise InputError(*(f"{where}: {problem}" for problem in problems))
    parts = {column: _parts(column, len(at)) for column, at in places.items()}
    spread = {
        part: cells["value"].where(cells["measure"] == measures[place], "")
        for column, at in places.items()
        for part, place in zip(parts[column], at, strict=True)
    }
    used = {measures[place] for at in places.values() for place in at}
    if unused := [quoted(measure) for measure in measures if measure not in used]:
        table.note(f"these measures were not used: {listed(unused)}.")
    return replace(
        table,
        cells=cells.assign(**spread)[cells["measure"].isin(used)],
        parts=table.parts | parts,
        headings=table.headings | dict.fromkeys(spread, table.headings.get("value", "")),
    )
