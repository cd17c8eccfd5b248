"""Reads the census table, which decides the hospitals and the days."""

from datetime import date

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.tables.dates import Order
from surgeflow.tasks.read.tables.findings import listed, quoted
from surgeflow.tasks.read.tables.limits import check_limit
from surgeflow.tasks.read.tables.names import Roster, name_key, one_spelling
from surgeflow.tasks.read.tables.rows import check_shape, check_stray_days, data_rows, dated_rows, with_days
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import check_interval, read_values

_LONGEST_GAP_DAYS = 31


def read_census(table: Table, settings: Tables, until: date | None) -> tuple[Table, Roster, Order | None]:
    """The rows up to `until`, the hospitals in them, and the order of day and month that the file uses."""
    table, order = with_days(table, settings, None)
    later = table.cells["day"] > pd.Timestamp(until or date.max)
    if later.any() and not (table.cells["day"].notna() & ~later).any():
        first = table.cells["day"].min()
        raise InputError(f"{table.origin} starts on {first:%Y-%m-%d}, after {until}. Choose a later as-of date.")
    named = table.cells["hospital"].unique()
    table = dated_rows(check_shape(data_rows(table.keep(~later))), order)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows of data. Give a row for each hospital and day.")
    table = _named_once(check_stray_days(table, _LONGEST_GAP_DAYS))
    table = _reporting(read_values(table, settings))
    check_interval(table, "admissions_low", "admissions_high")
    roster = Roster(table.cells["hospital"].unique(), named)
    if "hospital_id" in table.cells:
        for hospital, identifier in table.cells[["hospital", "hospital_id"]].drop_duplicates().to_numpy():
            roster.add_alias(identifier, hospital)
    return table, roster, order


def _named_once(table: Table) -> Table:
    written = table.cells["hospital"]
    _check_size(table, len({name_key(name) for name in written.unique()}))
    table = table.assign(hospital=one_spelling(written))
    names = table.cells["hospital"]
    spellings = written.groupby(names).nunique()
    if len(varied := spellings.index[spellings > 1]):
        table.note(f"names that differ only in case or spacing were read as one: {listed(map(quoted, varied))}.")
    if sums := sorted(name for name in names.unique() if name.lower().endswith((" total", " subtotal"))):
        table.note(f"{listed(map(quoted, sums))} were read as hospitals. Remove their rows if they are totals.")
    if "hospital_id" in table.cells:
        _check_identifiers(table)
    return table


def _check_size(table: Table, hospitals: int) -> None:
    days = (table.cells["day"].max() - table.cells["day"].min()).days + 1
    check_limit(table.origin, "hospitals", hospitals)
    check_limit(table.origin, "days", days)
    check_limit(table.origin, "hospital-days", hospitals * days)


def _check_identifiers(table: Table) -> None:
    """A renamed hospital would otherwise count twice, and namesakes once."""
    table = table.keep(table.cells["hospital_id"] != "")
    pairs = pd.DataFrame(
        {
            "hospital": table.cells["hospital"],
            "id": per_cell(table.cells["hospital_id"], lambda cell: name_key(cell).lstrip("0"), object),
        }
    )
    clashing = ~pairs.duplicated() & (pairs.duplicated("hospital") | pairs.duplicated("id"))
    mend = f"Make them agree, or set sources.census.columns.hospital to {quoted(table.headings['hospital_id'])}."
    table.refuse(
        clashing,
        "hospital_id",
        lambda row: f"earlier rows pair {quoted(row['hospital'])} or {quoted(row['hospital_id'])} differently. {mend}",
    )


def _reporting(table: Table) -> Table:
    """Leaves out the hospitals that have no census on any day."""
    hospitals = table.cells["hospital"]
    reporting = hospitals.isin(hospitals[table.cells["census"].notna()].unique())
    if not reporting.any():
        raise InputError(f"{table.origin} has no census value in any row. Fill in the patients in a bed on each day.")
    if silent := sorted(hospitals[~reporting].unique()):
        table.note(f"these hospitals have no census on any day and were left out: {listed(map(quoted, silent))}.")
    return table.keep(reporting)
