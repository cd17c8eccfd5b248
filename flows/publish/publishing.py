"""What the refresh of one case came to, and which pages show it."""

import datetime
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.manifest import DamageError, Manifest
from surgeflow.data_lake.orders_in_use import OrdersInUse, orders_in_use
from surgeflow.data_lake.runs import Run, list_runs
from surgeflow.flows.publish.artifacts import (
    artifact_key,
    dashboard_link,
    publish_case,
    publish_checks,
    publish_overview,
    publish_page,
)
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.tasks.clean.checks.data_checks import ChecksFailed
from surgeflow.tasks.jobs import Job, as_of_suffix
from surgeflow.tasks.report.pages.backfill import Backfill, backfill_page
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.report.pages.dashboard import leading, markdown_page
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Links, Section, Text
from surgeflow.tasks.report.words.wording import listed, long_day, short_day
from surgeflow.tasks.store.loading import readable_views, stored_view, with_studies
from surgeflow.tasks.store.promotion import Promotion, promote
from surgeflow.tasks.store.saving import Stored
from surgeflow.tasks.store.scoring import last_week

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refresh:
    """`jobs` are the case's scenarios, and `failures` are by scenario."""

    jobs: list[Job]
    stored: list[Stored]
    failures: dict[str, Exception]
    promotion: Promotion
    in_use: OrdersInUse | None = None

    @property
    def job(self) -> Job:
        """Any one tells the case and the date."""
        return self.jobs[-1]

    @property
    def is_in_use(self) -> bool:
        ids = self.in_use.issued.runs.values() if self.in_use else ()
        return any(each.run.manifest.id in ids for each in self.stored)

    @property
    def name(self) -> str:
        """That of its artifacts. Only the orders in use, and what goes wrong with them, stand under the case's own."""
        job, promotion = self.job, self.promotion
        if job.is_what_if:
            return f"{job.case.name}-what-if"
        if self.in_use and not job.as_of:
            return f"{job.case.name}-hindsight"
        is_for_another_day = self.in_use and self.stored and not self.is_in_use and not promotion.held_back
        if promotion.aside or is_for_another_day:
            return job.case.name + as_of_suffix(self.stored[0].run.manifest.as_of if self.stored else job.as_of)
        return job.case.name

    @property
    def failure_messages(self) -> dict[str, str]:
        return {scenario: failure_message(error) for scenario, error in self.failures.items()}

    @property
    def checks(self) -> pd.DataFrame | None:
        """Today's data checks, if the refresh got that far."""
        stops = (error.checks for error in self.failures.values() if isinstance(error, ChecksFailed))
        return self.stored[0].checks if self.stored else next(stops, None)


def make_latest(lake: Lake, jobs: list[Job], outcome: Outcome) -> list[Refresh]:
    """Makes each case's new plans its latest, all of its scenarios at once."""
    refreshes = []
    for case in dict.fromkeys(job.case.name for job in jobs):
        own = [job for job in jobs if job.case.name == case]
        stored = [each for each in outcome.stored if each.run.manifest.case == case]
        failures = {job.scenario: outcome.failures[job.label] for job in own if job.label in outcome.failures}
        promotion = promote(lake, own[-1], "plan", [each.run for each in stored])
        refreshes.append(Refresh(own, stored, failures, promotion, _readable_orders(lake, case)))
    return refreshes


def publish_refresh(lake: Lake, refresh: Refresh, overview: bool) -> dict[str, str]:
    """Gives each artifact's key by its label."""
    case, keys = refresh.job.case.name, dict[str, str]()
    if refresh.name != case:
        keys |= _labelled(refresh.name, _publish_own_page(lake, refresh))
    # Tomorrow's orders get a page of their own, and the dashboard says that they are ready.
    made_tomorrows = refresh.in_use and refresh.in_use.coming and refresh.job.as_of and not refresh.promotion.aside
    if refresh.name == case or made_tomorrows or (refresh.is_in_use and not refresh.job.is_what_if):
        keys |= _labelled(case, _publish_dashboard(lake, refresh))
    if overview and not refresh.job.is_what_if:
        keys["All cases"] = publish_overview(readable_views(_current_plans(lake)))
    return keys


def publish_backfill(lake: Lake, dates: Mapping[datetime.date, Job], outcome: Outcome) -> dict[str, str]:
    job = next(iter(dates.values()))
    case, in_use = job.case.name, _readable_orders(lake, job.case.name)
    failed = {date: outcome.failures[own.label] for date, own in dates.items() if own.label in outcome.failures}
    backfill = Backfill(
        title=job.case.title or case,
        scenario=job.scenario,
        plans=[each.run.manifest for each in outcome.stored],
        reused=frozenset(each.run.manifest.id for each in outcome.stored if each.reused),
        failures={date: failure_message(error) for date, error in failed.items()},
        newest_in_use=in_use.issues.days[-1] if in_use else None,
    )
    if backfill.newer_orders:
        log.warning("%s", backfill.newer_orders)
    return {f"{case}: backfill": publish_page(artifact_key(case, "backfill"), backfill_page(backfill))}


