"""A case's deployments, to serve here or to put on a work pool."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from prefect import Flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from surgeflow.config.case import Case
from surgeflow.config.resolve import parse_overrides
from surgeflow.config.times import now
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import key_name
from surgeflow.flows.backfilling import backfill
from surgeflow.flows.comparing import compare
from surgeflow.flows.placing import place
from surgeflow.flows.planning import refresh_and_replan
from surgeflow.flows.runtime.secret_parameters import is_address, withheld
from surgeflow.flows.studies import backtest, sweep
from surgeflow.tasks.jobs import absolute_reference, resolve_jobs
from surgeflow.tasks.upkeep.refreshes import last_due, not_a_cron_line


def case_deployments(
    reference: str, lake: str | Path = DEFAULT_FOLDER, mirror: str | None = None, assignments: Sequence[str] = ()
) -> list[RunnerDeployment]:
    """Refresh-and-replan on the case's schedule, and backfill, backtest, sweep, compare and place on demand."""
    case = resolve_jobs([reference], [], parse_overrides(assignments))[0].case
    # A run may start in another folder, so no path is left relative.
    reference = absolute_reference(reference)
    shared = {
        "assignments": [withheld(assignment) for assignment in assignments],
        "lake": str(Lake(Path(lake)).root),
        "mirror": mirror and (withheld(mirror) if is_address(mirror) else _absolute(mirror)),
    }
    return [
        _deployment(refresh_and_replan, case, {"cases": [reference], **shared}, _schedule(case)),
        *(_deployment(flow, case, {"case": reference, **shared}) for flow in (backfill, backtest, sweep, compare)),
        _deployment(place, case, {"run": case.name, "lake": shared["lake"]}, queued=False),
    ]


def _deployment(
    flow: Flow[..., Any], case: Case, parameters: dict[str, Any], schedule: Schedule | None = None, queued: bool = True
) -> RunnerDeployment:
    """`place` takes no lock and has a caller waiting, so it alone is not `queued`."""
    # The lake's lock keeps all runs of a case apart. This keeps those that must wait from taking a process each.
    queue = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE)
    deployment = flow.to_deployment(
        key_name(case.name),
        schedule=schedule,
        parameters=parameters,
        tags=[key_name(case.name)],
        concurrency_limit=queue if queued else None,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return cast(RunnerDeployment, deployment)


def _schedule(case: Case) -> Schedule | None:
    if case.schedule is None:
        return None
    last_due(case, now())  # Prefect would take the 30th of February.
    try:
        return Cron(case.schedule.cron, timezone=case.schedule.timezone)
    except ValueError:
        raise not_a_cron_line(case.name, case.schedule.cron) from None


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())
