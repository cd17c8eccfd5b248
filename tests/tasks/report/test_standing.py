"""One story on every page: the standing orders, the headline's two figures, and the answer to a call."""

import datetime
import html
import io
import json
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console
from support.forked import Command
from support.planning import steady
from support.views import MONDAY, by_hand, solved

from surgeflow.config.errors import InputError
from surgeflow.flows.cli import main
from surgeflow.tasks.report.pages import dashboard
from surgeflow.tasks.report.pages.export import write_outputs
from surgeflow.tasks.report.pages.hospital_pages import render_hospital_pages
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.report.pages.terminal import print_summary
from surgeflow.tasks.report.words.headline import headline
from surgeflow.tasks.report.words.standing import stale_warning, standing_orders

REGION = {"Alder": (104, 100), "Birch": (30, 200), "Cedar": (130, 100), "Damson": (85, 100)}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("standing") / "row.csv"
    steady(REGION).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def view(case):
    return solved(str(case), "operational", "latest", forecast={"days": 3})


@pytest.fixture(scope="module")
def lake(case, server):
    folder = case.with_name("lake")
    scenarios = ["--scenario", "operational", "--scenario", "base", "--set", "forecast.days=3"]
    Command("run", case, "--as-of", "latest", *scenarios, "--lake", folder, server=server).ends_with(0)
    return folder


def test_every_page_leads_with_the_same_orders_the_most_urgent_first(view, tmp_path):
    write_outputs(view, tmp_path)
    screen = Console(file=io.StringIO(), width=200)
    print_summary(screen, view)
    pages = [
        screen.file.getvalue(),
        dashboard.case_page([view], {}, {}, {dashboard.plan_label(view): "plan"}).text,
        html.unescape((tmp_path / "report.html").read_text().partition("<main>")[2].partition("</main>")[0]),
    ]
    levels = pd.read_csv(tmp_path / "standing_orders.csv").set_index("hospital")["send_above"]
    for page in pages:
        marks = [
            "Standing orders for Saturday 22 Mar 2025",
            "Cedar: 130 patients",
            "Alder: 104 patients",
            "Outlook",
        ]
        places = [page.index(mark) for mark in marks]
        assert places == sorted(places)
        assert f"census is above {levels['Cedar']:.0f}: try" in page[places[1] : places[2]]
        assert "today" not in page.lower()
        assert "Send up to" not in page


def test_a_hospitals_page_states_the_caps_and_the_surge_beds_that_it_counts_on(case, tmp_path):
    rules = {"max_per_day": 9, "max_per_hospital_day": 3.5, "min_transfer": 2}
    folder = tmp_path / "tiered"
    folder.mkdir()
    (folder / "census.csv").write_bytes(case.read_bytes())
    tiers = ["hospital,tier,beds,lead_days,daily_cost,open", "Cedar,Annex,10,0,0.1,yes", "Cedar,Gym,7,0,0.1,no"]
    (folder / "surge.csv").write_text("\n".join(tiers))
    limited = solved(str(folder), "surge", "latest", forecast={"days": 3}, rules=rules)
    assert limited.table("occupancy").query("hospital == 'Cedar'")["opened_beds"].iloc[0] == 17
    write_outputs(limited, tmp_path)
    page = (tmp_path / "orders.html").read_text().partition("<h1>Cedar")[2].partition("</article>")[0]
    for words in ("sends at most 3 patients", "together move at most 9", "2 or more", "110 beds, counting 10 surge"):
        assert words in page


def test_newer_counts_are_read_as_the_cases_own_tables_are(case, server, tmp_path, capsys):
    settings = ["--set", "tables.repeated_rows=last", "--set", 'tables.missing_values=["999"]']
    run = ["run", case, "--as-of", "latest", "--scenario", "base", *settings, "--lake", tmp_path / "lake"]
    Command(*run, server=server).ends_with(0)
    (tmp_path / "now.csv").write_text("hospital,census,waitng\nCedar,60,1\nCedar,140,1\nBirch,999,0\n")
    call = ["place", "row", "--from", "Cedar", "--now", tmp_path / "now.csv", "--lake", tmp_path / "lake", "--json"]
    assert main(list(map(str, call))) == 0
    printed = capsys.readouterr()
    [move] = json.loads(printed.out)
    assert move["reason"].startswith("Cedar has 140 in 100 beds. Birch has 30 in 200 beds by the morning's figures")
    assert "not used: 'waitng'" in printed.err


def test_the_bookmarked_summary_names_who_is_over_and_says_that_the_orders_are_old(view):
    page = dashboard.case_page([view], {}, {}, {dashboard.plan_label(view): "plan"})
    assert "2 hospitals are over capacity: Cedar and Alder." in page.summary
    assert page.summary.startswith("⚠️ **These orders are") and "for that day only" in page.summary


@pytest.mark.parametrize("is_what_if", [False, True])
def test_a_what_if_says_on_every_page_that_its_orders_are_not_in_use(view, is_what_if):
    view, screen = replace(view, is_what_if=is_what_if), Console(file=io.StringIO(), width=200)
    print_summary(screen, view)
    board = dashboard.case_page([view], {}, {}, {dashboard.plan_label(view): "plan"})
    printed = render_hospital_pages(view).split("<article")
    for page in (screen.file.getvalue(), board.text, board.summary, render_report(view), *printed):
        assert ("not the orders in use" in page) == is_what_if


