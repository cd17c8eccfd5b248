"""What one server serves: its lake, its cases and their desks."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.accounts import Accounts
from surgeflow.data_lake.desk_entries import DECLINE_REASONS
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.orders_in_use import read_issues
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.shift import Shift
from surgeflow.tasks.jobs import absolute_reference
from surgeflow.tasks.report.words.wording import long_day

_PATIENCE_SECONDS = 1


class NoOrders(SurgeflowError):
    """The case can be explored, but its desk has nothing to work from yet."""


class ServedCase:
    """`reference` loads the case, for Explore. It is None where only the lake knows the case."""

    def __init__(self, lake: Lake, given: str) -> None:
        self._lake, self._lock = lake, threading.Lock()
        self._overview: tuple[str, dict[str, Any]] = "", {}
        self._checked = -math.inf
        self._desk: Desk | None = None
        self.reference: str | None = None
        try:
            self._desk = Desk(lake, given)
        except InputError:
            self.name, self.reference = load_case(given).name, absolute_reference(given)
        else:
            self.name = self._desk.case
            with suppress(SurgeflowError):
                self.reference = read_issues(lake, self.name).reference
        self.title, self.simulated = self.name, False
        with suppress(SurgeflowError):
            case = load_case(self.reference or self.name)
            if case.name == self.name:
                self.title, self.simulated = case.title or case.name, case.simulated
                self.reference = self.reference or absolute_reference(self.name)
        # Reading the orders now spares the first caller the wait.
        with suppress(SurgeflowError):
            manifest = self.desk.shift().plan.manifest
            self.simulated |= bool(manifest and manifest.simulated)

    @property
    def key(self) -> str:
        """What stands for it in an address."""
        return safe_name(self.name) if "/" in self.name else self.name

    @property
    def path(self) -> str:
        return f"/cases/{quote(self.key, safe='')}"

    @property
    def desk(self) -> Desk:
        try:
            self._desk = self._desk or Desk(self._lake, self.name)
            self._desk.shift()
        except InputError:
            raise NoOrders(
                f"{self.name} has no orders yet. Make them with `surgeflow run CASE --as-of latest`, and then load "
                "this page again."
            ) from None
        return self._desk

    def overview(self, patient: bool = False) -> tuple[str, dict[str, Any]]:
        """With its version. It is worked out once for each change, and for the `patient` at most once a second.

        Otherwise a busy desk with many open pages would do little else.
        """
        with self._lock:
            if patient and time.monotonic() < self._checked + _PATIENCE_SECONDS:
                return self._overview
            desk = self.desk
            if (version := desk.version()) != self._overview[0]:
                shift, lists = desk.overview()
                self._overview = version, {**lists, **_facts(shift), "version": version}
            self._checked = time.monotonic()
            return self._overview


def _facts(shift: Shift) -> dict[str, Any]:
    plan, desk = shift.plan, shift.settings.desk
    return {
        "orders": {
            "day": plan.day.isoformat(),
            "title": f"Orders for {long_day(plan.day)}",
            "run": plan.manifest and plan.manifest.id,
            "scenario": plan.manifest and plan.manifest.scenario,
            "warnings": shift.warnings(),
            "data_warnings": plan.data_warnings,
        },
        "today": shift.day.isoformat(),
        "bed_types": plan.orders.bed_types,
        "capabilities": sorted({word for words in plan.orders.capabilities for word in words}),
        "decline_reasons": DECLINE_REASONS,
        "count_hours": desk.count_hours,
    }


class Site:
    def __init__(
        self,
        lake: Lake,
        references: Sequence[str],
        accounts: Accounts,
        mirror: str | None = None,
        is_throwaway: bool = False,
    ) -> None:
        self.lake, self.accounts, self.mirror, self.is_throwaway = lake, accounts, mirror, is_throwaway
        self.cases = {case.name: case for case in (ServedCase(lake, reference) for reference in references)}

    def case(self, key: str) -> ServedCase | None:
        return next((case for case in self.cases.values() if case.key == key), None)
