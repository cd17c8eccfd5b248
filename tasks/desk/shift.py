"""What the desk works from at one time: a run's orders, and the reports behind them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.reading import Tables
from surgeflow.config.times import local, start_of
from surgeflow.config.validation import suggestion, validated
from surgeflow.data_lake.manifest import Manifest, read_stored
from surgeflow.data_lake.orders_in_use import OrdersInUse, has_orders
from surgeflow.data_lake.parquet import from_parquet
from surgeflow.data_lake.runs import Run
from surgeflow.models.beds import WARD
from surgeflow.models.care import EVERYBODY
from surgeflow.tasks.estimate.open_tiers import OpenTiers
from surgeflow.tasks.plan.day_orders import ORDER_TABLES, DayOrders
from surgeflow.tasks.read.values.names import Roster
from surgeflow.tasks.report.words.wording import long_day


class Plan:
    """A run as the desk uses it. It reads a table only when that is needed, since a caller is waiting."""

    def __init__(
        self, table: Callable[[str], pd.DataFrame | None], settings: Settings, manifest: Manifest | None = None
    ) -> None:
        self.table, self.settings, self.manifest = table, settings, manifest
        self.orders = DayOrders.of({name: table(name) for name in ORDER_TABLES})
        self.numbers = {name: number for number, name in enumerate(self.orders.hospitals)}
        self.roster = Roster(self.orders.hospitals, ())

    @classmethod
    def of(cls, run: Run) -> Self:
        manifest = run.manifest
        settings = validated(Settings, manifest.settings, f"Settings of run {manifest.id}")
        if "standing_orders.parquet" in manifest.files or not has_orders(manifest):
            return cls(run.table, settings, manifest)
        return cls(_drawn_up_again(run, settings).get, settings, manifest)

    @property
    def day(self) -> datetime.date:
        return self.orders.date.date()

    @property
    def table_settings(self) -> Tables:
        """Newer counts probably come from the same program as the case's own tables."""
        shared = {"decimal", "encoding", "repeated_rows", "missing_values", "date_order"}
        return Tables(**self.settings.tables.model_dump(include=shared))

    @cached_property
    def named_bed_types(self) -> list[str]:
        """Those with columns of their own, as in the census table. The ward is what they leave of the total."""
        bed_types = self.orders.bed_types
        return [name for name in bed_types if name != WARD] if len(bed_types) > 1 else []

    @cached_property
    def reports(self) -> pd.DataFrame:
        """Each hospital's whole census as it was reported, as hospitals by days."""
        history = pd.DataFrame(self.table("history"))
        totals = history.groupby(["hospital", "date"])["reported"].sum(min_count=len(self.orders.bed_types))
        return totals.unstack().reindex(self.orders.hospitals)

    @cached_property
    def days_unreported(self) -> np.ndarray:
        """By hospital, how many of the newest days lack its report."""
        return self.reports.notna().to_numpy()[:, ::-1].argmax(axis=1)

    @cached_property
    def tiers(self) -> OpenTiers | None:
        table = self.orders.tiers
        return None if table is None else OpenTiers.of(table, table["open_from"])

    @cached_property
    def data_warnings(self) -> list[str]:
        checks = self.table("checks")
        return [] if checks is None else checks.loc[checks["level"] != "ok", "message"].tolist()

    @cached_property
    def reasons(self) -> dict[Any, str]:
        """For its levels, by hospital and bed type."""
        return pd.DataFrame(self.table("standing_orders")).set_index(["hospital", "bed_type"])["reason"].to_dict()

    def destinations(self, hospital: str, bed_type: str) -> list[dict[Any, Any]]:
        listed = self._destinations
        own = listed[(listed["from"] == hospital) & (listed["bed_type"] == bed_type)]
        return own.sort_values("rank")[["to", "km", "minutes"]].to_dict("records")

    @cached_property
    def _destinations(self) -> pd.DataFrame:
        return pd.DataFrame(self.table("destinations"))

    def number(self, name: Any, option: str) -> int:
        if (found := self.roster.find(str(name))) is None:
            near = suggestion(str(name)[:200], self.orders.hospitals)
            raise InputError(f"{option} {str(name)[:200]}: this run has no such hospital.{near}")
        return self.numbers[found]

    def known_number(self, name: str | None) -> int | None:
        """For a name from the log, whose hospital may since have been spelled otherwise, renamed or dropped."""
        if name in self.numbers or name is None:
            return self.numbers.get(name or "")
        return self.numbers.get(self._renamed.find(name) or "")

    @cached_property
    def _renamed(self) -> Roster:
        roster = Roster(self.orders.hospitals, ())
        for *earlier, kept in self.settings.cleaning.same_hospital:
            for name in earlier:
                roster.add_alias(name, roster.find(kept))
        return roster

    def bed_type_number(self, asked: str | None) -> int:
        bed_types = self.orders.bed_types
        if not asked:
            return self.known_bed_type(WARD)
        if asked.lower() in bed_types:
            return bed_types.index(asked.lower())
        if bed_types == [EVERYBODY]:
            raise InputError(
                f"--bed-type {asked}: this run counts all beds together. Leave the option out, or name a run with "
                "care paths, such as CASE/care-paths."
            )
        raise InputError(f"--bed-type {asked}: this run's bed types are {', '.join(bed_types)}.")

    def known_bed_type(self, name: str) -> int:
        """For a bed type from the log, which another scenario's orders may have written."""
        bed_types = self.orders.bed_types
        return bed_types.index(next(each for each in (name, WARD, bed_types[0]) if each in bed_types))

    def measure(self, bed_type: int, total: str) -> str:
        """The column that counts this bed type's `census` or `beds`. The ward has only the total."""
        name = self.orders.bed_types[bed_type]
        return f"{name}_{total}" if name in self.named_bed_types else total


