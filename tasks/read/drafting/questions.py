"""Tests a guessed column map against the export's own numbers, and words what stays open as questions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.headers.column_map import map_line
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.guessing import Guess
from surgeflow.tasks.read.headers.readings import MOST_CHOICES, Columns, Reading
from surgeflow.tasks.read.tables.gathering.exports import Export, gather
from surgeflow.tasks.read.tables.rows import data_rows, with_days
from surgeflow.tasks.read.tables.table import per_cell
from surgeflow.tasks.read.values.findings import Findings
from surgeflow.tasks.read.values.numbers import parse_number

Map = dict[str, list[str]]

_NEWEST_DAYS, _MOST_ROWS = 60, 6000


@dataclass(frozen=True)
class Choice:
    columns: Map
    example: str = ""

    def __str__(self) -> str:
        lines = ", ".join(map_line(column, headings) for column, headings in self.columns.items() if headings)
        return f"{lines}  ({self.example})" if self.example else lines


@dataclass(frozen=True)
class Question:
    """The first choice is the likeliest, and stands in the draft until somebody answers."""

    text: str
    choices: list[Choice]


# Gives the choice that was made, or None to leave the question open.
Ask = Callable[[Question], Choice | None]


def about_keys(guesses: dict[str, Guess]) -> list[Question]:
    what = {"date": "the day of each report", "hospital": "the hospital", "value": "the number that each row counts"}
    return [
        Question(
            f"I cannot tell which column is {what[column]}.",
            [Choice({column: [heading]}) for heading in (*guess.headings, *guess.rivals)][:MOST_CHOICES],
        )
        for column, guess in guesses.items()
        if column in what and guess.is_open
    ]


def tested_counts(
    exports: Sequence[Export], form: Form, source: Source, candidates: Sequence[str]
) -> tuple[Map, list[str], list[Question]]:
    """The likeliest census and beds, what the numbers say for them, and a question unless that settles it."""
    numbers = _numbers(exports, form, source, candidates)
    columns = Columns(candidates, numbers)
    if not (rivals := columns.rivals(columns.readings())):
        return {}, [], []
    best = rivals[0]
    choices = [Choice({"census": [*each.census], "beds": [*each.beds]}, _example(each, numbers)) for each in rivals]
    if len(rivals) == 1 and not best.doubts:
        return choices[0].columns, list(best.support), []
    reason = "; ".join(best.doubts) or "several readings fit the headings and the numbers"
    return (
        choices[0].columns,
        [],
        [Question(f"I cannot tell which columns are the census and beds: {reason}.", choices)],
    )


def _numbers(exports: Sequence[Export], form: Form, source: Source, headings: Sequence[str]) -> pd.DataFrame | None:
    """Every candidate by hospital and day, on the newest days. None if the rows cannot be laid out that way."""
    names = {f"candidate {at}": heading for at, heading in enumerate(headings)}
    form = replace(form, values=tuple(names), main=next(iter(names), None), texts=())
    try:
        table = gather(
            exports, form, source.model_copy(update={"columns": source.columns | names}), (), None, Findings()
        )
        cells = with_days(data_rows(table), Tables(), None)[0].cells.dropna(subset="day")
    except InputError:
        return None
    cells = cells.drop_duplicates(["hospital", "day", *names])
    cells = cells[cells["day"].isin(cells["day"].drop_duplicates().nlargest(_NEWEST_DAYS))]
    values = pd.DataFrame({heading: per_cell(cells[name], _number, float) for name, heading in names.items()})
    keys = [cells["hospital"].astype(str).to_numpy(), cells["day"].to_numpy()]
    return values.groupby(keys).sum(min_count=1).head(_MOST_ROWS) if len(values) else None


def _number(cell: str | float) -> float | None:
    """Near enough to compare columns by. The reader itself never guesses at 1.234."""
    readings = [number for mark in ("point", "comma") if (number := parse_number(cell, mark)) is not None]
    return max(readings, key=float.is_integer, default=None) if min(readings, default=0) > -999 else None


def _example(reading: Reading, numbers: pd.DataFrame | None) -> str:
    """What the reading makes of the first hospital's newest row."""
    if numbers is None:
        return ""
    hospital = numbers.index[0][0]
    row = numbers.loc[hospital].iloc[-1]
    census, beds = (
        sum(row[part] if part in row else -row[part[1:]] for part in parts) for parts in (reading.census, reading.beds)
    )
    figures = f"{census:,.0f} patients" + f" in {beds:,.0f} beds" * bool(reading.beds)
    return "" if pd.isna(census + beds) else f"{hospital}: {figures}"
