"""Alerts, from real flows to a local receiver."""

import datetime
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from support.forked import Command
from support.prefect_server import eventually
from support.small_case import day, write_case

from surgeflow.flows import planning
from surgeflow.tasks.store.alert_conditions import WHOLE_REFRESH, Findings, Told, changes

HOOK = "/hooks/s3cret"


def live_case(folder, notify, fresh=False, more=""):
    """North is over capacity. In the fresh data, which ends today, South is too."""
    toml = f'as_of = "latest"\nscenarios = ["base"]\nalerts.notify = "{notify}"\n{more}'
    case, census = write_case(folder, toml=toml), Path(folder, "census.csv")
    with Path(folder, "case.toml").open("a") as file:
        file.write("stale_days = 2\n")
    if fresh:
        rows = census.read_text().replace("South,20,45", "South,20,15")
        for number in range(12):
            rows = rows.replace(str(day(number)), str(datetime.date.today() + datetime.timedelta(number - 11)))
        census.write_text(rows)
    return case


def received(httpserver):
    """What came in since the last look, by event."""
    posts = [request.json for request, response in httpserver.log if response.status_code == 200]
    httpserver.clear_log()
    assert len({post["event"] for post in posts}) == len(posts)
    return {post["event"].removeprefix("surgeflow."): post for post in posts}


def test_each_change_is_told_once_with_its_link(server, launch, lake, httpserver, tmp_path):
    httpserver.expect_request(HOOK, method="POST").respond_with_data("ok")
    folder, address = tmp_path / "alerted", httpserver.url_for(HOOK)
    case = live_case(folder, address)
    launch("run", case).ends_with(0)
    first = received(httpserver)
    assert first.keys() == {"data.stale", "hospital.over-capacity"}
    assert f"ends on {day(11)}" in first["data.stale"]["message"]
    assert first["hospital.over-capacity"]["message"] == f"Without transfers: North from {day(12)}."
    assert first["data.stale"]["link"] == f"{server.ui}/artifacts/key/alerted-dashboard"

    (folder / "census.csv").unlink()
    launch("run", case).ends_with(2)
    [failed] = received(httpserver).values()
    assert (failed["event"], "census.csv" in failed["message"]) == ("surgeflow.refresh.failed", True)
    assert failed["link"] == f"{server.ui}/runs/flow-run/{server.last_flow_run()['id']}"

    launch("run", live_case(folder, address, fresh=True)).ends_with(0)
    last = received(httpserver)
    assert last.keys() == {"refresh.recovered", "data.fresh", "hospital.over-capacity"}
    assert "South" in last["hospital.over-capacity"]["message"]
    assert "North" not in last["hospital.over-capacity"]["message"]

    def events():
        found = server.post("/events/filter", filter={"resource": {"id": ["surgeflow.case.alerted"]}})["events"]
        return sorted(event["event"].removeprefix("surgeflow.") for event in found)

    eventually(lambda: events() == sorted([*first, "refresh.failed", *last]), 60)
    assert not any(b"s3cret" in file.read_bytes() for file in lake.root.rglob("*") if file.is_file())


def test_a_notice_is_told_once_when_it_falls_due_but_not_for_assumed_tiers(launch, httpserver, tmp_path):
    """North has 42 patients in 30 beds and nobody can be moved, so its tier should open as soon as it can."""
    httpserver.expect_request(HOOK).respond_with_data("ok")
    folder = tmp_path / "short"
    case = live_case(folder, httpserver.url_for(HOOK), more="move_patients = false")

    def refresh():
        launch("run", case, "--scenario", "surge").ends_with(0)
        return received(httpserver)

    assert "surge.notice-due" not in refresh()
    (folder / "surge.csv").write_text("hospital,tier,beds,lead_days,daily_cost\nNorth,Day ward,10,3,0.2\n")
    with (folder / "case.toml").open("a") as file:
        file.write('[sources.surge]\npath = "surge.csv"\n')
    message = refresh()["surge.notice-due"]["message"]
    assert message.startswith("North: open Day ward (10 beds) by Sunday 16 Mar 2025, ")
    assert "Its notice is due on 13 Mar." in message
    assert refresh() == {}


