"""Holds the census against the columns that are not ours, but can contradict it: update times, free beds and ids."""

from functools import partial

import numpy as np
import pandas as pd

from surgeflow.tasks.dataset import DAYS_OLD
from surgeflow.tasks.read.headers.column_map import toml_value
from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.dates import parse_date, possible_orders
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import parse_number

_UPDATED = {"updated", "update", "modified", "refreshed", "refresh", "submitted", "changed", "lastupdated"}
_FREE = {"free", "vacant", "available", "avail", "empty", "unoccupied"}
_PLAIN = {"bed", "beds", "total", "staffed", "number", "of", "count"}
# Free beds may be counted at another hour than the census, so a difference counts from this size and share of the beds.
_FEWEST_BEDS, _LEAST_SHARE = 5, 0.1


def with_ages(table: Table) -> Table:
    """Adds the days by which a row's update time lies before its date, if that time follows the reports at all."""
    cells = table.cells
    for heading in (heading for heading in map(str, table.others) if _UPDATED & set(words(heading))):
        column = table.other(heading)
        stamps = per_cell(column, partial(parse_date, order=possible_orders(set(column))[0]), "datetime64[D]")
        ages = (cells["day"] - stamps).dt.days.clip(lower=0)
        # A hospital is as fresh as its freshest ward.
        ages = ages.groupby([cells["hospital"], cells["day"]]).transform("min")
        if (ages.groupby(cells["hospital"]).min() <= 1).mean() >= 0.5:
            table.mark_used(heading)
            return table.assign(**{DAYS_OLD: ages.astype(float)})
    return table


def check_free_beds(table: Table) -> None:
    """Warns where the file's own free beds are fewer than the plan would count, as when beds are blocked."""
    if not {"census", "beds"} <= table.parts.keys() or "ward" in table.cells:
        return
    newest = table.keep(table.cells["day"] == table.cells.groupby("hospital")["day"].transform("max"))
    cells = newest.cells
    for heading in map(str, table.others):
        if not (_FREE & (own := set(words(heading))) and own <= _FREE | _PLAIN):
            continue
        free = pd.Series(per_cell(newest.other(heading), parse_number, float), cells.index)
        room = cells["beds"] - cells["census"]
        short = room - free.clip(lower=0) >= np.maximum(_FEWEST_BEDS, _LEAST_SHARE * cells["beds"])
        if short.any():
            worst = cells.assign(free=free, room=room)[short].iloc[(room - free)[short].argmax()]
            table.warn(
                f"its {quoted(heading)} are not its beds less its census at {newest.hospitals_of(short)}: "
                f"{worst['hospital']} has {worst['free']:,.0f} free, but the plan counts {worst['room']:,.0f}. "
                "If the rest are blocked or hold other patients, set sources.census.columns.beds to "
                f"{toml_value([*(table.headings[part] or 'census' for part in table.parts['census']), heading])}."
            )


def suggest_identifier(table: Table) -> None:
    """Warns where names change, and a column that is not in use shows which new name is which old one."""
    days = table.cells.groupby("hospital")["day"].agg(["min", "max"])
    if "hospital_id" in table.cells or not days["min"].max() > days["max"].min():
        return
    found = []
    for heading in map(str, table.others):
        labels = table.cells[["hospital"]].assign(label=table.other(heading).astype(str)).drop_duplicates()
        if labels["hospital"].duplicated().any() or (labels["label"] == "").any():
            continue
        spans = labels.join(days, on="hospital").sort_values("min")
        before = spans.groupby("label").shift().dropna()
        if len(before) and (before["max"] < spans["min"][before.index]).all():
            old, new = before["hospital"].iloc[0], spans["hospital"][before.index[0]]
            found.append((not labels["label"].str.contains(r"\d").all(), -len(before), heading, old, new))
    if found:
        *_, heading, old, new = min(found)
        table.warn(
            f"{quoted(old)} ends, and {quoted(new)} starts, with the same {quoted(heading)}. If that identifies a "
            f"hospital, set sources.census.columns.hospital_id = {toml_value(heading)} to follow changes of name."
        )


def cut_off(table: Table) -> tuple[tuple[str, str], ...]:
    """The hospital and column of a number on the newest day that ends its file, with no line break after it."""
    cells = table.cells
    if "ends_file" not in cells:
        return ()
    last = cells[(cells["ends_file"] != "") & (cells["day"] == cells["day"].max())]
    return tuple((name, part.partition("+")[0]) for name, part in zip(last["hospital"], last["ends_file"], strict=True))
