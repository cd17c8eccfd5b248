"""`surgeflow serve` with its own server and a login. The tests share it in order, and the last one stops it."""

import asyncio
import datetime
import json
import os
import signal
import socket
import sqlite3
import subprocess
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import psutil
import pytest
import requests
from prefect.settings import temporary_settings
from pytest_httpserver import HTTPServer
from support.forked import Command
from support.prefect_server import COMMAND, Server, eventually, free_port, own_home
from support.small_case import day, write_case
from werkzeug import Response

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.runs import list_runs
from surgeflow.data_lake.verify import verify_lake
from surgeflow.flows.server import connection as servers
from surgeflow.flows.server import recovery
from surgeflow.flows.server import serving as watching

SCHEDULED = """
as_of = "latest"
scenarios = ["base"]
schedule = { cron = "30 6 29 2 *", timezone = "America/New_York" }
"""
QUICK = {
    "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P1500D",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}


@pytest.fixture(scope="module")
def serving(server, tmp_path_factory):
    """The case's census comes from a mirror with a token, which hangs while `feed.open` is clear."""
    folder = tmp_path_factory.mktemp("serve")
    (folder / "home").mkdir()
    # Setting up a new database takes as long again as starting a server.
    with closing(sqlite3.connect(server.home / "prefect.db")) as ready:
        ready.execute("VACUUM INTO ?", [str(folder / "home" / "prefect.db")])
    server, output = Server(folder / "home", free_port(), ("ann", "pa55word")), folder / "output.txt"
    case_file = Path(write_case(folder / "My Ward", toml=SCHEDULED), "case.toml")
    case_file.write_text(case_file.read_text().replace("path =", "timeout_seconds = 600\nmirror ="))
    feed = SimpleNamespace(open=threading.Event(), asked=threading.Event())

    def answer(request):
        feed.asked.set()
        feed.open.wait()
        return Response(case_file.with_name("census.csv").read_bytes())

    with HTTPServer("127.0.0.1", threaded=True) as mirror, output.open("w") as file:
        mirror.expect_request("/census.csv", query_string="x=t0ken").respond_with_handler(answer)
        command = [*COMMAND, "serve", "My Ward", "--port", str(server.port), "--lake", "lake"]
        command += ["--mirror", mirror.url_for("/") + "?x=t0ken"]
        mirror.expect_request("/hook/t0ken").respond_with_data("ok")
        command += ["--set", f"alerts.notify={mirror.url_for('/hook/t0ken')}"]
        env = own_home(server.home) | QUICK | {"PREFECT_SERVER_API_AUTH_STRING": "ann:pa55word"}
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=file, stderr=file, start_new_session=True)
        try:
            eventually(lambda: "Serving" in output.read_text() or process.poll() is not None)
            assert process.poll() is None, output.read_text()
            own = server.post("/deployments/filter", deployments={"name": {"like_": "my-ward"}})
            deployments = {each["entrypoint"].rpartition(".")[2]: each for each in own}
            lake = Lake(folder / "lake")
            yield SimpleNamespace(
                server=server,
                process=process,
                output=output,
                deployments=deployments,
                lake=lake,
                feed=feed,
                mirror=mirror,
            )
        finally:
            feed.open.set()
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()


def start(serving, flow, **parameters):
    return serving.server.post(f"/deployments/{serving.deployments[flow]['id']}/create_flow_run", parameters=parameters)


def final_state(serving, flow_run):
    def state():
        found = serving.server.get(f"/flow_runs/{flow_run['id']}")["state_type"]
        return found in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and found

    return eventually(state, pause=0.5)


def child(serving, module):
    [found] = (each for each in psutil.Process(serving.process.pid).children() if module in each.cmdline())
    return found


def test_deployments_have_links_and_validated_forms_and_no_secret(serving):
    assert serving.deployments.keys() == {"refresh_and_replan", "backfill", "backtest", "sweep", "compare", "place"}
    for deployment in serving.deployments.values():
        assert deployment["entrypoint"].startswith("surgeflow.flows.")
        assert f"{serving.server.ui}/deployments/deployment/{deployment['id']}" in serving.output.read_text()
        assert "t0ken" not in json.dumps(deployment)
    assert "Share of beds to keep free" in str(serving.deployments["sweep"]["parameter_openapi_schema"])
    for flow, parameters in [("backfill", {}), ("sweep", {"settings": {"rules": {"cushion": 2}}})]:
        with pytest.raises(requests.HTTPError, match="409"):
            start(serving, flow, **parameters)


def test_the_login_is_required(serving):
    assert requests.post(f"{serving.server.api}/deployments/filter").status_code == 401
    refused = Command("run", "--lake", serving.lake.root, server=serving.server).ends_with(1)
    assert "refused the login. Set PREFECT_API_AUTH_STRING" in refused.stderr


