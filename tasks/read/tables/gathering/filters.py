"""Keeps the rows that a source's `match` asks for, less those that its `exclude` names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.column_map import ColumnMap, names_in
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import name_key


def filtered(table: Table, match: ColumnMap, exclude: ColumnMap) -> Table:
    if not (match or exclude):
        return table
    kept = np.ones(len(table.cells), dtype=bool)
    for heading, texts in match.items():
        kept &= _having(table, "match", heading, names_in(texts))
    for heading, texts in exclude.items():
        kept &= ~_having(table, "exclude", heading, names_in(texts))
    if len(kept) and not kept.any():
        raise InputError(
            f"{table.origin}: no row passes the match and exclude of sources.{table.form.name}. Widen them."
        )
    rows = table.cells["row"]
    table.note(f"the source's filter kept {rows[kept].nunique():,} of {rows.nunique():,} rows.")
    left_out = table.cells.loc[~kept, "hospital"].unique() if "hospital" in table.cells else ()
    return replace(table.keep(kept), left_out=tuple(map(str, left_out)))


def _having(table: Table, option: str, heading: str, texts: list[str]) -> np.ndarray:
    where = f"sources.{table.form.name}.{option}"
    column = _column(table, heading, where)
    present = {filter_key(cell): str(cell) for cell in column.unique()}
    for text in (text for text in texts if filter_key(text) not in present):
        # A mistyped name would drop a hospital, or keep one, in silence.
        table.warn(
            f"no row has {quoted(text)} under {quoted(heading)}, as {where} expects."
            f"{suggestion(text, list(present.values())[:2000])}"
        )
        if option == "match" and len(texts) == 1 and present:
            raise InputError(
                f"{table.origin}: no row has {quoted(text)} under {quoted(heading)}. Set {where} to one of "
                f"{listed(map(quoted, sorted(present.values())))}.{suggestion(text, list(present.values())[:2000])}"
            )
    wanted = set(map(filter_key, texts))
    return per_cell(column, lambda cell: filter_key(cell) in wanted)


def filter_key(cell: Cell) -> str:
    key = name_key(cell)
    return key.lstrip("0") or "0" if key.isdecimal() else key


def _column(table: Table, heading: str, where: str) -> pd.Series:
    """The column with this heading in the file, or else with this name of ours."""
    for other in table.others:
        if squashed(other) == squashed(heading):
            table.mark_used(str(other))
            return table.other(str(other))
    for part, written in table.headings.items():
        if squashed(written) == squashed(heading):
            return table.cells[part]
    if heading in table.form.columns and heading in table.cells:
        return table.cells[heading]
    headings = [*filter(None, table.headings.values()), *map(str, table.others)]
    raise InputError(
        f"{table.origin}: {where} names {quoted(heading)}, which is not among {listed(map(quoted, headings))}."
        f"{suggestion(heading, headings)}"
    )
