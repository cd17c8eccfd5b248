"""Gathers one table from its source, which may be a file, a sheet, or a file or sheet for each day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.column_map import ColumnMap, check_map, match_columns
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.guessing import proposal
from surgeflow.tasks.read.headers.header import Header
from surgeflow.tasks.read.headers.header_search import best_header, likely_sheets, merit
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.tables.gathering.filters import filtered
from surgeflow.tasks.read.tables.gathering.hubs import hub_map, hub_rows
from surgeflow.tasks.read.tables.gathering.layout import lay_out, measures_to_columns
from surgeflow.tasks.read.tables.table import ROWS_PER_FILE, Table, per_cell
from surgeflow.tasks.read.values.dates import in_zone, parse_date, possible_orders, time_of_day
from surgeflow.tasks.read.values.file_dates import date_in, is_after, title_date
from surgeflow.tasks.read.values.findings import Findings, listed
from surgeflow.tasks.read.values.numbers import is_count

_TITLE_ROWS = 20


@dataclass(frozen=True)
class Export:
    """One file's sheets. `name` is its path under a pattern, and blank for a source of one file."""

    grids: Sequence[Grid]
    name: str = ""


def gather(
    exports: Sequence[Export],
    form: Form,
    source: Source | None,
    hospitals: Collection[str],
    until: date | None,
    findings: Findings,
    forecast_dates: str = "auto",
) -> Table:
    """`hospitals` are the names that other tables give, which show when each column is a hospital."""
    mapped: ColumnMap = source.columns if source else {}
    check_map(form, mapped)
    hub = hub_map(exports[0].grids[0], mapped) if form.name == "forecast" else None
    mapped = hub or (_with_census_from_free_beds(exports[0].grids, mapped) if form.name == "census" else mapped)
    found: list[tuple[Header, str | None]] = []
    exported: list[str | None] = []
    for export in exports:
        try:
            headers = _dated_headers(export, form, mapped, hospitals)
            found += headers
            exported += [date_in(export.name) or written for _, written in headers]
        except InputError:
            # A file from after the as-of date may hold earlier days, but its faults must not stop the plan.
            if not (found and is_after(date_in(export.name), until)):
                raise
    origin = found[0][0].grid.origin
    if len(found) > 1:
        origin = (source and source.path) or f"The {form.name} table"
    tables = [lay_out(header, origin, form, mapped, findings) for header, _ in found]
    table = _joined(tables, [written for _, written in found], exported)
    if table.cells.empty and "date" in form.keys:
        raise _no_rows(origin, form)
    findings.unused[origin, form.name] = list(table.others.columns)
    if source and source.timezone != "UTC" and "date" in table.cells:
        table = table.assign(date=per_cell(table.cells["date"], lambda cell: in_zone(cell, source.timezone), object))
    if source and source.kind == "file":
        table = filtered(table, source.match, source.exclude)
    elif source:
        table = filtered(table, {}, source.exclude)  # The service has done the matching.
    if hub:
        table, mapped = hub_rows(table, mapped, source, until, forecast_dates)
    return measures_to_columns(table, mapped) if "measure" in table.cells else table


def _with_census_from_free_beds(grids: Sequence[Grid], mapped: ColumnMap) -> ColumnMap:
    """A file that gives only its beds and those that are free has their difference as its census."""
    rows = [row for grid in grids for row in grid.rows[:_TITLE_ROWS]]
    if "census" in mapped or any(match_columns(row, ["census"], {}) for row in rows):
        return mapped
    for row in rows:
        places = match_columns(row, ["beds", "free"], {"beds": mapped["beds"]} if "beds" in mapped else {})
        if len(places) == 2 and len(places["free"]) == len(places["beds"]) == 1:
            beds, free = (str(row[places[column][0]]) for column in ("beds", "free"))
            return {**mapped, "beds": beds, "census": [beds, f"-{free}"]}
    return mapped


def _no_rows(origin: str, form: Form) -> InputError:
    way_out = "Check the export that wrote it." if form.name == "census" else "Fill it in, or leave this table out."
    return InputError(f"{origin} has a header, but no rows of data. {way_out}")


