"""Reads the census table's rows that give beds for days to come, and no census."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import FLOW_COLUMNS
from surgeflow.tasks.read.tables.resolution.wards import with_wards
from surgeflow.tasks.read.tables.rows import check_shape, data_rows, with_days
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import read_values
from surgeflow.tasks.read.values.findings import Findings, listed, quoted
from surgeflow.tasks.read.values.names import Roster, name_key
from surgeflow.tasks.read.values.numbers import REFUSED, is_missing


def future_rows(table: Table, until: date | None) -> pd.Series:
    """Marks them in a dated table. Beds without a census on a day that others later report for are a missed report."""
    cells = table.cells
    beds = [part for column, parts in table.parts.items() if _is_beds(column) for part in parts]
    # A census of all beds less the vacant ones is not given by the beds alone.
    bed_headings = {table.headings.get(part) for part in beds} - {None, ""}
    has_census = _filled(table, [p for p in table.parts.get("census", ()) if table.headings.get(p) not in bed_headings])
    last = cells["day"][has_census].max()
    is_ahead = cells["day"] >= last if until and pd.Timestamp(until) < last else cells["day"] > last
    is_ahead &= ~((cells["day"] == last) & cells["hospital"].isin(cells["hospital"][has_census & is_ahead]))
    if until:
        is_ahead &= cells["day"] > pd.Timestamp(until)
    if not is_ahead.any():
        return is_ahead
    happened = [part for column in FLOW_COLUMNS for part in table.parts.get(column, ())]
    return is_ahead & ~has_census & ~_filled(table, happened, _is_nothing) & _filled(table, beds)


def read_future_beds(table: Table, roster: Roster, settings: Settings, until: date) -> pd.DataFrame | None:
    """A row that cannot be used is a warning, as the plan can be made without it."""
    found, own = table.findings, Findings()
    table, _ = with_days(replace(table, findings=own), settings.tables, None)
    if not (future := future_rows(table, until)).any():
        return None
    days, origin = table.cells["day"], table.origin
    newest = days.where(~future & (days <= pd.Timestamp(until))).groupby(table.cells["hospital"])
    table = check_shape(data_rows(table.assign(future=future).keep(future | (days == newest.transform("max")))))
    table = with_wards(_under_their_names(table, roster, settings, found))
    table = _with_the_other_wards(table) if "ward" in table.cells else table.keep(table.cells["future"])
    if not table.cells.empty:
        with own.collecting():
            table = read_values(
                replace(table, unneeded=tuple(c for c in table.parts if not _is_beds(c))), settings.tables
            )
    if own.problems or table.cells.empty:
        found.warnings += [f"No beds for days to come were used. {problem}" for problem in own.problems[:1]]
        return None
    cells = table.cells.replace(REFUSED, np.nan)
    beds = cells[[column for column in cells if _is_beds(str(column))]].astype(float)
    # A template's formulas give zeros for the days that nobody has filled in yet.
    by_day = beds.sum(axis=1).groupby(cells["day"])
    is_unfilled = (by_day.transform("sum") == 0) & (by_day.transform("size") >= len(roster.hospitals))
    if is_unfilled.any():
        found.notes.append(f"{origin}: days to come on which every hospital has 0 beds were left out.")
    rows = pd.concat([cells["day"].rename("date"), cells["hospital"].astype("str"), beds], axis=1)[~is_unfilled]
    return rows.sort_values(["hospital", "date"], ignore_index=True) if len(rows) else None


def _is_beds(column: str) -> bool:
    return column == "beds" or column.endswith("_beds")


def _is_nothing(cell: Cell) -> bool:
    return is_missing(cell) or cell in (0, "0")


def _filled(table: Table, parts: list[str], is_blank: Callable[[Cell], bool] = is_missing) -> np.ndarray:
    marks = [~per_cell(table.cells[part], is_blank) for part in parts]
    return np.any([np.zeros(len(table.cells), dtype=bool), *marks], axis=0)


def _under_their_names(table: Table, roster: Roster, settings: Settings, findings: Findings) -> Table:
    """The names that cleaning leaves. An id comes first, as it tells namesakes apart."""
    cells = table.cells
    renamed = {name_key(name): names[-1] for names in settings.cleaning.same_hospital for name in names}
    names = pd.Series(None, index=cells.index, dtype=object)
    for column in [name for name in ("hospital_id", "hospital") if name in cells]:
        names = names.where(names.notna(), pd.Series(per_cell(cells[column], roster.find, object), index=cells.index))
    # A hospital that has reports and no name here was left out on purpose.
    if len(unknown := cells["hospital"][names.isna() & cells["future"].groupby(cells["hospital"]).transform("all")]):
        findings.warnings.append(
            f"{table.origin}: beds for days to come were not used for {listed(map(quoted, unknown.unique()))}, "
            "as no report has that name."
        )
    newest = {name: roster.find(renamed.get(name_key(name), name)) or name for name in roster.hospitals}
    return table.assign(hospital=names.map(newest).astype(object)).keep(names.notna())


def _with_the_other_wards(table: Table) -> Table:
    """A ward that has no row for a day to come keeps the beds of its latest row."""
    cells = table.cells[table.cells["future"] | (table.cells["ward"] != "total")].sort_values("day", kind="stable")
    days = cells.loc[cells["future"], ["hospital", "day"]].drop_duplicates().rename(columns={"day": "until"})
    rows = cells.merge(days, on="hospital").query("day <= until").sort_values("day", kind="stable")
    rows = rows.drop_duplicates(["hospital", "until", "ward"], keep="last")
    return replace(table, cells=rows.assign(day=rows["until"]).drop(columns="until").reset_index(drop=True))
