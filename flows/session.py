"""What every flow run needs around its tasks: its case's lock, its solvers, and an account of how each job ended."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import UUID

from httpx import HTTPError
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext, get_run_context
from prefect.futures import PrefectFuture, as_completed
from prefect.logging.handlers import APILogHandler
from prefect.task_runners import ThreadPoolTaskRunner

from surgeflow.data_lake.case_lock import one_at_a_time
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import key_name
from surgeflow.flows.runtime.cancelling import ending_process_on_cancel
from surgeflow.flows.runtime.cluster import explaining_dead_workers
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.run_names import run_name
from surgeflow.flows.runtime.secret_parameters import restored, withheld
from surgeflow.flows.runtime.stopping import in_command
from surgeflow.flows.runtime.terminal import log_to_terminal, progress_log
from surgeflow.flows.server.connection import trust_system_certificates
from surgeflow.flows.solvers import Solvers, cores, open_solvers
from surgeflow.flows.upkeep import tidy_up
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.steps import Prepared
from surgeflow.tasks.store.saving import Stored, stored_already

T = TypeVar("T")

# Takes every stage but the solves, which have runners of their own.
STAGE_RUNNER: Any = ThreadPoolTaskRunner(max_workers=max(cores(), 2))

_RECORDING_SECONDS = 60

log = logging.getLogger(__name__)


class Session:
    def __init__(self, jobs: Sequence[Job], lake: Lake, mirror: str | None, solvers: Solvers, counted: str) -> None:
        self.lake, self.mirror, self.solvers = lake, mirror, solvers
        self.outcome = Outcome()
        self.finished_tasks: set[UUID] = set()
        self._jobs = jobs
        self._stored: dict[Job, Stored] = {}
        self._progress = progress_bar(counted)

    def result(self, future: PrefectFuture[T]) -> T:
        """Waits for the task, and raises its failure."""
        with explaining_dead_workers():
            result = future.result(raise_on_failure=False)
        self.finished_tasks.add(cast(Any, future).task_run_id)
        if isinstance(result, BaseException):
            raise result
        return result

    def succeeded(self, future: PrefectFuture[T]) -> PrefectFuture[T]:
        """The same future, for the next task to take. A flow of one job ends here if it failed."""
        self.result(future)
        return future

    def completed(self, futures: Mapping[Job, PrefectFuture[Any]]) -> Iterator[Job]:
        """Gives each job as soon as its task has succeeded. The failures of the others go into the outcome."""
        for future in as_completed(list(futures.values())):
            for job in (job for job, own in futures.items() if own is future):
                try:
                    self.result(future)
                except Exception as error:
                    self.outcome.failures[job.label] = error
                    self._show_progress()
                else:
                    yield job

    def not_yet_stored(self, cleaned: Mapping[Job, PrefectFuture[Prepared]], force: bool) -> dict[Job, Prepared]:
        """The data of each job that must be solved. For the others, the lake's run goes into the outcome."""
        changed = {}
        for job in self.completed(cleaned):
            prepared = cleaned[job].result().shared_with(job)
            if not force and (stored := stored_already(self.lake, prepared, "plan")):
                self._add(job, stored)
            else:
                changed[job] = prepared
        return changed

    def collect(self, stored: Mapping[Job, PrefectFuture[Stored]]) -> None:
        for job in self.completed(stored):
            self._add(job, stored[job].result())

    def collect_artifacts(self, published: PrefectFuture[dict[str, str]]) -> None:
        """Results are safe in the lake, so a server that will not show them is only a warning. Other faults fail."""
        try:
            self.outcome.artifacts |= self.result(published)
        except HTTPError as error:
            log.warning("Could not publish to Prefect (%s).", type(error).__name__)
        except Exception as error:
            self.outcome.failures["Publishing"] = error

    def _add(self, job: Job, stored: Stored) -> None:
        self._stored[job] = stored
        self.outcome.stored = [self._stored[job] for job in self._jobs if job in self._stored]
        self._show_progress()

    def _show_progress(self) -> None:
        self._progress(len(self._stored) + len(self.outcome.failures), len(self._jobs))


@contextmanager
def open_session(
    title: str, jobs: Sequence[Job], lake: str, mirror: str | None, counted: str = "Scenarios done"
) -> Iterator[Session]:
    """Names the flow run, and leaves only when the server has recorded its tasks."""
    _log_to_prefect()
    log_to_terminal()
    flow_run = cast(FlowRun, cast(FlowRunContext, get_run_context()).flow_run)
    store = Lake(Path(lake))
    with get_client(sync_client=True) as client, ExitStack() as stack:
        # By its lake and its tags, the run is found again if it dies, and when it has grown old.
        cases = {job.case.name: job.case for job in jobs}
        tags = {*flow_run.tags, *map(key_name, cases)}
        parameters = _without_secrets(flow_run.parameters) | {"lake": str(store.root)}
        name = run_name(flow_run.name, title)
        client.update_flow_run(flow_run.id, name=name, parameters=parameters, tags=sorted(tags))
        solvers = stack.enter_context(open_solvers([job.settings.execution for job in jobs]))
        # Entered after the solvers, whose exit waits for them.
        if in_command() or flow_run.deployment_id:
            trust_system_certificates()
            stack.enter_context(ending_process_on_cancel(client, flow_run.id))
        session = Session(jobs, store, mirror and restored(mirror), solvers, counted)
        try:
            with one_at_a_time(store, cases):
                yield session
        except Exception:
            _wait_until_recorded(client, flow_run.id, len(session.finished_tasks))
            raise
        tidy_up(client, store, cases.values())
        _wait_until_recorded(client, flow_run.id, len(session.finished_tasks))


def progress_bar(title: str) -> Callable[[int, int], None]:
    """Shows progress in the terminal, and from its first report on as a bar on the flow run's page."""
    bars: list[UUID] = []

    def show(share: float) -> None:
        with suppress(HTTPError):
            if bars:
                update_progress_artifact(bars[0], 100 * share)
            else:
                bars.append(cast(UUID, create_progress_artifact(100 * share, description=title)))

    return progress_log(title, show)


def _without_secrets(parameters: dict[str, Any]) -> dict[str, Any]:
    """A secret that was typed into the UI's form, or passed from Python, is overwritten."""
    safe = dict(parameters)
    if parameters.get("mirror"):
        safe["mirror"] = withheld(parameters["mirror"])
    if parameters.get("assignments"):
        safe["assignments"] = [withheld(assignment) for assignment in parameters["assignments"]]
    return safe


def _wait_until_recorded(client: SyncPrefectClient, flow_run_id: UUID, tasks: int) -> None:
    """Tasks reach the server as events, which it records in its own time."""
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run_id)]}},
        "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}},
    }
    deadline = time.monotonic() + _RECORDING_SECONDS + tasks / 10
    while client.request("POST", "/task_runs/count", json=query).json() < tasks:
        if time.monotonic() > deadline:
            log.warning("Prefect has not yet recorded every task. The results are stored.")
            return
        time.sleep(0.2)


def _log_to_prefect() -> None:
    logger = logging.getLogger("surgeflow")
    if not any(isinstance(handler, APILogHandler) for handler in logger.handlers):
        handler = APILogHandler()
        handler.addFilter(lambda record: FlowRunContext.get() is not None)
        logger.addHandler(handler)