def test_cancel_in_the_ui_ends_a_deployments_process(serving):
    flow_run = start(serving, "backfill", start=str(day(7)), end=str(day(8)))
    assert serving.feed.asked.wait(180), serving.output.read_text()
    process = child(serving, "prefect.engine")
    serving.server.post(f"/flow_runs/{flow_run['id']}/set_state", state={"type": "CANCELLING"})
    eventually(lambda: not process.is_running(), 20)
    assert final_state(serving, flow_run) == "CANCELLED"
    assert verify_lake(serving.lake) == (0, [])


def test_a_refresh_whose_process_is_killed_raises_an_alert(serving):
    serving.feed.asked.clear()
    flow_run = start(serving, "refresh_and_replan")
    assert serving.feed.asked.wait(180), serving.output.read_text()
    child(serving, "prefect.engine").kill()
    assert final_state(serving, flow_run) == "CRASHED"
    [(request, _)] = eventually(lambda: [entry for entry in serving.mirror.log if entry[0].path == "/hook/t0ken"])
    assert request.json["subject"] == "The refresh of My Ward failed"


def test_a_server_that_dies_is_started_again_and_the_schedule_runs(serving):
    query = {"flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}}, "deployments": {"name": {"like_": "my-ward"}}}
    scheduled = eventually(lambda: serving.server.post("/flow_runs/filter", **query), pause=0.5)[0]
    due = datetime.datetime.fromisoformat(scheduled["expected_start_time"]).astimezone(ZoneInfo("America/New_York"))
    assert f"{due:%m-%d %H:%M}" == "02-29 06:30"

    child(serving, "surgeflow.flows.server.process").kill()
    eventually(lambda: "The Prefect server is running again" in serving.output.read_text())
    # The schedule's run is brought forward, with a setting filled in as the UI's form would.
    parameters = scheduled["parameters"] | {"settings": {"rules": {"max_km": 15}}}
    serving.server.patch(f"/flow_runs/{scheduled['id']}", parameters=parameters)
    now = {"type": "SCHEDULED", "state_details": {"scheduled_time": datetime.datetime.now(datetime.UTC).isoformat()}}
    serving.server.post(f"/flow_runs/{scheduled['id']}/set_state", state=now, force=True)
    serving.feed.open.set()
    assert final_state(serving, scheduled) == "COMPLETED", serving.output.read_text()
    [run] = list_runs(serving.lake)
    assert (run.manifest.as_of, run.manifest.settings["rules"]["max_km"]) == (day(11), 15)


def test_ctrl_c_stops_everything_cleanly_and_leaves_no_secret(serving):
    # The last run's process lives a moment longer than the run, and Prefect prints a traceback if it is interrupted.
    eventually(lambda: len(psutil.Process(serving.process.pid).children()) == 1)
    os.killpg(serving.process.pid, signal.SIGINT)
    assert serving.process.wait(120) == 0, serving.output.read_text()
    assert serving.output.read_text().endswith("Stopped.\n")
    assert "Traceback" not in serving.output.read_text()
    socket.create_server(("127.0.0.1", serving.server.port)).close()
    files = [file for file in serving.output.parent.rglob("*") if file.is_file()]
    assert [file for file in files if b"t0ken" in file.read_bytes() or b"pa55word" in file.read_bytes()] == []


def test_a_bad_schedule_is_named(server, tmp_path):
    case = write_case(tmp_path / "bad", toml='schedule.cron = "daily"')
    assert "is not a cron line" in Command("serve", case, "--lake", tmp_path, server=server).ends_with(2).stderr


def lose_patience_at_once():
    class IdleRunner:
        started = True

        def __init__(self, name):
            self.add_deployment, self.start = lambda deployment: "id", asyncio.Event().wait

    import prefect.runner

    prefect.runner.Runner, watching.SILENCE_SECONDS, watching._HEALTH_CHECK_SECONDS = IdleRunner, 0.5, 0.25
    servers._check_configured_server = lambda: None
    recovery.recover = lambda *arguments: None


def test_serve_exits_with_1_when_a_server_that_is_not_its_own_hangs(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as hung:
        api = SimpleNamespace(api=f"http://127.0.0.1:{hung.getsockname()[1]}/api")
        done = Command("serve", "--lake", tmp_path, server=api, first=lose_patience_at_once).ends_with(1)
    assert "No schedule can run. The Prefect server has not answered" in done.stderr


def test_a_server_that_keeps_dying_is_given_up_on(server):
    starts = []
    dying = SimpleNamespace(running=False, start=lambda: starts.append(1), stop=lambda seconds: None)
    with temporary_settings({"api.url": server.api}), pytest.raises(SurgeflowError, match="keeps stopping"):
        asyncio.run(watching.keep_alive(dying))
    assert len(starts) == 3
