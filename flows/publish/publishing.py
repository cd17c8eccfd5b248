"""What the refresh of one case came to, and which pages show it."""

from dataclasses import dataclass, replace

import pandas as pd

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.flows.publish.artifacts import publish_case, publish_checks, publish_overview
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.tasks.clean.checks.data_checks import ChecksFailed
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.store.loading import readable_views, stored_view, with_studies
from surgeflow.tasks.store.promotion import Promotion, promote
from surgeflow.tasks.store.saving import Stored


@dataclass(frozen=True)
class Refresh:
    """`jobs` are the case's scenarios, and `failures` are by scenario."""

    jobs: list[Job]
    stored: list[Stored]
    failures: dict[str, Exception]
    promotion: Promotion

    @property
    def job(self) -> Job:
        """Any one tells the case and the date."""
        return self.jobs[-1]

    @property
    def name(self) -> str:
        """Plans for a past date get artifacts of their own."""
        past = self.job.looks_back and self.promotion.held_back
        return self.job.data_label if past else self.job.case.name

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
        refreshes.append(Refresh(own, stored, failures, promote(lake, own[-1], "plan", [each.run for each in stored])))
    return refreshes


def publish_refresh(lake: Lake, refresh: Refresh, overview: bool) -> dict[str, str]:
    """Gives each artifact's key by its label."""
    keys = {f"{refresh.name}: {label}": key for label, key in _publish_case(lake, refresh).items()}
    if overview:
        keys["All cases"] = publish_overview(readable_views(latest_runs(lake, kind="plan")))
    return keys


def _publish_case(lake: Lake, refresh: Refresh) -> dict[str, str]:
    messages, previous = refresh.failure_messages, refresh.promotion.previous
    stored = refresh.stored
    if held_back := refresh.promotion.held_back:
        if refresh.job.looks_back:
            previous = []
        else:
            # The feed has lost its last days, so the dashboard keeps the newer plans.
            messages, stored = {run.manifest.scenario: held_back for run in previous} | messages, []
    earlier = {view.scenario: view for view in readable_views(previous[::-1])}
    if stored:
        views = [with_studies(lake, stored_view(each.run, each.checks)) for each in stored]
        return publish_case([replace(view, case=refresh.name) for view in views], earlier, messages)
    checks = refresh.checks
    kept = [stored_view(run, checks) for run in previous[::-1] if run.manifest.scenario in messages.keys() & earlier]
    if not kept:
        return {} if checks is None else {"checks": publish_checks(refresh.name, checks)}
    # Left as it is, the dashboard would pass the last good plan off as today's.
    notices = {scenario: f"{text} The plans shown are from an earlier run." for scenario, text in messages.items()}
    return publish_case([with_studies(lake, view) for view in kept], {}, notices)