def publish_comparison(comparison: Comparison) -> dict[str, str]:
    case = comparison.case.name
    sections = [Section("", [Text(comparison.scope, "note")]), *comparison.sections]
    page = markdown_page(f"{comparison.title}: options", sections, comparison.opening())
    return {f"{case}: comparison": publish_page(artifact_key(case, "comparison"), page)}


def _labelled(name: str, keys: dict[str, str]) -> dict[str, str]:
    return {f"{name}: {label}": key for label, key in keys.items()}


def _readable_orders(lake: Lake, case: str) -> OrdersInUse | None:
    try:
        in_use = orders_in_use(lake, case)
        return in_use if in_use and in_use.lead else None
    except DamageError as error:
        log.warning("%s The next as-of run replaces it.", error)
        return None


def _current_plans(lake: Lake) -> list[Run]:
    """Each case's orders in use, or else its latest plans."""
    latest, plans = latest_runs(lake, kind="plan"), []
    for case in dict.fromkeys(run.manifest.case for run in latest):
        in_use = _readable_orders(lake, case)
        plans += in_use.runs if in_use else [run for run in latest if run.manifest.case == case]
    return plans


def _by_scenario(runs: list[Run]) -> dict[str, RunView]:
    return {view.scenario: view for view in readable_views(runs[::-1])}


def _publish_own_page(lake: Lake, refresh: Refresh) -> dict[str, str]:
    if not refresh.stored:
        return {} if (checks := refresh.checks) is None else {"checks": publish_checks(refresh.name, checks)}
    views = [
        replace(with_studies(lake, stored_view(each.run, each.checks)), case=refresh.name) for each in refresh.stored
    ]
    stored = list_runs(lake, refresh.job.case.name)
    compared = [run for each in refresh.stored for run in _to_compare_with(each.run.manifest, stored)]
    news: list[Block] = []
    if refresh.in_use and refresh.job.as_of and not refresh.is_in_use:
        in_use = f"When this page was made, the orders in use were those for {long_day(refresh.in_use.issued.day)}."
        news = [Text(in_use), Links({"Open the orders in use": dashboard_link(refresh.job.case.name)})]
    return publish_case(views, _by_scenario(compared), refresh.failure_messages, news)


def _to_compare_with(plan: Manifest, stored: list[Run]) -> list[Run]:
    """The scenario's other plan for the nearest date, and of those the newest. A what-if is no standard."""

    def days_apart(other: Run) -> int:
        return abs((other.manifest.as_of - plan.as_of).days) if other.manifest.as_of and plan.as_of else 0

    alike = [
        run
        for run in stored
        if (run.manifest.kind, run.manifest.scenario, bool(run.manifest.as_of))
        == ("plan", plan.scenario, bool(plan.as_of))
        and run.manifest.id != plan.id
        and run.manifest.purpose != "what-if"
    ]
    return sorted(alike, key=days_apart)[:1]


def _publish_dashboard(lake: Lake, refresh: Refresh) -> dict[str, str]:
    messages, previous, in_use = refresh.failure_messages, refresh.promotion.previous, refresh.in_use
    held_back = None if refresh.is_in_use else refresh.promotion.held_back
    earlier = {} if refresh.promotion.aside else _by_scenario(previous)
    if refresh.stored and not held_back:
        shown = in_use.runs if in_use else [each.run for each in refresh.stored]
    else:
        # Left as it is, the dashboard would pass the last good plan off as today's.
        messages = {run.manifest.scenario: held_back for run in previous if held_back} | messages
        messages = {scenario: f"{text} The plans shown are from an earlier run." for scenario, text in messages.items()}
        failed = [run for run in previous[::-1] if run.manifest.scenario in messages.keys() & earlier]
        shown, earlier = in_use.runs if in_use else failed, {}
    if not shown:
        return {} if (checks := refresh.checks) is None else {"checks": publish_checks(refresh.name, checks)}
    checks_by_run = {each.run.manifest.id: each.checks for each in refresh.stored}
    views = [with_studies(lake, stored_view(run, checks_by_run.get(run.manifest.id, refresh.checks))) for run in shown]
    lead = leading(views)
    views = [replace(view, last_week=last_week(lake, view)) if view is lead else view for view in views]
    return publish_case(views, earlier, messages, list(_news(in_use)) if in_use else [])


def _news(in_use: OrdersInUse) -> Iterator[Block]:
    overdue = sorted(in_use.overdue.items(), key=lambda notice: notice[1])
    if notices := [f"{tier} at {hospital} (since {short_day(since)})" for (hospital, tier, _), since in overdue]:
        yield Text(f"Notice to open surge beds is overdue: {listed(notices)}.", "warning")
    if coming := in_use.coming:
        yield Text(
            f"The orders for {long_day(coming.day)} are ready, and take over at the start of that day.", "warning"
        )
        name = in_use.issues.case + as_of_suffix(coming.day - datetime.timedelta(1))
        yield Links({f"Open the orders for {short_day(coming.day)}": dashboard_link(name)})