def _dated_headers(
    export: Export, form: Form, mapped: ColumnMap, hospitals: Collection[str]
) -> list[tuple[Header, str | None]]:
    """The header of the export's table, or of each day's sheet, with the date that its name or title gives."""
    grids = likely_sheets(export.grids, form)
    found = []
    for grid in grids:
        written = date_in(grid.sheet or "") if len(grids) > 1 else None
        if export.name:
            written = written or date_in(export.name) or title_date(grid)
        header = best_header(grid, form, mapped, hospitals)
        if header and header.problems and written and "date" in form.keys and "date" not in mapped:
            undated = best_header(grid, replace(form, dated_by_name=True), mapped, hospitals)
            header = undated or header
        if header:
            found.append((header, written))
    if not found:
        raise InputError(f"{grids[0].origin} is empty. It needs a header row with {', '.join(form.keys)}.")
    sound = [pair for pair in found if not pair[0].problems]
    if not sound:
        header, written = max(found, key=lambda pair: merit(pair[0]))
        if sum(map(any, header.grid.rows[header.index :])) == 1 and not any(map(is_count, header.cells)):
            raise _no_rows(header.grid.origin, form)
        raise InputError(*header.problems, *proposal(header, replace(form, dated_by_name=bool(written)), mapped))
    if len(sound) > 1:
        if len({written for _, written in sound} - {None}) < len(sound):
            raise InputError(
                f"{sound[0][0].grid.origin}: the sheets {listed(header.grid.sheet for header, _ in sound)} could each "
                f"be the {form.name} table. Join them, name one of them {form.name!r}{form.or_set('sheet')}."
            )
        # A sheet of notes has no date of its own.
        daily = (header for header, _ in found if date_in(header.grid.sheet or ""))
        if broken := [problem for header in daily for problem in header.problems]:
            raise InputError(*broken)
    return sound


def _joined(tables: Sequence[Table], dates: Sequence[str | None], exported: Sequence[str | None]) -> Table:
    """The rows of all files as one table. A file without a date column takes the date of its name.

    `exported` dates each table's file, so that a later workbook can revise a day's sheet in an earlier one.
    """
    first = tables[0]
    dated = [
        table.assign(date=written) if "date" in table.form.keys and "date" not in table.cells else table
        for table, written in zip(tables, dates, strict=True)
    ]
    if any(new is not old for new, old in zip(dated, tables, strict=True)):
        first.note("each day's date was taken from the name or title of its file or sheet.")
        first = replace(first, headings={"date": "date in its name"} | first.headings)
    if len(tables) == 1:
        return replace(first, cells=dated[0].cells)
    check_limit(first.origin, "rows", sum(len(table.cells) for table in tables))
    if len({"measure" in table.cells for table in tables}) > 1:
        raise InputError(f"{first.origin}: only some of these files have a row per measure. Give them all one shape.")
    cells, others = [], []
    for number, (table, moment) in enumerate(zip(dated, _order_in_time(exported), strict=True)):
        cells.append(table.cells.assign(row=table.cells["row"] + number * ROWS_PER_FILE, exported=moment))
        others.append(_spelled_as(table.others, first.others).set_axis(table.others.index + number * ROWS_PER_FILE))
    parts = {column: parts for table in tables for column, parts in table.parts.items()}
    for table in tables:
        if lacking := [column for column in parts if column not in table.parts]:
            first.warn(f"{table.files[0]} lacks {listed(lacking)}, which other files have. Check its headings.")
            break
    return replace(
        first,
        files=tuple(table.files[0] for table in tables),
        cells=pd.concat(cells, ignore_index=True).fillna(""),
        others=pd.concat(others).fillna(""),
        parts=parts,
        headings={part: heading for table in (*tables, first) for part, heading in table.headings.items()},
    )


def _spelled_as(others: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    spelling = {squashed(heading): heading for heading in model}
    renamed = others.rename(columns=lambda heading: spelling.get(squashed(heading), heading))
    return others if renamed.columns.has_duplicates else renamed


def _order_in_time(dates: Sequence[str | None]) -> list[float]:
    """A number that grows with each file's date, or 0 for all unless every file has one."""
    known = [written for written in dates if written]
    if len(known) < len(dates):
        return [0.0] * len(dates)
    order = possible_orders(set(known))[0]
    return [(parse_date(written, order) or date.min).toordinal() + time_of_day(written) for written in known]
