"""The backtest, checked from its own exported tables by arithmetic that it does not share."""

import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table, wave

import surgeflow
from surgeflow.tasks.plan import backtesting
from surgeflow.tasks.plan.backtest import replayed_desk
from surgeflow.tasks.plan.backtest.calls import Calls

STAY = {"stay.days": 4, "cleaning.outliers": False, "forecast.days": 4}


@pytest.fixture(scope="module")
def usual():
    return surgeflow.backtest(wave(), settings=STAY)


@pytest.fixture(scope="module")
def in_one_batch():
    with mock.patch.object(backtesting, "PRICES", ()):
        return surgeflow.backtest(wave(), settings=STAY | {"orders.policy": "live"})


@pytest.fixture(autouse=True)
def _one_price(monkeypatch, usual):
    """Only `usual` needs the other prices of the chart, and all the rules."""
    monkeypatch.setattr(backtesting, "PRICES", ())
    monkeypatch.setattr(backtesting, "RULES", ((1, 1), (0.9, 0.8)))


def grid(table, column):
    return table.pivot(index="hospital", columns="date", values=column).to_numpy()


def transfers_until(result, date):
    return result.tables["transfers"].query("date <= @date").to_dict("list") | {"km": None}


def test_what_happened_is_the_reported_census_plus_the_transfers(usual):
    occupancy, metrics = usual.tables["occupancy"], usual.metrics
    reported, sent, received = grid(wave(), "census")[:, 1:], grid(occupancy, "sent"), grid(occupancy, "received")
    after = reported + sent + [np.convolve(row, np.ones(4))[: len(row)] for row in received - sent]
    assert grid(occupancy, "census_before") == pytest.approx(reported)
    assert grid(occupancy, "census_after") == pytest.approx(after)
    left = np.maximum(after - grid(occupancy, "capacity"), 0).sum()
    assert metrics["burden"] == pytest.approx(left + usual.tables["transfers"]["patients"].sum())
    assert (sent <= grid(occupancy, "admissions")).all()
    assert (after <= grid(occupancy, "capacity"))[received > 0].all()
    assert metrics["overflow_after"] < 0.4 * metrics["overflow_before"]


def plain_rule(occupancy, send, slots):
    """The burden and the patient-days with no bed. Only A ever fills, and the others always have room."""
    census, beds, admissions = (grid(occupancy, column)[0] for column in ("census_before", "capacity", "admissions"))
    start, burden, waited = grid(wave(), "census")[0, 0], 0, 0
    for day, date in enumerate(occupancy["date"].drop_duplicates()):
        drawn = Calls.drawn(admissions[None, day : day + 1], ["A"], date).admissions.ravel()
        now, sent = start, 0
        for admitted in drawn if slots == 6 else [drawn.sum()]:
            now += admitted + (census[day] - start - admissions[day]) / slots
            sent += np.clip(np.ceil(now - sent - send * beds[day] - 1e-6), 0, admitted)
            waited += max(now - sent - beds[day], 0) / slots
        burden += max(census[day] - beds[day], 0) + sent
        start, census = census[day] - sent, census - sent * np.isin(np.arange(len(census)) - day, [1, 2, 3])
    return burden, waited


def test_the_best_rule_is_the_rule_worked_out_plainly_at_its_best_level(usual, in_one_batch):
    occupancy, metrics = usual.tables["occupancy"], usual.metrics
    plain = {send: plain_rule(occupancy, send, 6) for send in (1.05, 1, 0.975, 0.95, 0.9, 0.85)}
    burdens = [burden for burden, _ in plain.values()]
    assert usual.tables["trade_off"].query("policy == 'rule'")["burden"].tolist() == pytest.approx(burdens)
    burden, waited = plain[metrics["best_rule_send"]]
    assert metrics["best_rule_burden"] == pytest.approx(burden) == min(burdens)
    assert metrics["best_rule_waiting"] == pytest.approx(waited / plain_rule(occupancy, 99, 6)[1])
    assert metrics["best_rule_cushion"] == pytest.approx(1 - metrics["best_rule_send"])
    assert (metrics["policy"], 0 <= metrics["waiting"] < 0.5) == ("calls", True)
    assert in_one_batch.metrics["nearest_burden"] == plain_rule(occupancy, 1, 1)[0] != metrics["nearest_burden"]


