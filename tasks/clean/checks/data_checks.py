"""The table of data checks, which says whether data as read can be trusted for a plan."""

from dataclasses import replace
from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.checks import feed_checks
from surgeflow.tasks.clean.checks.report_checks import ReportChecks
from surgeflow.tasks.clean.cleaning import examine
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.fetch.snapshots import Snapshot

COMPLETE_SHARE = 0.9  # Of the hospitals that usually report.
USUAL_DAYS = 5

_PASSED = {
    "schema_change": "No change of columns was found.",
    "vanished": "No hospital has lately stopped reporting.",
    "occupancy": "No census is impossibly far above its beds.",
    "always_over": "No hospital has been over its beds in every report for weeks.",
    "totals": "No row was left out as the sum of others.",
    "renamed": "No hospital seems to go on under another name.",
    "bed_jump": "No new beds are in doubt.",
    "frozen": "No census is in doubt for being frozen.",
    "old_beds": "No old beds stand in for blank ones.",
    "parts": "No part is above its total.",
    "admissions": "No admissions that the plan uses contradict the census.",
    "position": "No position is impossibly far from the others.",
    "surprise": "No newest report is in doubt for being far from those before it.",
}

Finding = tuple[bool, str]  # Whether something is wrong, and what was seen.


class ChecksFailed(SurgeflowError):
    """A check that is set to stop found a fault. `checks` is the whole table."""

    def __init__(self, checks: pd.DataFrame) -> None:
        super().__init__(checks)
        self.checks = checks

    def __str__(self) -> str:
        stops = self.checks[self.checks["level"] == "stop"]
        return "\n".join(
            f"Data check {check} stopped the run. {message} To plan anyway, use --set checks.{check}=warn."
            for check, message in zip(stops["check"], stops["message"], strict=True)
        )


def check_reports(dataset: Dataset, settings: Settings, as_of: date | None) -> pd.DataFrame:
    """A row per check that needs only the tables, for a plan ahead from `as_of`, or else for one with hindsight."""
    findings = {"partial_day": _partial_day(dataset, as_of or settings.window.end)}
    findings |= _judged(_report_faults(dataset, settings, as_of))
    return _table(dataset, settings, as_of, findings)


def check_data(
    case: Case,
    snapshot: Snapshot,
    dataset: Dataset,
    settings: Settings,
    as_of: date | None,
    today: date,
    latest: bool = False,
) -> pd.DataFrame:
    """A row per check, those of the sources included.

    `as_of` is a date that the user chose: the age is then counted from it, not from today. `latest` says that the plan
    looks ahead from the newest complete day, which a case may also say of itself.
    """
    dataset = replace(dataset, warnings=(*snapshot.warnings, *dataset.warnings))
    latest = not as_of and (latest or case.as_of == "latest")
    until = as_of or (None if latest else settings.window.end)
    late = feed_checks.stale(case, snapshot, dataset, _last_day(dataset, as_of), min(as_of or today, today))
    is_live = any(source.stale_days is not None for source in case.sources.values())
    faults = _report_faults(dataset, settings, newest_complete_day(dataset) if latest else as_of)
    lost = feed_checks.lost_since_last_fetch(case, snapshot, dataset, settings, until)
    findings = {
        "stale": _finding(late, "Every feed is up to date." if is_live else "No source is a live feed."),
        **_judged({"schema_change": feed_checks.schema_change(case, snapshot, settings)}),
        "partial_day": _partial_day(dataset, until),
        **_judged(faults | {"vanished": [*faults.get("vanished", []), *lost]}),
    }
    return _table(dataset, settings, as_of, findings)


def newest_complete_day(dataset: Dataset) -> date:
    """The last day on which nearly all the hospitals that usually report gave a census."""
    reporting = _reporting(dataset, None)
    return reporting.index[reporting["complete"]][-1].date()


def _report_faults(dataset: Dataset, settings: Settings, as_of: date | None) -> dict[str, list[str]]:
    try:
        examined = examine(dataset, settings, as_of)
    except InputError:
        return {}  # Cleaning refuses these days too, and says why.
    return ReportChecks(examined, settings, ahead=as_of is not None).findings()


def _finding(faults: list[str], passed: str) -> Finding:
    return bool(faults), " ".join(faults) or passed


def _judged(faults: dict[str, list[str]]) -> dict[str, Finding]:
    return {check: _finding(sentences, _PASSED[check]) for check, sentences in faults.items()}


def _table(dataset: Dataset, settings: Settings, as_of: date | None, findings: dict[str, Finding]) -> pd.DataFrame:
    if dataset.warnings:
        findings = findings | {"reading": (True, " ".join(dataset.warnings))}
    rows = [("age", "ok", f"The data runs to {_last_day(dataset, as_of)}.")]
    for check, (wrong, message) in findings.items():
        if (reaction := getattr(settings.checks, check)) != "ignore":
            rows.append((check, reaction if wrong else "ok", message))
    checks = pd.DataFrame(rows, columns=["check", "level", "message"])
    if (checks["level"] == "stop").any():
        raise ChecksFailed(checks)
    return checks


def _reports(dataset: Dataset, until: date | None) -> pd.DataFrame:
    """The rows with a census. A date before them all is ignored here, as cleaning refuses it and says why."""
    reports = dataset.census.dropna(subset="census")
    if reports.empty:
        raise InputError("The data holds no census for these days. Check the dates and the census column.")
    if until and (known := reports["date"] <= pd.Timestamp(until)).any():
        return reports[known]
    return reports


def _last_day(dataset: Dataset, until: date | None) -> date:
    return _reports(dataset, until)["date"].max().date()


def _reporting(dataset: Dataset, until: date | None) -> pd.DataFrame:
    """By day, how many hospitals reported. No patients in no beds is no report."""
    reports = _reports(dataset, until)
    real = (reports["census"] != 0) | (reports["beds"] != 0)
    count = reports["hospital"].where(real).groupby(reports["date"]).nunique()
    usual = count.rolling(USUAL_DAYS, min_periods=1).median().shift().fillna(count)
    return pd.DataFrame({"count": count, "usual": usual, "complete": count >= COMPLETE_SHARE * usual})


def _partial_day(dataset: Dataset, until: date | None) -> Finding:
    reporting = _reporting(dataset, until)
    last = reporting.iloc[-1]
    seen = f"{last['count']} of the usual {last['usual']:.0f} hospitals reported on {reporting.index[-1]:%Y-%m-%d}."
    return (False, seen) if last["complete"] else (True, f"Only {seen}")
