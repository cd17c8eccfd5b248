"""Proxies, other web pages, and secrets in addresses."""

import json
import os
import socket
import sqlite3
import threading
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
from prefect.settings import temporary_settings
from support.forked import Command
from support.prefect_server import own_home, surgeflow
from support.small_case import write_case
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from werkzeug import Response

from surgeflow.config.errors import InputError
from surgeflow.flows import planning
from surgeflow.flows.runtime import proxies
from surgeflow.flows.runtime.secret_parameters import restored, withheld, withheld_here
from surgeflow.flows.server import connection as servers


def mirrored_case(folder):
    case = write_case(folder, toml='scenarios = ["base"]')
    Path(case, "case.toml").write_text(Path(case, "case.toml").read_text().replace("path =", "mirror ="))
    return case


def files_with(secret, *folders):
    files = [file for folder in folders for file in folder.rglob("*") if file.is_file() and "ui" not in file.parts]
    assert files
    return [file for file in files if secret.encode() in file.read_bytes()]


def test_behind_a_proxy_only_downloads_use_it_and_no_secret_is_kept(server, lake, httpserver, tmp_path):
    """With a temporary server, which shares its home with the running one and so shows its records there."""
    case, asked = mirrored_case(tmp_path / "proxied"), []

    def proxy(request):
        asked.append((request.host, request.args.get("x"), request.authorization.password))
        return Response(Path(case, "census.csv").read_bytes())

    httpserver.expect_request("/hideaway/census.csv").respond_with_handler(proxy)
    variables = dict.fromkeys(["HTTP_PROXY", "http_proxy", "HTTPS_PROXY"], httpserver.url_for("/"))
    env = own_home(server.home) | variables | {"NO_PROXY": "", "no_proxy": ""}
    mirror = "http://ann:pa55word@mirror.invalid/hideaway?x=t0ken"
    done = surgeflow("run", case, "--lake", lake.root, "--mirror", mirror, env=env)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert (asked, len(httpserver.log)) == ([("mirror.invalid", "t0ken", "pa55word")], 1)

    flow_run = server.last_flow_run()
    assert (flow_run["name"], flow_run["state_type"]) == ("proxied: base", "COMPLETED")
    assert [task["state_type"] for task in server.tasks(flow_run).values()] == ["COMPLETED"] * 6
    assert server.post("/logs/filter", logs={"flow_run_id": {"any_": [flow_run["id"]]}})
    for secret in ("pa55word", "t0ken", "hideaway"):
        assert secret not in done.stdout + done.stderr
        assert files_with(secret, server.home, lake.root) == []


def test_a_secret_that_python_passed_to_a_failing_flow_is_overwritten(server, lake, httpserver, tmp_path):
    httpserver.expect_request("/census.csv").respond_with_data("no", status=404)
    case, mirror = mirrored_case(tmp_path / "ward"), httpserver.url_for("/") + "?x=hu5h"

    def refresh():
        assert planning.refresh_and_replan([case], lake=str(lake.root), mirror=mirror, return_state=True).is_failed()

    done = Command(server=server, first=refresh).ends_with(0)
    assert httpserver.log[0][0].args["x"] == "hu5h"
    flow_run = server.last_flow_run()
    logs = server.post("/logs/filter", logs={"flow_run_id": {"any_": [flow_run["id"]]}})
    assert "404" in json.dumps(logs)
    assert "hu5h" not in json.dumps([flow_run, logs, server.tasks(flow_run), done.stderr])


