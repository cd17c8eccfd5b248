"""Why a plan moves patients, and why overflow remains. A admits 5 a day for 4 days, into 10 beds."""

import pandas as pd
import pytest
from support.planning import census_table

import surgeflow

EXACT = {"stay.days": 4, "admissions.source": "reported", "stress.paths": 0}


def plan(beds=(10, 60), settings=None, hospitals=None, admissions=5):
    census = census_table([[0] + [admissions] * 6, [0] * 7], beds)
    table = None if hospitals is None else pd.DataFrame({"hospital": ["A", "B"], **hospitals})
    return surgeflow.solve(census, table, scenario="base", settings=EXACT | (settings or {}))


def test_a_transfer_names_the_senders_excess_and_the_receivers_room():
    result = plan()
    first = result.tables["transfers"].iloc[0]
    free = 60 - result.tables["occupancy"].set_index(["date", "hospital"]).loc[(first["date"], "B"), "census_after"]
    assert f"goes up to 10 over its beds, and the receiver is left with {free:.0f} free" in first["reason"]
    assert result.tables["remaining_overflow"].empty


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"beds": (10, 1), "settings": {"rules.no_harm": True}}, "no room within reach"),
        ({"hospitals": {"care_type": ["general", "cancer"]}}, "no route"),
        ({"beds": (3, 60)}, "too few admissions to send"),
        ({"settings": {"rules.max_per_day": 1}}, "a limit binds: rules.max_per_day"),
        ({"settings": {"rules.max_total": 2}}, "a limit binds: rules.max_total"),
        ({"settings": {"rules.max_per_hospital_day": 1}}, "a limit binds: rules.max_per_hospital_day"),
        ({"settings": {"rules.max_per_route_day": 1}}, "a limit binds: rules.max_per_route_day"),
        ({"settings": {"rules.min_transfer": 6}}, "a limit binds: rules.min_transfer"),
        ({"hospitals": {"max_received": [None, 1]}}, "a limit binds: max_received where there is room"),
        ({"hospitals": {"can_send": ["no", "yes"]}}, "a limit binds: it cannot send"),
        (
            {"settings": {"costs.sent": 9}},
            "the room within reach would not last, or a transfer would cost more than it saves",
        ),
    ],
)
def test_overflow_that_remains_has_its_cause(changes, reason):
    result = plan(**changes)
    remaining = result.tables["remaining_overflow"]
    assert remaining["overflow"].sum() == pytest.approx(result.metrics["overflow_after"])
    assert remaining.query("hospital == 'A'")["reason"].mode().tolist() == [reason]


def test_a_hospital_with_no_route_has_that_reason_from_the_first_day():
    result = plan(beds=(3, 60), hospitals={"care_type": ["general", "cancer"]})
    assert result.tables["remaining_overflow"]["reason"].tolist() == ["no route"] * 6


def test_the_reported_baseline_plans_on_the_reports_whatever_the_stay():
    census = census_table([[0] + [5] * 9, [0] * 10], [18, 60])
    wrong_stay = EXACT | {"stay.days": 9, "stress.paths": 50}
    model, reports = (
        surgeflow.solve(census, settings=wrong_stay | {"census.baseline": each}) for each in ("model", "reported")
    )
    assert model.metrics["reported_overflow"] == reports.metrics["reported_overflow"] == 6 * 2
    assert model.metrics["overflow_before"] == 2 + 7 + 12 + 17 + 22 + 27
    assert reports.metrics["overflow_before"] == 12
    assert reports.metrics["stress"]["median_before"] == pytest.approx(12, abs=2)
    assert reports.tables["occupancy"].query("hospital == 'A'")["census_before"].tolist() == [5, 10, 15] + [20] * 6
