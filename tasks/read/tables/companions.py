"""Reads the routes, forecast and supplies tables, whose hospitals must be those of the census."""

from datetime import date

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.tables.dates import Order
from surgeflow.tasks.read.tables.findings import listed, quoted
from surgeflow.tasks.read.tables.limits import check_limit
from surgeflow.tasks.read.tables.names import Roster
from surgeflow.tasks.read.tables.rows import check_shape, check_stray_days, data_rows, dated_rows, with_days
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import check_interval, read_values

_FORECAST_GAP_DAYS = 31
_SUPPLIES_GAP_DAYS = 270


def read_routes(table: Table, roster: Roster, settings: Tables) -> pd.DataFrame:
    check_limit(table.origin, "routes", len(table.cells))
    table = read_values(_resolved(check_shape(data_rows(table, roster.knows)), roster), settings)
    routes = table.cells.assign(allowed=table.cells.get("allowed", 1) == 1)
    kept = _planned(table, roster) & (routes["from"] != routes["to"])
    frame = routes.loc[
        kept, ["from", "to", "allowed", *(column for column in ("km", "minutes") if column in table.parts)]
    ]
    if frame["allowed"].all() and not routes.loc[routes["from"] != routes["to"], "allowed"].all():
        # A forbidden row makes the table an adjustment, not a full list. One that forbids nothing keeps it so.
        first = roster.hospitals[:1]
        frame = pd.concat([frame, pd.DataFrame({"from": first, "to": first, "allowed": False})])
    return frame


def read_forecast(table: Table, roster: Roster, settings: Tables, order: Order | None) -> pd.DataFrame:
    table = read_values(_dated(table, roster, settings, order, _FORECAST_GAP_DAYS), settings)
    blank = table.cells["admissions"].isna()
    table.refuse(blank, "admissions", lambda row: "the forecast is blank. Give a number, or 0 for none.")
    check_interval(table, "low", "high")
    return table.cells.loc[_planned(table, roster), ["day", "hospital", *table.parts]]


def read_supplies(
    table: Table, roster: Roster, settings: Tables, order: Order | None, until: date | None
) -> pd.DataFrame:
    if not table.parts:
        raise InputError(f"{table.origin}: there is no stock or delivery column. Add one or both.")
    table = _dated(table, roster, settings, order, _SUPPLIES_GAP_DAYS)
    # Later deliveries are known in advance; later counts are hindsight.
    later = table.cells["day"] > pd.Timestamp(until or date.max)
    table = table.assign(**{part: table.cells[part].mask(later, "") for part in table.parts.get("stock", [])})
    table = read_values(table, settings)
    frame = table.cells.loc[_planned(table, roster)].reindex(columns=["day", "hospital", "stock", "delivery"])
    return frame.dropna(subset=["stock", "delivery"], how="all").fillna({"delivery": 0.0})


def _dated(table: Table, roster: Roster, settings: Tables, usual: Order | None, longest_gap: int) -> Table:
    table, order = with_days(table, settings, usual)
    table = dated_rows(check_shape(data_rows(table, roster.knows)), order)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows of data. Fill it in, or leave this table out.")
    return _resolved(check_stray_days(table, longest_gap), roster)


def _resolved(table: Table, roster: Roster) -> Table:
    """Spells each hospital as the census does."""
    for key in (key for key in table.form.keys if key != "date"):
        names = table.cells[key]
        if roster.hospitals:
            unknown = ~per_cell(names, roster.knows) & ~names.duplicated()
            table.assign(name=names).refuse(unknown, key, lambda row: _unknown(str(row["name"]), roster))
        table = table.assign(**{key: per_cell(names, lambda name: roster.find(name) or str(name), object)})
    return table


def _unknown(name: str, roster: Roster) -> str:
    return f"unknown hospital {quoted(name)}.{suggestion(name, roster.hospitals)} Name it as the census table does."


def _planned(table: Table, roster: Roster) -> pd.Series:
    """Marks the rows whose hospitals all have a census."""
    names = table.cells[[key for key in table.form.keys if key != "date"]]
    if idle := sorted(set(names.to_numpy().ravel()) - set(roster.hospitals)):
        table.note(f"these hospitals have no census and were left out: {listed(map(quoted, idle))}.")
    return names.isin(roster.hospitals).all(axis="columns")
