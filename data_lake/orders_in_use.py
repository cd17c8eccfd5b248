"""Which orders are in use. The desk, the dashboard, the alerts and pruning all ask `orders_in_use`.

A small file for each case lists the runs that were issued for each day. Only a refresh adds to it.
"""

import datetime
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from surgeflow.config.times import local, now
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.manifest import DamageError, Manifest, read_sealed, seal
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.runs import Run, list_runs, open_run


class Issued(BaseModel):
    """One day's orders."""

    day: datetime.date
    runs: dict[str, str]  # ids by scenario, and the first is the one to act on
    reported_at: datetime.datetime | None = None  # when the reports behind them were first seen
    overrides: dict[str, Any] | None = None  # None where they are not known
    due: dict[str, datetime.date] = {}  # the surge notices that are due, each with the day since which it has been


class Issues(BaseModel):
    """A case's orders, oldest first. `reference` names the case as `surgeflow run` takes it."""

    case: str
    reference: str | None = None
    timezone: str | None = None
    days: list[Issued] = []


@dataclass(frozen=True)
class OrdersInUse:
    """`day` is the case's own date at the time that was asked about. `coming` are the orders for the day after it."""

    lake: Lake
    issues: Issues
    day: datetime.date
    issued: Issued
    coming: Issued | None

    @property
    def lead(self) -> Run:
        return self.run(next(iter(self.issued.runs.values())))

    @property
    def runs(self) -> list[Run]:
        """The lead first, and then the other scenarios that were planned from the same data."""
        runs = [self.lead]
        for run_id in list(self.issued.runs.values())[1:]:
            # Only the lead is acted on, so the loss of another must not stop it.
            with suppress(DamageError):
                runs.append(self.run(run_id))
        return runs

    @property
    def overdue(self) -> dict[tuple[str, ...], datetime.date]:
        """The notices that were due before this day, by hospital, tier and bed type."""
        return {tuple(key.split("\n")): since for key, since in self.issued.due.items() if since < self.day}

    def run(self, run_id: str) -> Run:
        return open_run(_folder(self.lake, self.issues.case, run_id))


def orders_in_use(
    lake: Lake, case: str, at: datetime.datetime | None = None, issues: Issues | None = None
) -> OrdersInUse | None:
    """Those for the day of a time, by default now, or else the newest. None if the case has no plan with orders.

    `issues` saves reading them again.
    """
    issues = issues or read_issues(lake, case)
    day = local(at or now(), issues.timezone).date()
    if not issues.days:
        return None
    by_day = {each.day: each for each in issues.days}
    coming = by_day.get(day + datetime.timedelta(days=1)) if day in by_day else None
    return OrdersInUse(lake, issues, day, by_day.get(day, issues.days[-1]), coming)


def has_orders(manifest: Manifest) -> bool:
    settings = manifest.settings
    moves_patients = settings.get("move_patients", True) and settings.get("objective", "overflow") == "overflow"
    return manifest.kind == "plan" and manifest.as_of is not None and moves_patients


def lead_rank(with_orders: bool, scenario: str, no_harm: bool) -> tuple[bool, ...]:
    """The plan to act on ranks highest: `operational`, or else one that harms nobody. Of equals, it is the first."""
    return with_orders, scenario == "operational", no_harm


def issued_from(runs: Sequence[Run], **facts: Any) -> Issued:
    """Takes runs of one as-of date. Of two of one scenario, the first counts."""
    manifests = sorted(
        (run.manifest for run in runs),
        key=lambda each: lead_rank(has_orders(each), each.scenario, each.settings["rules"]["no_harm"]),
        reverse=True,
    )
    assert manifests[0].as_of is not None
    ids: dict[str, str] = {}
    for manifest in manifests:
        ids.setdefault(manifest.scenario, manifest.id)
    return Issued(day=manifests[0].as_of + datetime.timedelta(days=1), runs=ids, **facts)


def notice_key(hospital: str, tier: str, bed_type: str) -> str:
    return "\n".join([hospital, tier, bed_type])


def issues_file(lake: Lake, case: str) -> Path:
    return lake.root / "orders" / f"{safe_name(case)}.json"


def issues_files(lake: Lake) -> list[Path]:
    return sorted(lake.root.glob("orders/*.json"))


def read_issues(lake: Lake, case: str) -> Issues:
    """A damaged file is an error, or older orders might be taken for the newest."""
    if (file := issues_file(lake, case)).exists():
        issues = Issues.model_validate(read_sealed(file))
        # A user may delete a run's folder, to free space or because its data was wrong.
        stored = {folder.name for folder in lake.root.glob(f"runs/{safe_name(case)}/*")}
        issues.days = [each for each in issues.days if next(iter(each.runs.values())) in stored]
        if issues.days:
            return issues
    return unrecorded_issues(lake, case)


def unrecorded_issues(lake: Lake, case: str, ignoring: Collection[str] = ()) -> Issues:
    """For a lake that an earlier release wrote, or that only backfills have filled: the newest plans with orders."""

    def candidates(runs: list[Run]) -> list[Run]:
        usable = [run for run in runs if has_orders(run.manifest) and run.manifest.id not in ignoring]
        return [run for run in usable if run.manifest.purpose != "what-if"]

    plans = candidates(latest_runs(lake, case, "plan")) or candidates(list_runs(lake, case))
    plans = [run for run in plans if run.manifest.purpose == "plan"] or plans
    if not plans:
        return Issues(case=case)
    newest = max((run.manifest for run in plans), key=lambda manifest: (manifest.as_of, manifest.created))
    alike = [run for run in plans if (run.manifest.as_of, run.manifest.inputs) == (newest.as_of, newest.inputs)]
    return Issues(case=case, timezone=newest.timezone, days=[issued_from(alike, reported_at=newest.fetched_at)])


def write_issues(lake: Lake, issues: Issues) -> None:
    """Hold the case's lock."""
    lake.write_file(f"orders/{safe_name(issues.case)}.json", seal(issues.model_dump(mode="json")))


def _folder(lake: Lake, case: str, run_id: str) -> Path:
    return lake.root / "runs" / safe_name(case) / run_id
