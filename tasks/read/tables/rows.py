"""Tells data rows from totals and footnotes, and dates them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.dates import ORDERS, Order, is_date, looks_like_date, parse_date, possible_orders
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import is_count

_TOTAL = re.compile(
    r"\W*((grand|sub|daily|overall|state|statewide|region|regional|system|county|network)[ -]?)?(totals?|sum)"
    r"(\s*[(:].*| (all|for|of) .*|\W*)|all (hospitals|facilities|sites)|all|overall|statewide|gesamt|summe",
    re.IGNORECASE,
)
_SUMMARY_WORD = re.compile(r"\b((sub)?totals?|sum|average|mean)\b", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[*#\u2020\u2021]|(foot)?notes?\b|sources?\b|\(\d\)|\[\d\]", re.IGNORECASE)
_UNSPLIT = re.compile(r"([,;|\t])\s*\d+\s*\1\s*\d+\s*(\1|$)")
_UNSETTLED = (
    "could be day-first or month-first, and the other dates do not settle it. "
    "Set tables.date_order to day-first or month-first."
)
_LONGEST_PAUSE_DAYS = 300


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def data_rows(table: Table, is_hospital: Callable[[Cell], bool] = lambda name: False) -> Table:
    """Leaves out totals and footnotes, with a note. A row that may be data stays, to be read or refused."""
    names = [key for key in table.form.keys if key != "date"]
    known = _in_any(table, names, is_hospital)
    named = _in_any(table, names, bool)
    counted = _in_any(table, table.value_parts, is_count)
    skipped = _in_any(table, names, is_total) & ~known | ~named & ~counted
    if "date" in table.headings:
        # An undated row that has counts and no such label is data with a bad date.
        undated = ~_in_any(table, ["date"], is_date)
        labelled = _in_any(table, ["date"], _FOOTNOTE.match) | _in_any(table, ["date", *names], _SUMMARY_WORD.search)
        mistyped = _in_any(table, ["date"], looks_like_date) & named
        footnotes = undated & ~mistyped & (labelled | ~counted) & ~skipped
        _warn_of_data(table, footnotes, known | _has_dated_rows(table, names, undated), named & counted)
        skipped |= footnotes
    else:
        alone = ~_in_any(table, [*names[1:], *table.value_parts], bool)
        if "heading" in table.cells:
            alone = pd.Series(alone).groupby(table.cells["row"].to_numpy()).transform("all").to_numpy()
        skipped |= ~known & (alone | _in_any(table, names[:1], _FOOTNOTE.match) & ~counted)
    unsplit = skipped & _in_any(table, [key for key in table.form.keys if key in table.headings], _UNSPLIT.search)
    table.warn_rows(unsplit, "lines that look like data, but have another delimiter, were left out. Correct them")
    table.note_rows(skipped, "totals, footnotes and rows without data were left out")
    return table.keep(~skipped)


def _has_dated_rows(table: Table, names: list[str], undated: np.ndarray) -> np.ndarray:
    hospitals = table.cells[names[0]]
    return (hospitals.isin(hospitals[~undated].unique()) & (hospitals != "")).to_numpy()


def _warn_of_data(table: Table, footnotes: np.ndarray, of_a_hospital: np.ndarray, counted: np.ndarray) -> None:
    """A hospital's row, or one with a name and a count, is data unless its date says that it sums others up."""
    if footnotes.any():
        is_summary = _in_any(table, ["date"], _SUMMARY_WORD.search)
        is_summary |= _in_any(table, ["hospital"], _SUMMARY_WORD.search) & ~of_a_hospital
        suspect = footnotes & ~is_summary & (counted | of_a_hospital & _in_any(table, table.value_parts, bool))
        table.warn_rows(suspect, "rows that look like data, but have no date, were left out. Write each as YYYY-MM-DD")


def _in_any(table: Table, columns: list[str], test: Callable[[str], object]) -> np.ndarray:
    found = np.zeros(len(table.cells), dtype=bool)
    for column in columns:
        found |= per_cell(table.cells[column], lambda cell: bool(test(str(cell))))
    return found