def _drawn_up_again(run: Run, settings: Settings) -> Mapping[str, pd.DataFrame]:
    """The first release stored no standing orders, but it kept the cleaned data that they come from."""
    from surgeflow.tasks.dataset import Dataset
    from surgeflow.tasks.estimate.assembly import assemble
    from surgeflow.tasks.plan.daily_orders import daily_order_tables

    lake = run.folder.parents[2]
    cleaned: dict[str, Any] = {
        (lake / path).stem: from_parquet(read_stored(lake / path, checksum))
        for path, checksum in run.manifest.lineage.items()
        if path.startswith("clean/")
    }
    inputs = assemble(Dataset(**cleaned), settings, run.manifest.as_of)
    return inputs.tables | daily_order_tables(inputs)


@dataclass(frozen=True)
class Report:
    """A run's last reports, and when they were first seen."""

    plan: Plan
    seen: datetime.datetime | None

    def moment(self, zone: str | None) -> datetime.datetime:
        """A report is of the end of its day, unless it was there before then."""
        start, end = start_of(self.plan.day, zone, days_later=-1), start_of(self.plan.day, zone)
        return end if self.seen is None else min(max(self.seen, start), end)


@dataclass(frozen=True)
class Shift:
    """`morning` is behind the orders in use, and `coming` behind tomorrow's, if they have been made."""

    at: datetime.datetime
    zone: str | None
    morning: Report
    coming: Report | None = None
    in_use: OrdersInUse | None = None

    @property
    def plan(self) -> Plan:
        return self.morning.plan

    @property
    def orders(self) -> DayOrders:
        return self.plan.orders

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    @cached_property
    def day(self) -> datetime.date:
        return self.day_of(self.at)

    @cached_property
    def reported_at(self) -> datetime.datetime:
        """Orders for a later day can only be taken to describe the start of this one."""
        moment = self.morning.moment(self.zone)
        return moment if moment <= self.at else start_of(self.day, self.zone)

    @cached_property
    def midnight(self) -> datetime.datetime:
        """The last one that the morning's report has closed."""
        return start_of(self.day_of(self.reported_at), self.zone)

    def day_of(self, time: datetime.datetime) -> datetime.date:
        return local(time, self.zone).date()

    def written(self, time: datetime.datetime) -> str:
        return local(time, self.zone).isoformat(timespec="seconds")

    def warnings(self) -> list[str]:
        warnings = []
        if self.plan.day != self.day:
            warnings.append(f"These orders were made for {long_day(self.plan.day)}, which is not today.")
        if self.in_use and self.plan.manifest and self.plan.manifest.id not in self.in_use.issued.runs.values():
            warnings.append(
                f"Run {self.plan.manifest.id} does not hold the orders in use. Name the case alone for those."
            )
        return warnings
