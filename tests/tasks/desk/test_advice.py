"""A hospital calls. A is over capacity, and B, C and D lie 11, 22 and 33 km away."""

import re

import numpy as np
import pandas as pd
import pytest
from support.desk import Region, at
from support.planning import as_of_latest, steady

import surgeflow
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.desk.answer_words import other_choices
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.plan import backtesting
from surgeflow.tasks.plan.backtest.replayed_desk import ReplayedDesk

REGION = {"A": (108, 100), "B": (50, 100), "C": (50, 100), "D": (50, 100)}


@pytest.fixture(scope="module")
def plan():
    return as_of_latest(steady(REGION))


def placed(plan, now=None, **request):
    moves = surgeflow.place(plan, None if now is None else pd.DataFrame(now), **request)
    return {(row["from"], row["to"]): row["patients"] for row in moves.to_dict("records")}


def why_kept(plan, now=None, **request):
    [kept] = surgeflow.place(plan, None if now is None else pd.DataFrame(now), **request).attrs["kept"]
    return kept["reason"]


def test_waiting_patients_go_to_the_nearest_with_room_and_the_reason_gives_both_counts(plan):
    [move] = surgeflow.place(plan, sender="a", patients=3).to_dict("records")
    assert (move["from"], move["to"], move["patients"], round(move["km"])) == ("A", "B", 3, 11)
    expected = plan.tables["standing_orders"]["expected_census"][0]
    assert f"A has {expected:.0f} in 100 beds. B has 50 in 100 beds by the morning's figures" in move["reason"]
    assert placed(plan, sender="A") == {("A", "B"): 1}


def test_a_hospital_with_room_keeps_them(plan):
    assert placed(plan, sender="B", patients=3) == {}
    assert "sends only above" in why_kept(plan, sender="B", patients=3)


def test_newer_counts_and_refusals_change_the_answer(plan):
    call = {"sender": "A", "patients": 3}
    assert placed(plan, declined=["B"], **call) == {("A", "C"): 3}
    assert placed(plan, {"hospital": ["B", "C"], "census": [100, 120]}, **call) == {("A", "D"): 3}
    assert placed(plan, {"hospital": ["B"], "census": [50], "beds": [50]}, **call) == {("A", "C"): 3}
    assert placed(plan, {"hospital": ["B"], "census": [50], "can_receive": ["no"]}, **call) == {("A", "C"): 3}
    assert placed(plan, {"hospital": ["A"], "census": [70]}, **call) == {}


@pytest.mark.parametrize(
    ("rule", "newer_beds", "taken", "note"),
    [
        ("daily", 200, 50, "50% of the newer beds"),
        ("daily", 120, 10, "50% of the newer beds"),
        ("highest", 120, 50, "can only raise"),
        ("highest", 240, 70, "can only raise"),
        ("median", 120, 50, "do not change"),
        ("median", 240, 50, "do not change"),
    ],
)
def test_newer_beds_go_through_the_capacity_rule(rule, newer_beds, taken, note):
    plan = as_of_latest(steady({"A": (108, 200), "B": (50, 200)}), {"capacity.rule": rule, "capacity.share": 0.5})
    now = pd.DataFrame({"hospital": ["B"], "census": [50], "beds": [newer_beds]})
    moves = surgeflow.place(plan, now, sender="A", patients=1000)
    assert moves["patients"].tolist() == [taken]
    assert any(note in each for each in moves.attrs["notes"])


def test_the_share_holds_for_each_bed_type():
    census = steady({"A": (108, 200), "B": (50, 200)}, icu_census={"A": 24, "B": 4}).assign(icu_beds=40)
    plan = as_of_latest(census, {"care.enabled": True, "capacity.share": 0.5})
    now = {"hospital": ["B"], "census": [50], "icu_census": [4], "beds": [200], "icu_beds": [20]}
    assert placed(plan, now, sender="A", patients=1000, bed_type="icu") == {("A", "B"): 10 - 4}
    assert placed(plan, now, sender="A", patients=1000) == {("A", "B"): (100 - 10) - (50 - 4)}


