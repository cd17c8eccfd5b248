"""Makes one row of the rows that share a key: duplicates, reports at several times of a day, and wards."""

import re
from functools import partial

import numpy as np
import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import FLOW_COLUMNS
from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.resolution.wards import added_up
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.dates import Order, is_date, parse_date, possible_orders, time_of_day
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import REFUSED, is_count, parse_number

_TIME_WORDS = {"time", "timestamp", "hour", "shift", "updated", "submitted", "modified", "issued", "made", "snapshot"}
_TIME_WORDS |= {"version", "revision", "rev", "release", "released", "issue", "edition", "vintage", "published", "lag"}
_SHIFTS = {"am": 8, "morning": 8, "early": 8, "day": 10, "noon": 12, "midday": 12, "afternoon": 15, "pm": 18}
_SHIFTS |= {"late": 18, "evening": 19, "night": 22}
_CLOCK = re.compile(r"\d{1,2}([:h]\d\d.*|\s*[ap]\.?m\.?)")
# Reports of one hospital on one day differ by less than this share. Rows that differ by more may be wards.
_SAME_BEDS, _SAME_CENSUS, _FEW_PATIENTS = 0.2, 0.35, 10


def one_row_each(table: Table, settings: Tables) -> Table:
    keys, rule = table.keys, settings.repeated_rows
    if not table.cells.duplicated(keys).any():
        return table
    if table.form.name == "routes":
        return _merged(table, keys)
    if not _disagree(table, keys).any() and not (rule == "sum" and table.form.name == "census"):
        _warn_of_equal_wards(table)
        return _merged(table, keys)
    by_ward = "ward" in table.cells
    if rule == "sum" and not by_ward:
        table, by_ward = table.assign(ward=_part_labels(table)), True
    elif rule in ("last", "highest") and by_ward and not _disagree(table, [*keys, "ward"]).any():
        table.warn(f"tables.repeated_rows is {rule}, so only one of the rows by {table.headings['ward']} was kept.")
        by_ward = False
    if not by_ward:
        return _one_report(table, keys, rule)
    return added_up(_one_report(table, [*keys, "ward"], rule), as_told=rule == "sum")


def _disagree(table: Table, keys: list[str]) -> pd.Series:
    """Marks the rows of each key that has two different values of something."""
    values = table.cells[table.value_parts].replace(REFUSED, np.nan)
    by_key = values.groupby(table.cells.groupby(keys, sort=False).ngroup())
    return (by_key.transform("max") > by_key.transform("min")).any(axis=1)


def _warn_of_equal_wards(table: Table) -> None:
    if "ward" in table.cells and table.value_parts:
        given = table.cells[table.cells[table.value_parts[0]] > 0]
        if given.drop_duplicates([*table.keys, "ward"]).duplicated(table.keys).any():
            table.warn(
                f"the rows by {table.headings['ward']} all repeat the same figures, which were counted once. "
                "If each is a part of its hospital, set tables.repeated_rows to sum."
            )


def _telling_column(table: Table, keys: list[str]) -> str | None:
    """A column of labels that tells all disagreeing rows apart."""
    disagreeing = table.keep(_disagree(table, keys))
    for heading in map(str, table.others if len(disagreeing.cells) else ()):
        labels = disagreeing.other(heading)
        # Numbers can be labels too, such as ids or quantiles, if each comes back on most days.
        is_label = not is_count(labels.iloc[0]) or _recurs(disagreeing, labels)
        if is_label and not _disagree(disagreeing.assign(label=labels), [*keys, "label"]).any():
            return heading
    return None


def _recurs(table: Table, labels: pd.Series) -> bool:
    if "day" not in table.cells:
        return False
    days = table.cells["day"]
    return bool(2 * days.groupby([table.cells["hospital"], labels]).nunique().median() > max(days.nunique(), 2))


def _part_labels(table: Table) -> pd.Series:
    """Names the parts to be added, by a column that tells them apart or else by their order."""
    if heading := _telling_column(table, table.keys):
        labels = table.other(heading).astype(str)
        if 2 * labels.nunique() <= len(labels):
            return labels
    return _turns(table, table.keys).astype(str)


def _turns(table: Table, keys: list[str]) -> pd.Series:
    """Counts the repeats of each key. With a row per measure, one report takes several rows."""
    return table.cells.groupby([*keys, *(["measure"] if "measure" in table.cells else [])]).cumcount()


def _one_report(table: Table, keys: list[str], rule: str) -> Table:
    """The last or the highest report of each key. Unless the rule says which, the rows must show their order."""
    disagreeing = _disagree(table, keys)
    if not disagreeing.any():
        return _merged(table, keys)
    table = table.assign(moment=_moments(table, trusting=rule != "auto" or _are_alike(table.keep(disagreeing), keys)))
    order = ["moment"]
    if rule in ("last", "highest"):
        table, order = table.assign(turn=_turns(table, [*keys, "moment"])), ["moment", "turn"]
    table = _merged(table, [*keys, *order])
    repeated = table.cells.duplicated(keys, keep=False)
    if not repeated.any():
        return table
    if rule == "highest":
        measure = table.parts.get(table.form.main or "beds", table.value_parts[:1])
        table, order = table.assign(height=table.cells[measure].sum(axis=1)), ["height", *order]
    kept = "highest" if rule == "highest" else "last"
    table.note(f"of several reports on one day, the {kept} was used, for {table.hospitals_of(repeated)}.")
    if flows := [column for column in FLOW_COLUMNS if column in table.parts]:
        by_key = table.cells.groupby(keys)[flows].count()
        if table.form.name != "forecast" and rule == "auto" and (by_key > 1).any(axis=None):
            table.warn(f"{flows[0]} is also taken from each day's last report, so it must cover the whole day.")
    ordered = table.cells.sort_values(order, kind="stable")
    latest = ordered.groupby(keys)[table.value_parts].ffill()
    last = ~ordered.duplicated(keys, keep="last")
    return table.assign(**{part: latest[part] for part in table.value_parts}).keep(last.reindex(table.cells.index))