def test_doing_nothing_is_the_best_rule_where_every_transfer_is_wasted():
    census = census_table([[3] * 8 + [30] + [3] * 3, [0] * 12], [20, 90], stay_days=1)
    metrics = surgeflow.backtest(census, settings=STAY | {"stay.days": 1, "admissions.source": "reported"}).metrics
    assert (metrics["best_rule_burden"], metrics["best_rule_waiting"], metrics["best_rule_send"]) == (10, 1, None)


def test_the_desk_sends_only_where_it_has_phoned_and_knows_no_other_count(monkeypatch):
    """B to H have two beds each. A's call is larger than five of them can take."""
    rush = [1] * 9 + [240] + [1] * 2
    census = census_table([rush, *[[0] * 12] * 7], [10] + [2] * 7)
    heard, decide = [], replayed_desk.place_patients

    def listening(orders, limits, counts):
        heard.append((counts, tally := decide(orders, limits, counts)))
        return tally

    monkeypatch.setattr(replayed_desk, "place_patients", listening)
    census.loc[(census["hospital"] == "H") & (census["date"] == "2025-03-10"), "census"] = 1
    surgeflow.backtest(census, settings=STAY | {"admissions.source": "reported", "cleaning.doubt": False})
    (counts, tally), (_, final) = heard[0], heard[5]
    assert ((counts.waiting > 0).sum(), counts.census[0, 7], (tally.received > 0).sum()) == (1, 0, 7)
    assert (final.received > 0).sum() == 5


def test_a_slip_in_a_report_brings_no_calls_but_does_not_stop_the_usual_ones():
    census = census_table(np.random.default_rng(0).poisson([[20], [10]], (2, 20)), [82, 200]).drop(columns="admissions")
    census.loc[15, "census"] += 100
    result = surgeflow.backtest(census.query("date > '2025-03-04'"), settings={"stay.days": 4})
    day = result.tables["occupancy"].set_index(["date", "hospital"]).loc[("2025-03-16", "A")]
    assert 0 < day["sent"] <= day["admissions"] < 30


def test_no_policy_beats_hindsight_and_a_dearer_transfer_moves_fewer(usual):
    trade_off = usual.tables["trade_off"]
    assert 0 < usual.metrics["hindsight_burden"] <= min(trade_off["burden"].min(), usual.metrics["levels_burden"])
    moved = trade_off.query("policy == 'live'")["patients_transferred"]
    assert moved.is_monotonic_decreasing
    assert moved.iloc[-1] < moved.iloc[0]


def test_the_admissions_column_limits_every_policy_when_chosen_and_a_note_says_when_it_did_not(usual):
    census = wave().assign(admissions=1)
    estimated = surgeflow.backtest(census, settings=STAY)
    sent = usual.tables["occupancy"].query("sent > 1")["sent"]
    told = (
        f"On {len(sent)} of the hospital-days the orders sent more than that column has, by {(sent - 1).sum():.0f} in"
    )
    assert told in " ".join(estimated.notes)
    reported = surgeflow.backtest(census, settings=STAY | {"admissions.source": "reported"})
    assert reported.tables["occupancy"]["sent"].max() == 1
    # Only A ever fills.
    assert reported.tables["policy_days"]["patients_transferred"].max() == pytest.approx(1)
    assert "admissions column" not in " ".join(reported.notes)


def test_in_one_batch_the_backtest_does_what_place_would_have_said(in_one_batch):
    usual = in_one_batch
    first = usual.tables["transfers"]["date"].min()
    plan = surgeflow.solve(wave(), settings=STAY, as_of=first - pd.Timedelta(days=1))
    day = usual.tables["occupancy"].query("date == @first")
    now = pd.DataFrame({"hospital": day["hospital"], "census": day["census_before"], "waiting": day["admissions"]})
    columns = ["from", "to", "patients"]
    made = usual.tables["transfers"].query("date == @first")
    assert surgeflow.place(plan, now)[columns].values.tolist() == made[columns].values.tolist()


@pytest.mark.parametrize(
    "settings",
    [{}, {"orders.policy": "levels", "admissions.source": "reported"}, {"orders.policy": "plan"}, {"stay.fit": True}],
)
def test_rewriting_every_later_row_changes_no_earlier_transfer(settings):
    honest, date = wave(days=16), pd.Timestamp("2025-03-13")
    rewritten, later = honest.copy(), honest["date"] > date
    rewritten.loc[later, ["census", "admissions", "beds"]] = np.random.default_rng(1).integers(1, 200, (later.sum(), 3))
    rewritten = pd.concat([rewritten, rewritten[later & (honest["hospital"] == "A")].assign(hospital="AA", census=7)])
    settings = {"stay.scale": 4, "forecast.days": 3} | settings
    results = [surgeflow.backtest(census, scenario="base", settings=settings) for census in (honest, rewritten)]
    assert transfers_until(results[0], date) == transfers_until(results[1], date)
    assert transfers_until(results[0], date)["patients"]