def save_block(address):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    body = {"event": "{{subject}}", "body": "{{body}}"}
    CustomWebhookNotificationBlock(name="desk", url=address, json_data=body).save("desk", overwrite=True)


def test_a_block_carries_alerts_and_one_that_was_refused_is_sent_at_the_next_refresh(
    server, launch, httpserver, tmp_path
):
    httpserver.expect_oneshot_request(HOOK).respond_with_data("no", status=403)
    httpserver.expect_request(HOOK).respond_with_data("ok")
    case = live_case(tmp_path / "blocked", "custom-webhook/desk")
    refused = launch("run", case, first=partial(save_block, httpserver.url_for(HOOK))).ends_with(0)
    assert "could not be sent: the receiver answered with status 403" in refused.stderr
    assert "s3cret" not in refused.stderr
    assert received(httpserver).keys() == {"Newly expected to go over capacity in blocked"}
    launch("run", case).ends_with(0)
    [late] = received(httpserver).values()
    assert late["event"] == "The data of blocked is stale"
    assert late["body"].endswith(f"{server.ui}/artifacts/key/blocked-dashboard")


def test_a_case_file_that_was_spoilt_under_a_schedule_is_told_of(server, lake, httpserver, tmp_path):
    httpserver.expect_request(HOOK).respond_with_data("ok")
    case = live_case(tmp_path / "spoilt", "env:BED_DESK", more="rules.cushion = 7")

    def refresh():
        assert planning.refresh_and_replan([case], lake=str(lake.root), return_state=True).is_failed()

    Command(server=server, env={"BED_DESK": httpserver.url_for(HOOK)}, first=refresh).ends_with(0)
    assert "rules.cushion" in received(httpserver)["refresh.failed"]["message"]


@pytest.mark.parametrize(
    "story",
    [
        [
            (Findings({"a": "down"}), "failed"),
            (Findings({"a": "still down"}), ""),
            (Findings({"a": None}), "recovered"),
        ],
        [(Findings({"a": "down"}), "failed"), (Findings({"b": None}), ""), (Findings({"b": "down"}), "failed")],
        [
            (Findings({}, unmailed=why), event)
            for why, event in [("550", "not-mailed"), ("550", ""), ("", ""), ("421", "not-mailed")]
        ],
        [(Findings({WHOLE_REFRESH: "died"}), "failed"), (Findings({"a": None}), "recovered")],
        [(Findings({}, "old"), "stale"), (Findings({}), ""), (Findings({}, "older"), ""), (Findings({}, ""), "fresh")],
        [
            (Findings({}, None, {"North": "from Monday"}), "over-capacity"),
            (Findings({}), ""),
            (Findings({}, None, {"North": "from Tuesday"}), ""),
            (Findings({}, None, {}), ""),
            (Findings({}, None, {"North": "from Friday"}), "over-capacity"),
        ],
        [
            (Findings({}, notices={"North: wing": "by Monday"}), "notice-due"),
            (Findings({}), ""),
            (Findings({}, notices={"North: wing": "by Tuesday"}), ""),
            (Findings({}, notices={"North: wing": "by Friday", "North: tent": "by Friday"}), "notice-due"),
            (Findings({}, notices={}), ""),
            (Findings({}, notices={"North: wing": "by Sunday"}), "notice-due"),
        ],
    ],
)
def test_only_a_change_raises_an_alert(story):
    told = Told()
    for found, expected in story:
        events = []
        for alert, update in changes("ward", told, found):
            events += [alert.event.rpartition(".")[2]] if alert else []
            told = replace(told, **update)
        assert events == expected.split()
