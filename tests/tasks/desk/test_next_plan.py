"""The log feeds the next plan, and the desk goes on from that plan without counting anybody twice."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.desk import DAY, Region, at
from support.planning import census_table

from surgeflow.data_lake.lake import Lake
from surgeflow.tasks import steps
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.jobs import resolve_jobs

TIER = {"hospital": "A", "tier": "Annexe", "beds": 30, "lead_days": 2, "daily_cost": 0.05}


def recorded(run):
    return [(row["date"].day, row["to"], row["patients"]) for row in run.table("recorded_transfers").to_dict("records")]


def test_those_who_left_are_not_taken_off_again_and_those_who_came_are_not_taken_for_demand(tmp_path):
    """A admits 10 a day and B 5, for 4 days. On the 21st, 6 go from A to B, and that night's report has them at B."""
    admissions, moved = np.array([[10] * 21, [5] * 21]), np.zeros((2, 21))
    moved[:, -1] = [-6, 6]
    census = census_table(admissions + moved, [30, 60]).drop(columns="admissions")
    region = Region.written(tmp_path, census=census, settings="stay.days = 4\ncleaning.outliers = false")
    region.refresh(as_of=datetime.date(2025, 3, 20))
    region.mark(region.booked("A", 6, to="B", day=-1), "arrived", day=-1)
    run = region.refresh()
    history = run.table("history").query("date.dt.day == 21")
    assert (recorded(run), history["reported"].tolist()) == ([(21, "B", 6)], [34, 26])
    assert history["admissions"].tolist() == pytest.approx([10, 5], abs=1)
    assert history["fitted"].tolist() == pytest.approx([34, 26], abs=1)
    assert run.table("occupancy").query("date.dt.day == 22")["census_before"].tolist() == pytest.approx(
        [34, 26], abs=1.5
    )
    assert region.figures() == {"A": 34, "B": 26}


def test_an_open_transfer_counts_as_made_and_marking_it_later_corrects_the_next_plan(tmp_path):
    region = Region.planned(tmp_path)
    confirmed, cancelled = region.booked("A", 3, to="B"), region.booked("A", 2, to="C")
    assert region.log(clock="15:00")["old_hold"].all()
    region.report(A=115, B=53, C=52)
    run = region.refresh()
    assert recorded(run) == [(22, "B", 3), (22, "C", 2)]
    assert any("does not confirm" in note and str(confirmed) in note for note in run.manifest.notes)
    assert (region.log(day=1)["unconfirmed"].all(), sum(region.figures("held", day=1).values())) == (True, 0)
    region.mark(confirmed, "arrived", day=1)
    region.mark(cancelled, "cancelled", day=1)
    assert region.figures(day=1) == {"A": 115, "B": 53, "C": 52, "D": 50}
    region.report()
    assert recorded(region.refresh()) == [(22, "B", 3)]
    assert recorded(region.refresh(as_of=DAY)) == [(22, "B", 3), (22, "C", 2)], "as it was known then"


def test_a_patient_who_moves_in_the_night_is_not_in_the_report(tmp_path):
    region = Region.planned(tmp_path)
    number = region.booked("A", 3, to="B", clock="23:30")
    region.report()
    region.refresh()
    assert region.figures("held", clock="00:30", day=1)["B"] == 3
    region.mark(number, "arrived", clock="01:30", day=1)
    assert region.figures(day=1) == {"A": 117, "B": 53, "C": 50, "D": 50}
    region.report(A=117, B=53)
    assert recorded(region.refresh()) == [(23, "B", 3)]


def test_a_backfill_does_not_see_what_was_written_later(tmp_path, monkeypatch):
    region = Region.planned(tmp_path)
    for written, receiver in ((at("10:00"), "B"), (at("10:00", 3), "C")):
        monkeypatch.setattr(
            "surgeflow.data_lake.desk_log.now", lambda time=written: datetime.datetime.fromisoformat(f"{time}Z")
        )
        region.book("A", 1, to=receiver)
    region.report()
    [job] = resolve_jobs([region.case], ["base"], {}, DAY)
    lake = Lake(region.lake)
    seen = [
        steps.prepare(each, steps.fetch(job, lake, None), lake).dataset.recorded_transfers["to"].tolist()
        for each in (replace(job, purpose="backfill"), job)
    ]
    assert seen == [["B"], ["B", "C"]]


def test_the_census_tables_own_transfers_win_and_a_disagreement_is_a_warning(tmp_path):
    region = Region.planned(tmp_path, sent=dict.fromkeys("ABCD", 0), received=dict.fromkeys("ABCD", 0))
    region.book("A", 3, to="B")
    region.report(B=53)
    region.census.loc[region.census.index[-4:], ["sent", "received"]] = [[3, 0], [0, 2], [0, 0], [0, 0]]
    region.save()
    run = region.refresh()
    warnings = " ".join(run.table("checks").query("level == 'warn'")["message"])
    assert ("B on 2025-03-22 (2 against 3)" in warnings, "sent column" in warnings) == (True, False)
    [file] = [path for path in run.manifest.lineage if path.startswith("clean/") and path.endswith("/census.parquet")]
    assert pd.read_parquet(region.lake / file)["received"].sum() == 2


@pytest.mark.parametrize("scenario", ["base", "surge"])
def test_a_tier_counts_from_the_day_of_its_notice_and_not_before(tmp_path, scenario):
    region = Region.written(tmp_path, tiers=[TIER | {"tier": "Gym", "beds": 5, "lead_days": 9}, TIER])
    region.refresh(scenario=scenario)
    region.notice("a", "annexe", opens="2025-03-23")
    assert [region.figures("beds", day=day)["A"] for day in (0, 1)] == [100, 130]
    region.report()
    orders = region.refresh(scenario=scenario).table("standing_orders").set_index("hospital")
    assert (orders.loc["A", "capacity"], region.figures("beds", day=1)["A"]) == (130, 130)
    region.count("A", 100, beds=90, day=1, confirm=True)
    assert region.figures("beds", day=1)["A"] == 120
    region.notice("A", "Annexe", state="closed", day=1, clock="11:00")
    assert region.figures("beds", day=1, clock="11:00")["A"] == 90


def test_surge_beds_among_the_reported_beds_count_once(tmp_path):
    region = Region.planned(tmp_path, tiers=[TIER], settings="surge.in_reported_beds = true")
    region.count("A", beds=100, clock="08:00")
    region.notice("A", "Annexe", state="open", clock="09:00")
    assert region.figures("beds")["A"] == 130
    region.count("A", beds=128)
    assert region.figures("beds")["A"] == 128
    region.report()
    region.census.loc[region.census.index[-4], "beds"] = 130
    region.save()
    region.refresh()
    assert region.figures("beds", day=1)["A"] == 130


def test_a_notice_that_was_not_given_is_overdue(tmp_path):
    region = Region.written(tmp_path, {"A": (125, 100), "B": (100, 100)}, tiers=[TIER])
    longer = {"forecast.days": 8}

    def due(day):
        [tier] = Desk(Lake(region.lake), "region").tiers(at("12:00", day))
        return tier["due"], tier["overdue"]

    region.refresh(longer, scenario="surge")
    assert (due(0), region.figures("beds")["A"]) == (("2025-03-22", False), 100)
    region.report()
    region.refresh(longer, scenario="surge")
    assert due(1) == ("2025-03-22", True)
    region.notice("A", "Annexe", opens="2025-03-25", day=1)
    assert due(1) == (None, False)