def test_newer_beds_leave_out_the_surge_beds_that_are_open():
    tier = {"tier": "annexe", "beds": 20, "lead_days": 0, "daily_cost": 0.01, "open": "yes"}
    tiers = pd.DataFrame([tier | {"hospital": name} for name in "AB"])
    plan = as_of_latest(steady({"A": (108, 100), "B": (105, 100)}), surge=tiers)
    assert plan.tables["standing_orders"]["capacity"].tolist() == [120, 120]
    assert placed(plan, {"hospital": ["B"], "census": [105], "beds": [100]}, sender="A", patients=99) == {
        ("A", "B"): 15
    }


@pytest.mark.parametrize(
    ("now", "advice"),
    [
        ({"hospital": ["B", "B"], "census": [4, 90], "kind": ["x", "y"]}, "keep one row a hospital"),
        ({"where": ["B"], "census": [4]}, r"Rename it\."),
    ],
)
def test_an_error_in_the_counts_advises_no_setting_of_a_source(plan, now, advice):
    with pytest.raises(surgeflow.InputError, match=advice) as refusal:
        placed(plan, now, sender="A")
    assert "sources." not in str(refusal.value)


def test_a_waiting_column_places_several_hospitals_at_once_without_sharing_a_bed(plan):
    now = {"hospital": list("ABCD"), "census": [110, 100, 97, 115], "waiting": [5, 0, None, 5]}
    moves = placed(plan, now)
    assert {receiver for _, receiver in moves} == {"C"}
    assert 1 <= sum(moves.values()) <= 3


def test_the_answer_agrees_with_the_printed_level(plan):
    level = plan.tables["standing_orders"].set_index("hospital").loc["A", "send_above"]
    assert level < 100
    for above in (0, 1, 2):
        assert sum(placed(plan, {"hospital": ["A"], "census": [level + above], "waiting": [6]}).values()) == above


@pytest.mark.parametrize(
    ("settings", "columns", "now", "sent", "reason"),
    [
        ({}, {}, {"hospital": list("BCD"), "census": 100}, 0, "no free bed within reach"),
        ({}, {}, {"hospital": list("BCD"), "census": [100, 100, 50], "can_receive": ["", "", "no"]}, 0, "declined"),
        ({"orders.keep_free": 0.6}, {}, None, 0, "orders.keep_free holds back"),
        ({"rules.max_km": 5}, {}, None, 0, "no route"),
        ({}, {"can_send": {"A": "no"}}, None, 0, "not allowed to send"),
        ({"rules.max_per_day": 2}, {}, None, 2, "limit on all transfers"),
        ({"rules.max_per_day": 3}, {}, {"hospital": ["D"], "census": 50, "sent": 2}, 1, "limit on all transfers"),
        ({"rules.max_per_hospital_day": 4}, {}, None, 4, "as many as it may"),
        ({}, {}, {"hospital": list("BCD"), "max_received": [0, 0, 2]}, 2, "limit on what they take"),
        ({}, {"max_received": dict.fromkeys("BCD", 1)}, None, 3, "limit on what they take"),
        ({"rules.min_transfer": 6}, {}, None, 0, "rules.min_transfer"),
    ],
)
def test_patients_who_stay_are_told_what_held_them(settings, columns, now, sent, reason):
    plan = as_of_latest(steady(REGION, **columns), settings)
    assert sum(placed(plan, now, sender="A", patients=5).values()) == sent
    assert reason in why_kept(plan, now, sender="A", patients=5)


def test_a_transfer_that_is_not_worth_making_is_put_down_to_its_cost_or_to_the_receivers_need():
    systems = {"A": "North", "B": "South", "C": "South", "D": "South"}
    dear = as_of_latest(steady(REGION, system=systems), {"costs.other_system": 50})
    spared, cost = map(float, re.findall(r"\d+\.\d", why_kept(dear, sender="A")))
    # No stay outlasts the 14 days that the orders see, and a short journey adds less than a transfer's own cost.
    assert (1 < spared < 14, 1 + 50 < cost < 2 + 50) == (True, True)
    filling = as_of_latest(steady({"A": (108, 100), "B": (list(range(59, 100, 2)), 100)}))
    now = {"hospital": ["A", "B"], "census": [101, 99], "waiting": [1, 0]}
    assert "likely to be needed soon" in why_kept(filling, now)


def test_a_call_far_beyond_the_free_beds_fills_them(plan):
    assert placed(plan, sender="A", patients=10**7) == {("A", receiver): 50 for receiver in "BCD"}