def _are_alike(table: Table, keys: list[str]) -> bool:
    """Whether rows with different times look like the whole hospital each time, and not like wards."""
    column = "beds" if "beds" in table.parts else table.form.main
    if table.form.name != "census" or column not in table.parts:
        return True
    values = table.cells[table.parts[column]].sum(axis=1, min_count=1).replace(REFUSED, np.nan)
    by_key = values.groupby([table.cells[key] for key in keys])
    allowed = _SAME_BEDS * by_key.max() if column == "beds" else _SAME_CENSUS * by_key.max() + _FEW_PATIENTS
    return bool((by_key.max() - by_key.min() > allowed).mean() < 0.5 or len(allowed) < 3)


def _moments(table: Table, trusting: bool) -> pd.Series:
    """Ranks the rows in time: by the time beside the date, then by a column of times, then by the date of the file."""
    cells = table.cells
    clues = []
    if trusting:
        clues += [per_cell(cells["date"], time_of_day, float)] if "date" in cells else []
        for heading in (heading for heading in map(str, table.others) if _may_hold_times(table, heading)):
            column = table.other(heading)
            times = per_cell(column, partial(_moment, order=possible_orders(column.unique().tolist())[0]), float)
            if not np.isnan(times[column != ""]).any():
                table.mark_used(heading)
                clues.append(np.nan_to_num(times))
    clues.append(cells["exported"].to_numpy(float) if "exported" in cells else np.zeros(len(cells)))
    return cells.groupby(clues).ngroup()


def _may_hold_times(table: Table, heading: str) -> bool:
    """By its heading, or because every cell is a time of day, or a date that could not be a count."""
    texts = [str(cell).lower() for cell in table.others[heading].unique()]
    return (
        bool(_TIME_WORDS & set(words(heading)))
        or all(text in _SHIFTS or _CLOCK.fullmatch(text) for text in texts)
        or all(len(text) > 5 and is_date(text) for text in texts)
    )


def _moment(cell: Cell, order: Order) -> float:
    text = str(cell).lower()
    if day := parse_date(cell, order):
        return day.toordinal() + time_of_day(cell)
    if text in _SHIFTS:
        return _SHIFTS[text] / 24
    if _CLOCK.fullmatch(text):
        return time_of_day(f"2000-01-01 {text}")
    number = parse_number(text.removeprefix("v"))
    return np.nan if number is None else number


def _merged(table: Table, keys: list[str]) -> Table:
    """Rows of one key may repeat a value or fill each other's blanks, but not disagree."""
    cells = table.cells
    repeated = cells.duplicated(keys)
    if not repeated.any():
        return table
    groups = cells.groupby(keys, sort=False).ngroup()
    filled = {}
    for part in table.value_parts:
        given = cells[part].where(cells[part] != REFUSED)
        first = given.groupby(groups).transform("first")
        filled[part] = cells[part].groupby(groups).transform("first")
        if (clashing := given.notna() & (given != first)).any():
            first_row = cells["row"].where(given.notna()).groupby(groups).transform("first")
            describe = partial(_conflict, table, part, _way_out(table, keys))
            table.assign(first=first, first_row=first_row).refuse(clashing, part, describe)
            filled[part] = filled[part].mask((clashing & table.spared(part)).groupby(groups).transform("any"))
    copies = cells.duplicated([*keys, *table.value_parts])
    if table.value_parts:
        copies &= cells[table.value_parts].notna().any(axis=1)
    table.note_rows(copies, "duplicate rows were counted once")
    return table.assign(**filled).keep(~repeated)


def _way_out(table: Table, keys: list[str]) -> str:
    if table.form.name == "routes":
        return "Keep one of the two."
    choice = "set tables.repeated_rows to sum (parts of a hospital), last or highest (reports of all of it)."
    if heading := _telling_column(table, keys):
        if table.form.name == "census":
            choice += " If they are different hospitals, name that column in sources.census.columns.hospital_id."
        form = table.form
        fewer = f"choose rows with sources.{form.name}.match" if form.has_source else "keep one row a hospital"
        return f"They differ in {quoted(heading)}: {fewer}, or {choice}"
    return f"Keep one of the two, or {choice}"


def _conflict(table: Table, part: str, way_out: str, row: pd.Series) -> str:
    subject = ", ".join(f"{row[key]:%Y-%m-%d}" if key == "day" else quoted(row[key]) for key in reversed(table.keys))
    return (
        f"{row[part]:.12g} conflicts with {row['first']:.12g} in {table.row_name(row['first_row'])}, a duplicate of "
        f"{subject}. {way_out}"
    )
