"""Explore's routes and its page, on a real server with its real worker."""

import io
import json
import shlex
import time
import zipfile
from types import SimpleNamespace
from urllib.parse import urlencode

import httpx
import pandas as pd
import pytest
from playwright.sync_api import expect
from support.browser import PHONE, illegible, inaccessible
from support.planning import wave
from support.web import PASSWORD, add_users, serving

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.runs import list_runs
from surgeflow.flows.cli import main
from surgeflow.flows.web.explore import plans

MARKUP = '<img src=x onerror=alert(1)> O\'Neil "B"'
CASE = """simulated = true
stay.days = 4
sources.census.path = "census.csv"
[options.flu]
title = "Flu"
scenario = "surge"
what_if.demand = 1.4
"""
SLOW = {"scenario": "care-paths-operational", "settings": {"surge.enabled": True, "solver.gap": 0, "costs.setup": 1}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    (case := folder / "region").mkdir()
    census = wave().assign(latitude=lambda rows: 40 + rows["hospital"].map(ord) % 4 / 10, longitude=-75)
    census.replace({"hospital": {"B": MARKUP}}).to_csv(case / "census.csv", index=False)
    (case / "case.toml").write_text(CASE)
    with (
        serving(folder / "lake", [str(case), "demo"]) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=120) as api,
    ):
        yield SimpleNamespace(address=address, api=api, case=case, lake=Lake(folder / "lake"))


def ask(site, case="region", **body):
    response = site.api.post(f"/api/cases/{case}/plans", json=body)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def once(site, plan, holds=lambda state: state["complete"]):
    for _ in range(2400):
        if holds(state := site.api.get(f"/api/plans/{plan}").json()):
            return state
        time.sleep(0.05)
    raise AssertionError(state)


def test_the_command_that_is_shown_gives_the_same_plan(site, capsys):
    changes = {"what_if.beds": [{"add": -30, "hospitals": [MARKUP], "from": "2025-03-13"}], "rules.max_km": None}
    plan = ask(site, scenario="base", as_of="2025-03-10", settings=changes | {"what_if": {"demand": 1.2}})
    state = once(site, plan)
    assert main([*shlex.split(state["command"])[1:], "--json"]) == 0
    assert state["metrics"] | {"solve_seconds": 0} == json.loads(capsys.readouterr().out) | {"solve_seconds": 0}
    moved = pd.read_csv(io.BytesIO(site.api.get(f"/api/plans/{plan}/files/transfers.csv").content))
    assert moved["patients"].sum() == state["metrics"]["patients_transferred"] > 0
    assert not site.lake.root.exists() or list_runs(site.lake) == []


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"settings": {"alerts.webhook": "x"}}, "alerts.webhook is not a setting that this page takes"),
        ({"settings": {"execution": {"workers": 1}}}, "execution.workers is not"),
        ({"settings": {"sources.census.path": "other.csv"}}, "sources.census.path is not"),
        ({"settings": {"rules.cushon": 0.1}}, "Did you mean rules.cushion?"),
        ({"settings": {"rules.cushion": 2}}, "less than 1"),
        ({"settings": {"solver.time_limit": 1e6}}, "at most 600 seconds"),
        ({"scenario": "bass"}, "Did you mean base?"),
        ({"as_of": "soon"}, "as_of"),
        ({"mirror": "elsewhere"}, "mirror"),
    ],
)
def test_only_valid_planning_settings_are_taken(site, body, message):
    response = site.api.post("/api/cases/region/plans", json=body)
    assert response.status_code == 422
    assert message in response.json()["error"]


def test_a_solve_can_be_cancelled_and_the_queue_is_bounded(site, monkeypatch):
    monkeypatch.setattr(plans, "MOST_WAITING", 2)
    slow = ask(site, "demo", **SLOW)
    once(site, slow, lambda state: state.get("step") == "Solving")
    dropped, kept = ask(site), ask(site, settings={"what_if.hospitals": ["Z"]})
    assert site.api.post("/api/cases/region/plans", json={}).status_code == 503
    waiting = site.api.get(f"/api/plans/{kept}").json()
    assert (waiting["state"], waiting["ahead"]) == ("waiting", 2)
    assert [site.api.delete(f"/api/plans/{plan}").json()["state"] for plan in (dropped, slow)] == ["cancelled"] * 2
    assert "'Z' is not among the planned hospitals" in once(site, kept)["error"]
    assert [once(site, plan)["state"] for plan in (slow, dropped, kept)] == ["cancelled", "cancelled", "failed"]
    assert site.api.get("/api/plans/unknown").status_code == 404


