"""The figures that the real data must give."""

import json

import pytest
from new_york import admissions_correlation, held_out_error, winter_wave
from support.planning import planned

from surgeflow.tasks import steps
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan import backtesting


def test_every_reference_optimum_is_met(reference):
    rows = json.loads((reference / "optima.json").read_text())
    assert rows
    for row in rows:
        metrics = planned(reference / row["file"], "base", row["settings"] | {"admissions.source": "reported"}).metrics
        assert metrics["overflow_before"] == pytest.approx(row["overflow_before"], abs=1e-3), row
        assert metrics["status"] == "optimal", row
        if "objective" in row:
            assert metrics["objective"] == pytest.approx(row["objective"], rel=1e-4, abs=1e-5), row
            assert metrics["bound"] <= row["objective"] + 1e-5, row
        else:
            assert row["objective_at_least"] <= metrics["objective"] <= 1.002 * row["objective_at_least"]


# The shares removed are those that the paper prints.
@pytest.mark.parametrize(
    ("case", "shape", "removed"),
    [("new-jersey", (75, 72), 0.886), ("texas", (22, 62), 0.995), ("miami", (22, 27), 0.897), ("nyc", (11, 67), 0.068)],
)
def test_base_removes_at_least_what_the_paper_did(mirror, case, shape, removed):
    result = planned(case, mirror=mirror)
    metrics, history = result.metrics, result.tables["history"]
    assert (metrics["hospitals"], metrics["days"]) == shape
    assert metrics["overflow_reduction"] >= removed
    # The fitted census must tell the story of the reports, counted here straight from them.
    reported = (history["cleaned"] - history["capacity"])[history["date"] > history["date"].min()].clip(lower=0).sum()
    assert metrics["overflow_before"] == pytest.approx(reported, rel=0.05, abs=metrics["hospitals"] * 2)


def test_balance_lowers_the_highest_load_in_nyc(mirror):
    even, cautious = (planned("nyc", name, mirror=mirror) for name in ("balance", "balance-operational"))
    balance, operational, days = even.metrics, cautious.metrics, even.tables["occupancy"].groupby("date")
    with_all_beds_pooled = (days["census_before"].sum() / days["capacity"].sum()).max()
    assert with_all_beds_pooled <= balance["max_load_after"] < operational["max_load_after"]
    assert (
        operational["harmed_hospital_days"] == 0 < operational["patients_transferred"] < balance["patients_transferred"]
    )


@pytest.mark.parametrize("rule", [{"costs.setup": 20}, {"rules.min_transfer": 5}, {"rules.switch_days": 3}])
def test_an_either_or_rule_keeps_nine_tenths_of_the_reduction(mirror, rule):
    free, ruled = (planned("new-jersey", "base", overrides, mirror).metrics for overrides in ({}, rule))
    assert ruled["overflow_reduction"] >= 0.9 * free["overflow_reduction"]


def test_estimated_admissions_and_a_fitted_stay_match_new_yorks_reports(mirror):
    panel = winter_wave(mirror)
    assert admissions_correlation(panel) >= 0.96
    assert held_out_error(panel) <= 0.05


@pytest.mark.parametrize("case", ["texas", "miami"])
def test_the_daily_orders_hold_their_own_against_the_best_rule_on_a_real_wave(mirror, case, monkeypatch):
    """No wave may cost a tenth more than the rule that was picked for it with hindsight."""
    monkeypatch.setattr(backtesting, "PRICES", ())
    [job] = resolve_jobs([case], ["operational"], {})
    dataset = steps.check(job, steps.fetch(job, None, str(mirror))).dataset
    metrics = backtesting.backtest(dataset, job.settings, lambda done, total: None).metrics
    assert (
        metrics["hindsight_burden"]
        < metrics["burden"]
        < min(1.1 * metrics["best_rule_burden"], metrics["overflow_before"])
    )
