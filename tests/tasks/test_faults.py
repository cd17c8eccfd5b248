"""The inputs that once gave a wrong answer, in the `faults` folder beside the mirror, as a user would run them."""

import json

import pandas as pd
import pytest
from support.writers import quick_report

import surgeflow
from surgeflow.flows.cli import main
from surgeflow.tasks import steps
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.read.drafting.draft import write_draft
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


@pytest.mark.parametrize(
    ("name", "hospital", "newest", "warning"),
    [
        ("last-day-slip", "Alder Vale", (10, 100, 1), "Alder Vale (10 patients"),
        ("old-day-as-today", "Alder Vale", (61, 100, 1), "repeats the counts of 2025-03-05"),
        ("last-day-columns-swapped", "Alder Vale", (100, 106, 1), "as a whole: the census and the beds were likely"),
        ("whole-file-repeats", "Alder Vale", (103, 100, 0), "The whole file has stopped changing"),
        ("old-update-stamp", "Birch Hill", (4, 60, 1), "last updated on 2025-04-11"),
        ("evacuation", "Alder", (84, 15, 1), "84 patients in 15 beds"),
        ("quoted-line", "Alder Vale, East", (109, 100, 0), ""),
        ("revisions-newest-first", "Alder Vale", (109, 100, 0), ""),
        ("ward-label-changes", "Alder Vale", (130, 115, 0), ""),
        ("total-row-dropped", "Alder Vale", (109, 100, 0), ""),
        ("total-and-free-only/export.csv", "Brook End", (121, 160, 0), ""),
        ("workbooks-with-readme", "Alder Vale Hospital", (109, 100, 0), ""),
        ("feed-resumes", "Alder Vale", (106, 100, 0), "no row is dated between"),
        ("free-beds-ignored", "Cedar Point", (84, 120, 0), "are not its beds less its census at 'Cedar Point'"),
        ("rename-wrong-pair", "Birch Hill General Hospital", (58, 80, 0), "Birch Hill, renamed to Birch Hill General"),
    ],
)
def test_the_newest_day_is_read_rightly_or_doubted(mirror, name, hospital, newest, warning):
    [job] = resolve_jobs([str(mirror.parent / "faults" / name)], ["base"], {}, "latest")
    prepared = steps.prepare(job, steps.fetch(job, None, None), None)
    row = prepared.dataset.census.groupby("hospital").last().loc[hospital]
    warned = " ".join(prepared.checks.query("level == 'warn'")["message"])
    assert (*row[["census", "beds", "doubted"]], row["silent"]) == (*newest, 0)
    assert warning in warned and bool(warning) == bool(warned)


@pytest.mark.parametrize(
    ("name", "census", "beds"),
    [
        ("part-of-census", 106, 100),
        ("capacity-as-census", 106, 100),
        ("wider-beds", 106, 100),
        ("bed-types-as-hospitals", 106, 100),
        ("misses-measure", 106, 100),
        ("available-is-total", 109, 100),
        ("stays", 70, 90),
    ],
)
def test_a_draft_reads_the_fullest_hospital_rightly(mirror, tmp_path, name, census, beds):
    newest = write_draft(tmp_path, mirror.parent / "faults" / f"init-{name}" / "export.csv").dataset.census
    newest = newest.groupby("hospital")[["census", "beds"]].last()
    assert (len(newest), *newest.loc[(newest["census"] / newest["beds"]).idxmax()]) == (5, census, beds)
