"""Decides whether new runs become their case's latest, and their orders those in use.

A run never takes the place of one made from newer data, or from many more hospitals.
"""

import datetime
import logging
from dataclasses import dataclass

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.text import some_names
from surgeflow.data_lake.desk_log import DeskLog
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs, mark_latest
from surgeflow.data_lake.manifest import Kind
from surgeflow.data_lake.orders_in_use import issues_file, write_issues
from surgeflow.data_lake.runs import Run
from surgeflow.tasks.clean.checks.data_checks import newest_complete_day
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.store.issuing import issue, issues_so_far, newest_orders

# So many hospitals, and this share of all, seldom leave at once. An export that was read half written is likelier.
LOST_HOSPITALS, LOST_SHARE = 2, 0.1

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Promotion:
    """`previous` are the runs that the new ones would follow. Where they do not, `held_back` says why.

    Runs that say nothing about today are `aside`: a what-if, or a plan for a past date.
    """

    previous: list[Run]
    held_back: str | None
    aside: bool = False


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
    if job.is_what_if:
        return Promotion(previous, None, aside=True)
    rivals = previous[:1]
    if kind == "sweep":
        # The latest sweep is shown beside the latest plan, so it must not be about an earlier day.
        rivals += [plan for plan in latest_runs(lake, job.case.name, "plan")[:1] if plan.manifest.as_of]
    held_back = next(filter(None, (_why_it_stays(rival, job, runs) for rival in rivals)), None)
    promotion = Promotion(previous, held_back, aside=bool(held_back) and job.looks_back)
    if kind == "plan":
        promotion = _with_orders_issued(lake, job, runs, promotion)
    if promotion.held_back is None:
        mark_latest(lake, runs)
    elif not promotion.aside:
        log.warning("%s: %s", job.case.name, promotion.held_back)
    return promotion


def _with_orders_issued(lake: Lake, job: Job, runs: list[Run], among_latest: Promotion) -> Promotion:
    """Once a case has orders, an as-of plan is judged against those, and not against a plan with hindsight."""
    issues = issues_so_far(lake, job.case.name, runs)
    newest = newest_orders(lake, issues)
    if newest and not issues_file(lake, job.case.name).exists():
        write_issues(lake, issues)  # They are found through the latest runs, which are about to change.
    if not job.as_of:
        return among_latest
    promotion = among_latest
    if newest:
        older = _why_it_stays(newest.lead, job, runs)
        as_of = runs[0].manifest.as_of if runs else None
        rival = newest_orders(lake, issues, as_of + datetime.timedelta(days=1)) if as_of else None
        lost = _why_too_few(lake, rival.lead, runs[-1]) if rival and not job.use else None
        promotion = Promotion(newest.runs[::-1], older or lost, aside=bool(older) and job.looks_back)
        if lost:
            return promotion
    if runs and (promotion.held_back is None or promotion.aside or not newest):
        issue(lake, issues, job, runs, keep_later_days=bool(newest) and promotion.aside)
    return promotion


def _why_too_few(lake: Lake, rival: Run, run: Run) -> str | None:
    old, new = (reach.hospitals if (reach := _reach(each)) else None for each in (rival, run))
    if not (old and new) or len(old) - len(new) < max(LOST_HOSPITALS, LOST_SHARE * len(old)):
        return None
    if new.isdisjoint(old) and not DeskLog(lake, run.manifest.case).exists():
        return None
    return (
        f"The data now has {len(new):,} hospitals, where the orders in use have {len(old):,}. It lacks "
        f"{some_names(sorted(old - new), 3)}, and may have been read half written. So the orders of run "
        f"{rival.manifest.id} stay in use. To accept the loss, run again with --use."
    )


def _why_it_stays(rival: Run, job: Job, runs: list[Run]) -> str | None:
    chosen = job.as_of if isinstance(job.as_of, datetime.date) else None
    if job.use or (chosen and not job.looks_back):
        return None  # The user insists, or the case file itself sets the date.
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
        "stays the latest." + " If the newer data was wrong, delete that run's folder." * (not job.looks_back)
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
