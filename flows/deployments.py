"""A case's four deployments, to serve here or to put on a work pool."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from prefect import Flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from surgeflow.config.case import Case
from surgeflow.config.catalog import built_in_names
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import parse_overrides
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name
from surgeflow.flows.backfilling import backfill
from surgeflow.flows.planning import refresh_and_replan
from surgeflow.flows.studies import backtest, sweep
from surgeflow.tasks.jobs import resolve_jobs


def case_deployments(
    reference: str, lake: str | Path = DEFAULT_FOLDER, mirror: str | None = None, assignments: Sequence[str] = ()
) -> list[RunnerDeployment]:
    """Refresh-and-replan on the case's schedule, and backfill, backtest and sweep on demand."""
    case = resolve_jobs([reference], [], parse_overrides(assignments))[0].case
    # A run may start in another folder, so no path is left relative.
    reference = reference if reference in built_in_names() else _absolute(reference)
    shared = {
        "assignments": list(assignments),
        "lake": str(Lake(Path(lake)).root),
        "mirror": _absolute(mirror) if mirror and "://" not in mirror else mirror,
    }
    return [
        _deployment(refresh_and_replan, case, {"cases": [reference], **shared}, _schedule(case)),
        *(_deployment(flow, case, {"case": reference, **shared}) for flow in (backfill, backtest, sweep)),
    ]


def _deployment(
    flow: Flow[..., Any], case: Case, parameters: dict[str, Any], schedule: Schedule | None = None
) -> RunnerDeployment:
    deployment = flow.to_deployment(
        safe_name(case.name),
        schedule=schedule,
        parameters=parameters,
        tags=[safe_name(case.name)],
        # The lake's lock keeps all runs of a case apart. This keeps those that must wait from taking a process each.
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return cast(RunnerDeployment, deployment)


def _schedule(case: Case) -> Schedule | None:
    if case.schedule is None:
        return None
    try:
        return Cron(case.schedule.cron, timezone=case.schedule.timezone)
    except ValueError:
        raise InputError(
            f'Case {case.name}: schedule.cron = "{case.schedule.cron}" is not a cron line. '
            'Write minute, hour, day, month and weekday, such as "30 6 * * *".'
        ) from None


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())
