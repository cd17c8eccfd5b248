"""The JSON API and its guards, against a real server."""

import csv
import datetime
import io
import re
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.desk import REGION, Region
from support.forked import Command
from support.web import PASSWORD, add_users, client, serving, todays_region

from surgeflow.config.times import now
from surgeflow.data_lake.accounts import Accounts
from surgeflow.data_lake.lake import Lake
from surgeflow.flows.cli import main
from surgeflow.flows.publish.waiting import alert_on_waiting
from surgeflow.flows.web import api
from surgeflow.flows.web.brake import Brake

FORMULA = '=HYPERLINK("x")<img src=x onerror=alert(1)>'
CALL = {"from": "A", "patients": 2, "census": 130}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return todays_region(tmp_path_factory.mktemp("web"), REGION | {FORMULA: (50, 100)})


@pytest.fixture
def region(planned, tmp_path):
    shutil.copytree(planned.folder, tmp_path, dirs_exist_ok=True)
    return Region(tmp_path, planned.census)


@pytest.fixture
def address(region):
    with serving(region.lake) as address:
        yield address


@pytest.fixture
def web(address):
    with client(address) as web:
        yield web


def test_a_call_is_booked_marked_and_counted_as_on_the_command_line(web, region):
    [held] = web.post("calls", json=CALL).json()["transfers"]
    assert (held["to"], held["patients"]) == ("B", 2)
    assert web.post(f"transfers/{held['id']}", json={"state": "arrived"}).json()["state"] == "arrived"
    assert web.post("counts", json=[{"hospital": "C", "census": 55, "beds": 90}]).status_code == 200
    board = {row["hospital"]: (row["census"], row["beds"]) for row in web.get("board").json()}
    assert (board["A"], board["B"], board["C"]) == ((128, 100), (52, 100), (55, 90))
    assert [row["id"] for row in web.get("transfers").json()] == region.log(clock=None)["id"].tolist() == [held["id"]]


def test_a_repeated_key_gets_the_first_answer_even_when_both_come_at_once(web):
    with ThreadPoolExecutor(6) as pool:
        answers = list(
            pool.map(lambda _: web.post("calls", json=CALL, headers={"Idempotency-Key": "k"}).json(), range(6))
        )
    assert answers == [answers[0]] * 6
    assert len(web.get("transfers").json()) == 1


def test_a_choice_that_a_colleague_has_taken_is_refused_until_it_is_insisted_on(web):
    [call] = web.post("calls", json=CALL | {"hold": False}).json()["calls"]
    assert (web.get("transfers").json(), web.get("queue").json()[0]["patients"]) == ([], 2)
    web.post("calls", json={"from": "D", "patients": 49, "to": "B"})
    refused = web.post("calls", json={"call": call, "to": "B"})
    assert (refused.status_code, "B has 1 free bed" in refused.json()["error"]) == (409, True)
    web.post("calls", json={"call": call, "to": "C", "refusal": "no staff"})
    assert [
        choice["to"] for choice in web.post("advice", json={"call": call}).json()["choices"] if choice["to"] == "C"
    ] == []
    assert web.post("calls", json={"call": call, "to": "B", "overrule": True}).json()["transfers"][0]["broken_rules"]


def test_bad_requests_are_refused_with_their_cause_and_write_nothing(web, region):
    def endless():
        yield from [b" " * 65536] * 8

    attempts = {
        (422, "no such hospital"): web.post("calls", json={"from": "Q"}),
        (422, "patients"): web.post("calls", json=CALL | {"patients": "two"}),
        (422, "diagnosis"): web.post("calls", json=CALL | {"diagnosis": "flu"}),
        (422, "in the future"): web.post("calls", json=CALL | {"at": "2999-01-01T00:00"}),
        (422, "Invalid JSON"): web.post("calls", content=b"{"),
        (422, "census -1"): web.post("counts", json=[{"hospital": "B", "census": 51}, {"hospital": "C", "census": -1}]),
        (422, "YYYY-MM-DD"): web.get("review?from=soon"),
        (404, "no transfer"): web.post(f"transfers/{10**30}", json={"state": "arrived"}),
        (404, "no such case"): web.get("../other/board"),
        (413, "at most"): web.post("calls", content=b" " * 300_000),
        (413, "bytes"): web.post("calls", content=endless()),
        (403, "own pages"): web.post("calls", json=CALL, headers={"Origin": "http://elsewhere.example"}),
        (403, "only its own"): web.post("calls", json=CALL, headers={"Sec-Fetch-Site": "cross-site"}),
        (403, "this machine only"): web.get("board", headers={"Host": "elsewhere.example"}),
        (403, "no accounts"): web.get("board", headers={"X-Forwarded-For": "192.0.2.1"}),
    }
    for (status, cause), response in attempts.items():
        assert (response.status_code, cause in response.json()["error"]) == (status, True), response.text
    assert not (region.lake / "desk").exists()


def test_with_accounts_a_stranger_sees_nothing_and_a_viewer_changes_nothing(web, address, region):
    add_users(region.lake, day="coordinator", ward="viewer")
    for route in api.ROUTES:
        url = address + re.sub(r"\{id.*\}", "1", route.path).replace("{case}", "region")
        method = "POST" if "POST" in route.methods else "GET"
        assert web.request(method, url, json=CALL).status_code == 401
        is_refused = web.request(method, url, json=CALL, auth=("ward", PASSWORD)).status_code == 403
        assert is_refused == (method == "POST" and not url.endswith("/advice")), url
    assert web.get(f"{address}/cases/region/review/transfers.csv").headers["location"].startswith("/sign-in?next=")
    web.post("calls", json=CALL, auth=("DAY", PASSWORD))
    assert region.log(clock=None)["by"].tolist() == ["day"]


