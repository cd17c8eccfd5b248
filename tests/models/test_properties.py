"""What must hold on any input: conservation, equivalences, the time limit, and the same plan every time."""

import tracemalloc
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from regions import tight_region
from support.problems import by_hand, drawn, settings_of, solved, with_drawn, with_hospitals

from surgeflow.config.settings.patients import Care, Group, Stay
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network, haversine_km
from surgeflow.models.optimise import exact_models, relaxation
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.pairing import pair_within
from surgeflow.models.optimise.program import engines
from surgeflow.models.optimise.rounding.whole_plan import rounded_to_whole
from surgeflow.models.optimise.solve import relaxed_optimum
from surgeflow.models.problem import Moves
from surgeflow.models.replay import census_by_bed_type, replay
from surgeflow.models.stress import stress_test

seeds = st.integers(0, 10_000)
RULES = {
    "rules.no_harm": [True],
    "rules.cushion": [0, 0.1],
    "rules.max_km": [60, 120],
    "rules.max_total": [0, 7.5, 30],
    "rules.max_per_route_day": [2, 3.5],
    "rules.max_per_hospital_day": [2, 4],
    "rules.max_per_day": [0, 2.5, 6],
    "rules.nearest": [1, 2],
    "rules.same_system": [True],
    "costs.other_system": [0.7],
    "rules.min_transfer": [0.5, 2],
    "rules.switch_days": [1, 2, 3],
    "costs.sent": [0.01, 1],
    "costs.smooth": [0.01, 0.5],
    "costs.km": [0.01],
    "costs.setup": [2],
    "costs.load": [3],
    "robust.budget": [1, 3],
    "whole_patients": [True],
    "care.enabled": [True],
    "nurses.enabled": [True],
    "nurses.keep_own": [True],
    "supplies.enabled": [True],
    "supplies.costs.smooth": [0.3],
}
FACTS = [
    "care_type",
    "system",
    "can_send",
    "can_receive",
    "max_received",
    "doubtful",
    "silent",
    "minutes",
    "reported_census",
    "margin",
    "tiers",
]


@given(seeds)
@settings(max_examples=80)
def test_any_mix_of_rules_gives_a_plan_that_passes_the_audit(seed):
    random = np.random.default_rng(seed)
    overrides = {key: random.choice(values).item() for key, values in RULES.items() if random.random() < 0.3}
    facts = [name for name in FACTS if random.random() < 0.3]
    if "minutes" in facts:
        overrides["rules.max_minutes"] = 30
    hospitals, days = random.integers(1, 8, 2).tolist()
    problem = with_drawn(drawn(seed, overrides | {"solver.gap": 0.05}, hospitals, days), seed, facts)
    large_from = random.choice([0, 10_000])
    with (
        patch.multiple(gradient_method, LARGE=large_from, MOST_STEPS=200, GUIDING_STEPS=50),
        patch.multiple(engines, THOROUGH_NODES=1, QUICK_NODES=1),
        patch.multiple(exact_models, SEARCH_ARCS=60, TINY_ARCS=60),
    ):
        result = solved(problem)
    assert -1e-6 <= result["bound"] <= result["objective"] + 1e-6
    assert result["overflow_after"] + result.get("opened_bed_days", 0) >= result["system_overflow"] - 1e-3


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_one_group_is_the_base_model_and_a_budget_of_zero_is_the_nominal_one(seed):
    base = drawn(seed, {})
    care = Care(enabled=True, groups={"everyone": Group(bed_type="ward")})
    one_group = replace(base, care=CarePaths.declared(care, base.settings.stay))
    no_budget = drawn(seed, {"robust.budget": 0, "robust.deviation": 0.5})
    assert solved(one_group)["moves"] == solved(no_budget)["moves"] == solved(base)["moves"] != {}


@pytest.mark.parametrize("seed", range(3))
def test_patients_and_stock_are_conserved(seed):
    problem = drawn(seed, {"care.enabled": True, "nurses.enabled": True, "supplies.enabled": True})
    played = replay(problem, solved(problem)["plan"].moves)
    in_transit = problem.care.by_bed_type(played.sent[:4]).sum(axis=1)
    assert played.after.sum(axis=1) == pytest.approx(played.before.sum(axis=1) + in_transit)
    nurses, supplies = (played.stock_holdings(cargo)[1] for cargo in (4, 5))
    assert nurses.supply.sum(axis=0) == pytest.approx(np.full(problem.days, problem.stocks[0].initial.sum()))
    used = supplies.demand - supplies.shortage
    given_in_all = problem.stocks[1].initial.sum() + problem.stocks[1].deliveries.sum()
    assert used.sum() + (supplies.supply - used)[:, -1].sum() == pytest.approx(given_in_all)


