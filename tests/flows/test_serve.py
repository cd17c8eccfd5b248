"""`surgeflow serve` with its own server. The tests share it, and the last one stops it."""

import os
import signal
import socket
import subprocess
from types import SimpleNamespace

import pytest
import requests
from support.prefect_server import COMMAND, Server, eventually, free_port, own_home, surgeflow
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.runs import list_runs

# A sixth field counts seconds.
SCHEDULED = """
as_of = "latest"
scenarios = ["operational"]
schedule = { cron = "* * * * * */20", timezone = "America/New_York" }
"""


@pytest.fixture(scope="module")
def serving(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serve")
    server, output = Server(folder / "home", free_port()), folder / "output.txt"
    write_case(folder / "My Ward", toml=SCHEDULED)
    quick = {
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    }
    command = [*COMMAND, "serve", "My Ward", "--port", str(server.port), "--lake", "lake"]
    with output.open("w") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=own_home(server.home) | quick, stdout=file, stderr=file, start_new_session=True
        )
    try:
        eventually(lambda: "Serving" in output.read_text() or process.poll() is not None)
        assert process.poll() is None, output.read_text()
        deployments = {each["entrypoint"].rpartition(".")[2]: each for each in server.post("/deployments/filter")}
        yield SimpleNamespace(
            server=server,
            process=process,
            output=output,
            folder=folder,
            deployments=deployments,
            lake=Lake(folder / "lake"),
        )
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def start(serving, flow, **parameters):
    return serving.server.post(f"/deployments/{serving.deployments[flow]['id']}/create_flow_run", parameters=parameters)


def completed(serving, flow):
    query = {"deployments": {"id": {"any_": [serving.deployments[flow]["id"]]}}}
    states = [run["state_type"] for run in serving.server.post("/flow_runs/filter", **query)]
    assert not {"FAILED", "CRASHED"} & set(states), serving.output.read_text()
    return states.count("COMPLETED")


def test_four_deployments_with_links_and_validated_forms(serving):
    assert serving.deployments.keys() == {"refresh_and_replan", "backfill", "backtest", "sweep"}
    for deployment in serving.deployments.values():
        assert deployment["entrypoint"].startswith("surgeflow.flows.")
        assert f"{serving.server.ui}/deployments/deployment/{deployment['id']}" in serving.output.read_text()
        assert "Share of beds to keep free" in str(deployment["parameter_openapi_schema"])
    assert serving.deployments["refresh_and_replan"]["schedules"][0]["schedule"]["timezone"] == "America/New_York"
    for flow, parameters in [("backfill", {}), ("sweep", {"settings": {"rules": {"cushion": 2}}})]:
        with pytest.raises(requests.HTTPError, match="409"):
            start(serving, flow, **parameters)


def test_the_schedule_fires_and_only_new_rows_give_a_new_version(serving):
    eventually(lambda: completed(serving, "refresh_and_replan") >= 2, seconds=400)
    assert [run.manifest.as_of for run in list_runs(serving.lake)] == [day(11)]
    assert serving.output.read_text().count("Solve My Ward/operational") == 1
    with (serving.folder / "My Ward" / "census.csv").open("r+") as census:
        census.write("".join(census.readlines()[-3:]).replace(str(day(11)), str(day(12))))
    eventually(lambda: find_run(serving.lake, "latest").manifest.as_of == day(12), seconds=400)
    assert len(list_runs(serving.lake)) == 2


def test_a_backfill_and_a_backtest_start_from_their_deployments(serving):
    refresh = serving.deployments["refresh_and_replan"]["id"]
    serving.server.post(f"/deployments/{refresh}/pause_deployment")
    start(serving, "backfill", start=str(day(7)), end=str(day(8)), settings={"rules": {"max_km": 15}})
    start(serving, "backtest")
    eventually(lambda: completed(serving, "backfill") and completed(serving, "backtest"), seconds=400)
    runs = [run.manifest for run in list_runs(serving.lake)]
    filled = [run for run in runs if run.as_of in (day(7), day(8))]
    assert [(run.settings["rules"]["max_km"], run.settings["rules"]["cushion"]) for run in filled] == [(15, 0.05)] * 2
    assert [run.kind for run in runs].count("backtest") == 1


def test_a_port_in_use_and_a_bad_schedule_are_named(serving, tmp_path):
    busy = surgeflow("serve", "--port", serving.server.port, env=own_home(tmp_path), cwd=tmp_path)
    assert (busy.returncode, f"Port {serving.server.port} cannot be used" in busy.stderr) == (1, True)
    case = write_case(tmp_path / "bad", toml='schedule.cron = "daily"')
    bad = surgeflow("serve", case, "--port", free_port(), env=own_home(tmp_path), cwd=tmp_path)
    assert (bad.returncode, "is not a cron line" in bad.stderr) == (2, True)


def test_ctrl_c_stops_everything_cleanly(serving):
    os.killpg(serving.process.pid, signal.SIGINT)
    assert serving.process.wait(120) == 0
    assert serving.output.read_text().endswith("Stopped.\n")
    assert "Traceback" not in serving.output.read_text()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", serving.server.port))
