"""Lays the rows under a header out with a column for each of our columns, whatever shape the file has."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.column_map import ColumnMap, match_columns, naming_problems, subtracted_parts
from surgeflow.tasks.read.headers.columns import Form, declared
from surgeflow.tasks.read.headers.guessing import proposal
from surgeflow.tasks.read.headers.header import Header
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.values.findings import Findings, listed, quoted
from surgeflow.tasks.read.values.names import one_spelling


def lay_out(header: Header, origin: str, form: Form, mapped: ColumnMap, findings: Findings) -> Table:
    """One grid's rows. `origin` names the whole source, which may have several files."""
    grid = header.grid
    parts = {column: _parts(column, len(at)) for column, at in header.places.items()}
    places = {part: at for column in parts for part, at in zip(parts[column], header.places[column], strict=True)}
    cells, others = _body(header, {**places, **{f"@{column.place}": column.place for column in header.across}})
    if grid.ends_in_a_digit and (last := [part for part, at in places.items() if at == len(grid.rows[-1]) - 1]):
        cells["ends_file"] = np.where(cells["row"] == grid.lines[-1], last[0], "")
    headings = {part: str(header.cells[place]) for part, place in places.items()}
    values = {column: parts[column] for column in form.values if column in parts}
    table = Table(origin, (grid.origin,), header, form, mapped, cells, others, values, headings, findings)
    table = replace(table, subtracted=subtracted_parts(mapped, parts, headings))
    findings.notes += grid.notes
    renamed = [column for column in parts if column not in mapped and squashed(headings[column]) != squashed(column)]
    if renamed:
        table.note(f"read {listed(f'{quoted(headings[column])} as {column}' for column in renamed)}.")
    return _across_to_rows(table, header) if header.across else table


def _parts(column: str, count: int) -> list[str]:
    return [column, *(f"{column}+{extra}" for extra in range(1, count))]


def _body(header: Header, places: dict[str, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells of our columns, and those of the other columns."""
    grid, headings = header.grid, header.cells
    written = grid.rows[header.index]
    kept = [at for at in range(header.index + 1, len(grid.rows)) if any(row := grid.rows[at]) and row != written]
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
    last = max(place for column, place in places.items() if not declared(column).is_incidental)
    used = set(places.values())
    spare = {str(heading): place for place, heading in enumerate(headings) if heading and place not in used}
    others = pd.DataFrame(block[:, list(spare.values())], index=lines, columns=list(spare), dtype=object)
    return cells.assign(row=lines, surplus=surplus, short=lengths <= last), others


def _across_to_rows(table: Table, header: Header) -> Table:
    """Gives each cell under a date or a hospital a row of its own."""
    across, key = header.across, header.across[0].key
    check_limit(table.origin, "days" if key == "date" else "hospitals", len({column.name for column in across}))
    check_limit(table.origin, "rows", len(table.cells) * len(across))
    spread = [f"@{column.place}" for column in across]
    cells = table.cells.drop(columns=spread).loc[table.cells.index.repeat(len(across))].reset_index(drop=True)
    labels = {
        key: [column.name for column in across],
        "heading": [header.cells[column.place] for column in across],
    }
    headings = dict(table.headings)
    if across[0].measure:
        labels["measure"], headings["measure"] = [column.measure for column in across], ""
    for label, values in labels.items():
        cells[label] = pd.Series(np.tile(np.array(values, dtype=object), len(table.cells)), dtype=object)
    value = table.form.main if table.form.main and "measure" not in cells else "value"
    cells[value] = pd.Series(table.cells[spread].to_numpy().ravel(), dtype=object)
    if key == "hospital":
        table.note(f"each of these columns was read as a hospital: {listed(dict.fromkeys(map(quoted, labels[key])))}.")
    parts = table.parts if value == "value" else {**table.parts, value: [value]}
    return replace(table, cells=cells, parts=parts, headings={**headings, value: ""})


def measures_to_columns(table: Table, declared: ColumnMap) -> Table:
    """Each row keeps its place and fills only its own measure's column; rows of one key are merged later."""
    form, cells = table.form, table.cells.assign(measure=one_spelling(table.cells["measure"]))
    measures = sorted(set(cells["measure"]))
    wanted = [column for column in form.values if column not in table.parts]
    mapped = {column: entry for column, entry in declared.items() if column in wanted}
    places = match_columns(measures, wanted, mapped)
    required = dict.fromkeys([*mapped, *([form.main] if form.main in wanted and form.main else [])])
    if problems := naming_problems(measures, places, form, mapped, required):
        heading = table.headings["measure"]
        where = f"{table.origin}, column {quoted(heading)}" if heading else table.origin
        raise InputError(*(f"{where}: {problem}" for problem in problems), *proposal(table.header, form, declared))
    parts = {column: _parts(column, len(at)) for column, at in places.items()}
    names = {part: measures[at] for column in places for part, at in zip(parts[column], places[column], strict=True)}
    spread = {part: cells["value"].where(cells["measure"] == name, "") for part, name in names.items()}
    used = set(names.values())
    if unused := [quoted(measure) for measure in measures if measure not in used]:
        table.note(f"these measures were not used: {listed(unused)}.")
    return replace(
        table,
        cells=cells.assign(**spread)[cells["measure"].isin(used)],
        parts=table.parts | parts,
        subtracted=table.subtracted | subtracted_parts(mapped, parts, names),
        headings=table.headings | dict.fromkeys(spread, table.headings.get("value", "")),
    )
