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
from prefect.runtime import deployment
from prefect.runtime import flow_run as current_run

from surgeflow.config.addresses import without_secrets
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings.operating import Alerts
from surgeflow.config.times import now
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import key_name, safe_name
from surgeflow.flows import forms
from surgeflow.flows.publish.artifacts import dashboard_address
from surgeflow.flows.publish.notifying import notify
from surgeflow.flows.publish.orders_mail import mail_orders
from surgeflow.flows.publish.publishing import Refresh
from surgeflow.flows.publish.waiting import alert_on_waiting
from surgeflow.flows.runtime.outcome import JobsFailed
from surgeflow.flows.server.connection import ui_address
from surgeflow.tasks.jobs import absolute_reference
from surgeflow.tasks.report.pages.dashboard import leading, leading_on_beds
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.loads import daily_loads, ranked_places
from surgeflow.tasks.report.words.surge import due_openings
from surgeflow.tasks.store.alert_conditions import WHOLE_REFRESH, Alert, Findings, changes, read_told, write_told
from surgeflow.tasks.store.loading import readable_views
from surgeflow.tasks.upkeep.refreshes import record_refresh

log = logging.getLogger(__name__)


def alert_on_changes(lake: Lake, refresh: Refresh, flow_run_id: object) -> None:
    """Also mails any new orders, and records for `surgeflow status` how the refresh went."""
    job = refresh.job
    worked = {each.run.manifest.scenario: None for each in refresh.stored}
    # Only a plan that looks ahead from the newest data expects anything.
    ahead = [each.run for each in refresh.stored if each.run.manifest.as_of and not refresh.promotion.held_back]
    views = readable_views(ahead)
    found = Findings(
        {**worked, **refresh.failure_messages}, _staleness(refresh), _over_capacity(views), _notices(views)
    )
    case, alerts = job.case, job.settings.alerts
    undelivered = []
    try:
        mail_orders(lake, case.name, alerts, dashboard_address(case.name))
    except SurgeflowError as error:
        undelivered.append(f"The orders could not be mailed: {error}")
        log.warning("%s: %s The next refresh tries again.", case.name, undelivered[-1])
    undelivered += _tell(lake, case.name, replace(found, unmailed=" ".join(undelivered)), alerts, flow_run_id)
    try:
        alert_on_waiting(lake, case.name, dashboard_address(case.name), alerts, emit)
    except SurgeflowError as error:
        undelivered.append(f"No alert could be sent for the calls that wait: {error}")
        log.warning("%s: %s", case.name, undelivered[-1])
    # Prefect may start a schedule's run some seconds before it is due.
    finished = max(now(), current_run.scheduled_start_time) if deployment.id else now()
    record_refresh(lake, case, job.reference, found, undelivered, finished)


def alert_on_abort(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A hook for a refresh that ends before it can speak for itself: its case file is broken, or its process dies."""
    if state.is_failed() and isinstance(state.result(raise_on_failure=False), JobsFailed):
        return
    parameters = flow_run.parameters
    if parameters.get("what_if"):
        return
    lake = Lake(Path(parameters.get("lake") or DEFAULT_FOLDER))
    found = Findings({WHOLE_REFRESH: without_secrets(state.message or "It ended without a reason.")})
    for reference in parameters.get("cases") or []:
        case, alerts = None, Alerts()
        with suppress(SurgeflowError):
            case = load_case(reference)
            # Only the alerts are resolved, as the fault may lie in any other setting.
            case = case.model_copy(update={"settings": {"alerts": case.settings.get("alerts", {})}})
            overrides = forms.overrides_of(None, parameters.get("assignments"))
            own = {key: value for key, value in overrides.items() if key.startswith("alerts")}
            alerts = resolve_settings(case, None, own).alerts
        undelivered = _tell(lake, case.name if case else reference, found, alerts, flow_run.id)
        if case:
            record_refresh(lake, case, absolute_reference(reference), found, undelivered, finished=None)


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


def _tell(lake: Lake, case: str, found: Findings, alerts: Alerts, flow_run_id: object) -> list[str]:
    """Gives what went wrong. Each listener has its own record, so an alert that was not sent is due again next time."""
    listeners: dict[str, Callable[[str, Alert, str], object]] = {"events": emit}
    if alerts.notify:
        listeners["recipient"] = partial(notify, alerts)
    dashboard, undelivered = dashboard_address(case), []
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
                    undelivered.append(f"An alert could not be sent: {error}")
                    continue
                if (now_told := replace(told, **update)) != told:
                    write_told(lake, case, listener, told := now_told)
    return list(dict.fromkeys(undelivered))


def emit(case: str, alert: Alert, link: str) -> None:
    resource = {"prefect.resource.id": f"surgeflow.case.{key_name(case)}", "prefect.resource.name": case}
    emit_event(alert.event, resource, payload={"subject": alert.subject, "message": alert.message, "link": link})