def check_shape(table: Table) -> Table:
    """Refuses rows that were split wrongly or lack a name, and goes on with the rest."""
    cells = table.cells
    surplus, short = cells["surplus"].to_numpy(), cells["short"].to_numpy()
    if 4 * short.sum() >= len(short):
        # Some programs leave blanks off the end of a row. A rare short row has more likely lost a cell.
        table.note_rows(short, "rows that end early were read as ending in blanks")
        short = np.zeros_like(short)
    faults = {
        f"more cells than headings. Put quotation marks around any cell that holds {table.delimiter!r}": surplus,
        f"fewer cells than headings. Complete the row, with a {table.delimiter!r} for each blank": short,
    }
    for fault, marked in faults.items():
        numbers = cells.loc[table.excuse(marked, "rows with too many or too few cells"), "row"].unique()
        messages = (f"{table.where(number)}: there are {fault}." for number in numbers)
        table.findings.add_kind(table.origin, numbers, messages)
    broken = surplus | short
    for key in (key for key in table.form.keys if key != "date"):
        blank = (cells[key] == "").to_numpy() & ~broken
        table.refuse(blank, key, lambda row: "it is blank. Name the hospital.")
        broken = broken | blank
    return table.keep(~broken)


def with_days(table: Table, settings: Tables, usual: Order | None) -> tuple[Table, Order | None]:
    """Adds each row's `day`, NaT if it has none, and gives the order of day and month if the table shows one."""
    column = table.cells["date"]
    distinct = column.unique().tolist()
    doubtful = [cell for cell in distinct if len({parse_date(cell, order) for order in ORDERS}) > 1]
    orders = possible_orders(distinct) if settings.date_order == "auto" else [settings.date_order]
    if len(orders) > 1 and usual:
        orders = [usual]
    elif len(orders) > 1 and doubtful:
        first = (column == doubtful[0]) & ~column.duplicated()
        table.refuse(first, "date", lambda row: f"{quoted(row['date'])} {_UNSETTLED}")
    days = per_cell(column, lambda cell: parse_date(cell, orders[0]), "datetime64[D]").astype("datetime64[us]")
    return table.assign(day=days), orders[0] if doubtful else None


def dated_rows(table: Table, order: Order | None) -> Table:
    undated = table.cells["day"].isna()
    reading = f" when read {order}" if order else ""
    table.refuse(undated, "date", lambda row: f"{quoted(row['date'])} is not a date{reading}. Write it as YYYY-MM-DD.")
    if order:
        table.note(f"dates were read {order}.")
    return table.keep(~undated)


def check_stray_days(table: Table, longest_gap: int) -> Table:
    """Refuses a day or two that lie far from the rest, as a mistyped year does, and any gap of years.

    The newest rows are no strays if most hospitals are in them: the feed has resumed after an outage.
    """
    days = np.unique(table.cells["day"].to_numpy())
    runs = np.split(days, np.flatnonzero(np.diff(days) > np.timedelta64(longest_gap, "D")) + 1)
    if len(runs) == 1:
        return table
    rows = [table.cells["day"].between(run[0], run[-1]) for run in runs]
    main = runs[max(range(len(runs)), key=lambda at: ((rows[at] & ~table.outside).sum(), rows[at].sum()))]
    apart = np.diff(days).max() > np.timedelta64(_LONGEST_PAUSE_DAYS, "D")
    reporting = table.cells.loc[rows[-1], "hospital"].nunique() / table.cells.loc[rows[-2], "hospital"].nunique()
    resumed = runs[-1] if table.form.name == "census" and not apart and reporting > 0.5 else None
    if resumed is not None and resumed is not main and len(resumed) <= 2:
        before, after = np.datetime_as_string([runs[-2][-1], resumed[0]], unit="D")
        table.warn(
            f"no row is dated between {before} and {after}. If the reports did not pause, correct the newest date."
        )
    kept = (main, resumed)
    strays = [day for run in runs if not any(run is own for own in kept) and (apart or len(run) <= 2) for day in run]
    stray = table.cells["day"].isin(strays)
    first, last = np.datetime_as_string(main[[0, -1]], unit="D")
    mend = f"lies far from the other dates, {first} to {last}. Correct it, or remove the row."
    if apart and runs[-1] is not main and table.form.name == "census":
        mend += " If the reports paused for that long, set window.start to a day after they resumed."
    table.refuse(stray, "date", lambda row: f"{quoted(row['date'])} {mend}")
    return table.keep(~stray)
