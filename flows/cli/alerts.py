"""The command that tries out a case's alerts."""

from contextlib import ExitStack

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.flows.cli import options


def test(case: options.Case, /, *, assignments: options.Set = None, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Send one test alert, and say what the receiver answered."""
    from surgeflow.config.resolve import parse_overrides
    from surgeflow.flows.cli.output import say
    from surgeflow.flows.publish.artifacts import dashboard_address
    from surgeflow.flows.publish.notifying import notify
    from surgeflow.flows.server.connection import has_server, prefect_server, temporary_server
    from surgeflow.tasks.jobs import resolve_jobs
    from surgeflow.tasks.store.alert_conditions import Alert

    job = resolve_jobs([case], [], parse_overrides(assignments or []))[0]
    name, alerts = job.case.name, job.settings.alerts
    if not alerts.notify:
        raise InputError(f"Case {name} names nobody to alert. Set alerts.notify in its case file.")
    alert = Alert("surgeflow.test", f"A test alert for {name}", "Alerts will arrive here. Nothing needs doing.")
    with ExitStack() as stack:
        if alerts.uses_block:
            stack.enter_context(prefect_server(None if has_server() else temporary_server()))
        try:
            say(notify(alerts, name, alert, dashboard_address(name)))
        except SurgeflowError as error:
            raise SurgeflowError(f"The test alert could not be sent: {error}") from None
