"""The audit refuses a plan that breaks any hard rule, or that is not what it is said to be."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import by_hand, with_hospitals, with_routes

from surgeflow.models.audit import AuditError, audit
from surgeflow.models.problem import Moves, Plan, Stock

ADMISSIONS = [[6, 0], [0, 3], [0, 0], [0, 0]]


def plan_of(*moves, objective=0.0, bound=0.0):
    return Plan(Moves(*map(np.array, zip(*moves, strict=True))), objective, bound, None, False)


def problem_of(overrides):
    return by_hand([2, 4, 10, 0], ADMISSIONS, overrides, km=[0, 10, 90, 20])


def test_a_sound_plan_passes_at_its_hand_worked_cost():
    problem = problem_of({"costs.sent": 0.5, "costs.smooth": 0.25, "costs.km": 0.01, "costs.setup": 3})
    cost = 4 + 4 * (0.5 + 0.25 + 0.9) + 3
    played, objective = audit(problem, plan_of((0, 0, 2, 0, 4.0), objective=cost))
    assert objective == pytest.approx(cost)
    assert played.after[0].tolist() == [[6, 2], [0, 3], [4, 4], [0, 0]]


@pytest.mark.parametrize(
    ("overrides", "moves", "fault"),
    [
        ({}, [(0, 0, 0, 0, 1.0)], "to itself"),
        ({}, [(0, 0, 2, 0, -1.0)], "positive"),
        ({}, [(0, 0, 2, 0, np.nan)], "positive"),
        ({}, [(0, 0, -1, 0, 1.0)], "destination does not exist"),
        ({}, [(0, 0, 2, 2, 1.0)], "day does not exist"),
        ({"rules.max_per_day": 2}, [(0, 0, 2, 0, 2.0), (0, 0, 1, 0, 1.0)], "max_per_day"),
        ({}, [(0, 0, 2, 0, 1.5)], "not whole"),
        ({}, [(0, 0, 2, 1, 1.0)], "sure to be admitted"),
        ({"robust.budget": 1}, [(0, 0, 2, 0, 6.0)], "sure to be admitted"),
        ({}, [(0, 0, 3, 0, 1.0)], "without beds"),
        ({"rules.max_km": 50}, [(0, 0, 2, 0, 1.0)], "closed route"),
        ({"rules.no_harm": True}, [(0, 0, 1, 0, 2.0)], "harmed"),
        ({"rules.no_harm": True, "rules.cushion": 0.7}, [(0, 0, 2, 0, 4.0)], "harmed"),
        ({"rules.min_transfer": 3}, [(0, 0, 2, 0, 2.0)], "min_transfer"),
        ({"rules.max_total": 3}, [(0, 0, 2, 0, 2.0), (0, 1, 2, 1, 2.0)], "max_total"),
        ({"rules.max_per_hospital_day": 2}, [(0, 0, 2, 0, 2.0), (0, 0, 1, 0, 1.0)], "max_per_hospital_day"),
        ({"rules.max_per_route_day": 2}, [(0, 0, 2, 0, 3.0)], "max_per_route_day"),
        ({"rules.switch_days": 1}, [(0, 0, 1, 0, 1.0), (0, 1, 2, 1, 1.0)], "switch_days"),
        ({}, [(0, 0, 2, 0, 4.0)], "it costs 4.0, not 0"),
    ],
)
def test_a_broken_rule_is_named(overrides, moves, fault):
    with pytest.raises(AuditError, match=fault):
        audit(problem_of(overrides), plan_of(*moves))


def on_day(hospital, day):
    marked = np.zeros((4, 2), dtype=bool)
    marked[hospital, day] = True
    return marked


def earlier(side, hospital, days_ago):
    """One real transfer in the three days before the plan: sent (side 0) or received (side 1)."""
    previous = np.zeros((2, 4, 3))
    previous[side, hospital, -days_ago] = 1
    return previous


def with_facts(overrides, facts):
    """Every route is left open, so that only the audit's own reading of the inputs can find a fault."""
    problem = problem_of(overrides)
    for name, value in facts.items():
        if name == "routes":
            problem = with_routes(problem, value)
        elif name in vars(problem.abilities):
            problem = with_hospitals(problem, **{name: value})
        else:
            problem = replace(problem, **{name: value})
    return replace(problem, network=replace(problem.network, listed=None))


ADJUSTS = {(3, 1): {"allowed": False}}


