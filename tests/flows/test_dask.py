"""Solves on a real Dask cluster, whose workers are processes."""

import asyncio
import os
import signal
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx
import pytest
from support import forked, writers
from support.small_case import write_case

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.latest import find_run
from surgeflow.flows.runtime import cluster as surgeflow_cluster
from surgeflow.tasks.plan import solving

distributed = pytest.importorskip("distributed")


def work(address, folder):
    """A worker that notes each solve, and dies in it if it finds the file `doom`."""
    from prefect.runtime import task_run

    def noted(problem):
        with suppress(FileNotFoundError):
            Path(folder, "doom").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        with Path(folder, "solves").open("a") as solves:
            print(task_run.name or "no task", file=solves)
        return solve(problem)

    def health_check(*arguments, **options):
        if Path(folder, "no route").exists():
            raise httpx.ConnectError("no route")
        return get(*arguments, **options)

    async def serve():
        options = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
        async with distributed.Worker(address, **options) as worker:
            await worker.finished()

    solve, solving.solve, get, httpx.get = solving.solve, noted, httpx.get, health_check
    asyncio.run(serve())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and the folder in which three workers leave their notes."""
    folder = tmp_path_factory.mktemp("workers")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as scheduler:
        workers = [forked.start(work, scheduler.scheduler_address, str(folder)) for _ in range(3)]
        try:
            scheduler.wait_for_workers(3, timeout=120)
            yield scheduler.scheduler_address, folder
        finally:
            for worker in workers:
                worker.kill()


@pytest.mark.parametrize("route_to_prefect", [True, False])
def test_the_plans_are_the_same_though_a_worker_dies_in_a_solve(
    server, launch, lake, cluster, tmp_path, route_to_prefect
):
    address, folder = cluster
    for name in ("doom", "solves", *["no route"] * (not route_to_prefect)):
        (folder / name).write_text("")
    case, solves = write_case(tmp_path / "ward"), ["Solve ward/base", "Solve ward/operational"]
    launch("run", case, "--set", f"execution.dask_address={address}").ends_with(0)
    assert not (folder / "doom").exists()
    assert sorted((folder / "solves").read_text().splitlines()) == (solves if route_to_prefect else ["no task"] * 2)
    graph = server.graph(server.last_flow_run())
    assert {edge for edge in graph if solves[0] in edge} == {
        ("Estimate ward/base", solves[0]),
        (solves[0], "Store ward/base"),
    }
    for scenario in ("base", "operational"):
        here = writers.plan(case, tmp_path / "local", scenario=scenario).run
        there = find_run(lake, f"ward/{scenario}")
        assert there.manifest.files["transfers.parquet"] == here.manifest.files["transfers.parquet"]


def test_a_worker_with_other_code_refuses_to_solve(monkeypatch):
    solver = surgeflow_cluster.with_same_code(abs)
    assert solver(-1) == 1
    monkeypatch.setattr(surgeflow_cluster, "code_version", lambda: "edited")
    with pytest.raises(SurgeflowError, match="A Dask worker has Surgeflow edited"):
        solver(-1)


def test_a_scheduler_with_no_workers_is_named_before_the_wait(launch):
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as empty:
        impatient = partial(setattr, surgeflow_cluster, "_WORKER_SECONDS", 1)
        done = launch("run", "--set", f"execution.dask_address={empty.scheduler_address}", first=impatient).ends_with(1)
    assert done.stderr.index("has no workers. Waiting up to 1 seconds") < done.stderr.index("gave no worker")
