"""Reads what hospitals can do: the yes-or-no columns, care types, systems, capabilities and phones, and drive times."""

import difflib
import math
import re

import numpy as np
import pandas as pd

from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import TEXT_COLUMNS, Kind, declared
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import capability_words, keyword, one_spelling, tidied
from surgeflow.tasks.read.values.numbers import MARKS, REFUSED, is_missing, parse_number

SWITCHES = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "allowed", "open"), 1.0)
SWITCHES |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "forbidden", "closed"), 0.0)
_NO_LIMIT = ("no limit", "unlimited", "inf")
_NO_SYSTEM = ("independent", "unaffiliated")
_DURATION = re.compile(r"(?:(\d+)\s*h(?:ours?|rs?)?)?\s*(?:(\d+(?:\.\d+)?)\s*(?:m|mins?|minutes?)\.?)?")
_CLOCK = re.compile(r"(?:0 days )?(\d{1,2}):(\d\d):(\d\d)|(0?\d):(\d\d)")
_GENERAL = "general"


def switches(table: Table, part: str) -> np.ndarray:
    """1 for yes and 0 for no. Where the reader itself fills a blank, as for a route, only an empty cell is one."""
    blank = table.form.blanks.get(part)

    def switch(cell: Cell) -> float:
        if blank is not None:
            return SWITCHES.get(keyword(cell), REFUSED) if keyword(cell) else blank
        return math.nan if is_missing(cell) else SWITCHES.get(keyword(cell), REFUSED)

    values = per_cell(table.cells[part], switch, float)
    table.refuse(values == REFUSED, part, lambda row: f"{quoted(row[part])} is neither yes nor no. Write one of them.")
    return values


def without_units(table: Table) -> Table:
    """Turns `25 min` into 25 and `no limit` into a blank, so that such columns can be read as numbers."""
    for column in table.parts:
        cells, kind = table.cells[column], declared(column).kind
        if kind is Kind.LIMIT:
            table = table.assign(
                **{column: cells.mask(per_cell(cells, lambda cell: str(cell).lower() in _NO_LIMIT), "")}
            )
        elif kind is Kind.DURATION:
            table = _in_minutes(table, column)
    return table


def _in_minutes(table: Table, column: str) -> Table:
    table = table.assign(**{column: per_cell(table.cells[column], _minutes, object)})
    filled = [cell for cell in table.cells[column] if not is_missing(cell)]
    if len(filled) > 1 and all(parse_number(cell, mark) is None for cell in set(filled) for mark in MARKS):
        table.warn(f"column {quoted(table.headings[column])} holds no drive time in minutes, and was not used.")
        return table.assign(**{column: ""})
    return table


def _minutes(cell: Cell) -> Cell:
    text = str(cell).lower()
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = [*(int(part) for part in clock.groups() if part), 0][:3]
        return hours * 60 + minutes + seconds / 60
    if text and (duration := _DURATION.fullmatch(text)):
        return 60 * float(duration[1] or 0) + float(duration[2] or 0)
    return cell


def hospital_labels(table: Table) -> pd.DataFrame:
    """Each hospital's texts, such as its care type, indexed by hospital. Where its rows differ, the latest counts."""
    cells = table.cells.sort_values("day", kind="stable") if "day" in table.cells else table.cells
    labels = {}
    for column in (column for column in TEXT_COLUMNS if column in cells):
        texts = pd.Series(per_cell(cells[column], lambda cell: "" if is_missing(cell) else tidied(cell), object))
        if column == "system":
            texts = one_spelling(texts.mask(texts.str.lower().isin(_NO_SYSTEM), ""))
        elif column == "phone":
            texts = texts.str.replace(r"^(\d+)\.0$", r"\1", regex=True)  # A workbook holds bare digits as a number.
        else:
            texts = texts.map(_capabilities if column == "capabilities" else keyword)
        by_hospital = texts.mask(texts == "").groupby(cells["hospital"].to_numpy())
        latest = by_hospital.last()
        varied = latest.index[by_hospital.nunique() > 1]
        if len(varied) > max(1, len(latest) / 2):
            # Hospitals seldom change their kind or their owner, so the column is about something else.
            report = table.warn if column == "care_type" else table.note
            report(f"{column} differs between the rows of most hospitals, so it was not used.")
            continue
        labels[column] = latest
        if len(varied):
            report = table.warn if column == "care_type" else table.note
            report(f"{column} differs between the rows of {listed(map(quoted, varied))}; the latest was used.")
    if "care_type" in labels:
        _warn_of_slips(table, labels["care_type"].fillna(_GENERAL))
    return pd.DataFrame(labels)


def _capabilities(cell: str) -> str:
    """Sorted words with spaces between them, whichever mark the list was written with."""
    return " ".join(sorted(set(capability_words(cell))))


def _warn_of_slips(table: Table, care_types: pd.Series) -> None:
    """Any word is a care type, so a mistyped one would cut its hospital off in silence."""
    counts = care_types.value_counts()
    if len(counts) == len(care_types) > 2:
        table.warn(
            "no two hospitals have the same care_type, so no patient can move. "
            "If the column means something else, rename it."
        )
    for hospital, care_type in care_types[care_types.map(counts) == 1].items():
        others = [str(other) for other in counts.index[:50] if other != care_type]
        if care_type != _GENERAL and (near := difflib.get_close_matches(care_type, others, 1, 0.85)):
            table.warn(
                f"only {quoted(hospital)} has the care_type {quoted(care_type)}, so it exchanges no patients. "
                f"Did you mean {quoted(near[0])}?"
            )
