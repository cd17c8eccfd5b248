"""A table on its way from cells to values, and the ways to report on its rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from surgeflow.tasks.read.headers.column_map import ColumnMap
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.header import Header
from surgeflow.tasks.read.values.findings import Findings, listed, quoted

# The rows of a source's second file are numbered from this, those of its third from twice this, and so on.
ROWS_PER_FILE = 10**9


@dataclass(frozen=True)
class Table:
    """`cells` has the key columns and the `parts` of each value, which are several where the value is a sum.

    Beside them stand:
        row: the user's row number, which also tells which of the `files` it is in.
        surplus, short: marks on rows that are longer or shorter than the header.
        heading: with dates or hospitals across, the heading that the cell stood under.
        exported: with dated files, the place of the row's file in time.
        ends_file: the part in which the file ends with no line break, on that row.
        day, outside: once dates are read, the day, and whether it lies outside the days that the plan needs.
    `others` has the columns that are not ours, by heading and `row`. They may tell repeated rows apart.
    `left_out` names the hospitals of the rows that a filter took away.
    `unneeded` names the values that this run can do without, so that a bad one is left out with a warning.
    `subtracted` names the parts that are taken off their sum. Once values are read, they stand with their sign.
    """

    origin: str
    files: tuple[str, ...]
    header: Header
    form: Form
    mapped: ColumnMap
    cells: pd.DataFrame
    others: pd.DataFrame
    parts: dict[str, list[str]]
    headings: dict[str, str]
    findings: Findings
    left_out: tuple[str, ...] = ()
    unneeded: tuple[str, ...] = ()
    subtracted: frozenset[str] = frozenset()

    @property
    def delimiter(self) -> str | None:
        return self.header.grid.delimiter

    @property
    def keys(self) -> list[str]:
        """The columns of `cells` that identify a row, once dates are read."""
        return ["day" if key == "date" else key for key in self.form.keys]

    @property
    def value_parts(self) -> list[str]:
        return [part for parts in self.parts.values() for part in parts]

    @property
    def outside(self) -> pd.Series:
        return self.cells.get("outside", pd.Series(False, index=self.cells.index))

    def spared(self, column: str) -> pd.Series:
        """Marks the rows on which a bad value of this column is left out, and stops nothing."""
        return self.outside | (column.partition("+")[0] in self.unneeded)

    def other(self, heading: str) -> pd.Series:
        """A column that is not ours, in step with `cells`."""
        return self.others[heading].loc[self.cells["row"]].set_axis(self.cells.index)

    def mark_used(self, *headings: str) -> None:
        unused = self.findings.unused.get((self.origin, self.form.name), [])
        unused[:] = [heading for heading in unused if heading not in headings]

    def keep(self, rows: Any) -> "Table":
        return replace(self, cells=self.cells[rows])

    def assign(self, **columns: Any) -> "Table":
        return replace(self, cells=self.cells.assign(**columns))

    def where(self, row: float) -> str:
        file, number = divmod(int(row), ROWS_PER_FILE)
        return f"{self.files[file]}, row {number}"

    def row_name(self, row: float) -> str:
        return self.where(row) if len(self.files) > 1 else f"row {row:.0f}"

    def refuse(self, rows: Any, column: str, describe: Callable[[pd.Series], str]) -> None:
        """Reports a problem in one column of the marked rows. Outside the planned days it is only noted."""
        if not np.any(rows):
            return
        marked = self.cells[self.excuse(rows, f"bad values of {column.partition('+')[0]}")]
        if self.headings.get(column):
            marked = marked.drop_duplicates("row")
        messages = (
            f"{self.where(row['row'])}, column {quoted(self.headings.get(column) or row.get('heading', column))}: "
            + describe(row)
            for _, row in marked.iterrows()
        )
        if column.partition("+")[0] not in self.unneeded:
            self.findings.add_kind(self.origin, marked, messages)
        elif first := next(messages, None):
            more = f", with {len(marked) - 1:,} more like it" if len(marked) > 1 else ""
            self.findings.warnings.append(f"{first} This run can do without it, so it was left out{more}.")

    def excuse(self, rows: Any, what: str) -> pd.Series:
        """Notes the marked rows that the plan does not need, and gives the rest."""
        if np.any(rows):
            self.note_rows(self.outside & rows, f"{what} outside the planned days were left out")
        return ~self.outside & rows

    def note(self, sentence: str) -> None:
        self.findings.notes.append(f"{self.origin}: {sentence}")

    def warn(self, sentence: str) -> None:
        self.findings.warnings.append(f"{self.origin}: {sentence}")

    def note_rows(self, rows: Any, sentence: str) -> None:
        if np.any(rows):
            self.note(f"{sentence} ({self._row_names(rows)}).")

    def warn_rows(self, rows: Any, sentence: str) -> None:
        if np.any(rows):
            self.warn(f"{sentence} ({self._row_names(rows)}).")

    def _row_names(self, rows: Any) -> str:
        numbers = self.cells.loc[rows, "row"].unique()
        if len(self.files) > 1:
            return self.where(numbers[0]) + (f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else "")
        return f"row{'s' * (len(numbers) > 1)} {listed(numbers)}"

    def hospitals_of(self, rows: Any) -> str:
        return listed(map(quoted, sorted(self.cells.loc[rows, "hospital"].unique(), key=str)))


def per_cell(column: pd.Series, function: Callable[[Any], Any], dtype: Any = bool) -> np.ndarray:
    """Applies a function once for each distinct cell, which is what makes long tables quick."""
    codes, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
    return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]
