"""Chooses the Prefect task runner that takes each solve: threads here, or a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from surgeflow.config.settings.operating import Execution
from surgeflow.flows.runtime.cluster import Cluster, connect, with_same_code
from surgeflow.flows.runtime.terminal import announce
from surgeflow.flows.stages import Question, solve
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan.solving import solve_inputs


@dataclass(frozen=True)
class Solvers:
    """`count` solves run at once, and `capped` tells whether `execution.workers` set that number."""

    threads: ThreadPoolTaskRunner[Any]
    clusters: dict[str, Cluster]
    count: int
    capped: bool

    def submit(
        self,
        job: Job,
        estimated: PrefectFuture[Inputs],
        solver: Callable[[Inputs], Any] = solve_inputs,
        variant: str = "",
    ) -> PrefectFuture[Any]:
        """A future cannot travel to a worker, so this waits for `estimated` and names the graph's edge itself."""
        label, runner = f"{job.label} {variant}".strip(), self.threads
        if cluster := self.clusters.get(job.settings.execution.dask_address or ""):
            solver = with_same_code(solver)
            if cluster.reaches_prefect and not self.capped:
                runner = cluster.task_runner
                announce(f"Solve {label}")
            else:
                # The task stays here, where it can be recorded and made to wait its turn. Only its work goes out.
                solver = partial(cluster.call, solver)
        question = Question(label, estimated.result(), solver)
        edge: set[RunInput] = {TaskRunResult(id=estimated.state.state_details.task_run_id)}
        return runner.submit(solve, {"question": question}, dependencies={"question": edge})


@contextmanager
def open_solvers(executions: Sequence[Execution]) -> Iterator[Solvers]:
    with ExitStack() as runners:
        addresses = {execution.dask_address for execution in executions if execution.dask_address}
        clusters = {address: runners.enter_context(connect(address)) for address in sorted(addresses)}
        caps = [execution.workers for execution in executions if execution.workers]
        count = min(caps, default=max([cores(), *(cluster.threads for cluster in clusters.values())]))
        # OR-Tools lets go of Python's lock while it solves, so threads use every core.
        yield Solvers(runners.enter_context(ThreadPoolTaskRunner(max_workers=count)), clusters, count, bool(caps))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
