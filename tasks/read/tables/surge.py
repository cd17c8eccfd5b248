"""Reads the surge table: the tiers of beds that each hospital could open, in the order of their rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import FORMS
from surgeflow.tasks.read.tables.abilities import SWITCHES
from surgeflow.tasks.read.tables.companions import planned, resolved
from surgeflow.tasks.read.tables.rows import check_shape, data_rows
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import read_values
from surgeflow.tasks.read.values.dates import ORDERS, Order, parse_date
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster, keyword, name_key, tidied
from surgeflow.tasks.read.values.numbers import REFUSED, is_missing

_DEFAULTS = FORMS["surge"].blanks
_REQUIRED = tuple(column for column in FORMS["surge"].values if column not in _DEFAULTS)
_PLAINLY_MONEY = 20
_WHOLE = ("beds", "lead_days", "min_days")


def read_surge(table: Table, roster: Roster, settings: Settings, order: Order | None) -> pd.DataFrame:
    """`order` is that of the census table's dates, if they show one."""
    if lacking := [column for column in ("tier", *_REQUIRED) if column not in table.cells]:
        raise InputError(
            f"{table.origin} has no {' or '.join(lacking)} column. A surge table needs hospital, tier, beds, lead_days "
            "and daily_cost. Name other headings in sources.surge.columns."
        )
    table = resolved(check_shape(data_rows(table, roster.knows)), roster)
    table = _with_names(table, settings)
    # With the tier among the keys, a hospital's several rows are not taken for repeats of one.
    table = read_values(
        replace(table, form=replace(table.form, keys=("hospital", "bed_type", "tier"))), settings.tables
    )
    table = replace(table, form=replace(table.form, keys=("hospital",)))
    for column in _REQUIRED:
        table.refuse(table.cells[column].isna(), column, lambda row: "it is blank. Give a number, or 0.")
    for column in table.cells.columns.intersection(list(_WHOLE)):
        values = table.cells[column].replace(REFUSED, np.nan)
        table.refuse(values % 1 > 0, column, lambda row: "it is not a whole number. Round it.")
    table = _with_state(table, order if settings.tables.date_order == "auto" else settings.tables.date_order)
    tiers = table.cells[planned(table, roster)].sort_values("row", kind="stable")
    if settings.surge.enabled:
        _check_costs(table, tiers, settings.money.overflow_day)
    columns = ["hospital", "tier", "bed_type", *_REQUIRED, *_DEFAULTS, "is_open", "open_from"]
    return tiers.reindex(columns=columns).fillna(_DEFAULTS).astype(dict.fromkeys(columns[:3], "str"))


def _check_costs(table: Table, tiers: pd.DataFrame, price: float | None) -> None:
    """A bed spares at most a patient-day of overflow a day, so costs in the wrong unit alone settle the plan."""
    costs = tiers["daily_cost"]
    if len(dear := tiers[costs >= (price or 1)]):
        names = listed(f"{quoted(tier)} at {quoted(name)}" for name, tier in dear[["hospital", "tier"]].to_numpy())
        why = (
            f"money.overflow_day ({price:,g}) or more"
            if price
            else "1 or more, where a patient-day of overflow costs 1. If the costs are money, set money.overflow_day"
        )
        table.warn(f"these tiers can never pay: {names}. Their daily_cost is {why}.")
    elif price and price >= _PLAINLY_MONEY and 0 < costs.max() < 1:
        table.warn(
            f"every daily_cost is below 1, but with money.overflow_day ({price:,g}) it is read as money, so the tiers "
            "are all but free. Give the costs in money."
        )


def _with_names(table: Table, settings: Settings) -> Table:
    """A blank bed type stays blank. Without care paths all beds are of one kind, so any word will do."""
    cells = table.cells
    written = cells.get("bed_type", pd.Series("", index=cells.index))
    bed_type = per_cell(written, lambda cell: "" if is_missing(cell) else keyword(cell).replace(" ", "_"), object)
    table = table.assign(
        tier=per_cell(cells["tier"], lambda cell: tidied(cell).removesuffix(".0"), object), bed_type=bed_type
    )
    cells = table.cells
    table.refuse(cells["tier"] == "", "tier", lambda row: "it is blank. Name the tier.")
    repeated = cells.assign(tier=cells["tier"].map(name_key)).duplicated(["hospital", "bed_type", "tier"])
    table.refuse(
        repeated, "tier", lambda row: f"{quoted(row['hospital'])} already has a tier of this name. Rename one."
    )
    if settings.care.enabled:
        known = list(dict.fromkeys(group.bed_type for group in settings.care.groups.values()))
        unknown = ~cells["bed_type"].isin(["", *known])
        table.refuse(unknown, "bed_type", lambda row: f"{quoted(row['bed_type'])} is none of {', '.join(known)}.")
    return table.keep(~repeated)


def _with_state(table: Table, order: Order | None) -> Table:
    """`open` is yes for a tier that is open, or the date on which one opened or, being under notice, will."""
    written = table.cells.get("open", pd.Series("", index=table.cells.index))

    def switch(cell: Cell) -> float:
        return 0.0 if is_missing(cell) else SWITCHES.get(keyword(cell), np.nan)

    def only_reading(cell: Cell) -> object:
        readings = {parse_date(cell, each) for each in ([order] if order else ORDERS)} - {None}
        return readings.pop() if len(readings) == 1 and np.isnan(switch(cell)) else None

    is_open, open_from = per_cell(written, switch, float), per_cell(written, only_reading, "datetime64[D]")
    advice = "Write yes, no, or the day that it opens as YYYY-MM-DD."
    table.refuse(
        np.isnan(is_open) & np.isnat(open_from), "open", lambda row: f"{quoted(row['open'])} is unclear. {advice}"
    )
    return table.assign(is_open=is_open == 1, open_from=open_from.astype("datetime64[us]"))