def test_changed_data_is_planned_anew_and_an_older_plan_is_not_kept(site):
    file, older = site.case / "census.csv", once(site, ask(site))
    text = file.read_text()
    try:
        pd.read_csv(file).assign(beds=500).to_csv(file, index=False)
        assert once(site, ask(site))["metrics"]["overflow_before"] == 0 < older["metrics"]["overflow_before"]
        assert "The data has changed" in site.api.post(f"/api/plans/{older['id']}/keep").json()["error"]
    finally:
        file.write_text(text)


def test_a_viewer_may_explore_but_keeps_nothing(tmp_path):
    add_users(tmp_path, wards="viewer")
    with serving(tmp_path, ["demo"]) as address, httpx.Client(base_url=address, trust_env=False, timeout=60) as api:
        assert api.post("/api/cases/demo/plans", json={}).status_code == 401
        api.auth = "wards", PASSWORD
        plan = api.post("/api/cases/demo/plans", json={}).json()["id"]
        assert api.post(f"/api/plans/{plan}/keep").status_code == 403
        assert "Keep in the lake" not in api.get("/cases/demo/explore").text


def planned(page):
    page.get_by_role("button", name="Plan", exact=True).click()
    page.wait_for_selector("#answer[aria-busy=false]")
    expect(page.locator("#problem")).to_be_hidden()
    return float(page.locator("#parts [data-metric=overflow_before]").inner_text().replace(",", ""))


def test_a_planner_changes_controls_pins_keeps_and_shares(site, new_page):
    page, errors = new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(site.address)
    page.get_by_label("The days ahead of a date").check()
    page.get_by_label("As of").fill("2025-03-10")
    usual = planned(page)
    page.get_by_role("button", name="Pin", exact=True).click()

    page.get_by_role("button", name="Change beds").click()
    expect(page.locator("#outdated")).to_be_visible()
    page.get_by_label("Beds to add").fill("-35")
    page.locator("#beds select").select_option(label=MARKUP)
    page.get_by_text("Hospitals: all 4").click()
    page.get_by_label("D", exact=True).uncheck()
    changed = planned(page)
    assert changed > usual
    for text in (f"35 beds close at {MARKUP}", "3 hospitals", "Those already in a bed are not moved", "Over by"):
        expect(page.locator("#parts")).to_contain_text(text)
    assert page.locator("#parts .chart svg").count() == page.locator("#parts figure").count() >= 7
    expect(page.locator("#parts")).not_to_contain_text("could not be drawn")
    page.get_by_role("button", name="Play").click()
    expect(page.locator(".player p")).to_contain_text("12 Mar 2025")

    page.get_by_role("button", name="Pin", exact=True).click()
    expect(page.locator("#side-by-side tbody tr")).to_have_count(2)
    assert inaccessible(page) == []
    with page.expect_download() as download:
        page.get_by_role("link", name="everything.zip").click()
    assert {"report.html", "plan.xlsx", "risk.csv"} <= set(zipfile.ZipFile(download.value.path()).namelist())
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as one page").click()
    assert "35 beds close" in download.value.path().read_text("utf-8")
    page.get_by_role("button", name="Keep in the lake").click()
    expect(page.locator("#done")).to_contain_text("Kept as a what-if")
    [run] = list_runs(site.lake)
    assert (run.manifest.purpose, round(run.metrics()["overflow_before"])) == ("what-if", changed)
    assert latest_runs(site.lake) == []

    phone = new_page(PHONE)
    phone.goto(page.url)
    phone.wait_for_selector("#answer[aria-busy=false]")
    assert phone.locator("#parts .lead").inner_text() == page.locator("#parts .lead").inner_text()
    expect(phone.get_by_label("Beds to add")).to_have_value("-35")
    assert illegible(phone) == []
    assert errors == []


def test_the_page_starts_from_an_option_cancels_and_says_what_is_wrong(site, page):
    page.goto(f"{site.address}/cases/region/explore")
    page.get_by_label("Start from").select_option(label="Flu")
    expect(page.get_by_label("Admissions, times")).to_have_value("1.4")
    planned(page)
    expect(page.locator("#command")).to_contain_text("--scenario surge --set what_if.demand=1.4")
    expect(page.get_by_role("heading", name="Surge beds", exact=True)).to_be_visible()
    page.locator("[data-key='window.start']").fill("2025-03-01")
    page.get_by_role("button", name="Plan", exact=True).click()
    expect(page.locator("#problem")).to_contain_text("window.start (2025-03-01) and the day before it")

    with page.expect_response("**/plans") as asked:
        page.goto(f"{site.address}/cases/demo/explore?{urlencode(SLOW | {'settings': json.dumps(SLOW['settings'])})}")
    expect(page.locator("#step")).to_have_text("Solving…")
    page.get_by_role("button", name="Cancel").click()
    assert once(site, asked.value.json()["id"])["state"] == "cancelled"
