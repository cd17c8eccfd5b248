"""The flows from the command line, against a real Prefect server."""

import datetime
import json
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pytest
from support import writers
from support.prefect_server import COMMAND, eventually, free_port, own_home, running_server, surgeflow
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.runs import list_runs
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.store import saving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("prefect")) as server:
        yield server


@pytest.fixture
def lake(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    return Lake(tmp_path / "lake")


@pytest.fixture
def cli(server, lake):
    def call(*arguments, code=0, env=server.env):
        done = surgeflow(*arguments, "--lake", lake.root, env=env)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        assert "Could not publish" not in done.stderr
        return done

    return call


def last_flow_run(server):
    """Its record, and its tasks' states by name."""
    [flow_run] = server.post("/flow_runs/filter", sort="START_TIME_DESC", limit=1)
    tasks = server.post("/task_runs/filter", flow_runs={"id": {"any_": [flow_run["id"]]}})
    return flow_run, {task["name"]: task["state_type"] for task in tasks}


def test_a_temporary_server_records_every_task_and_a_second_run_solves_nothing(server, cli, tmp_path):
    case = write_case(tmp_path / "{ward}")
    # The two servers share a home, so the running one shows what the temporary one recorded.
    first = cli("run", case, env=own_home(server.home))
    flow_run, tasks = last_flow_run(server)
    assert (flow_run["name"], flow_run["state_type"]) == ("{ward}: base, operational", "COMPLETED")
    announced = [
        line for line in first.stderr.splitlines() if not line.startswith(("Starting", "Scenarios", "Warning"))
    ]
    assert tasks == dict.fromkeys(announced, "COMPLETED")
    assert {"Fetch {ward}", "Solve {ward}/base", "Solve {ward}/operational"} <= tasks.keys()
    assert "Solve {ward}/base" in [log["message"] for log in server.post("/logs/filter")]

    second = cli("run", case)
    assert second.stdout.count("unchanged") == 2
    assert not any(name.startswith("Solve") for name in last_flow_run(server)[1])
    keys = [line.rpartition("/")[2] for line in second.stdout.splitlines() if f"{server.ui}/artifacts/key/" in line]
    assert len(keys) >= 2
    assert all(server.get(f"/artifacts/{key}/latest")["data"] for key in keys)


def test_a_failed_scenario_stops_no_other(server, cli, lake, tmp_path):
    case = write_case(tmp_path / "ward")
    mixed = cli("run", case, "--scenario", "nurses", "--scenario", "base", "--json", code=1)
    assert [run["scenario"] for run in json.loads(mixed.stdout)] == ["base"]
    assert "ward/nurses failed" in mixed.stderr
    assert find_run(lake, "latest").manifest.scenario == "base"
    flow_run, tasks = last_flow_run(server)
    assert (flow_run["state_type"], tasks["Estimate ward/nurses"]) == ("FAILED", "FAILED")
    cli("run", case, "--scenario", "nurses", code=2)


def test_a_check_that_stops_keeps_the_last_good_plan(server, cli, lake, tmp_path):
    case = write_case(tmp_path / "stopped")
    good = writers.plan(case, lake.root).run
    with (tmp_path / "stopped" / "census.csv").open("a") as census:
        census.write(f"{day(12)},South,20,45,40.1,-75\n")
    done = cli("run", case, "--set", "checks.partial_day=stop", code=1)
    assert done.stderr.count("partial_day stopped the run") == 1
    shown = {line.split(": ")[1]: line.rpartition("/")[2] for line in done.stdout.splitlines() if "/key/" in line}
    texts = {label: str(server.get(f"/artifacts/{key}/latest")["data"]) for label, key in shown.items()}
    assert "Only 1 " in texts["checks"]
    assert "from an earlier run" in texts["dashboard"]
    assert list_runs(lake) == [good] == [find_run(lake, "latest")]
    assert len(list(lake.root.glob("snapshots/*/*.json"))) == 1


def test_a_server_that_does_not_answer_is_named(cli, server):
    address = f"127.0.0.1:{free_port()}"
    assert address in cli("run", code=1, env=server.env | {"PREFECT_API_URL": f"http://{address}/api"}).stderr


def test_a_backfill_resumes_uses_data_as_it_stood_and_displaces_nothing(cli, lake, tmp_path):
    case = write_case(tmp_path / "ward", days=9, growth=1)
    [job] = resolve_jobs([case], ["operational"], {})
    morning_after = datetime.datetime.combine(day(9), datetime.time(7)).astimezone()
    accept_snapshot(lake, replace(fetch_case(job.case, job.settings, lake, None), fetched_at=morning_after))
    latest = writers.plan(write_case(case), lake.root, scenario="operational", as_of=day(7)).run

    runs = json.loads(cli("backfill", case, "--from", day(7), "--to", day(9), "--json").stdout)
    assert [(run["as_of"], run["reused"], run["data_vintage"]) for run in runs] == [
        (str(day(7)), True, "revised"),
        (str(day(8)), False, "as it stood"),
        (str(day(9)), False, "revised"),
    ]
    assert [pd.read_parquet(f"{run['path']}/history.parquet")["reported"].max() for run in runs] == [34, 28, 38]
    assert find_run(lake, "latest") == latest


def test_a_sweep_fans_out_and_waits_for_another_run_of_its_case(server, lake, tmp_path):
    case = write_case(tmp_path / "ward")
    command = [*COMMAND, "sweep", case, "--scenario", "base", "--set", "sweep.budgets=[0, 2, 4]", "--lake", lake.root]
    with saving.one_at_a_time(lake, resolve_jobs([case], [], {})):
        process = subprocess.Popen(
            command, env=server.env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        assert process.stderr.readline() == "Waiting for another run of ward to finish\n"
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    [run] = list_runs(lake)
    points = run.tables()["sweep"].set_index("budget").loc[[0, 2, 4]]
    assert points["patients_transferred"].tolist() == [0, 2, 4]
    assert points["overflow_after"].diff().max() < 0
    assert last_flow_run(server)[1]["Solve ward/base with at most 2 moved"] == "COMPLETED"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, a client, and two worker processes by name."""
    distributed = pytest.importorskip("distributed")
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def start(part, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *arguments, "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=own_home(tmp_path / "unused")))
            stack.callback(process.kill)
            return process

        start("scheduler", "--host", address)
        options = [address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"]
        workers = {name: start("worker", *options, "--name", name) for name in ("one", "two")}
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_dask_gives_the_same_plans_though_a_worker_is_killed_in_a_solve(server, lake, cluster, tmp_path):
    address, client, workers = cluster
    case, scenarios = write_case(tmp_path / "ward"), ["base", "operational", "balance"]
    names = {place: worker["name"] for place, worker in client.scheduler_info()["workers"].items()}
    command = [*COMMAND, "run", case, "--lake", lake.root, "--set", f"execution.dask_address={address}"]
    command += [f"--scenario={scenario}" for scenario in scenarios]
    process = subprocess.Popen(command, env=server.env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    # A worker's first solve takes seconds, as it must import the solver.
    busy = eventually(lambda: [place for place, tasks in client.processing().items() if tasks])
    workers[names[busy[0]]].kill()
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 3
    for scenario in scenarios:
        here = writers.plan(case, tmp_path / "local", scenario=scenario).run
        there = find_run(lake, f"ward/{scenario}")
        assert there.manifest.files["transfers.parquet"] == here.manifest.files["transfers.parquet"]
