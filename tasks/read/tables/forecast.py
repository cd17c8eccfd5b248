"""Reads a user's forecast of admissions, by the day or by the week."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.companions import dated, planned, resolved
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import check_interval, read_values
from surgeflow.tasks.read.values.dates import Order
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster
from surgeflow.tasks.read.values.numbers import REFUSED

_LONGEST_GAP_DAYS = 31
_WEEK = pd.Timedelta(days=7)
_DAY = pd.Timedelta(days=1)
_MONDAY, _SATURDAY = 0, 5
_ENDS = {"end", "ending", "ended", "ends"}
_STARTS = {"start", "starting", "beginning", "begin", "commencing", "starts"}


def read_forecast(
    table: Table, roster: Roster, settings: Settings, order: Order | None, today: pd.Timestamp | None
) -> pd.DataFrame:
    """A row per hospital and day. `today` is the as-of date, or else the census table's last day."""
    if "hub" in table.cells and roster.hospitals:
        table = _own_places(table, roster)
    table = resolved(dated(table, roster, settings.tables, order, _LONGEST_GAP_DAYS), roster)
    offsets = _days_covered(table, settings, today)
    if today is not None:
        days, last = table.cells["day"], today + settings.forecast.days * _DAY
        table = table.assign(outside=(days + offsets[-1] * _DAY <= today) | (days + offsets[0] * _DAY > last))
    table = read_values(table, settings.tables)
    blank = table.cells["admissions"].isna()
    table.refuse(blank, "admissions", lambda row: "the forecast is blank. Give a number, or 0 for none.")
    table = check_interval(table, "low", "high")
    frame = table.cells.loc[planned(table, roster) & ~blank, ["day", "hospital", *table.parts]].replace(REFUSED, np.nan)
    shares = frame.assign(**{column: frame[column] / len(offsets) for column in table.parts})
    return pd.concat([shares.assign(day=shares["day"] + offset * _DAY) for offset in offsets])


def _own_places(table: Table, roster: Roster) -> Table:
    """A hub forecasts for every place and for their total, whichever of them this case plans for."""
    known = per_cell(table.cells["hospital"], roster.knows)
    if known.all() or not known.any():
        return table
    table.note(f"these locations are not in the census and were left out: {table.hospitals_of(~known)}.")
    return table.keep(known)


def _days_covered(table: Table, settings: Settings, today: pd.Timestamp | None) -> range:
    """The days that a row stands for, counted from its date."""
    choice: str = settings.tables.forecast_dates
    if choice == "auto":
        choice = _kind_of_week(table, today) if _is_weekly(table, today) else "day"
    if choice == "day":
        return range(1)
    days = table.cells["day"]
    if days.dt.day_of_week.nunique() > 1:
        odd = days.dt.day_of_week != days.dt.day_of_week.mode()[0]
        table.refuse(odd, "date", lambda row: f"{quoted(row['date'])} is on another weekday than the other weeks.")
    side = "ends" if choice == "week-end" else "starts"
    table.note(f"each forecast was read as the total of the week that {side} on its date, and spread evenly over it.")
    return range(-6, 1) if choice == "week-end" else range(7)


def _is_weekly(table: Table, today: pd.Timestamp | None) -> bool:
    if "weekly" in table.cells and table.cells["weekly"].any():
        return True
    days = pd.Series(table.cells["day"].unique()).sort_values()
    if len(days) == 1:
        coming_saturday = today is not None and days[0].weekday() == _SATURDAY and _DAY < days[0] - today <= _WEEK
        return coming_saturday or bool({"week", "wk"} & set(words(table.headings.get("date", ""))))
    return len(days) > 1 and days.diff().min() == _WEEK and days.dt.day_of_week.nunique() == 1


def _kind_of_week(table: Table, today: pd.Timestamp | None) -> str:
    heading, first = set(words(table.headings.get("date", ""))), table.cells["day"].min()
    signs = [
        (bool(heading & _ENDS), "week-end"),
        (bool(heading & _STARTS) or {"week", "of"} <= heading, "week-start"),
        (first.weekday() == _SATURDAY, "week-end"),
        (first.weekday() == _MONDAY, "week-start"),
        (today is not None and first == today + _DAY, "week-start"),
        (today is not None and first == today + _WEEK, "week-end"),
    ]
    for holds, kind in signs:
        if holds:
            return kind
    dates = listed(f"{day:%Y-%m-%d}" for day in sorted(set(table.cells["day"]))[:3])
    raise InputError(
        f"{table.origin}: its dates are a week apart ({dates}), and could start or end their weeks. "
        "Set tables.forecast_dates to week-start or week-end."
    )
