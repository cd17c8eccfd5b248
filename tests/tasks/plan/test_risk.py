"""An outlook's chances and ranges, against simulated futures and a real winter."""

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table, wave

import surgeflow
from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.models.problem import Moves
from surgeflow.models.replay import replay
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.plan.risk_tables import risk_and_stress
from surgeflow.tasks.read.tables.user import dataset_from_frames

QUICK = {"stay.days": 4, "cleaning.doubt": False, "forecast.days": 7, "objective": "balance", "rules.max_total": 0}


def outlook(census, as_of="latest", **changes):
    return surgeflow.solve(census, scenario="base", settings=QUICK | changes, as_of=as_of)


def test_the_chances_come_true_as_often_as_they_say():
    random = np.random.default_rng(0)
    # 26 hospitals with 40 patients on average, whose beds run from too few to plenty.
    census = census_table(random.poisson(10, (26, 130)), np.arange(36, 62))
    settings, rows = resolve_settings(Case(name="test"), None, QUICK), []
    dataset = dataset_from_frames({"census": census}, settings, None)
    for as_of in pd.date_range("2025-04-05", periods=12, freq="7D"):
        inputs = assemble(clean(dataset, settings, as_of.date()), settings, as_of.date())
        risk = risk_and_stress(inputs, replay(inputs.problem, Moves.joined()))[0]["risk"]
        rows.append(risk.merge(census).assign(as_of=as_of))
    rows = pd.concat(rows).assign(over=lambda rows: rows["census"] > rows["beds"])
    weeks = rows.groupby(["as_of", "hospital"]).agg(chance=("chance_over_by", "last"), over=("over", "any"))
    bands = weeks.groupby(pd.cut(weeks["chance"], [-1, 0.2, 0.8, 1])).mean()
    assert bands["over"].tolist() == pytest.approx(bands["chance"].tolist(), abs=0.15)
    assert 0.7 < rows["census"].between(rows["census_low"], rows["census_high"]).mean() < 0.9


def test_the_table_the_range_and_the_stress_test_tell_one_story():
    result = surgeflow.solve(wave(), settings={"stay.days": 4}, as_of="2025-03-12")
    rows, risk, paths = (
        result.tables["risk"].merge(result.tables["occupancy"]),
        result.metrics["risk"],
        result.tables["stress"],
    )
    assert rows["census_before"].between(rows["census_low"], rows["census_high"]).all()
    assert (rows["chance_over_by"] >= rows.groupby("hospital")["chance_over"].cummax()).all()
    assert rows["expected_overflow"].sum() == pytest.approx(paths["overflow_before"].mean(), abs=0.01)
    assert paths["overflow_before"].quantile([0.1, 0.9]).tolist() == [risk["low_before"], risk["high_before"]]
    assert risk["low_before"] < result.metrics["overflow_before"] < risk["high_before"]
    assert risk["expected_after"] < risk["expected_before"]


def test_beds_that_follow_the_census_keep_a_hospital_from_going_over():
    admissions = np.random.default_rng(1).poisson(25, (6, 40))
    fixed = census_table(admissions, [0] * 6)
    following = fixed.assign(beds=fixed["census"] + 5)
    fixed["beds"] = following.groupby("hospital")["beds"].transform("last")
    with_fixed, with_following = (outlook(each).tables["risk"] for each in (fixed, following))
    assert with_following["expected_overflow"].sum() < 0.25 * with_fixed["expected_overflow"].sum()
    assert with_following["census_high"].tolist() == pytest.approx(with_fixed["census_high"].tolist(), rel=0.08)


def test_a_what_if_moves_every_chance_its_own_way():
    usual, busier, roomier = (
        outlook(wave(), "2025-03-10", **changes).tables["risk"]["chance_over_by"]
        for changes in ({}, {"what_if.demand": 1.5}, {"what_if.beds": [{"add": 10}]})
    )
    assert (roomier <= usual).all() and (usual <= busier).all()
    assert roomier.sum() < usual.sum() < busier.sum()


def test_north_west_englands_range_holds_what_happened(mirror):
    england = pd.read_csv(mirror.parent / "waves" / "england-flu-winter-2022.csv")
    census = england.query("53.05 < latitude < 54.9 and longitude < -2.05")
    settings = {"capacity.share": 0.97, "stay.shape": 1.1, "stay.scale": 5.5}
    metrics = surgeflow.solve(census, scenario="base", settings=settings, as_of="2023-01-03").metrics
    later = census.query("'2023-01-03' < date <= '2023-01-17'")
    real = (later["census"] - (0.97 * later["beds"]).round()).clip(lower=0).sum()
    assert metrics["stress"]["low_before"] < min(real, metrics["overflow_before"])
    assert metrics["stress"]["high_before"] > max(real, metrics["overflow_before"])