def test_refusals_are_not_reported_as_a_lack_of_routes(plan):
    assert "have declined" in why_kept(plan, sender="A", declined=list("BCD"))


def test_what_the_answer_cannot_follow_is_noted():
    plan = as_of_latest(steady(REGION, can_receive={"B": "no"}))
    now = pd.DataFrame({"hospital": ["A", "B"], "census": [110, 50], "waiting": [2, 0], "can_receive": "yes"})
    moves = surgeflow.place(plan, now, sender="A", patients=5)
    assert moves[["to", "patients"]].to_numpy().tolist() == [["C", 2]]
    overruled, reopened = moves.attrs["notes"]
    assert "2 waiting at A. That replaces the 5" in overruled
    assert reopened.startswith("B could not receive")


def test_the_bed_type_of_a_call_holds_for_its_counts():
    census = steady(REGION).assign(icu_beds=20, icu_census=lambda rows: rows["hospital"].map({"A": 24}).fillna(4))
    plan = as_of_latest(census, {"care.enabled": True})
    now = pd.DataFrame({"hospital": list("ABCD"), "census": [110, 50, 50, 50], "waiting": [2, 0, 0, 0]})
    moves = surgeflow.place(plan, now, bed_type="icu")
    assert moves.groupby("bed_type")["patients"].sum().to_dict() == {"icu": 2}
    # Only totals were given, so the receiver's ICU count is still the morning's.
    assert moves["reason"].str.contains("by the morning's figures").all()
    with pytest.raises(surgeflow.InputError, match="bed types are"):
        surgeflow.place(plan, now, bed_type="cots")
    with pytest.raises(surgeflow.InputError, match="more patients waiting than its census"):
        placed(plan, {"hospital": ["A"], "census": [110], "icu_census": [1]}, sender="A", patients=4, bed_type="icu")


def test_a_silent_hospital_is_helped_once_it_gives_a_count():
    plan = as_of_latest(steady(REGION).query("hospital != 'A' or date < '2025-03-08'"))
    assert "no recent report, so give its census" in why_kept(plan, sender="A", patients=2)
    assert placed(plan, {"hospital": ["A"], "census": [115], "waiting": [2]}) == {("A", "B"): 2}


@pytest.mark.parametrize(
    ("now", "call", "message"),
    [
        (None, {}, "Name the hospital that is calling"),
        (None, {"sender": "E"}, "no such hospital"),
        (None, {"sender": "A", "declined": ["Z"]}, "--declined Z"),
        (None, {"sender": "A", "patients": 0}, "whole number from 1"),
        (None, {"sender": "A", "patients": 10**30}, "to 10,000,000"),
        (None, {"sender": "A", "bed_type": "icu"}, "counts all beds together"),
        ({"hospital": ["Q"], "census": [3]}, {"sender": "A"}, "row 1.*'Q'"),
        ({"hospital": ["B"], "census": ["many"]}, {"sender": "A"}, "row 1.*many"),
        ({"hospital": ["B"], "census": [-4]}, {"sender": "A"}, "row 1"),
        ({"hospital": ["B", "B"], "census": [4, 90]}, {"sender": "A"}, "row"),
        ({"hospital": ["A"], "census": [3], "waiting": [5]}, {}, "census includes the waiting"),
        ({"hospital": ["A"], "heads": [3]}, {"sender": "A"}, "census"),
    ],
)
def test_a_bad_call_is_refused_with_the_cause(plan, now, call, message):
    with pytest.raises(surgeflow.InputError, match=message):
        placed(plan, now, **call)


@pytest.mark.parametrize("dates", [["2025-03-22", "2025-03-21"], ["22/03/2025 09:00", "22/03/2025 07:30"]])
def test_each_hospitals_newest_row_of_a_dated_export_counts(plan, dates):
    now = {"Date": [*dates, dates[1]], "hospital": ["B", "B", "C"], "census": [100, 50, 100]}
    assert placed(plan, now, sender="A", patients=3) == {("A", "D"): 3}


