"""Puts right what happened while `serve` was down: runs that died with it, and refreshes that fell due."""

import datetime
import logging
from collections.abc import Collection, Iterator
from pathlib import Path

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Cancelled, Crashed

from surgeflow.config.case import Case
from surgeflow.config.times import now
from surgeflow.data_lake.case_lock import no_new_runs
from surgeflow.data_lake.lake import MARKER, Lake
from surgeflow.data_lake.names import DEVICES, key_name, safe_name
from surgeflow.tasks.upkeep.refreshes import last_due, last_refresh

_UNDER_WAY = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
_MADE_UP = "made-up"
_DIED = "Its process had died, as in a power cut. This was found when `surgeflow serve` started."

log = logging.getLogger(__name__)


def recover(lake: Lake, cases: Collection[Case], started: datetime.datetime) -> None:
    """Call it once the cases' deployments exist, and before their runs are taken up."""
    with get_client(sync_client=True) as client:
        _close_dead_runs(client, lake, started)
        for case in cases:
            _make_up_refresh(client, lake, case)


def _close_dead_runs(client: SyncPrefectClient, lake: Lake, started: datetime.datetime) -> None:
    """A live run holds its case's lock. One that has changed state since `started` may be about to take it."""
    busy: set[str] = set()
    if (lake.root / MARKER).exists():
        with no_new_runs(lake) as held:
            busy = held | {name for name in DEVICES if safe_name(name) in held}
    for run in flow_runs(client, state=_UNDER_WAY):
        # A run has its cases as tags. One with none may be that of any case.
        is_unattended = busy.isdisjoint(run.tags or busy)
        if is_unattended and writes_to(run, lake) and run.state and run.state.timestamp < started:
            client.set_flow_run_state(run.id, Crashed(message=_DIED), force=True)
            own = FlowRunFilter.model_validate({"id": {"any_": [run.id]}})
            unfinished = TaskRunFilter.model_validate({"state": _UNDER_WAY})
            for task in client.read_task_runs(flow_run_filter=own, task_run_filter=unfinished):
                client.set_task_run_state(task.id, Crashed(message=_DIED), force=True)
            log.warning("The run %s had died, and is now marked as crashed.", run.name)


def _make_up_refresh(client: SyncPrefectClient, lake: Lake, case: Case) -> None:
    """Only the newest missed refresh is run, since each would fetch the same data."""
    if (due := last_due(case, moment := now())) is None:
        return
    deployment = client.read_deployment_by_name(f"refresh-and-replan/{key_name(case.name)}")
    waiting = flow_runs(client, deployment_id={"any_": [deployment.id]}, state={"type": {"any_": ["SCHEDULED"]}})
    late = [run for run in waiting if run.auto_scheduled and (run.expected_start_time or moment) < moment]
    for run in late:
        client.set_flow_run_state(run.id, Cancelled(message="It fell due while `serve` was down."), force=True)
    # A case that is served for the first time has missed nothing.
    since = last_refresh(lake, case.name).finished or deployment.created
    is_queued = any(_MADE_UP in run.tags for run in waiting)
    if (late or (since and since < due)) and not is_queued:
        client.create_flow_run_from_deployment(deployment.id, tags=[_MADE_UP])
        log.info("Making up the refresh of %s that was due at %s", case.name, f"{due:%Y-%m-%d %H:%M %Z}")


def flow_runs(client: SyncPrefectClient, **conditions: object) -> list[FlowRun]:
    def pages() -> Iterator[FlowRun]:
        offset, wanted = 0, FlowRunFilter.model_validate(conditions)
        while page := client.read_flow_runs(flow_run_filter=wanted, offset=offset):
            yield from page
            offset += len(page)

    return list(pages())


def writes_to(run: FlowRun, lake: Lake) -> bool:
    """The server may also hold the runs of other lakes, and of other programs."""
    named = run.parameters.get("lake")
    return isinstance(named, str) and Path(named) == lake.root