def test_each_urgent_hospital_stands_under_what_is_true_of_it():
    counts = {"Sends": (9, 10), "Nearly": (10, 11), "Over": (12, 13), "Falling": (11, 7), "Quiet": (5, 5)}
    rows = pd.DataFrame(
        [(name, *pair) for name, pair in counts.items()], columns=["hospital", "last_census", "expected_census"]
    ).assign(bed_type="all", capacity=10, send_above=8, accept_up_to=6, reason="")
    days = rows[["hospital", "bed_type", "capacity"]].assign(date=MONDAY)
    summary, *blocks, _, _ = standing_orders(by_hand(standing_orders=rows, occupancy=days), None, 9, 9, "")
    assert summary.text == (
        "2 hospitals are over capacity: Over and Falling. 1 is about to be: Nearly. "
        "3 hospitals are expected to send patients."
    )
    groups = {
        heading.text: [item.partition(":")[0] for item in group.items]
        for heading, group in zip(blocks[::2], blocks[1::2], strict=True)
    }
    assert groups == {
        "Over capacity": ["Over", "Falling"],
        "About to go over capacity": ["Nearly"],
        "Within capacity, and expected to send": ["Sends"],
    }


def test_orders_are_called_old_only_once_their_day_has_passed(view):
    assert stale_warning(view, datetime.date(2025, 3, 22)) == []
    assert "2 days old" in stale_warning(view, datetime.date(2025, 3, 24))[0].text


def test_an_export_with_no_orders_removes_those_of_an_earlier_one(view, tmp_path):
    write_outputs(view, tmp_path)
    assert (tmp_path / "destinations.csv").read_text().startswith("date,from,rank,to,km,bed_type\n")
    write_outputs(by_hand(), tmp_path)
    assert not {"standing_orders.csv", "destinations.csv", "orders.html"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(("reported", "shown"), [(7, False), (6.5, False), (6, True), (0, True), (70, True)])
def test_the_headline_gives_the_reported_overflow_when_the_model_is_a_tenth_away(reported, shown):
    words = headline(by_hand(metrics={"reported_overflow": reported}))
    assert (f"The reports themselves show {reported} patient-days of overflow, where the model has 7" in words) == shown


def test_place_answers_from_the_lake_in_words_and_as_json(lake, tmp_path, capsys):
    call = ["place", "row", "--from", "cedar", "--patients", "3", "--lake", str(lake)]
    assert main(call) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("Send 3 patients from Cedar to Birch (11 km). Cedar has 13")
    assert "By the orders of row/operational" in printed.out
    assert "made for Saturday 22 Mar 2025, which is not today" in printed.err

    (tmp_path / "now.csv").write_text("Facility;Occupied\r\nBirch;200\r\n", encoding="utf-16")
    assert main([*call, "--now", str(tmp_path / "now.csv"), "--json"]) == 0
    [move] = json.loads(capsys.readouterr().out)
    assert (move["from"], move["to"], move["patients"]) == ("Cedar", "Damson", 3)

    assert main([*call, "--declined", "Birch", "--declined", "Damson", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == []
    assert main([*call, "--declined", "Birch", "--declined", "Damson"]) == 0
    assert capsys.readouterr().out.startswith("Keep them")
    assert main([*call, "--now", str(tmp_path / "none.csv")]) == 2


def test_the_form_answers_in_an_artifact_and_a_refused_call_replaces_that(lake, server):
    def call():
        from surgeflow.flows.placing import place

        counts = [{"hospital": "Birch", "census": 200}]
        print(json.dumps(place("row", "Cedar", 2, counts=counts, lake=str(lake))))

    [move] = json.loads(Command(server=server, first=call).ends_with(0).stdout)
    assert (move["to"], move["patients"]) == ("Damson", 2)
    assert "Send 2 patients from Cedar to Damson" in server.get("/artifacts/row-placement/latest")["description"]
    assert server.last_flow_run()["name"] == "Call from Cedar: 2 patients"

    def mistyped():
        from surgeflow.flows.placing import place

        with pytest.raises(InputError, match="Did you mean Cedar"):
            place("row", "Cedr", lake=str(lake))

    assert "Traceback" not in Command(server=server, first=mistyped).ends_with(0).stderr
    state, newest = server.last_flow_run()["state"], server.get("/artifacts/row-placement/latest")["data"]
    assert state["type"] == "FAILED"
    assert state["message"] == "Field hospital, Cedr: this run has no such hospital. Did you mean Cedar?"
    assert "Call from Cedr" in newest and state["message"] in newest and "Damson" not in newest


def test_place_finds_the_orders_behind_a_later_plan_with_hindsight(case, server, tmp_path, capsys):
    run = ["run", case, "--scenario", "base", "--set", "forecast.days=3", "--lake", tmp_path]
    call = ["place", "row", "--from", "Cedar", "--lake", str(tmp_path)]
    Command(*run, server=server).ends_with(0)
    assert main(call) == 2
    assert "no standing orders" in capsys.readouterr().err
    Command(*run, "--as-of", "2025-03-10", server=server).ends_with(0)
    assert main(call) == 0
    assert "row/base as of 2025-03-10" in capsys.readouterr().out
