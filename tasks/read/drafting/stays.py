"""Recognises an export with a row for each stay, and guesses its columns without showing any of its cells."""

from collections.abc import Sequence
from itertools import permutations

from surgeflow.tasks.read.drafting.questions import Choice, Map, Question
from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.vocabulary import BEDS, OCCUPIED, plain_words
from surgeflow.tasks.read.stays.extract import known_headings
from surgeflow.tasks.read.values.dates import is_date, parse_date, possible_orders
from surgeflow.tasks.read.values.numbers import is_count, is_missing

_ROWS_SEARCHED, _ROWS_SAMPLED, _FEWEST_LENGTHS = 20, 500, 4
_OF_A_CENSUS = (OCCUPIED | BEDS | {"patients"}) - {"bed"}


def guess_stays(grids: Sequence[Grid]) -> tuple[Grid, Map, list[Question]] | None:
    for grid in grids:
        top = grid.rows[:_ROWS_SEARCHED]
        titles = [at for at, row in enumerate(top) if not any(is_date(cell) or is_count(cell) for cell in row)]
        if titles:
            index = max(titles, key=lambda at: sum(map(bool, top[at])))
            if guess := _guess(list(map(str, top[index])), grid.rows[index + 1 : index + 1 + _ROWS_SAMPLED]):
                return grid, *guess
    return None


def _guess(headings: list[str], rows: Sequence[Sequence[Cell]]) -> tuple[Map, list[Question]] | None:
    rows = [(*row, *[""] * len(headings)) for row in rows if sum(map(bool, row)) > 1]
    given = {at: [row[at] for row in rows if not is_missing(row[at])] for at, name in enumerate(headings) if name}
    dates = [at for at, cells in given.items() if cells and sum(map(is_date, cells)) > 0.6 * len(cells)]
    found = known_headings(headings)
    for name in ("admitted", "discharged"):
        # In a census table these headings stand over counts.
        found[name] = [at for at in found.get(name, []) if at in dates or (name == "discharged" and not given[at])]
    found = {name: at for name, at in found.items() if at}
    counts = [headings[at] for at, cells in given.items() if at not in dates and all(map(is_count, cells))]
    if "discharged" not in found and any(_OF_A_CENSUS & set(plain_words(heading)) for heading in counts):
        return None
    columns, questions = {name: [headings[at[0]]] for name, at in found.items()}, []
    if "admitted" not in found or ("discharged" not in found and len(dates) > 1):
        pairs = sorted((mean, pair) for pair in permutations(dates, 2) if (mean := _mean_stay(rows, *pair)))
        if not pairs and "admitted" not in found:
            return None
        choices = [Choice({"admitted": [headings[start]], "discharged": [headings[end]]}) for _, (start, end) in pairs]
        text = "Each row seems to be one stay, but I cannot tell from the headings which days it runs between."
        questions += [Question(text, choices[:4])] * bool(choices)
    for name in (name for name in ("admitted", "discharged") if len(found.get(name, ())) > 1):
        choices = [Choice({name: [headings[at]]}) for at in found[name]]
        questions.append(Question(f"I cannot tell which column is the day on which a patient was {name}.", choices))
    if len(found.get("hospital", ())) != 1:
        # A hospital has many stays, where a patient has one or two.
        texts = [at for at, cells in given.items() if at not in dates and 0 < 5 * len(set(cells)) <= len(cells)]
        texts.sort(key=lambda at: (is_count(given[at][0]), -sum(len(str(cell)) for cell in given[at])))
        choices = [Choice({"hospital": [headings[at]]}) for at in found.get("hospital", texts)[:4]]
        questions += [Question("I cannot tell which column is the hospital.", choices)] * bool(choices)
    for question in questions:
        columns |= question.choices[0].columns
    return columns, questions


def _mean_stay(rows: Sequence[Sequence[Cell]], start: int, end: int) -> float | None:
    """None unless one column follows the other by a varying number of days, as a discharge does its admission."""
    order = possible_orders({row[at] for row in rows for at in (start, end)})[0]
    days = [(parse_date(row[start], order), parse_date(row[end], order)) for row in rows]
    nights = [(last - first).days for first, last in days if first and last]
    stays = [length for length in nights if 0 <= length <= 365]
    return sum(stays) / len(stays) if len(set(stays)) >= _FEWEST_LENGTHS and len(stays) > 0.8 * len(nights) else None
