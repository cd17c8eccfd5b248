"""Newer counts: how they are given, checked and written to the log."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.times import local, start_of
from surgeflow.data_lake.desk_entries import Entry
from surgeflow.data_lake.desk_log import LogWriter
from surgeflow.tasks.desk.shift import Plan, Shift
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS, Kind, declared
from surgeflow.tasks.read.tables.newer_counts import read_newer_counts

MOST_PATIENTS = 10_000_000
CLOSURES = tuple(name for name in RULE_COLUMNS if declared(name).kind is Kind.SWITCH)
# Stands for the number of an entry that has yet to be written, and so comes after all others.
UNWRITTEN = 2**63


@dataclass(frozen=True)
class Count:
    """One figure of one hospital. A `questioned` one shows room that may not be real."""

    hospital: int
    measure: str
    value: float
    at: datetime.datetime
    number: int = UNWRITTEN
    confirmed: bool = False
    questioned: bool = False
    with_call: bool = False

    @classmethod
    def of(cls, entry: Entry, hospital: int) -> Self:
        flags = {name: entry.details.get(name, False) for name in ("confirmed", "questioned", "with_call")}
        return cls(hospital, str(entry.tag), entry.details["value"], entry.at, entry.id, **flags)

    @property
    def moment(self) -> tuple[datetime.datetime, int]:
        return self.at, self.number


def bed_measures(plan: Plan) -> list[str]:
    return [
        f"{part}{total}"
        for part in ("", *(f"{name}_" for name in plan.named_bed_types))
        for total in ("census", "beds")
    ]


def whole_number(value: Any, option: str, least: int = 0) -> int:
    is_whole = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= MOST_PATIENTS:
        raise InputError(f"{option} {str(value)[:40]}: give a whole number from {least} to {MOST_PATIENTS:,}.")
    return int(value)


def given_counts(shift: Shift, figures: Mapping[str, Any]) -> list[Count]:
    """One hospital's: `hospital`, and any of `census`, `beds`, `max_received`, the closures and `bed_type`."""
    plan, given = shift.plan, {name: value for name, value in figures.items() if value is not None}
    hospital, bed_type = (
        plan.number(given.pop("hospital", ""), "Hospital"),
        plan.bed_type_number(given.pop("bed_type", None)),
    )
    counts = []
    for name, value in given.items():
        if name in CLOSURES and not isinstance(value, bool):
            raise InputError(f"{name} is yes or no, and not {value!r}.")
        measure = plan.measure(bed_type, name) if name in ("census", "beds") else name
        value = value if name in CLOSURES else whole_number(value, f"--{name.replace('_', '-')}")
        counts.append(Count(hospital, measure, float(value), shift.at))
    if not counts:
        raise InputError(
            f"There is nothing to record for {plan.orders.hospitals[hospital]}. Give its census or its beds."
        )
    return counts


def table_of_counts(plan: Plan, grids: Sequence[Grid]) -> tuple[pd.DataFrame, list[str]]:
    """A row for every hospital of the orders, with NaN for what is not given, and notes on the reading."""
    table, notes = read_newer_counts(grids, plan.roster, plan.named_bed_types, plan.table_settings)
    return table.reindex(plan.orders.hospitals), notes


def counts_in_table(shift: Shift, table: pd.DataFrame, as_dated: bool) -> list[Count]:
    """With `as_dated`, each is of the time that its row gives. Otherwise all are taken to hold now."""
    measures, counts = [*bed_measures(shift.plan), *RULE_COLUMNS], []
    for hospital, row in enumerate(table.to_dict("records")):
        at = _moment(shift, row["dated"], table.index[hospital]) if as_dated and pd.notna(row["dated"]) else shift.at
        counts += [Count(hospital, name, row[name], at) for name in measures if pd.notna(row[name])]
    return counts


def _moment(shift: Shift, dated: pd.Timestamp, hospital: str) -> datetime.datetime:
    """A date with no time is of the end of its day, or of now if that has yet to come."""
    moment = local(dated.to_pydatetime(), shift.zone).astimezone(datetime.UTC)
    if shift.day_of(moment) > shift.day:
        raise InputError(f"The count of {hospital} is dated {dated:%Y-%m-%d}, which is in the future.")
    if dated == dated.normalize():
        moment = start_of(dated.date(), shift.zone, days_later=1) - datetime.timedelta(seconds=1)
    return min(moment, shift.at)


def write_counts(log: LogWriter, shift: Shift, counts: Iterable[Count]) -> None:
    for count in counts:
        flags = {name: True for name in ("confirmed", "questioned", "with_call") if getattr(count, name)}
        hospital = shift.orders.hospitals[count.hospital]
        log.add("count", count.at, {"value": count.value, **flags}, hospital=hospital, tag=count.measure)
