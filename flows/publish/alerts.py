"""Tells people when a refresh fails, data goes stale, a hospital is newly expected over capacity, or a notice is due.

Each change is a Prefect event, and a message to the recipient that `alerts.notify` names.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow, State
from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event

from surgeflow.config.addresses import without_secrets
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings.operating import Alerts
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name
from surgeflow.flows import forms
from surgeflow.flows.publish.artifacts import artifact_key
from surgeflow.flows.publish.notifying import notify
from surgeflow.flows.publish.publishing import Refresh
from surgeflow.flows.runtime.outcome import JobsFailed
from surgeflow.flows.server.connection import ui_address
from surgeflow.tasks.report.pages.dashboard import leading, leading_on_beds
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.loads import daily_loads, ranked_places
from surgeflow.tasks.report.words.surge import due_openings
from surgeflow.tasks.store.alert_conditions import WHOLE_REFRESH, Alert, Findings, changes, read_told, write_told
from surgeflow.tasks.store.loading import readable_views

log = logging.getLogger(__name__)


def alert_on_changes(lake: Lake, refresh: Refresh, flow_run_id: object) -> None:
    """A plan for a past date says nothing about today, so it raises no alert."""
    job = refresh.job
    if job.looks_back and refresh.promotion.held_back:
        return
    worked = {each.run.manifest.scenario: None for each in refresh.stored}
    # Only a plan that looks ahead from the newest data expects anything.
    ahead = [each.run for each in refresh.stored if each.run.manifest.as_of and not refresh.promotion.held_back]
    views = readable_views(ahead)
    found = Findings(
        {**worked, **refresh.failure_messages}, _staleness(refresh), _over_capacity(views), _notices(views)
    )
    _tell(lake, job.case.name, found, job.settings.alerts, flow_run_id)


def alert_on_abort(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A hook for a refresh that ends before it can speak for itself: its case file is broken, or its process dies."""
    if state.is_failed() and isinstance(state.result(raise_on_failure=False), JobsFailed):
        return
    parameters = flow_run.parameters
    lake = Lake(Path(parameters.get("lake") or DEFAULT_FOLDER))
    found = Findings({WHOLE_REFRESH: without_secrets(state.message or "It ended without a reason.")})
    for reference in parameters.get("cases") or []:
        name, alerts = reference, Alerts()
        with suppress(SurgeflowError):
            case = load_case(reference)
            name = case.name
            # Only the alerts are resolved, as the fault may lie in any other setting.
            case = case.model_copy(update={"settings": {"alerts": case.settings.get("alerts", {})}})
            overrides = forms.overrides_of(None, parameters.get("assignments"))
            own = {key: value for key, value in overrides.items() if key.startswith("alerts")}
            alerts = resolve_settings(case, None, own).alerts
        _tell(lake, name, found, alerts, flow_run.id)


def _staleness(refresh: Refresh) -> str | None:
    if refresh.promotion.held_back:
        return refresh.promotion.held_back
    # With a chosen date, the data's age is counted from that date and not from today.
    if (checks := refresh.checks) is None or refresh.job.looks_back:
        return None
    return " ".join(checks.loc[(checks["check"] == "stale") & (checks["level"] != "ok"), "message"])


def _over_capacity(views: Sequence[RunView]) -> dict[str, str] | None:
    if not views:
        return None
    first_days = ranked_places(daily_loads(leading(views)))["first_over"].dropna()
    return {str(place): f"from {day:%Y-%m-%d}" for place, day in first_days.items()}


def _notices(views: Sequence[RunView]) -> dict[str, str] | None:
    """Assumed tiers are not units that anybody can open."""
    listed = [view for view in views if view.settings.surge.enabled and not view.assumes_tiers]
    return due_openings(leading_on_beds(listed)) if listed else None


def _tell(lake: Lake, case: str, found: Findings, alerts: Alerts, flow_run_id: object) -> None:
    """Each listener has its own record, so that an alert which could not be sent is due again at the next refresh."""
    listeners: dict[str, Callable[[str, Alert, str], object]] = {"events": _emit}
    if alerts.notify:
        listeners["recipient"] = partial(notify, alerts)
    dashboard = f"{ui_address()}/artifacts/key/{artifact_key(case, 'dashboard')}"
    # A failure may leave no dashboard, but its flow run's page always has the log.
    links = {"surgeflow.refresh.failed": f"{ui_address()}/runs/flow-run/{flow_run_id}"}
    with lake.lock(f"alerts-{safe_name(case)}"):
        for listener, deliver in listeners.items():
            told = read_told(lake, case, listener)
            for alert, update in changes(case, told, found):
                try:
                    if alert:
                        deliver(case, alert, links.get(alert.event, dashboard))
                except SurgeflowError as error:
                    log.warning("An alert for %s could not be sent: %s The next refresh tries again.", case, error)
                    continue
                if (now_told := replace(told, **update)) != told:
                    write_told(lake, case, listener, told := now_told)


def _emit(case: str, alert: Alert, link: str) -> None:
    resource = {"prefect.resource.id": f"surgeflow.case.{safe_name(case)}", "prefect.resource.name": case}
    emit_event(alert.event, resource, payload={"subject": alert.subject, "message": alert.message, "link": link})
