"""What-ifs and the like season, on cases worked by hand. The stay is 4 days unless a test says otherwise."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import census_table, planned, wave

import surgeflow
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import scenario_descriptions
from surgeflow.config.settings.patients import Stay
from surgeflow.models.stay import survival

QUICK = {"stay.days": 4, "admissions.source": "reported", "cleaning.doubt": False, "stress.paths": 0}
# Both admit 10 a day, so both hold 40 from the fourth day on. The plan runs from 11 to 20 March.
STEADY = census_table(np.full((2, 20), 10), [42, 100])
HINDSIGHT = QUICK | {"window.start": "2025-03-11"}


def solved(changes, census=STEADY, usual=HINDSIGHT, **options):
    return surgeflow.solve(census, scenario="base", settings=usual | changes, **options)


def column(result, name, hospital="A"):
    return result.tables["occupancy"].query("hospital == @hospital")[name].tolist()


def test_the_census_follows_a_step_in_demand_by_the_stay():
    step = [{"times": 1.5, "from": "2025-03-13", "to": "2025-03-14", "hospitals": ["a"]}]
    usual, changed = solved({}), solved({"what_if.demand": step})
    assert column(changed, "admissions") == [10, 10, 15, 15, 10, 10, 10, 10, 10, 10]
    rise = np.subtract(column(changed, "census_before"), column(usual, "census_before"))
    assert rise.tolist() == [0, 0, 5, 10, 10, 10, 5, 0, 0, 0]
    assert column(changed, "census_before", "B") == column(usual, "census_before", "B")
    pd.testing.assert_frame_equal(changed.tables["history"], usual.tables["history"])


def test_a_wave_peaks_midway_between_its_dates():
    rise = [{"times": 3, "from": "2025-03-12", "to": "2025-03-14", "shape": "wave"}]
    assert column(solved({"what_if.demand": rise}), "admissions")[:5] == [10, 20, 30, 20, 10]


@pytest.mark.parametrize("source", ["reported", "estimate"])
def test_halved_stays_halve_the_census_once_those_in_bed_have_left(source):
    result = solved({"what_if.stay": 0.5, "admissions.source": source}, usual=QUICK, as_of="2025-03-20")
    # Of day 0's 40, 30, 20 and 10 are left. Those admitted since add 10, and then 20.
    assert column(result, "census_before")[:6] == pytest.approx([40, 40, 30, 20, 20, 20], abs=1)
    assert not any("what_if.stay" in note for note in result.notes if source == "reported")


def test_every_form_of_stay_is_stretched():
    days = np.arange(30)
    assert survival(Stay(), 0.9)[:30] == pytest.approx(np.exp(-((days / 0.9 / 12.88) ** 1.38)))
    assert survival(Stay(days=4), 1.5).tolist() == [1] * 6
    assert survival(Stay(survival=(1, 0.5)), 2).tolist() == [1, 0.75, 0.5, 0.25]


def test_a_changed_stay_setting_points_to_the_what_if():
    def points(result):
        return any("set what_if.stay" in note for note in result.notes)

    assert points(solved({"admissions.source": "estimate"}))
    assert not points(surgeflow.solve(STEADY, scenario="base"))


def test_beds_change_between_their_dates_and_the_orders_follow():
    closed = [{"add": -12, "hospitals": "A", "from": "2025-03-21", "to": "2025-03-23"}, {"add": 1}]
    result = solved({"what_if.beds": closed, "forecast.days": 5}, usual=QUICK, as_of="latest")
    assert column(result, "capacity") == [31, 31, 31, 43, 43]
    assert result.metrics["overflow_before"] == 3 * 9
    assert result.tables["standing_orders"].set_index("hospital")["capacity"].to_dict() == {"A": 31, "B": 101}


def test_only_the_chosen_hospitals_are_planned():
    chosen = solved({"what_if.hospitals": ["A", "C"]}, wave(), QUICK)
    assert chosen.tables["occupancy"].equals(
        solved({}, wave().query("hospital in ['A', 'C']"), QUICK).tables["occupancy"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"what_if.demand": [{"times": 2, "hospitals": ["Aa"]}]}, "'Aa' is not among the planned hospitals. Did you"),
        ({"what_if.demand": [{"times": 2, "form": "2025-03-12"}]}, r"Did you mean what_if.demand.0.from\?"),
        ({"what_if.beds": [{"add": 1, "from": "2025-03-12", "to": "2025-03-11"}]}, "is after to"),
        ({"what_if.demand": True}, "not an on/off setting"),
        ({"what_if.stay": 0}, "greater than or equal to 0.1"),
    ],
)
def test_a_what_if_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solved(changes)


def test_what_cannot_take_effect_is_said():
    result = solved({"what_if.demand": [{"times": 2, "from": "2026-03-01"}], "what_if.beds": [{"add": -50}]})
    assert "lies outside the planned days" in " ".join(result.notes)
    assert "none are left at A." in " ".join(result.notes)
    with pytest.raises(InputError, match="takes no what_if"):
        surgeflow.backtest(STEADY, settings={"what_if.stay": 0.9})


@settings(max_examples=8)
@given(
    seed=st.integers(0, 99),
    factor=st.floats(1, 2),
    shape=st.sampled_from(["step", "wave"]),
    as_of=st.sampled_from([None, "2025-03-12"]),
    usual=st.sampled_from([{}, {"stay.days": 4}, {"stay.scale": 5, "census.baseline": "reported"}]),
)
def test_more_demand_never_lowers_overflow_and_a_shorter_stay_never_raises_it(seed, factor, shape, as_of, usual):
    def overflow(changes):
        quick = {"stress.paths": 0, "rules.max_total": 0, "objective": "balance"}
        return solved(changes, wave(seed), usual | quick, as_of=as_of).metrics["overflow_before"]

    as_it_is = overflow({})
    assert overflow({"what_if.demand": [{"times": factor, "shape": shape}]}) >= as_it_is - 1e-9
    assert overflow({"what_if.stay": 1 / factor}) <= as_it_is + 1e-9


@pytest.mark.parametrize("as_of", [None, "2025-03-12"])
def test_a_what_if_that_changes_nothing_gives_the_very_same_plan(as_of):
    nothing = {"what_if.demand": 1, "what_if.stay": 1, "what_if.beds": [{"add": 5}, {"add": -5}]}
    usual, same = (surgeflow.solve(wave(), settings=changes, as_of=as_of) for changes in ({}, nothing))
    assert usual.metrics["patients_transferred"] > 0
    assert same.metrics | {"solve_seconds": 0} == usual.metrics | {"solve_seconds": 0}
    assert same.tables.keys() == usual.tables.keys()
    assert all(same.tables[name].equals(table) for name, table in usual.tables.items())


@pytest.mark.parametrize("scenario", [name for name in scenario_descriptions() if "operational" not in name])
def test_every_scenario_takes_a_what_if(scenario):
    few = {"window.end": "2025-01-09", "stress.paths": 0}
    changes = {"what_if.demand": 6, "what_if.stay": 1.2, "what_if.beds": [{"add": -3}]}
    usual, changed = (planned("demo", scenario, few | each).metrics for each in ({}, changes))
    assert changed["overflow_before"] > usual["overflow_before"]
    assert changed["admissions"] == pytest.approx(6 * usual["admissions"])


def season(as_of="latest", **changes):
    """Admissions double for a fortnight after 10 April, and later settle at three times their first level."""
    rate = np.r_[np.full(48, 10), np.full(14, 20), np.full(14, 10), np.full(60, 30)]
    usual = QUICK | {"forecast.days": 28, "cleaning.outliers": False}
    changes = {f"forecast.{name}": value for name, value in changes.items()}
    return solved(changes, census_table([rate, rate], [200, 400]), usual, as_of=as_of)


def test_a_like_season_has_the_earlier_shape_at_todays_level():
    like, flat = season(like="2025-04-10"), season()
    admitted = column(like, "admissions")
    assert [admitted[day] for day in (0, 2, 11, 16, 26)] == pytest.approx([30, 30, 60, 60, 30], abs=1)
    assert "assumes no change" in " ".join(flat.notes)
    assert "assumes no change" not in " ".join(like.notes)


@pytest.mark.parametrize(("like", "message"), [("2025-02-01", "start on 2025-03-01"), ("2025-07-04", "has 10 days")])
def test_a_like_season_must_lie_in_the_history(like, message):
    with pytest.raises(InputError, match=message):
        season(like=like)
