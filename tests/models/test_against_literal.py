"""On seeded small problems, every rule and combination agrees with the paper's model written literally."""

from dataclasses import replace

import numpy as np
import pytest
from literal import Literal
from support.problems import drawn, solved, with_drawn

from surgeflow.models.optimise import exact_models, relaxation
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.rounding import whole_plan as rounding
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves
from surgeflow.models.replay import replay

OPERATIONAL = {"rules.no_harm": True, "rules.cushion": 0.05, "costs.sent": 0.01, "costs.smooth": 0.01}
ROBUST = {"robust.budget": 2, "robust.deviation": 0.2}
CARE = {"care.enabled": True, "care.groups.icu.stay.scale": 3, "care.groups.post-icu.stay.days": 2}
NURSES = {"move_patients": False, "nurses.enabled": True}
SUPPLIES = {"move_patients": False, "supplies.enabled": True}
# Two groups join in a third, over three bed types.
FOREST = {"care.enabled": True, "care.groups.ward.next": "post-icu", "care.groups.post-icu.bed_type": "recovery"}

LINEAR = {
    "base": {},
    "operational": OPERATIONAL,
    "heavy smoothing": {"costs.smooth": 0.6},
    "distance": {"rules.max_km": 70, "costs.km": 0.01},
    "nearest": {"rules.nearest": 1},
    "total cap": {"rules.max_total": 5.5},
    "route cap": {"rules.max_per_route_day": 1.5},
    "hospital cap": {"rules.max_per_hospital_day": 2},
    "threshold": {"costs.load": 8, "costs.load_threshold": 0.7},
    "balance": {"objective": "balance"},
    "balance operational": {"objective": "balance", **OPERATIONAL},
    "balance with a distance limit": {"objective": "balance", "rules.max_km": 70},
    "robust": ROBUST,
    "robust operational": ROBUST | OPERATIONAL,
    "care paths": CARE,
    "care paths operational": CARE | OPERATIONAL,
    "care paths with caps": CARE | {"rules.max_per_route_day": 2, "rules.max_per_hospital_day": 3},
    "robust care paths": CARE | ROBUST,
    "balanced care paths": CARE | {"objective": "balance"},
    "forest": CARE | FOREST | {"rules.no_harm": True},
    "nurses": NURSES,
    "nurses with costs": NURSES | {"nurses.keep_own": True, "nurses.costs": {"sent": 0.1, "smooth": 0.1, "km": 0.005}},
    "supplies": SUPPLIES,
    "supplies with costs": SUPPLIES | {"supplies.costs": {"sent": 0.1, "km": 0.005}},
    "combined": {"nurses.enabled": True, "nurses.weight": 0.5},
    "everything": CARE | OPERATIONAL | {"nurses.enabled": True, "supplies.enabled": True},
}
EITHER_OR = {
    "minimum transfer": {"rules.min_transfer": 4, "costs.sent": 0.01},
    "setup": {"costs.setup": 3},
    "switch gap": {"rules.switch_days": 2},
    "balance with a switch gap": {"rules.switch_days": 1, "objective": "balance"},
    "combined, keeping their own": {"nurses.enabled": True, "nurses.keep_own": True},
    "smooth supplies": SUPPLIES | {"supplies.costs.smooth": 0.6},
    "all three": {"rules.min_transfer": 3, "costs.setup": 1, "rules.switch_days": 1, "rules.no_harm": True},
}
# Under "facts" stand the things to draw about the hospitals.
MINUTES = {"facts": ["minutes"], "rules.max_minutes": 30}
EVERY_HOSPITAL_RULE = {
    "facts": ["care_type", "system", "can_send", "max_received", "doubtful"],
    "costs.other_system": 0.3,
    "rules.max_per_day": 3,
}
HOSPITAL_RULES = {
    "care types": {"facts": ["care_type"]},
    "smooth within care types": {"facts": ["care_type"], "costs.smooth": 0.6},
    "nearest of a type": {"facts": ["care_type"], "rules.nearest": 1},
    "same system": {"facts": ["system"], "rules.same_system": True},
    "other system": {"facts": ["system"], "costs.other_system": 0.8},
    "other system on routes": {"facts": ["system"], "costs.other_system": 0.8, "costs.km": 0.005},
    "balance across systems": {"facts": ["system"], "costs.other_system": 0.03, "objective": "balance"},
    "closures": {"facts": ["can_send", "can_receive"]},
    "doubtful and silent": {"facts": ["doubtful", "silent"]},
    "intake limit": {"facts": ["max_received"]},
    "daily cap": {"rules.max_per_day": 2.5},
    "drive time": MINUTES,
    "drive time beside nurses": MINUTES | {"nurses.enabled": True},
    "hospital rules on care paths": EVERY_HOSPITAL_RULE | CARE | OPERATIONAL,
    "hospital rules beside stocks": EVERY_HOSPITAL_RULE | {"nurses.enabled": True, "supplies.enabled": True},
    "hospital rules in batches": EVERY_HOSPITAL_RULE | {"rules.min_transfer": 2},
    "reported census": {"facts": ["reported_census"]} | ROBUST | OPERATIONAL,
    "reported census in balance": {"facts": ["reported_census"], "objective": "balance"},
    "reported census beside supplies": {"facts": ["reported_census"], "supplies.enabled": True},
}
SURGE = {"facts": ["tiers"], "surge.enabled": True}
TIERS = {
    "tiers": SURGE,
    "tiers alone": SURGE | {"move_patients": False, "rules.cushion": 0.1},
    "tiers alone beside nurses": SURGE | NURSES,
    "tiers, operational and robust": SURGE | OPERATIONAL | ROBUST,
    "tiers with a margin": SURGE | OPERATIONAL | LINEAR["threshold"] | {"facts": ["tiers", "margin"]},
    "tiers on care paths": SURGE | CARE | {"rules.no_harm": True},
    "tiers with nurses": SURGE | {"nurses.enabled": True, "nurses.weight": 0.5},
    "tiers with hospital rules": SURGE
    | EVERY_HOSPITAL_RULE
    | {"facts": ["tiers", "silent", *EVERY_HOSPITAL_RULE["facts"]]},
}
ALL = LINEAR | EITHER_OR | HOSPITAL_RULES | TIERS


