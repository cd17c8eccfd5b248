"""Runs the plain steps as Prefect tasks, on a bounded pool of threads."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run

from surgeflow.config.settings.operating import Execution
from surgeflow.flows.cluster import Clusters
from surgeflow.flows.terminal import log_to_terminal, progress_log
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.steps import Runner

T = TypeVar("T")

_RECORDING_SECONDS = 60

log = logging.getLogger(__name__)


class TaskRunner(Runner):
    def __init__(self, workers: int, clusters: Clusters, announce: bool) -> None:
        self.workers, self.clusters, self.announce = workers, clusters, announce
        self.labels: list[str] = []

    def step(self, label: str, function: Callable[..., T], *arguments: Any) -> T:
        """The label's first word names the task, and the whole of it the task's run."""
        if self.announce:
            log.info("%s", label)

        def call(inputs: tuple[Any, ...]) -> T:
            # Prefect is shown the arguments to draw the graph, but the step gets them untouched.
            return function(*arguments)

        self.labels.append(label)
        name = label.split()[0].lower()
        task = Task(call, name=name, task_run_name=lambda: label, cache_policy=NO_CACHE, persist_result=False)
        return task(arguments)

    def solve(self, label: str, execution: Execution, function: Callable[..., T], *arguments: Any) -> T:
        if execution.dask_address:
            function = partial(self.clusters.call, execution.dask_address, function)
        return self.step(label, function, *arguments)

    def fan_out(self, title: str, work: Sequence[Callable[[], T]]) -> list[T | Exception]:
        """Each piece's result or failure, in the order given."""
        progress = self.progress(title)
        pool = ThreadPoolExecutor(self.workers)
        try:
            futures = [pool.submit(copy_context().run, _attempt, piece) for piece in work]
            for done, _ in enumerate(as_completed(futures), 1):
                progress(done, len(futures))
        finally:
            pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures]

    def progress(self, title: str) -> Callable[[int, int], None]:
        """Shows progress in the terminal, and as a bar on the flow run's page."""
        bar = try_publishing(create_progress_artifact, 0.0, None, title)

        def show(share: float) -> None:
            if bar:
                try_publishing(update_progress_artifact, bar, 100 * share)

        return progress_log(title, show)

    def publish(self, label: str, function: Callable[..., T], *arguments: Any) -> T | None:
        return try_publishing(self.step, label, function, *arguments)


@contextmanager
def flow_runner(name: str, jobs: Sequence[Job], announce: bool = True) -> Iterator[TaskRunner]:
    """Names the flow run, and leaves only when the server has recorded its tasks."""
    _log_to_prefect()
    log_to_terminal()
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(UUID(flow_run.id), name)
    executions = [job.settings.execution for job in jobs]
    with Clusters() as clusters:
        threads = [clusters.threads(execution.dask_address) for execution in executions if execution.dask_address]
        limits = [execution.workers for execution in executions if execution.workers]
        runner = TaskRunner(min(limits, default=max([_cores(), *threads])), clusters, announce)
        try:
            yield runner
        except Exception:
            _wait_until_recorded(len(runner.labels))
            raise
        _wait_until_recorded(len(runner.labels))


def try_publishing(function: Callable[..., T], *arguments: Any) -> T | None:
    """Results are safe in the lake, so a failure to show them is only a warning."""
    try:
        return function(*arguments)
    except Exception as error:
        log.warning("Could not publish to Prefect (%s: %s).", type(error).__name__, error)
        return None


def _attempt(piece: Callable[[], T]) -> T | Exception:
    try:
        return piece()
    except Exception as error:
        return error


def _wait_until_recorded(tasks: int) -> None:
    """Tasks reach the server as events, which it records in its own time."""
    deadline = time.monotonic() + _RECORDING_SECONDS + tasks / 10
    while _finished_tasks() < tasks:
        if time.monotonic() > deadline:
            log.warning("Prefect has not yet recorded every task. The results are stored.")
            return
        time.sleep(0.2)


def _finished_tasks() -> int:
    this_flow = FlowRunFilter(id=FlowRunFilterId(any_=[UUID(flow_run.id)]))
    finished = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
    with get_client(sync_client=True) as client:
        query = {"flow_runs": this_flow.model_dump(mode="json"), "task_runs": finished}
        return client.request("POST", "/task_runs/count", json=query).json()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _log_to_prefect() -> None:
    logger = logging.getLogger("surgeflow")
    if not any(isinstance(handler, APILogHandler) for handler in logger.handlers):
        handler = APILogHandler()
        handler.addFilter(lambda record: FlowRunContext.get() is not None)
        logger.addHandler(handler)