@pytest.mark.parametrize(
    "text",
    [
        "https://ann:SECRET@host/data",
        "https://SECRET@host",
        "https://ann:a/b?c#SECRET@host/data",
        "https://ann:SECRET/x@y@host/data",
        "https:/ann:SECRET@host/data",
        "HTTP://host/data?anything=a@SECRET&b=SECRET",
        "https://host/data?SECRET",
        "https://host/SECRET/data",
        "alerts.notify=https://host/services/SECRET",
        'alerts = { notify = "https://host/SECRET" }',
    ],
)
def test_a_stand_in_hides_the_secret_and_leads_back_to_it(text, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    stand_in = withheld(text)
    assert "SECRET" not in stand_in
    assert (restored(stand_in), withheld(stand_in)) == (text, stand_in)
    os.environ.clear()
    with pytest.raises(InputError, match="set SURGEFLOW_MIRROR"):
        restored(stand_in)
    os.environ["SURGEFLOW_MIRROR"] = text
    assert restored(stand_in) == text


@pytest.mark.parametrize(
    "token", ["9f86d081884c7d65", "AbX3kQ9zLm2P", "123e4567-e89b-12d3-a456-426614174000", "ghp_" + "qwertz" * 5]
)
def test_a_path_that_looks_like_a_token_is_withheld_even_from_a_work_pool(token, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    stand_in = withheld(f"https://host/s/{token}/data")
    assert (stand_in, restored(stand_in)) == ("https://host/... (secret withheld)", f"https://host/s/{token}/data")


def test_any_path_is_withheld_from_flows_that_run_here(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    stand_in = withheld_here("https://host/data")
    assert (stand_in, restored(stand_in)) == ("https://host/... (secret withheld)", "https://host/data")
    assert withheld_here("https://host:81/") == "https://host:81/"


@pytest.mark.parametrize("path", ["", "covid19data/2020-07-14/v2", "BedReports2024/hospitalizations", "20240131120000"])
def test_a_plain_mirror_reaches_a_worker_elsewhere(path):
    assert withheld(f"https://a1b2c3d4e5f6.host/{path}") == f"https://a1b2c3d4e5f6.host/{path}"


@pytest.mark.parametrize("text", ["https://host/data", "data/a@b?c", "C:/data#1", "file:///a@b", "rules.max_km=5"])
def test_what_holds_no_secret_is_passed_as_it_is(text):
    assert withheld(text) == restored(text) == text


def test_a_form_is_not_lost_while_the_database_is_busy(server):
    flow = server.post("/flows/", name="busy")["id"]
    deployment = server.post("/deployments/", name="busy", flow_id=flow)["id"]
    submit = partial(requests.post, f"{server.api}/deployments/{deployment}/create_flow_run", json={}, timeout=60)
    with closing(sqlite3.connect(server.home / "prefect.db", timeout=60, check_same_thread=False)) as database:
        database.execute("BEGIN IMMEDIATE")
        assert submit().status_code == 503  # Prefect's own client asks again.
        threading.Timer(0.5, database.rollback).start()
        assert submit(headers={"Origin": server.api.removesuffix("/api")}).status_code == 201
    assert server.post("/flow_runs/count", deployments={"id": {"any_": [deployment]}}) == 1


def test_links_lead_to_the_port_of_the_server_that_is_running(tmp_path, monkeypatch):
    ready = SimpleNamespace(stdout=[b"ready"], communicate=lambda timeout: None)
    monkeypatch.setattr(servers.subprocess, "Popen", lambda *command, **options: ready)
    with temporary_settings({"home": tmp_path}):
        served = servers.OwnServer("127.0.0.1", 4311, None, temporary=False)
        served.start()
        assert servers.temporary_server().ui == "http://127.0.0.1:4311"
        served.stop()
        assert servers.temporary_server().ui == "http://127.0.0.1:4200"


def test_another_page_can_neither_read_nor_post_nor_listen(server):
    own = f"http://127.0.0.1:{server.port}"

    def create(name, **headers):
        # With no content type, a browser sends this without asking first.
        return requests.post(f"{server.api}/variables/", json.dumps({"name": name, "value": 1}), headers=headers)

    assert create("own", Origin=own).status_code == 201
    for origin in ("http://other.invalid", "null", f"http://127.0.0.1:{server.port + 1}"):
        answer = create("foreign", Origin=origin)
        assert (answer.status_code, answer.headers.get("Access-Control-Allow-Origin")) == (403, None)
    rebound = f"other.invalid:{server.port}"
    assert create("foreign", Origin=f"http://{rebound}", Host=rebound).status_code == 403
    assert [variable["name"] for variable in server.post("/variables/filter")] == ["own"]

    events = f"ws://127.0.0.1:{server.port}/api/events/in"
    with connect(events, origin=own, proxy=None):
        pass
    with pytest.raises(InvalidStatus, match="403"), connect(events, origin="http://other.invalid", proxy=None):
        pass


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "ward-pc"])
def test_listening_beyond_loopback_needs_a_login(host):
    for login in (None, "", "ann", "ann:"):
        with pytest.raises(InputError, match="needs a login"):
            servers.check_login(host, login)
    servers.check_login(host, "ann:password")
    servers.check_login("localhost", None)


def test_a_server_that_does_not_answer_and_a_port_in_use_are_named(lake):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        silent = SimpleNamespace(api=f"http://ann:pa55word@127.0.0.1:{port}/api")
        errors = Command("run", "--lake", lake.root, server=silent).ends_with(1).stderr
        assert f"http://127.0.0.1:{port}/api does not answer" in errors
        taken.listen()
        assert (
            f"Port {port} cannot be used" in Command("serve", "--port", port, "--lake", lake.root).ends_with(1).stderr
        )


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, None),
        ({"HTTP_PROXY": "p"}, "localhost"),
        ({"https_proxy": "p", "NO_PROXY": ".ward, localhost"}, ".ward,localhost"),
        ({"http_proxy": "p", "no_proxy": "*"}, "*"),
    ],
)
def test_the_users_own_exceptions_to_the_proxy_stand(before, after, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(before))
    monkeypatch.setattr(proxies, "getproxies", proxies.getproxies_environment)
    proxies.bypass_proxy("localhost")
    assert os.environ.get("no_proxy") == after


def test_the_systems_proxy_and_its_exceptions_are_carried_over(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(proxies, "getproxies", lambda: {"https": "http://proxy:8080"})
    monkeypatch.setattr(proxies, "_windows_exceptions", lambda: "*.ward.invalid; 10.*;192.168.*.*;files;<local>")
    proxies.bypass_proxy("localhost")
    assert os.environ["https_proxy"] == "http://proxy:8080"
    assert os.environ["no_proxy"] == ".ward.invalid,10.0.0.0/8,192.168.0.0/16,files,localhost"


@pytest.mark.parametrize("exception", ["127.*", "127.0.0.0/8"])
def test_a_pattern_among_the_exceptions_covers_our_own_server(server, httpserver, exception):
    """The proxy is a local server that must hear nothing."""
    proxy = httpserver.url_for("/")

    def ask_the_server():
        os.environ.update(http_proxy=proxy, no_proxy=exception, NO_PROXY=exception)
        with servers.prefect_server(None):
            pass

    Command(server=server, first=ask_the_server).ends_with(0)
    assert httpserver.log == []


def test_windows_exceptions_cover_what_they_cover_there(monkeypatch):
    monkeypatch.setattr(proxies, "getproxies", dict)
    monkeypatch.setattr(proxies, "_windows_exceptions", lambda: "10.*;*.ward.*;<local>")
    hosts = ["10.1.2.3", "prefect.ward.invalid", "PREFECT", "110.1.2.3", "10.x.invalid", "ward.invalid"]
    assert list(filter(proxies.goes_direct, hosts)) == hosts[:3]
