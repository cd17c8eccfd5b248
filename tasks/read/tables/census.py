"""Reads the census table, which decides the hospitals and the days."""

from datetime import date

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Window
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.tables.future_beds import future_rows
from surgeflow.tasks.read.tables.resolution.namesakes import told_apart
from surgeflow.tasks.read.tables.resolution.wards import with_wards
from surgeflow.tasks.read.tables.rows import check_shape, check_stray_days, data_rows, dated_rows, with_days
from surgeflow.tasks.read.tables.side_columns import check_free_beds, suggest_identifier, with_ages
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.tables.values import check_interval, read_values
from surgeflow.tasks.read.values.dates import Order
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster, name_key, one_spelling

_LONGEST_GAP_DAYS = 31
# A plan for the coming days needs every report of this many days. It can do without an older one.
_RECENT_DAYS = 28


def read_census(
    table: Table, settings: Settings, until: date | None, looking_ahead: bool
) -> tuple[Table, Roster, Order | None]:
    """The rows up to `until`, the hospitals in them, and the order of day and month that the file uses."""
    table, order = with_days(table, settings.tables, None)
    later = table.cells["day"] > pd.Timestamp(until or date.max)
    if later.any() and not (table.cells["day"].notna() & ~later).any():
        first = table.cells["day"].min()
        raise InputError(f"{table.origin} starts on {first:%Y-%m-%d}, after {until}. Choose a later as-of date.")
    if until is None:
        # Beds for days to come are read apart. They are no days to plan, unless the window asks for them.
        later = future_rows(table, None) & (table.cells["day"] > pd.Timestamp(settings.window.end or date.min))
    named = [*table.cells["hospital"].unique(), *table.left_out]
    table = dated_rows(check_shape(data_rows(_in_window(table.keep(~later), settings.window))), order)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows of data. Give a row for each hospital and day.")
    table = check_stray_days(table, _LONGEST_GAP_DAYS)
    if looking_ahead and not settings.window.start:
        days = table.cells["day"]
        table = table.assign(outside=table.outside | (days < days.max() - pd.Timedelta(days=_RECENT_DAYS)))
    table = with_ages(told_apart(with_wards(_named_once(table)), settings.tables))
    aliases = table.cells.filter(["hospital", "hospital_id", "former_name", "shared_name"]).drop_duplicates()
    table = _reporting(check_interval(read_values(table, settings.tables), "admissions_low", "admissions_high"))
    check_free_beds(table)
    if not settings.cleaning.same_hospital:
        suggest_identifier(table)
    return table, _roster(table, named, aliases), order


def _in_window(table: Table, window: Window) -> Table:
    """Marks the rows that the plan can do without. The day before the window gives the initial patients."""
    first = pd.Timestamp(window.start or date.min) - pd.Timedelta(days=1 if window.start else 0)
    days = table.cells["day"]
    return table.assign(outside=(days < first) | (days > pd.Timestamp(window.end or date.max)))


def _roster(table: Table, named: list[Cell], aliases: pd.DataFrame) -> Roster:
    roster = Roster(table.cells["hospital"].unique(), named)
    for name in set(aliases.get("shared_name", ())) - {""}:
        roster.add_namesake(name)
    aliases = aliases[aliases["hospital"].isin(roster.hospitals)]
    for column in aliases.columns.intersection(["hospital_id", "former_name"]):
        for hospital, alias in zip(aliases["hospital"], aliases[column], strict=True):
            roster.add_alias(alias, hospital)
    return roster


def _named_once(table: Table) -> Table:
    written = table.cells["hospital"]
    _check_size(table, len({name_key(name) for name in written.unique()}))
    table = table.assign(hospital=one_spelling(written))
    names = table.cells["hospital"]
    spellings = written.groupby(names).nunique()
    if len(varied := spellings.index[spellings > 1]):
        table.note(f"names that differ only in case or spacing were read as one: {listed(map(quoted, varied))}.")
    return table


def _check_size(table: Table, hospitals: int) -> None:
    days = (table.cells["day"].max() - table.cells["day"].min()).days + 1
    check_limit(table.origin, "hospitals", hospitals)
    check_limit(table.origin, "days", days)
    check_limit(table.origin, "hospital-days", hospitals * days)


def _reporting(table: Table) -> Table:
    """Leaves out the hospitals that have no census on any day."""
    hospitals = table.cells["hospital"]
    reporting = hospitals.isin(hospitals[table.cells["census"].notna()].unique())
    if not reporting.any():
        raise InputError(f"{table.origin} has no census value in any row. Fill in the patients in a bed on each day.")
    if silent := sorted(hospitals[~reporting].unique()):
        table.note(f"these hospitals have no census on any day and were left out: {listed(map(quoted, silent))}.")
    return table.keep(reporting)