def case(seed, overrides, **size):
    settings = {key: value for key, value in overrides.items() if key != "facts"}
    return with_drawn(drawn(seed, settings, **size), seed, overrides.get("facts", []))


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize("name", ALL)
def test_the_fractional_optimum_is_the_literal_one(name, seed):
    days = 3 if name == "balance with a switch gap" else 4 if name in EITHER_OR | TIERS else 6
    problem = case(seed, ALL[name], days=days)
    ours, literal = solved(problem), Literal(problem).solve().objective
    assert ours["objective"] == pytest.approx(literal, rel=1e-4, abs=1e-4)
    assert ours["bound"] <= literal + 1e-5
    assert ours["status"] == "optimal"


@pytest.mark.parametrize("name", ALL)
def test_the_whole_optimum_is_the_literal_one(name):
    # Proving a whole optimum takes both models far longer where every single move changes the objective.
    every_move_counts = "balance" in name or name.startswith(("combined", "tiers with nurses"))
    seed, days = (12, 2) if every_move_counts else (7, 3)
    hospitals = 2 if name == "balanced care paths" else 3
    problem = case(seed, ALL[name] | {"whole_patients": True, "solver.gap": 0}, hospitals=hospitals, days=days)
    ours, literal = solved(problem), Literal(problem).solve().objective
    assert ours["objective"] == pytest.approx(literal, rel=1e-4, abs=1e-4)
    assert ours["bound"] <= literal + 1e-5


# In these, integers cost more than 5% of the gain that the bound allows. So they are judged by the literal optimum,
# at a size in hospitals and days that it can solve.
LOOSE_BOUND = {
    "care paths operational": (3, 5),
    "forest": (3, 5),
    "everything": (3, 3),
    "setup": (3, 5),
    "balance with a switch gap": (3, 4),
    "combined, keeping their own": (3, 3),
    "hospital rules on care paths": (3, 5),
    "hospital rules in batches": (5, 6),
    "smooth supplies": (5, 5),
    "tiers on care paths": (3, 5),
    "tiers with hospital rules": (4, 5),
}


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("name", ALL)
def test_without_the_exact_models_a_plan_has_nearly_all_the_possible_gain(name, whole, monkeypatch):
    """The route that large problems take. `solved` audits every hard rule."""
    for size in ("EXACT_ARCS", "SEARCH_ARCS", "TINY_ARCS"):
        monkeypatch.setattr(exact_models, size, 0)
    hospitals, days = LOOSE_BOUND.get(name, (8, 9))
    problem = case(12, ALL[name] | {"whole_patients": whole}, hospitals=hospitals, days=days)
    ours = solved(problem)
    best = Literal(problem).solve().objective if name in LOOSE_BOUND else ours["bound"]
    nothing = WorkingPlan(Instance.of(problem), Moves.joined()).objective()
    assert nothing - best > 1
    assert nothing - ours["objective"] >= 0.95 * (nothing - best)


