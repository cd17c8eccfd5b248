"""Puts a refresh's orders in use, and decides which runs are only what-ifs."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.data_lake.desk_log import DeskLog
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError
from surgeflow.data_lake.orders_in_use import (
    Issued,
    Issues,
    OrdersInUse,
    has_orders,
    issued_from,
    issues_file,
    notice_key,
    read_issues,
    unrecorded_issues,
    write_issues,
)
from surgeflow.data_lake.runs import Run
from surgeflow.tasks.jobs import Job

# These change no plan, and `alerts` may hold a secret.
_NOT_PLANNING = ("execution", "alerts", "sweep", "desk")

log = logging.getLogger(__name__)


def with_purpose(lake: Lake, jobs: Sequence[Job], what_if: bool, use: bool) -> list[Job]:
    """Once a case has a desk, a change of settings must be asked for with `use` before anybody acts on it."""
    if use and (what_if or any(job.is_what_if for job in jobs)):
        raise InputError("--use puts a run's orders in use, which a what-if never does. Leave one of them out.")
    if use and not all(job.as_of for job in jobs):
        raise InputError("--use puts a run's orders in use, and a plan with hindsight has none. Give --as-of.")
    what_ifs = {job.case.name for job in jobs if what_if or job.is_what_if}
    for job in jobs:
        case = job.case.name
        if not use and case not in what_ifs and DeskLog(lake, case).exists():
            orders = newest_orders(lake, issues_so_far(lake, case))
            if orders and overrides_differ(job, orders):
                log.warning(
                    "%s: these overrides are not those of the orders in use, so this run is a what-if, and the desk "
                    "keeps its orders. To put it in use, add --use.",
                    case,
                )
                what_ifs.add(case)
    return [replace(job, purpose="what-if" if job.case.name in what_ifs else "plan", use=use) for job in jobs]


def issues_so_far(lake: Lake, case: str, new_runs: Sequence[Run] = ()) -> Issues:
    if issues_file(lake, case).exists():
        try:
            return read_issues(lake, case)
        except DamageError as error:
            log.warning("%s It is written anew.", error)
    issues = unrecorded_issues(lake, case, {run.manifest.id for run in new_runs})
    # A backfill's orders serve only until a refresh has issued any.
    orders = newest_orders(lake, issues)
    return Issues(case=case) if orders and orders.lead.manifest.purpose == "backfill" else issues


def newest_orders(lake: Lake, issues: Issues, by: datetime.date = datetime.date.max) -> OrdersInUse | None:
    """None also for orders that cannot be read, which any others may replace."""
    if (issued := next((each for each in reversed(issues.days) if each.day <= by), None)) is None:
        return None
    orders = OrdersInUse(lake, issues, issued.day, issued, None)
    try:
        return orders if orders.lead else None
    except DamageError:
        return None


def overrides_differ(job: Job, orders: OrdersInUse) -> bool:
    """By what they come to, so that an override which only restates the case's own value is no difference."""
    if (earlier := orders.issued.overrides) is None:
        stored = flattened(orders.lead.manifest.settings)
        return any(stored.get(key) != value for key, value in flattened(_planning_overrides(job)).items())
    return _planned_with(job, job.scenario, earlier) != _planning(job.settings)


def issue(lake: Lake, issues: Issues, job: Job, runs: list[Run], keep_later_days: bool) -> None:
    """Makes runs their day's orders. Other scenarios of that day stay if their data and settings still hold."""
    assert runs[0].manifest.as_of is not None
    day = runs[0].manifest.as_of + datetime.timedelta(days=1)
    earlier = newest_orders(lake, issues, day)
    same_day = earlier if earlier and earlier.day == day else None
    others = [run for run in (same_day.runs if same_day else []) if _still_holds(run, job, runs[0])]
    if not any(has_orders(run.manifest) for run in [*runs, *others]):
        return
    if earlier and not keep_later_days and not job.use and overrides_differ(job, earlier):
        log.warning(
            "%s: the orders in use were replaced by these, which were made with other overrides. To try settings "
            "without that, add --what-if.",
            job.case.name,
        )
    reported_at = runs[0].manifest.fetched_at
    if same_day and _same_reports(same_day.lead, runs[0]):
        reported_at = same_day.issued.reported_at
    runs = [*runs, *others]
    due = _due_notices(runs, day, earlier.issued if earlier else None)
    issued = issued_from(runs, reported_at=reported_at, overrides=_planning_overrides(job), due=due)
    kept = [each for each in issues.days if each.day < day or (each.day > day and keep_later_days)]
    days = sorted([*kept, issued], key=lambda each: each.day)
    write_issues(lake, Issues(case=job.case.name, reference=job.reference, timezone=job.case.zone, days=days))


def _planning_overrides(job: Job) -> dict[str, Any]:
    overrides = {key: value for key, value in job.overrides.items() if key.partition(".")[0] not in _NOT_PLANNING}
    return to_jsonable_python(overrides)


def _planning(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude=set(_NOT_PLANNING))


def _planned_with(job: Job, scenario: str, overrides: Mapping[str, Any]) -> dict[str, Any] | None:
    try:
        return _planning(resolve_settings(job.case, scenario, overrides))
    except InputError:
        return None


def _still_holds(run: Run, job: Job, new: Run) -> bool:
    def data(each: Run) -> tuple[object, ...]:
        manifest = each.manifest
        return manifest.inputs, manifest.files.get("recorded_transfers.parquet"), manifest.code_version

    stored = {key: value for key, value in run.manifest.settings.items() if key not in _NOT_PLANNING}
    return data(run) == data(new) and stored == _planned_with(job, run.manifest.scenario, job.overrides)


def _same_reports(one: Run, other: Run) -> bool:
    """Planning again does not make a report newer than the counts that were phoned in since it came."""

    def last_reports(run: Run) -> pd.Series:
        history = pd.DataFrame(run.table("history"))
        return history[history["date"] == history["date"].max()].groupby("hospital")["reported"].sum()

    try:
        return last_reports(one).equals(last_reports(other))
    except SurgeflowError:
        return False


def _due_notices(runs: list[Run], day: datetime.date, earlier: Issued | None) -> dict[str, datetime.date]:
    """Each plan dates a missed notice anew, so only this remembers how long it has been due."""
    for run in runs:
        if (notices := run.table("surge_notices")) is not None and not run.metrics().get("tiers_assumed"):
            rows = notices[(notices["action"] == "open") & (pd.to_datetime(notices["date"]) <= pd.Timestamp(day))]
            keys = [notice_key(*names) for names in rows[["hospital", "tier", "bed_type"]].to_numpy()]
            return {key: earlier.due.get(key, day) if earlier else day for key in keys}
    return {}
