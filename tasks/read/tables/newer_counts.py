"""Reads the counts that hospitals give during the day, for `surgeflow place`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.headers.columns import NEWER_COUNTS
from surgeflow.tasks.read.headers.headings import matches, squashed
from surgeflow.tasks.read.tables.companions import resolved
from surgeflow.tasks.read.tables.gathering.exports import Export, gather
from surgeflow.tasks.read.tables.rows import check_shape, data_rows
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import read_values
from surgeflow.tasks.read.values.dates import parse_date, possible_orders, time_of_day
from surgeflow.tasks.read.values.findings import Findings, quoted
from surgeflow.tasks.read.values.names import Roster

BY_BED_TYPE = ("census", "beds", "waiting")


def read_newer_counts(
    grids: Sequence[Grid], roster: Roster, bed_types: Sequence[str], settings: Tables
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each hospital named, with NaN for what it does not give, and what the user should be told.

    Where the table has dates, each hospital's newest row counts, and `dated` holds its date and time.
    """
    parts = [f"{bed_type}_{measure}" for bed_type in bed_types for measure in BY_BED_TYPE]
    form = replace(NEWER_COUNTS, values=(*BY_BED_TYPE, *parts)).with_values(NEWER_COUNTS.values)
    findings = Findings()
    table = gather([Export(grids)], form, None, (), None, findings)
    if not table.parts:
        raise InputError(
            f"{table.origin} has no census column. Give hospital and census, and beds or waiting if known."
        )
    table = read_values(_newest(resolved(check_shape(data_rows(table, roster.knows)), roster), settings), settings)
    cells = table.cells
    for column in table.parts:
        table.refuse(cells[column] < 0, column, lambda row: "a count cannot be negative.")
        measure = column.rpartition("_")[2]
        if measure == "waiting":
            table.refuse(cells[column] % 1 > 0, column, lambda row: "waiting patients are whole. Give a whole number.")
            if (census := column.replace("waiting", "census")) in cells:
                advice = "has more waiting than its census. The census includes the waiting patients."
                table.refuse(cells[column] > cells[census], column, lambda row: f"{quoted(row['hospital'])} {advice}")  # noqa: B023
        if column in parts and measure in cells:
            table.refuse(
                cells[column] > cells[measure], column, lambda row: "it is above the total that it is part of."
            )
    findings.raise_problems()
    counts = cells.set_index("hospital").reindex(columns=list(form.values)).astype(float)
    return counts.assign(dated=cells["dated"].to_numpy()), [*findings.warnings, *findings.all_notes()]


def _newest(table: Table, settings: Tables) -> Table:
    """Keeps each hospital's rows of its newest day. Dates that cannot be read matter only if there is a choice."""
    headings = list(map(str, table.others))
    places = matches("date", {squashed(heading): [place] for place, heading in enumerate(headings)})
    undated = table.assign(dated=pd.NaT)
    if not places or table.cells.empty:
        return undated
    written, hospital = table.other(heading := headings[places[0]]), table.cells["hospital"]
    orders = possible_orders(written.unique().tolist()) if settings.date_order == "auto" else [settings.date_order]
    days = [
        pd.Series(per_cell(written, partial(parse_date, order=order), "datetime64[D]"), written.index)
        for order in orders
    ]
    if days[0].isna().any():
        return undated
    newest = [each == each.groupby(hospital).transform("max") for each in days]
    if not newest[0].equals(newest[-1]):
        raise InputError(
            f"{table.origin}: {quoted(heading)} could be day-first or month-first. Write it as YYYY-MM-DD."
        )
    table.mark_used(heading)
    dated = days[0] + pd.to_timedelta(per_cell(written, time_of_day, float), unit="D").round("s")
    # Rows of one day may be wards or reports at several times, which `read_values` tells apart by `date`.
    return table.assign(dated=dated.where(days[0] == days[-1]), date=written).keep(newest[0])
