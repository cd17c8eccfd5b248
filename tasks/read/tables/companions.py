"""Reads the routes and supplies tables, whose hospitals must be those of the census."""

from dataclasses import replace
from datetime import date

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.reading import Tables
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.tables.resolution.namesakes import full_names
from surgeflow.tasks.read.tables.resolution.wards import with_wards
from surgeflow.tasks.read.tables.rows import check_shape, check_stray_days, data_rows, dated_rows, with_days
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import read_values
from surgeflow.tasks.read.values.dates import Order
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster

_SUPPLIES_GAP_DAYS = 270


def read_routes(table: Table, roster: Roster, settings: Settings) -> pd.DataFrame:
    check_limit(table.origin, "routes", len(table.cells))
    if settings.rules.max_minutes is None:
        table = replace(table, unneeded=("minutes",))
    table = read_values(resolved(check_shape(data_rows(table, roster.knows)), roster), settings.tables)
    routes = table.cells.assign(allowed=table.cells.get("allowed", 1) == 1)
    kept = planned(table, roster) & (routes["from"] != routes["to"])
    frame = routes.loc[
        kept, ["from", "to", "allowed", *(column for column in ("km", "minutes") if column in table.parts)]
    ]
    if frame["allowed"].all() and not routes.loc[routes["from"] != routes["to"], "allowed"].all():
        # A forbidden row makes the table an adjustment, not a full list. One that forbids nothing keeps it so.
        first = roster.hospitals[:1]
        frame = pd.concat([frame, pd.DataFrame({"from": first, "to": first, "allowed": False})])
    return frame


def read_supplies(
    table: Table, roster: Roster, settings: Settings, order: Order | None, until: date | None
) -> pd.DataFrame:
    if not table.parts:
        raise InputError(f"{table.origin}: there is no stock or delivery column. Add one or both.")
    table = resolved(dated(table, roster, settings.tables, order, _SUPPLIES_GAP_DAYS), roster)
    if settings.window.end and not until:
        table = table.assign(outside=table.cells["day"] > pd.Timestamp(settings.window.end))
    # Later deliveries are known in advance; later counts are hindsight.
    later = table.cells["day"] > pd.Timestamp(until or date.max)
    table = table.assign(**{part: table.cells[part].mask(later, "") for part in table.parts.get("stock", [])})
    table = read_values(table, settings.tables)
    frame = table.cells.loc[planned(table, roster)].reindex(columns=["day", "hospital", "stock", "delivery"])
    return frame.dropna(subset=["stock", "delivery"], how="all")


def dated(table: Table, roster: Roster, settings: Tables, usual: Order | None, longest_gap: int) -> Table:
    table, order = with_days(table, settings, usual)
    table = dated_rows(check_shape(data_rows(table, roster.knows)), order)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows of data. Fill it in, or leave this table out.")
    return check_stray_days(table, longest_gap)


def resolved(table: Table, roster: Roster) -> Table:
    """Spells each hospital as the census does."""
    for key in (key for key in table.form.keys if key != "date"):
        names = table.cells[key]
        if key == "hospital" and per_cell(names, roster.is_namesake).any():
            names = full_names(table, roster)
        if roster.hospitals:
            unknown = ~per_cell(names, roster.knows) & ~names.duplicated()
            table.assign(name=names).refuse(unknown, key, lambda row: _unknown(str(row["name"]), roster))
        table = table.assign(**{key: per_cell(names, lambda name: roster.find(name) or str(name), object)})
    return with_wards(table)


def _unknown(name: str, roster: Roster) -> str:
    if roster.is_namesake(name):
        nearest = suggestion(name, roster.hospitals)
        return f"several hospitals are called {quoted(name)}. Give this one's id or full name.{nearest}"
    return f"unknown hospital {quoted(name)}.{suggestion(name, roster.hospitals)} Name it as the census table does."


def planned(table: Table, roster: Roster) -> pd.Series:
    """Marks the rows whose hospitals all have a census."""
    names = table.cells[[key for key in table.form.keys if key != "date"]]
    if idle := sorted(set(names.to_numpy().ravel()) - set(roster.hospitals)):
        table.note(f"these hospitals have no census and were left out: {listed(map(quoted, idle))}.")
    return names.isin(roster.hospitals).all(axis="columns")
