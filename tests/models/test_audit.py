"""The audit refuses a plan that breaks any hard rule, or that is not what it is said to be."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import by_hand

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