def test_a_patient_passes_through_ward_icu_and_ward():
    care = CarePaths.declared(settings_of({"care.enabled": True, "care.groups.icu.stay.days": 3}).care, Stay())
    admissions = np.zeros((4, 1, 12))
    admissions[1, 0, 0] = 1
    expected = [[1, 1, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0]]
    assert census_by_bed_type(care, admissions)[:, 0].tolist() == care.footprint(1, 12).tolist() == expected


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(1, 9)), min_size=1))
def test_any_totals_that_routes_can_carry_are_paired(transfers):
    sent, received = np.zeros((2, 1, 6, 1))
    for origin, destination, amount in transfers:
        sent[0, origin] += amount * (origin != destination)
        received[0, destination] += amount * (origin != destination)
    moves = pair_within(np.zeros(6, dtype=int), 0, sent[0], received[0])
    assert (moves.origin != moves.destination).all()
    assert np.array(moves.totals(sent.shape)) == pytest.approx(np.array([sent, received]))


@given(seeds, st.sampled_from([None, 0, 50, 150]), st.sampled_from([None, 1, 3, 40]), st.sampled_from([1, 2, 8]))
def test_nearby_routes_are_those_found_by_trying_every_pair(seed, max_km, nearest, pools):
    pool = np.arange(12) % pools
    network = Network(np.random.default_rng(seed).uniform(40, 42, (12, 2)))
    expected = set()
    for origin in range(12):
        lengths = haversine_km(network.positions[[origin] * 12], network.positions)
        peers = [other for other in np.argsort(lengths)[1:] if pool[other] == pool[origin]]
        others = [other for other in peers[:nearest] if max_km is None or lengths[other] <= max_km]
        expected |= {origin * 12 + other for other in others}
    assert set(network.nearby(max_km, nearest, pool)) == expected


def test_london_to_paris():
    assert haversine_km(np.array([[51.5074, -0.1278]]), np.array([[48.8566, 2.3522]])) == pytest.approx(343.6, abs=0.5)


@pytest.mark.parametrize("scenario", ["base", "operational", "combined"])
def test_the_same_input_gives_the_same_plan(scenario):
    first, second = (solved(drawn(3, {"whole_patients": True}, 12, 10, scenario)) for _ in range(2))
    assert first["moves"] == second["moves"] != {}


@pytest.mark.parametrize("overrides", [{"whole_patients": True}, {"rules.switch_days": 2, "rules.min_transfer": 2}])
def test_a_time_limit_leaves_a_valid_plan_and_an_honest_bound(overrides):
    unhurried = solved(drawn(3, overrides, 30, 14, "operational"))
    for seconds in (1e-6, 0.02, 0.1):
        hurried = solved(drawn(3, overrides | {"solver.time_limit": seconds}, 30, 14, "operational"))
        assert hurried["bound"] <= unhurried["objective"]
        assert hurried["objective"] >= unhurried["bound"]
        assert seconds > 1e-6 or (hurried["timed_out"], hurried["status"]) == (True, "feasible")


def test_whole_patients_waste_about_half_a_bed_where_a_region_is_short():
    problem = tight_region(settings_of({}, "operational"), 30, seed=0)
    result, usable_beds = solved(problem), 0.95 * problem.capacity
    played = replay(problem, result["plan"].moves)
    filled_to_the_last_bed = (played.before < usable_beds) & (played.after > usable_beds - 2)
    assert result["objective"] - result["bound"] < 0.55 * filled_to_the_last_bed.sum()
    assert 0.8 < result["plan"].rounding_cost / (result["objective"] - result["bound"]) <= 1