def test_a_session_is_revoked_at_once_and_no_secret_is_stored(web, address, region):
    add_users(region.lake, day="coordinator", night="coordinator")
    accounts, form = Accounts(Lake(region.lake)), {"name": "day", "password": PASSWORD}
    for revoke in (
        accounts.sign_out,
        lambda name: web.post(f"{address}/sign-out"),
        lambda name: accounts.set_password(name, PASSWORD),
        accounts.remove,
    ):
        signed_in = web.post(f"{address}/sign-in?next=//elsewhere.example", data=form)
        token = signed_in.cookies["surgeflow_session"]
        assert (signed_in.headers["location"], "HttpOnly" in signed_in.headers["set-cookie"]) == ("/", True)
        assert not {token, PASSWORD} & set(
            re.findall(f"{token}|{PASSWORD}", accounts.database.path.read_text("latin-1"))
        )
        assert web.get("board").status_code == 200
        revoke("day")
        assert web.get("board", headers={"Cookie": f"surgeflow_session={token}"}).status_code == 401
    behind_tls = web.post(f"{address}/sign-in", data=form | {"name": "night"}, headers={"X-Forwarded-Proto": "https"})
    assert "Secure" in behind_tls.headers["set-cookie"]


def test_guessing_is_braked_for_longer_and_longer(web, address, region):
    add_users(region.lake, day="coordinator")
    tries = [web.post(f"{address}/sign-in", data={"name": "day", "password": guess}) for guess in [*"abcde", PASSWORD]]
    assert [each.status_code for each in tries] == [401] * 5 + [429]
    assert web.get("board", auth=("day", PASSWORD)).status_code == 429

    clock, waits = [0.0], []
    brake = Brake(lambda: clock[0])
    while len(waits) < 8:
        if wait := brake.seconds_to_wait("day", str(clock)):
            waits.append(wait)
            clock[0] += wait
    assert waits == [15, 30, 60, 120, 240, 480, 900, 900]
    assert [bool(brake.seconds_to_wait(f"name {number}", "one address")) for number in range(21)] == [False] * 20 + [
        True
    ]


def test_names_and_references_stay_text_in_pages_and_downloads(web, address):
    web.post("calls", json=CALL | {"to": FORMULA, "reference": "@SUM(1)"})
    site = f"{address}/cases/region"
    for response in (
        web.get(f"{site}/hospitals"),
        web.get(f"{site}/hospitals", params={"name": FORMULA}),
        web.get(f"{site}/review"),
    ):
        assert ("<img src=x" in response.text, "&lt;img src=x" in response.text) == (False, True)
    [transfer], hospitals = (
        list(csv.DictReader(io.StringIO(web.get(f"{site}/review/{name}.csv").text)))
        for name in ("transfers", "hospitals")
    )
    assert (transfer["to"], transfer["reference"], hospitals[0]["hospital"]) == (
        f"'{FORMULA}",
        "'@SUM(1)",
        f"'{FORMULA}",
    )


def test_a_call_that_has_waited_too_long_raises_one_alert(tmp_path, httpserver):
    httpserver.expect_request("/hook").respond_with_data("ok")
    region = todays_region(
        tmp_path, {"A": (120, 100), "B": (100, 100)}, settings=f'alerts.notify = "{httpserver.url_for("/hook")}"'
    )
    for urgent in (False, True):
        region.book("A", 2, urgent=urgent, at=now() - datetime.timedelta(minutes=45))
    for _ in range(2):
        alert_on_waiting(Lake(region.lake), "region", "link")
    [alert] = [request.json for request, _ in httpserver.log]
    assert (alert["event"], alert["message"]) == (
        "surgeflow.call.waiting",
        "Call 2 (urgent): 2 patients at A, for 45 minutes.",
    )


def test_the_command_serves_a_simulated_region_of_today_and_needs_accounts_beyond_loopback(
    tmp_path, capsys, monkeypatch
):
    lake = ["--lake", str(tmp_path / "lake")]
    assert (main(["web", "--host", "0.0.0.0", *lake]), "needs accounts" in capsys.readouterr().err) == (2, True)
    command = Command("web", "--port", 0, *lake)
    while not (line := re.search(r"^Serving a simulated region.* (http\S+)", command.stdout)):
        assert command.process.is_alive(), command.stderr
        time.sleep(0.1)
    with client(line[1]) as web:
        overview = web.get("../demo/overview").json()
        assert (overview["orders"]["warnings"], len(overview["queue"]) >= 1, len(overview["transfers"]) >= 1) == (
            [],
            True,
            True,
        )
        assert "Simulated data" in web.get(line[1], follow_redirects=True).text
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
        assert main(["users", "add", "day", "--role", "viewer", *lake]) == 0
        assert [web.get("../demo/board", auth=auth).status_code for auth in (None, ("day", PASSWORD))] == [401, 200]
    command.signal(signal.SIGTERM)
    command.ends_with(0)
    assert [main(["users", *words, *lake]) for words in (["list"], ["remove", "day"], ["remove", "day"])] == [0, 0, 2]