@pytest.mark.parametrize("seed", range(3))
def test_a_margin_gives_the_mean_over_three_outcomes(seed):
    problem = drawn(seed, OPERATIONAL)
    problem = replace(problem, margin=np.random.default_rng(seed).uniform(0, 4, problem.capacity.shape))
    assert solved(problem)["objective"] == pytest.approx(Literal(problem).solve().objective, rel=1e-4)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"rules.no_harm": True, "costs.km": 0.005},
        CARE | ROBUST,
        LINEAR["threshold"] | LINEAR["hospital cap"],
        {"facts": ["care_type", "system", "can_send", "can_receive", "doubtful", "silent"], "costs.other_system": 0.5},
        {"facts": ["max_received", "reported_census"], "rules.max_per_day": 8},
        CARE | {"rules.max_total": 40, "rules.max_per_hospital_day": 3},
        {"rules.max_per_route_day": 0.3, "rules.no_harm": True},
        {"rules.max_per_route_day": 1, "nurses.enabled": True},
    ],
)
@pytest.mark.parametrize("nearest", [4, None])
def test_the_method_for_large_networks_brackets_the_literal_optimum(overrides, nearest, monkeypatch):
    monkeypatch.setattr(gradient_method, "LARGE", 0)
    problem = case(5, overrides | {"rules.nearest": nearest}, hospitals=20 if nearest else 16, days=8)
    ours, literal = solved(problem), Literal(problem).solve().objective
    assert 0.997 * literal <= ours["bound"] <= literal + 1e-5
    assert literal - 1e-5 <= ours["objective"] <= 1.01 * literal


@pytest.mark.parametrize("time_to_round", [True, False])
def test_groups_share_a_route_cap_that_the_gradient_method_gives_to_each(time_to_round, monkeypatch):
    monkeypatch.setattr(gradient_method, "LARGE", 0)
    if not time_to_round:
        monkeypatch.setattr(rounding, "_replanned", lambda plan, cargo, day, **_: plan.flow[cargo, :, day].copy())
    problem = case(5, CARE | {"rules.max_per_route_day": 0.5, "rules.nearest": 4}, hospitals=20, days=8)
    ours, literal = solved(problem), Literal(problem).solve().objective
    assert 0.99 * literal <= ours["bound"] <= literal <= ours["objective"] <= 1.01 * literal


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("keep_own", [True, False])
def test_a_large_plan_moves_its_nurses_for_the_census_that_rounding_gives(whole, keep_own, monkeypatch):
    monkeypatch.setattr(gradient_method, "LARGE", 0)
    for size in ("EXACT_ARCS", "SEARCH_ARCS", "TINY_ARCS"):
        monkeypatch.setattr(exact_models, size, 0)
    rules = {"nurses.enabled": True, "nurses.keep_own": keep_own, "whole_patients": whole}
    problem = case(12, rules, hospitals=3, days=3)
    ours, literal = solved(problem), Literal(problem).solve().objective
    nothing = WorkingPlan(Instance.of(problem), Moves.joined()).objective()
    assert ours["bound"] <= literal + 1e-5
    assert nothing - ours["objective"] >= 0.95 * (nothing - literal) > 1