def test_the_cost_of_whole_patients_is_told_apart():
    # A is 3.5 over on the second day, and each patient sent costs 0.75. The fourth would save only half a day.
    problem = by_hand([2.5, 10], [[6, 0], [0, 0]], {"costs.sent": 0.75})
    with patch.multiple(exact_models, SEARCH_ARCS=0):
        assert solved(problem)["plan"].rounding_cost == pytest.approx(0.5 * (1 - 0.75))
    # Once a search has proven the plan, no gap is left to explain.
    assert solved(problem)["plan"].rounding_cost == pytest.approx(0, abs=1e-6)


def test_with_no_time_to_round_moves_over_the_caps_are_taken_back():
    problem = by_hand([2, 10, 10], [[9, 9], [0, 0], [0, 0]], {"rules.max_per_day": 5, "rules.max_total": 8})
    instance = Instance.of(with_hospitals(problem, max_received=[9, 2, 9]))
    too_many = Moves(*np.transpose([(0, 0, to, day) for to in (1, 2) for day in (0, 1)]), np.full(4, 4.5))
    plan = rounded_to_whole(instance, too_many, Clock.started(0))
    assert 0 < plan.sent.sum() <= 8
    assert plan.sent.sum(axis=(0, 1)).max() <= 5
    assert plan.received[0, 1].max() <= 2


def test_shortening_a_plan_never_takes_patients_out_of_their_system():
    # A and B each send 4. C and D each have room for 4, and each is next door to the sender of the other system.
    admissions, settings = [[6, 0], [6, 0], [0, 0], [0, 0]], {"whole_patients": False}
    for cost, moves in ((0, {(0, 2, 0): 4, (1, 3, 0): 4}), (0.1, {(0, 3, 0): 4, (1, 2, 0): 4})):
        problem = by_hand([2, 2, 4, 4], admissions, settings | {"costs.other_system": cost}, km=[0, 100, 1, 99])
        assert solved(with_hospitals(problem, system=[0, 1, 1, 0]))["moves"] == moves


def test_types_and_systems_need_no_route_variables():
    problem = with_drawn(drawn(1, {"costs.other_system": 1}, 40, 6), 1, ["care_type", "system", "max_received"])
    model = relaxation.solve_relaxation(Instance.of(problem), Clock.started(60)).model
    assert len(model.program.cost) < 5 * 40 * 6


def test_a_large_open_network_with_no_coordinates_is_planned_even_if_the_relaxation_fails(monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_ENTRIES", 0)
    problem = drawn(1, {"whole_patients": True}, 200, 6)
    assert solved(replace(problem, network=Network(np.full((200, 2), np.nan))))["overflow_reduction"] > 0.3


def test_nothing_of_size_hospitals_by_hospitals_by_days_is_built():
    hospitals, days = 800, 3
    problem = drawn(1, {"whole_patients": True}, hospitals, days)
    tracemalloc.start()
    result = solved(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result["overflow_after"] < result["overflow_before"]
    assert peak < 8 * hospitals * hospitals * days / 2


@pytest.mark.parametrize("scenario", ["base", "operational"])
def test_a_bed_is_worth_what_re_solving_says(scenario):
    problem = drawn(2, {}, 5, 8, scenario)
    problem = replace(problem, capacity=np.maximum(problem.capacity, 8) + 0.123)
    values = solved(problem)["plan"].bed_values[0]
    assert values.max() > 1
    for hospital, value in enumerate(values):
        for beds in (0.001, 1):
            more = replace(problem, capacity=problem.capacity + beds * (np.arange(5) == hospital)[:, None])
            saved = (relaxed_optimum(problem) - relaxed_optimum(more)) / beds
            assert saved == pytest.approx(value, abs=0.02) if beds < 1 else saved <= value + 0.02


def test_the_stress_test_has_the_hand_worked_distribution():
    # Admissions are uniform from 5 to 15 into 5 beds. Sending 10, or as many as came, leaves the second day clear.
    problem = by_hand([5, 50], [[10, 0], [0, 0]], {"robust.deviation": 0.5})
    moves = solved(problem)["plan"].moves
    before, after = stress_test(problem, replace(moves, amount=np.array([10.0])))
    assert (len(before), before.min(), before.max()) == (400, pytest.approx(0, abs=0.5), pytest.approx(20, abs=0.5))
    assert before.mean() == pytest.approx(10, abs=1)
    assert after == pytest.approx(before / 2)
    assert (stress_test(problem, moves)[0] == before).all()
