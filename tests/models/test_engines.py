"""The calls to the solvers: their answers on a program solved by hand, and how they fail."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import by_hand, solved, with_hospitals

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.program import engines
from surgeflow.models.optimise.program.engines import SolverError, minimum_cost_flow, solve_linear
from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.models.optimise.rounding.day_flow import cheapest_flows
from surgeflow.models.optimise.rounding.day_subproblem import DaySubproblem
from surgeflow.models.optimise.rounding.repair import repair
from surgeflow.models.optimise.rounding.whole_plan import rounded_to_whole
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves, Stock

METHODS = ["dual", "dual without presolve", "primal", "barrier"]


def three_suppliers(wanted=10):
    """Buy 10 at prices of 1, 2 and 5: at most 4 of the first, and from 1 to 3 of the last. The last row is free."""
    program = Program()
    bought = program.variables((3,), upper=20, cost=[1, 2, 5])
    program.add(program.rows((), wanted, wanted), bought)
    program.add(program.rows((3,), [-np.inf, 1, -np.inf], [4, 3, np.inf]), bought[[0, 2, 1]])
    return program


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_optimum_and_its_duals(method):
    solution = solve_linear(three_suppliers(), Clock.started(60), method)
    assert (*solution.values, solution.bound) == pytest.approx((4, 5, 1, 19))
    assert solution.duals == pytest.approx([2, -1, 3, 0])
    assert solve_linear(three_suppliers(wanted=99), Clock.started(60), method) is None


def test_a_simplex_that_gives_up_hands_over_to_the_barrier_method(monkeypatch):
    monkeypatch.setitem(engines.GLOP_PARAMETERS, "primal", "use_preprocessing:false max_number_of_iterations:0")
    assert engines._simplex(three_suppliers(), Clock.started(60), "primal") == "stopped"
    assert solve_linear(three_suppliers(), Clock.started(60), "primal").bound == pytest.approx(19)


def test_a_parameter_that_the_engine_no_longer_knows_fails_the_solve(monkeypatch):
    monkeypatch.setitem(engines.GLOP_PARAMETERS, "dual without presolve", "withdrawn_parameter:true")
    with pytest.raises(SolverError, match="GLOP rejected"):
        solved(by_hand([2, 10], [[6, 0], [0, 0]]))


def test_a_changed_signature_fails_the_solve(monkeypatch):
    monkeypatch.setattr(engines.ModelSolverHelper, "solve", lambda solver, model, new_argument: None)
    with pytest.raises(TypeError, match="new_argument"):
        solved(by_hand([2, 10], [[6, 0], [0, 0]]))


def test_a_flow_that_is_not_optimal_is_an_error():
    one_arc = np.array([0]), np.array([1]), np.array([3.0]), np.array([1.0])
    assert minimum_cost_flow(*one_arc, np.array([3, -3])).tolist() == [3]
    with pytest.raises(SolverError, match="INFEASIBLE"):
        minimum_cost_flow(*one_arc, np.array([4, -4]))


def test_a_day_far_over_its_limits_still_has_a_flow():
    problem = with_hospitals(by_hand([2, 2, 90], [[40, 0], [0, 0], [0, 0]]), max_received=[0, 0, 5])
    sends_thirty = Moves(*np.array([[0], [0], [2], [0]]), np.array([30.0]))
    day = DaySubproblem(WorkingPlan(Instance.of(problem), sends_thirty), cargo=0, day=0, rest_is_final=False)
    assert cheapest_flows(day).tolist() == [5]


def test_two_hospitals_that_lend_to_each_other_do_not_pass_a_sliver_to_and_fro(monkeypatch):
    rules = {"move_patients": False, "whole_patients": False, "nurses.enabled": True, "nurses.keep_own": True}
    problem = by_hand([50, 50], [[30], [30]], rules)
    nurses = Stock("nurses", problem.settings.nurses, np.full(2, 30.0), np.zeros((2, 1)), np.ones(1), keep_own=True)
    instance = Instance.of(replace(problem, stocks=(nurses,)))
    # Each needs all its own. The first lends a sliver more than it gets back, and then so does the second.
    swap = Moves(np.array([1, 1]), np.array([0, 1]), np.array([1, 0]), np.array([0, 0]), np.array([20.0005, 20]))
    plan, changes = WorkingPlan(instance, swap, grain=1 / 1024), []
    monkeypatch.setattr(plan, "set_day", lambda *day: changes.append(WorkingPlan.set_day(plan, *day)))
    repair(plan)
    assert (plan.supply >= 30 - 1e-6).all()
    assert len(changes) < 1000


def test_a_sink_for_each_region_leaves_a_day_as_it_is(monkeypatch):
    problem = by_hand([2, 9, 3, 9], [[5, 0], [0, 0], [5, 0], [0, 0]], {"rules.max_km": 50}, km=[0, 10, 200, 210])
    plan = WorkingPlan(Instance.of(problem), Moves.joined(), problem.network.routes())
    monkeypatch.setattr("surgeflow.models.optimise.instance.NATIONAL_SIZE", 0)
    day = DaySubproblem(plan, cargo=0, day=0, rest_is_final=True)
    moved = {(*ends,): amount for *ends, amount in zip(day.origin, day.destination, cheapest_flows(day), strict=True)}
    assert moved == {(0, 1): 3, (2, 3): 2}


def test_with_no_time_left_a_trickle_of_stock_still_adds_up_to_whole_units():
    problem = by_hand([50, 50], [[0] * 4, [9] * 4], {"move_patients": False, "nurses.enabled": True})
    nurses = Stock("nurses", problem.settings.nurses, np.array([9.0, 0]), np.zeros((2, 4)), np.ones(1))
    trickle = Moves(*np.array([[1] * 4, [0] * 4, [1] * 4, range(4)]), np.full(4, 0.6))
    plan = rounded_to_whole(Instance.of(replace(problem, stocks=(nurses,))), trickle, Clock.started(0))
    assert plan.sent[1, 0].tolist() == [0, 1, 0, 1]