def test_it_can_start_in_the_middle_with_the_earlier_days_as_history(usual):
    first = usual.tables["transfers"]["date"].min()
    late = surgeflow.backtest(wave(), settings=STAY | {"window.start": first.date(), "admissions.source": "reported"})
    whole = surgeflow.backtest(wave(), settings=STAY | {"admissions.source": "reported"})
    assert whole.tables["transfers"]["date"].min() >= first
    assert late.tables["occupancy"]["date"].min() == first
    pd.testing.assert_frame_equal(late.tables["transfers"], whole.tables["transfers"])


def test_a_short_backtest_fits_the_stay_on_the_history_before_it():
    result = surgeflow.backtest(wave(days=14), settings={"stay.fit": True, "window.start": "2025-03-12"})
    [scale] = re.findall(r"and scale ([\d.]+\d)", " ".join(result.notes))
    assert float(scale) == pytest.approx(3.7, abs=0.5)
    assert result.metrics["patients_transferred"] > 0


@pytest.mark.parametrize("rule", ["daily", "highest"])
def test_no_site_receives_before_its_first_report(rule):
    census = wave().query("hospital == 'A' or (hospital == 'B' and date >= '2025-03-14')")
    result = surgeflow.backtest(census, settings=STAY | {"capacity.rule": rule})
    days = result.tables["policy_days"].groupby("date")["patients_transferred"].sum()
    assert days[:"2025-03-13"].sum() == 0 < result.metrics["patients_transferred"]


@pytest.mark.parametrize("policy", ["calls", "live", "plan"])
def test_every_policy_keeps_the_caps_and_the_switch_gap_across_its_days(policy):
    rules = {"rules.max_total": 19, "rules.max_per_day": 4, "rules.switch_days": 30, "orders.policy": policy}
    census = wave(days=16).assign(can_receive=lambda rows: (rows["hospital"] != "B") | (rows["date"] < "2025-03-10"))
    result = surgeflow.backtest(census, scenario="base", settings=STAY | rules)
    transfers, days = result.tables["transfers"], result.tables["policy_days"]
    assert days["patients_transferred"].max() == pytest.approx(4)
    assert days.groupby("policy")["patients_transferred"].sum().max() == pytest.approx(19)
    assert not set(transfers["from"]) & set(transfers["to"])
    assert transfers.query("to == 'B' and date >= '2025-03-10'").empty


def test_care_paths_are_replayed_by_bed_type():
    icu = census_table([[2] * 6 + [5] * 12, [1] * 18], [20, 40], stay_days=8)
    census = icu.drop(columns="admissions").assign(icu_census=icu["census"], icu_beds=icu["beds"], beds=200)
    result = surgeflow.backtest(census.assign(census=icu["census"] + 60), scenario="care-paths")
    assert set(result.tables["transfers"]["group"]) == {"pre-icu"}
    assert result.metrics["hindsight_burden"] <= result.metrics["burden"] < 0.8 * result.metrics["overflow_before"]
    assert result.metrics["best_rule_burden"] < result.metrics["overflow_before"]


@pytest.mark.parametrize("rule", ["daily", "highest"])
def test_it_plans_through_a_day_on_which_nobody_reported(rule):
    metrics = surgeflow.backtest(wave().query("date != '2025-03-12'"), settings=STAY | {"capacity.rule": rule}).metrics
    assert metrics["days"] == 21
    assert metrics["overflow_reduction"] > 0.5


def test_the_forecast_is_scored_beside_yesterday_and_last_week():
    week = np.tile([12, 12, 12, 12, 12, 2, 2], 6)
    census = census_table([week, 2 * week], [200, 200]).query("date > '2025-03-04'")
    result = surgeflow.backtest(census, settings=STAY | {"window.start": "2025-03-29"})
    scores = result.tables["forecast_scores"].query("measure == 'census'").set_index("days_ahead")
    assert (scores["same_as_last_week"] == 0).all()
    assert scores.loc[1, "same_as_yesterday"] == pytest.approx(np.abs(np.diff(grid(census, "census")))[:, -14:].mean())
    assert result.metrics["census_error"] < 0.3 * result.metrics["census_error_same_as_yesterday"]