@pytest.mark.parametrize(
    ("overrides", "sound", "broken", "fault"),
    [
        ({}, {"care_type": [1, 0, 1, 0]}, {"care_type": [0, 0, 1, 0]}, "between care types"),
        ({"rules.same_system": True}, {"system": [1, 0, 1, 0]}, {"system": [0, 0, 1, 0]}, "leave their system"),
        ({"costs.other_system": 2}, {"system": [1, 0, 1, 0]}, {"system": [0, 0, 1, 0]}, "it costs 12.0"),
        ({}, {"can_send": ~on_day(0, 1)}, {"can_send": ~on_day(0, 0)}, "can_send"),
        ({}, {"can_receive": ~on_day(2, 1)}, {"can_receive": ~on_day(2, 0)}, "can_receive"),
        ({}, {"max_received": [0, 0, 4, 0]}, {"max_received": [9, 9, 3.5, 9]}, "max_received"),
        ({}, {"doubtful": on_day(0, 0) | on_day(2, 1)}, {"doubtful": on_day(2, 0)}, "doubtful"),
        ({}, {"silent": on_day(0, 1)}, {"silent": on_day(0, 0)}, "silent"),
        ({}, {"silent": on_day(2, 1)}, {"silent": on_day(2, 0)}, "silent"),
        ({"rules.switch_days": 2}, {"previous": earlier(1, 0, 3)}, {"previous": earlier(1, 0, 2)}, "switch_days"),
        ({"rules.switch_days": 2}, {"previous": earlier(0, 2, 3)}, {"previous": earlier(0, 2, 2)}, "switch_days"),
        ({}, {"routes": {(0, 2): {}}}, {"routes": {(2, 0): {}}}, "table closes"),
        ({}, {"routes": ADJUSTS}, {"routes": {(0, 2): {"allowed": False}}}, "table closes"),
        ({"rules.max_km": 50}, {"routes": {(0, 2): {"km": 50}}}, {"routes": {(0, 2): {}}}, "max_km"),
        ({"rules.max_km": 95}, {}, {"routes": {(0, 2): {"km": 96}}}, "max_km"),
        ({"rules.max_km": 50}, {"routes": ADJUSTS | {(0, 2): {}}}, {}, "max_km"),
        ({"rules.nearest": 2}, {"care_type": [0, 0, 0, 1]}, {}, "beyond the nearest"),
        ({"rules.nearest": 1}, {"routes": {(0, 2): {}}}, {"routes": {(0, 2): {}, (0, 3): {"km": 89}}}, "the nearest"),
        ({"rules.max_minutes": 30}, {"routes": {(0, 2): {"minutes": 30}}}, {"routes": {(0, 2): {}}}, "max_minutes"),
        (
            {"rules.max_minutes": 30},
            {"routes": {(0, 2): {"minutes": 5}}},
            {"routes": {(0, 2): {"minutes": 31}, (2, 0): {"minutes": 5}}},
            "max_minutes",
        ),
    ],
)
def test_one_plan_passes_or_fails_by_the_inputs_alone(overrides, sound, broken, fault):
    plan = plan_of((0, 0, 2, 0, 4.0), objective=4)
    assert audit(with_facts(overrides, sound), plan)[1] == 4
    with pytest.raises(AuditError, match=fault):
        audit(with_facts(overrides, broken), plan)


def test_a_change_from_yesterdays_real_transfers_is_priced():
    # A sends 3 more than yesterday's 1 and C receives 4 more, at half price each. Then the route's 4 fall to none.
    problem = with_facts({"costs.smooth": 1}, {"previous": earlier(0, 0, 1)})
    assert audit(problem, plan_of((0, 0, 2, 0, 4.0), objective=4 + 3.5 + 4))[1] == 11.5


@pytest.mark.parametrize("figure", [np.nan, -np.inf])
@pytest.mark.parametrize("claim", ["objective", "bound", "bed_values"])
def test_a_claim_that_is_not_a_number_is_refused(claim, figure):
    with pytest.raises(AuditError, match="finite number"):
        audit(problem_of({}), replace(plan_of((0, 0, 2, 0, 4.0), objective=4), **{claim: figure}))


@pytest.mark.parametrize("name", ["capacity", "admissions", "initial"])
def test_an_input_that_is_not_a_number_is_refused(name):
    problem = problem_of({"objective": "balance"})
    getattr(problem, name)[0, 3, 1] = np.nan
    with pytest.raises(AuditError, match="finite number"):
        audit(problem, plan_of((0, 0, 2, 0, 4.0)))


def test_a_bound_above_the_objective_is_refused():
    with pytest.raises(AuditError, match="less than the bound"):
        audit(problem_of({}), plan_of((0, 0, 2, 0, 4.0), objective=4, bound=5))


@pytest.mark.parametrize(
    ("moves", "fault"),
    [
        ([(1, 2, 1, 0, 2.0), (1, 1, 0, 0, 4.0)], "does not hold"),
        ([(1, 1, 0, 0, 2.0)], "lent its own"),
        ([(0, 0, 2, 0, 1.0)], "move_patients"),
    ],
)
def test_a_broken_rule_for_nurses_is_named(moves, fault):
    problem = problem_of({"move_patients": False, "nurses.enabled": True})
    nurses = Stock("nurses", problem.settings.nurses, np.full(4, 3.0), np.zeros((4, 2)), np.ones(1), keep_own=True)
    with pytest.raises(AuditError, match=fault):
        audit(replace(problem, stocks=(nurses,)), plan_of(*moves))