def test_plentiful_supplies_cost_a_large_plan_no_overflow_and_few_needless_moves(monkeypatch):
    size, rules = {"hospitals": 30, "days": 14}, {"rules.nearest": 8, "whole_patients": True}
    problem = drawn(1, rules | {"supplies.enabled": True}, **size)
    # Every other hospital has enough for several, and the rest for the first days.
    held = np.where(np.arange(30) % 2, 5000.0, 100.0)
    problem = replace(problem, stocks=(replace(problem.stocks[0], initial=held, deliveries=np.zeros((30, 14))),))
    only_patients = solved(replace(problem, stocks=()))
    monkeypatch.setattr(gradient_method, "LARGE", 0)
    ours = solved(problem)
    assert ours["objective"] <= 1.02 * only_patients["objective"]

    moves = ours["plan"].moves
    used = replay(problem, moves).stock_holdings(1)[1].demand.sum(axis=1)
    needed = np.maximum(used - held, 0).sum()
    assert needed <= moves.amount[moves.cargo == 1].sum() <= 1.5 * needed


@pytest.mark.parametrize("seed", [0, 1])
def test_a_large_plan_moves_hardly_more_patients_than_the_fewest(seed, monkeypatch):
    problem = drawn(seed, {"rules.nearest": 8, "whole_patients": True}, hospitals=30, days=14)
    problem = replace(problem, capacity=problem.capacity + 10)
    fewest = solved(problem)
    monkeypatch.setattr(gradient_method, "LARGE", 0)
    ours = solved(problem)
    assert ours["objective"] <= 1.02 * fewest["objective"] + 0.5
    assert 0 < sum(ours["moves"].values()) <= 1.05 * sum(fewest["moves"].values())


def test_the_bound_loses_little_to_the_tie_break_on_a_large_stock():
    problem = drawn(2, SUPPLIES, hospitals=12, days=14)
    stock = problem.stocks[0]
    late_delivery = stock.deliveries + 1e4 * (np.arange(14) == 13)
    problem = replace(problem, stocks=(replace(stock, deliveries=late_delivery),))
    bound = relaxation.solve_relaxation(Instance.of(problem), Clock.started(60)).bound
    literal = Literal(problem).solve().objective
    # The whole stock can move once a day, at a millionth for each unit.
    assert literal - 2 <= bound <= literal + 1e-5


@pytest.mark.parametrize("name", [name for name in ALL if name not in TIERS])
def test_the_gradient_method_proves_nearly_the_bound_of_the_simplex_method_and_no_more(name):
    instance = Instance.of(case(3, ALL[name], hospitals=6, days=7))
    exact = relaxation.solve_relaxation(instance, Clock.started(60), break_ties=False).bound
    bound = gradient_method.relax(instance, Clock.started(60)).bound
    # It takes the mean of two measures of smoothness, where the simplex method takes the larger.
    share = 0.97 if instance.has_smoothness_cost else 0.995
    assert share * exact - 2e-3 <= bound <= exact + 1e-6


@pytest.mark.parametrize(("seed", "name"), list(enumerate(name for name in TIERS if name != "tiers alone")))
def test_with_tiers_the_gradient_method_proves_no_more_than_the_literal_optimum(seed, name):
    problem = case(seed, TIERS[name] | {"solver.gap": 2e-4}, hospitals=4, days=5)
    instance = Instance.of(problem)
    part_open = relaxation.solve_relaxation(instance, Clock.started(60), break_ties=False).bound
    bound = gradient_method.relax(instance, Clock.started(60)).bound
    assert 0.97 * part_open <= bound <= Literal(problem).solve().objective + 1e-5


def test_supplies_are_not_held_back_in_a_shortage_to_keep_a_route_steady():
    problem = drawn(9, EITHER_OR["smooth supplies"] | {"solver.gap": 0})
    ours = solved(problem)
    assert (ours["objective"], ours["status"]) == (pytest.approx(Literal(problem).solve().objective), "optimal")


@pytest.mark.parametrize("seed", [1, 2])
def test_the_bound_counts_the_setup_cost_without_a_search(seed, monkeypatch):
    monkeypatch.setattr(exact_models, "SEARCH_ARCS", 0)
    problem = drawn(seed, {"costs.setup": 3}, days=5)
    without_setup = solved(drawn(seed, {}, days=5))["objective"]
    assert without_setup + 1 < solved(problem)["bound"] <= Literal(problem).solve().objective + 1e-5


def test_the_route_flow_form_that_the_benchmark_races_has_the_same_optimum():
    problem = drawn(1, LINEAR["nearest"])
    assert Literal(problem, totals=True).solve("glop").objective == pytest.approx(Literal(problem).solve().objective)
