"""The inputs that once gave a wrong answer, in the `faults` folder beside the mirror, as a user would run them."""

import json

import pandas as pd
import pytest
from support.writers import quick_report

import surgeflow
from surgeflow.flows.cli import main
from surgeflow.tasks.report.pages import export

REPORTED, LATEST = ["--set", "admissions.source=reported"], ["--as-of", "latest"]


@pytest.fixture
def solve(mirror, tmp_path, capsys, monkeypatch):
    """Gives the metrics, a reader of the exported tables, and all that was printed."""
    monkeypatch.setattr(export, "render_report", quick_report)

    def solve(name, *options):
        assert main(["solve", str(mirror.parent / "faults" / name), *options, "--out", str(tmp_path)]) == 0
        printed = capsys.readouterr()
        metrics = json.loads((tmp_path / "metrics.json").read_text())
        return metrics, lambda table: pd.read_csv(tmp_path / f"{table}.csv"), printed.out + printed.err

    return solve


@pytest.mark.parametrize(
    ("name", "options"),
    [("gap", []), ("zero-report", []), ("weekly-rows", REPORTED), ("sent-on-last-day", REPORTED + LATEST)],
)
def test_no_overflow_is_invented(solve, name, options):
    assert solve(name, *options)[0]["overflow_before"] == 0


def test_a_wrong_stay_shows_both_figures_in_the_headline(solve):
    metrics, _, printed = solve("wrong-stay", *REPORTED)
    assert metrics["reported_overflow"] == 0 < metrics["overflow_before"]
    assert "The reports themselves show 0 patient-days" in printed
    assert "the stay is probably wrong" in printed


def test_a_hospital_that_has_gone_silent_keeps_its_beds_and_takes_no_part(solve):
    _, table, _ = solve("gone-silent", "--as-of", "2025-03-20")
    [order] = table("standing_orders").query("reason.str.contains('no recent report')").to_dict("records")
    assert pd.isna([order["send_above"], order["accept_up_to"]]).all()
    own = table("occupancy").set_index("hospital").loc[order["hospital"]]
    assert (set(own["capacity"]), own["sent"].sum(), own["received"].sum()) == ({200}, 0, 0)


def test_a_count_that_is_days_old_is_given_with_its_own_date(solve):
    assert "104 patients when last counted, on 20 Apr" in solve("silent-count-dated-today", *LATEST)[2]


def test_every_hospital_of_a_calm_region_accepts_up_to_near_its_beds(solve):
    orders = solve("nobody-accepts", *LATEST)[1]("standing_orders")
    assert (orders["accept_up_to"] >= 0.85 * orders["capacity"]).all()


def test_a_hospital_in_doubt_still_sends_and_the_answer_gives_its_reported_beds(mirror):
    census = pd.read_csv(mirror.parent / "faults" / "evacuation" / "census.csv")
    moves = surgeflow.place(surgeflow.solve(census, as_of="latest"), sender="Alder", patients=3)
    assert (moves["patients"].sum(), "in 15 beds" in moves["reason"][0]) == (3, True)


def test_under_one_admission_a_day_still_moves_patients(solve):
    assert 9 <= solve("fractional-forecast", *LATEST)[0]["patients_transferred"] <= 12


def test_admissions_straight_into_the_icu_are_forecast(solve):
    _, table, _ = solve("direct-icu", *REPORTED, "--scenario", "care-paths", *LATEST)
    assert table("admissions_forecast").query("group == 'icu'")["admissions"].sum() == 56
    assert table("occupancy").query("bed_type == 'icu'")["admissions"].sum() == 56
