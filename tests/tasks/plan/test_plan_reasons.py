"""Why a plan moves patients, and why overflow remains. A admits 5 a day for 4 days, into 10 beds."""

import numpy as np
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
        ({"beds": (3, 60)}, "a patient holds a bed at both ends on the day of the move"),
        (
            {"settings": {"rules.no_harm": True, "rules.cushion": 0.99}},
            "the free beds within reach are kept for rules.cushion",
        ),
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


@pytest.mark.parametrize("seed", range(6))
def test_each_reason_agrees_with_the_plans_own_figures(seed):
    random = np.random.default_rng(seed)
    census = census_table(random.poisson([[9], [7], [1], [4], [3]], (5, 12)), random.integers([8, 15, 1, 15, 15], 32))
    census.loc[census["hospital"] == "C", "census"] += 40 * (seed % 2)
    settings = {"rules.cushion": 0.1 * (seed % 3), "rules.no_harm": seed > 2, "census.baseline": "reported"}
    result = surgeflow.solve(census.query("date > '2025-03-04'"), scenario="base", settings=EXACT | settings)
    days = result.tables["occupancy"].eval("free = capacity - census_after").set_index(["date", "hospital"])
    remaining = result.tables["remaining_overflow"]
    assert len(remaining)
    for row in remaining.itertuples():
        own, others = days.loc[row.date, row.hospital], days.loc[row.date].drop(row.hospital)
        is_first = row.date == days.index[0][0]
        before = days.loc[row.date - pd.Timedelta(days=0 if is_first else 1)]
        sent_all = before.loc[row.hospital, "sent"] == before.loc[row.hospital, "admissions"]
        is_true = {
            "too few admissions": sent_all and not is_first,
            "both ends": is_first or (sent_all and row.overflow <= own["sent"]),
            "no room": others["free"].max() < 1,
            "taken the day before": np.minimum(others["free"], before["free"]).max() < 1 <= others["free"].max(),
            "rules.cushion": settings["rules.cushion"] > 0 and others["free"].max() >= 1,
            "takes patients": own["census_after"] > own["census_before"],
            "would not last": others["free"].max() >= 1 and not sent_all,
        }
        assert [holds for words, holds in is_true.items() if words in row.reason] == [True], row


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
