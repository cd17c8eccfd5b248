"""Decides whether new runs become their case's latest. A run never takes the place of one made from newer data."""

import datetime
import logging
from dataclasses import dataclass

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs, mark_latest
from surgeflow.data_lake.manifest import Kind
from surgeflow.data_lake.runs import Run
from surgeflow.tasks.clean.checks.data_checks import newest_complete_day
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.jobs import Job

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Promotion:
    """`previous` were the case's latest runs of the kind before.

    Where the new runs did not become the latest, `held_back` says why.
    """

    previous: list[Run]
    held_back: str | None


@dataclass(frozen=True)
class _Reach:
    """The last day of data that a run rests on, and whose data it is."""

    day: datetime.date
    hospitals: frozenset[str] | None


def promote(lake: Lake, job: Job, kind: Kind, runs: list[Run]) -> Promotion:
    """Marks the runs of one case and date as the latest, unless the latest is newer. Hold the case's lock.

    `runs` is empty where every scenario failed.
    """
    previous = latest_runs(lake, job.case.name, kind)
    rivals = previous[:1]
    if kind == "sweep":
        # The latest sweep is shown beside the latest plan, so it must not be about an earlier day.
        rivals += [plan for plan in latest_runs(lake, job.case.name, "plan")[:1] if plan.manifest.as_of]
    held_back = next(filter(None, (_why_it_stays(rival, job, runs) for rival in rivals)), None)
    if held_back is None:
        mark_latest(lake, runs)
    elif not job.looks_back:
        log.warning("%s: %s If the newer data was wrong, delete that run's folder.", job.case.name, held_back)
    return Promotion(previous, held_back)


def _why_it_stays(rival: Run, job: Job, runs: list[Run]) -> str | None:
    chosen = job.as_of if isinstance(job.as_of, datetime.date) else None
    if chosen and not job.looks_back:
        return None  # The case file itself sets the date.
    asked_for = _Reach(chosen, None) if chosen else None
    new, old = _reach(runs[-1]) if runs else asked_for, _reach(rival)
    if new is None or old is None:
        return None
    if new.hospitals and old.hospitals and new.hospitals.isdisjoint(old.hospitals):
        return None  # Other hospitals' tables have taken the place of the old ones, such as the starter's examples.
    # Days after the window's end are left out on purpose, and not lost.
    expected = old.day if chosen else min(old.day, job.settings.window.end or old.day)
    if new.day >= expected:
        return None
    return (
        f"The data now used runs only to {new.day}, so run {rival.manifest.id}, with data to {old.day}, "
        "stays the latest."
    )


def _reach(run: Run) -> _Reach | None:
    """None for a run that cannot be read, which any other may replace."""
    try:
        history = run.table("history")
        if history is None:
            return None
        census = history.rename(columns={"reported": "census", "capacity": "beds"})
        reports = Dataset(census[["date", "hospital", "census", "beds"]], history[["hospital"]].drop_duplicates())
        return _Reach(run.manifest.as_of or newest_complete_day(reports), frozenset(history["hospital"]))
    except SurgeflowError:
        return None
