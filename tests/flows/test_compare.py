"""Comparing options and scoring forecasts, from the command line against a real Prefect server."""

import json

import pandas as pd
import pytest
from support.small_case import day, write_case

import surgeflow
from surgeflow.config.catalog import load_case
from surgeflow.data_lake.latest import latest_runs
from surgeflow.flows.cli import main

OPTIONS = """
money = { overflow_day = 1000, currency = "£" }
options.seed = 1  # A release took any such fact.
[options.busy]
title = "<b>Busy</b>"
what_if.demand = 1.5
[options."=beds"]
scenario = "surge"
what_if.demand = 1.5
[options.mistaken]
what_if.beds = [{ add = 5, hospitals = ["Nort"] }]
"""


def test_options_are_cleaned_once_and_planned_as_each_would_be_alone(server, launch, lake, tmp_path):
    case, out = write_case(tmp_path / "ward", toml=OPTIONS), tmp_path / "board"
    command = launch("compare", case, "--out", out, "--set", "rules.max_total=6").ends_with(1)
    assert "'Nort' is not among the planned hospitals. Did you mean North?" in command.stderr
    stages = [name.split()[0] for name in server.tasks(server.last_flow_run())]
    assert [stages.count(stage) for stage in ("Fetch", "Clean", "Solve")] == [1, 1, 3]

    table = pd.read_csv(out / "comparison.csv", index_col="option")
    assert table.index.tolist() == ["baseline", "busy", "'=beds"]
    census, usual = pd.read_csv(f"{case}/census.csv"), {"money.overflow_day": 1000, "rules.max_total": 6}
    busy = usual | {"what_if.demand": 1.5}
    asked = [("operational", usual), ("operational", busy), ("surge", busy)]
    alone = [surgeflow.solve(census, scenario=scenario, settings=changes).metrics for scenario, changes in asked]
    for metric in ("overflow_before", "overflow_after", "money_total"):
        assert table[metric].tolist() == pytest.approx([each[metric] for each in alone])
    page = (out / "comparison.html").read_text("utf-8")
    assert (
        "&lt;b&gt;Busy" in page and "<b>Busy" not in page and "could not be drawn (" not in page.partition("<footer")[0]
    )
    assert all(text in page for text in ("admissions are 50% higher", "rules.max_total = 6", "mistaken could not be"))
    assert f"£{alone[1]['money_total']:,.0f}" in server.get("/artifacts/ward-comparison/latest")["data"]
    assert latest_runs(lake) == []

    again = launch("compare", case, "--option", "busy", "--set", "rules.max_total=6", "--json").ends_with(0)
    assert [(run["option"], run["reused"]) for run in json.loads(again.stdout)] == [("baseline", True), ("busy", True)]


@pytest.mark.parametrize(
    ("toml", "arguments", "message"),
    [
        ("", [], "has no options to compare"),
        (OPTIONS, ["--option", "bussy"], "Did you mean busy?"),
        ("[options.a]\nwhatif.stay = 0.9", [], "option a: unknown setting whatif.stay. Did you mean what_if.stay?"),
        ("[options.baseline]\nwhat_if.stay = 0.9", [], "Rename it"),
        ("[options.a]\ntitle = 3", [], "write its title as text"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, capsys, toml, arguments, message):
    assert main(["compare", write_case(tmp_path / "ward", toml=toml), *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_publishers_facts_and_named_options_share_one_table(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "demo"\n[options]\nseed = 2\n[options.flu]\nwhat_if.demand = 1.2')
    case = load_case(tmp_path / "mine.toml")
    assert (list(case.named_options), list(case.facts)) == (["flu"], ["seed", "first_day", "days", "hospitals"])
    assert case.facts["seed"] == 2


def test_forecasts_are_scored_against_later_reports(server, launch, lake, tmp_path, capsys):
    case = write_case(tmp_path / "weekly", days=18, toml="cleaning.doubt = false\nforecast.days = 7")

    def score(reference):
        capsys.readouterr()
        assert main(["runs", "score", reference, "--lake", str(lake.root), "--json"]) == 0
        return pd.DataFrame(json.loads(capsys.readouterr().out))

    launch("run", case, "--scenario", "base", "--as-of", day(10)).ends_with(0)
    launch("run", case, "--scenario", "base", "--as-of", day(10), "--set", "what_if.demand=3").ends_with(0)
    census = pd.read_csv(f"{case}/census.csv", parse_dates=["date"])
    forecast = (
        surgeflow.solve(census, as_of=day(10), settings={"cleaning.doubt": False}).tables["occupancy"].merge(census)
    )
    errors = (forecast["census_before"] - forecast["census"]).abs().groupby(forecast["date"]).mean()
    # No later run has seen those days, so they are read from the case's own file.
    scores = score(case)
    assert scores["census_error"].tolist() == pytest.approx(errors.tolist())
    # North gains two patients a day and the two others none, and only North is over.
    assert scores["same_as_before_error"].tolist() == pytest.approx([2 * days / 3 for days in range(1, 8)])
    assert scores["were_over"].tolist() == [1] * 7

    launch("run", case, "--scenario", "base", "--as-of", day(17), pages=True).ends_with(0)
    dashboard = server.get("/artifacts/weekly-dashboard/latest")["data"]
    assert f"The forecast of 11 Mar has since missed a hospital's census by {errors.mean():.1f} patients" in dashboard
    assert "Chances of going over" in dashboard
    (tmp_path / "weekly" / "census.csv").unlink()
    assert score("weekly").equals(scores)