def test_a_name_matches_with_either_apostrophe_in_a_call_and_in_a_setting():
    census = steady({"A": (108, 100), "St Anne\u2019s": (50, 100)})
    census.loc[(census["hospital"] != "A") & (census["date"] > "2025-03-10"), "hospital"] = "Queen\u2019s"
    plan = as_of_latest(census, {"cleaning.same_hospital": [["St Anne's", "Queen's"]]})
    assert plan.tables["hospitals"]["hospital"].tolist() == ["A", "Queen\u2019s"]
    assert placed(plan, sender="A", declined=["Queen's"]) == {}


def test_a_call_goes_only_where_its_needs_are_met_and_is_given_the_phone_number():
    columns = {"capabilities": {"C": "Dialysis; ECMO", "D": "dialysis"}, "phone": {"C": "0161 496 0000"}}
    plan = as_of_latest(steady(REGION, **columns))
    [move] = surgeflow.place(plan, sender="A", needs=["dialysis"]).to_dict("records")
    assert (move["to"], move["phone"]) == ("C", "0161 496 0000")
    assert "no free bed within reach with ecmo" in why_kept(
        plan, {"hospital": ["C"], "census": [100]}, sender="A", needs="ECMO"
    )
    # B has room, but not the care. D has both.
    assert (placed(plan, sender="B", needs="ecmo"), placed(plan, sender="D", needs="dialysis")) == ({("B", "C"): 1}, {})
    with pytest.raises(surgeflow.InputError, match="Did you mean dialysis"):
        placed(plan, sender="A", needs="dialisys")


def test_a_plan_with_hindsight_has_nothing_to_place_by():
    with pytest.raises(surgeflow.InputError, match="no standing orders"):
        surgeflow.place(surgeflow.solve(steady(REGION, 3)), sender="A")


def test_the_desk_and_the_backtest_place_a_days_calls_alike(tmp_path, monkeypatch):
    """The real desk is told what the replayed one heard, at the same times, and must book the same transfers."""
    census = steady(dict.fromkeys("ABCD", (0, 60)), 22)
    noise = np.random.default_rng(3).integers(-3, 4, (4, 22))
    census["census"] = (
        np.array([[58], [54], [50], [30]]) + noise + np.outer([9, 4, 0, 0], np.arange(22) == 21)
    ).ravel()
    region = Region.planned(tmp_path, census=census.query("date < '2025-03-22'"))
    answer, replayed, real = ReplayedDesk._answer, [], []

    def alongside(desk, caller):
        tally, day = answer(desk, caller), desk.day
        clock = "23:59:59" if day.time == 1 else f"{round(24 * day.time):02}:00"
        with_a_count = np.flatnonzero(desk.counted_at[0] == day.time)
        # Those sent today are still there, and those received have yet to come.
        counts = pd.DataFrame({"hospital": list("ABCD"), "census": desk.census[0]}).iloc[with_a_count]
        region.count(counts, confirm=True, clock=clock)
        real.append(region.sent("ABCD"[caller], int(day.waiting[0, caller]), clock=clock))
        replayed.append({name: patients for name, patients in zip("ABCD", tally.received[0], strict=True) if patients})
        return tally

    monkeypatch.setattr(ReplayedDesk, "_answer", alongside)
    monkeypatch.setattr(backtesting, "PRICES", ())
    surgeflow.backtest(census, scenario="base", settings={"cleaning.doubt": False, "window.start": "2025-03-22"})
    assert real == replayed
    assert any(real)
    assert not all(real)


def test_early_in_the_day_a_small_excess_can_wait_and_a_receiver_is_asked_unless_just_counted(tmp_path):
    swing = np.random.default_rng(0).integers(-4, 5, 21) * (np.arange(21) < 18)
    region = Region.planned(tmp_path, {"A": (96 + swing, 100), "B": (50, 100)})
    desk = Desk(Lake(region.lake), "region")

    def advice(clock, census):
        return desk.advise(Request("A", 1, census=census), at(clock))

    [kept] = advice("02:00", 101).kept
    assert (kept["code"], kept["waiting"]) == ("can wait", 1)
    assert len(advice("23:00", 101).transfers) == len(advice("02:00", 105).transfers) == 1
    assert other_choices(advice("23:00", 103))[0].startswith("Ask B for its census")
    region.count("B", 52, clock="22:00")
    assert [advice(clock, 103).choices[0]["ask"] for clock in ("22:10", "23:00")] == [False, True]
