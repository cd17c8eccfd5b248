"""As-of plans and the backtest."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table
from support.problems import by_hand

import surgeflow
from surgeflow.models.policies import carried_out, nearest_with_room
from surgeflow.models.problem import Moves

STAY = {"stay.days": 4, "cleaning.outliers": False}
AS_OF = pd.Timestamp("2025-03-12")


def wave(seed=0):
    rate = np.outer([14, 3, 2, 3], 0.4 + np.exp(-(((np.arange(22) - 12) / 5) ** 2)))
    return census_table(np.random.default_rng(seed).poisson(rate), [45, 40, 40, 40])


@pytest.mark.parametrize("settings", [[], ["capacity.rule=highest", "stay.fit=true", "robust.budget=2"]])
def test_rewriting_every_later_row_gives_a_byte_identical_plan(tmp_path, settings):
    honest = wave()
    rewritten, later = honest.copy(), honest["date"] > AS_OF
    rewritten.loc[later, ["census", "admissions", "beds"]] = np.random.default_rng(1).integers(0, 900, (later.sum(), 3))
    rewritten = pd.concat([rewritten, rewritten[later & (honest["hospital"] == "A")].assign(hospital="New")])
    for name, census in (("honest", honest), ("rewritten", rewritten)):
        census.to_csv(tmp_path / f"{name}.csv", index=False)
        command = ["solve", f"{name}.csv", "--as-of", str(AS_OF.date()), "--out", name]
        command += [f"--set={setting}" for setting in ["stay.scale=4", *settings]]
        program = [sys.executable, "-c", "from surgeflow.flows.cli import main; main()"]
        subprocess.run([*program, *command], cwd=tmp_path, check=True, capture_output=True)
    for file in ("transfers.csv", "occupancy.csv"):
        assert (tmp_path / "honest" / file).read_bytes() == (tmp_path / "rewritten" / file).read_bytes()
    assert len(pd.read_csv(tmp_path / "honest" / "transfers.csv"))


@pytest.mark.parametrize("source", ["estimate", "reported"])
def test_the_plan_starts_from_the_reported_census_and_covers_the_forecast_days(source):
    census = wave()
    census.loc[(census["date"] == AS_OF) & (census["hospital"] == "B"), "census"] = 137
    settings = {"stay.survival": [1] * 365, "forecast.days": 5, "admissions.source": source}
    occupancy = surgeflow.solve(census, settings=settings, as_of=AS_OF).tables["occupancy"]
    assert occupancy["date"].unique().tolist() == list(pd.date_range("2025-03-13", periods=5))
    first = occupancy[occupancy["date"] == "2025-03-13"]
    reported = census.loc[census["date"] == AS_OF, "census"].to_numpy()
    assert (first["census_before"] - first["admissions"]).to_numpy() == pytest.approx(reported, rel=1 / 300)


def test_a_users_forecast_replaces_ours_and_its_range_sets_the_margin():
    census = census_table([[5] * 12, [1] * 12], [22, 60])
    forecast = census[census["date"] <= "2025-03-03"][["date", "hospital", "admissions"]]
    forecast = forecast.assign(date=forecast["date"] + pd.Timedelta(days=12))

    def plan(table, days=3):
        return surgeflow.solve(census, forecast=table, settings=STAY | {"forecast.days": days}, as_of=AS_OF)

    assert plan(forecast).tables["occupancy"]["admissions"].tolist() == [5, 1] * 3
    assert plan(forecast).metrics["patients_transferred"] == 0
    assert plan(forecast.assign(low=0, high=forecast["admissions"] * 2)).metrics["patients_transferred"] > 0
    with pytest.raises(surgeflow.InputError, match="gaps for A, B, the first on 2025-03-16"):
        plan(forecast, 4)


def test_real_transfers_are_not_a_hospitals_own_demand():
    moved = np.array([[0] * 8 + [6] * 8, [0] * 16])
    census = census_table([[10] * 16, [2] * 16], [30, 60], sent=moved, received=moved[::-1]).drop(columns="admissions")
    ahead = surgeflow.solve(census, settings=STAY, as_of="latest").tables["forecast"]
    assert ahead.groupby("hospital")["admissions"].mean().tolist() == pytest.approx([10, 2], abs=0.5)
    hindsight = surgeflow.solve(census, settings=STAY).tables["occupancy"]
    assert hindsight["census_before"][-2:].tolist() == pytest.approx([40, 8], abs=1)


def test_a_hospital_whose_report_collapses_is_sent_nobody():
    census = census_table([[12] * 12, [20] * 12, [1] * 12], [30, 80, 80])
    census.loc[(census["date"] == AS_OF) & (census["hospital"] == "B"), "census"] = 3
    result = surgeflow.solve(census, settings=STAY, as_of=AS_OF)
    assert set(result.tables["transfers"]["to"]) == {"C"}
    assert any("fell faster than discharges explain: B." in note for note in result.notes)


def test_orders_are_cut_to_the_patients_who_really_came():
    truth = by_hand([2, 9, 9], [[3], [0], [0]])
    orders = Moves(*np.array([[0, 0], [0, 0], [1, 2], [0, 0]]), np.array([4.0, 2.5]))
    assert carried_out(truth, orders).amount.tolist() == [2, 1]


def test_the_simple_rule_fills_the_nearest_hospital_first():
    moves = nearest_with_room(by_hand([2, 10, 3], [[8, 0], [0, 0], [1, 0]], km=[0, 90, 10]))
    assert list(zip(moves.destination, moves.amount, strict=True)) == [(2, 2), (1, 4)]


def test_a_backtest_carries_out_the_as_of_plans_and_lies_between_nothing_and_hindsight():
    census, settings = wave(), STAY | {"forecast.days": 5}
    result = surgeflow.backtest(census, settings=settings)
    metrics, occupancy, transfers = result.metrics, result.tables["occupancy"], result.tables["transfers"]
    hindsight = surgeflow.solve(census, settings=settings).metrics
    assert (metrics["overflow_before"], metrics["hindsight_overflow"]) == (
        hindsight["overflow_before"],
        hindsight["overflow_after"],
    )
    assert metrics["hindsight_overflow"] <= metrics["overflow_after"] < 0.4 * metrics["overflow_before"]
    assert (occupancy["sent"] <= occupancy["admissions"]).all()
    assert (transfers["patients"] % 1 == 0).all()
    harmed = occupancy["census_after"] > occupancy[["capacity", "census_before"]].max(axis=1) + 1e-4
    assert metrics["harmed_hospital_days"] == harmed.sum()

    # Until its first transfer, the backtest sees just what an as-of run does.
    first = transfers["date"].min()
    nothing_moved = census.assign(sent=0, received=0)
    orders = surgeflow.solve(nothing_moved, settings=settings, as_of=first - datetime.timedelta(1)).tables["transfers"]
    arrived = occupancy.set_index(["date", "hospital"])["admissions"][first]
    ordered = orders[orders["date"] == first].groupby("from")["patients"].sum()
    made = transfers[transfers["date"] == first].groupby("from")["patients"].sum()
    assert made.to_dict() == np.minimum(ordered, arrived[ordered.index]).to_dict()


def test_a_backtest_keeps_a_total_cap_and_a_switch_gap_across_its_days():
    settings = STAY | {"forecast.days": 4, "rules.max_total": 9, "rules.switch_days": 30}
    transfers = surgeflow.backtest(wave(), settings=settings).tables["transfers"]
    assert 0 < transfers["patients"].sum() <= 9
    assert not set(transfers["from"]) & set(transfers["to"])


@pytest.mark.parametrize("rule", ["daily", "highest"])
def test_a_backtest_plans_through_a_day_on_which_nobody_reported(rule):
    census = wave().query("date != '2025-03-12'")
    metrics = surgeflow.backtest(census, settings=STAY | {"forecast.days": 4, "capacity.rule": rule}).metrics
    assert metrics["days"] == 21
    assert metrics["overflow_reduction"] > 0.5
