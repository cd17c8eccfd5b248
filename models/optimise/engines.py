"""Hands a program whole to GLOP, HiGHS or SCIP, through OR-Tools' MathOpt."""

import datetime
import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.program import Program

Method = Literal["dual", "plain dual", "primal", "barrier"]

# In GLOP's own count of work, roughly seconds. A simplex run that needs more is lost, and the barrier method is not.
SIMPLEX_EFFORT = 30
# HiGHS ignores a time limit that its presolve uses up, so it is not started without several times that long.
BARRIER_SECONDS_PER_ENTRY = 4e-6
# Counted work instead of seconds, so that the same input gives the same plan on any machine.
THOROUGH_NODES, QUICK_NODES = 5000, 100


@dataclass(frozen=True)
class Solution:
    """`duals` is empty after a search."""

    values: np.ndarray
    bound: float
    duals: np.ndarray


def optimum(program: Program, clock: Clock, method: Method = "dual") -> Solution | None:
    """Solves a linear program. A method that fails hands over to the next; None means that all did, or time ran out."""
    for attempt in dict.fromkeys([method, "barrier", "dual"]):
        parameters = parameters_pb2.SolveParametersProto()
        if attempt == "barrier":
            if not clock.allows(BARRIER_SECONDS_PER_ENTRY * program.matrix().nnz):
                return None
            engine, parameters.lp_algorithm = parameters_pb2.SOLVER_TYPE_HIGHS, parameters_pb2.LP_ALGORITHM_BARRIER
        else:
            engine, glop = parameters_pb2.SOLVER_TYPE_GLOP, parameters.glop
            glop.max_deterministic_time = SIMPLEX_EFFORT
            glop.use_dual_simplex = attempt != "primal"
            glop.use_preprocessing = glop.use_scaling = glop.perturb_costs_in_dual_simplex = attempt != "plain dual"
        result = _run(program, engine, parameters, clock, {})
        if result is None or result.termination.reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
            return None
        if result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL:
            return _solution(program, result, result.solutions[0].primal_solution.objective_value)
    return None


def search(program: Program, clock: Clock, gap: float, thorough: bool, hint: dict[int, float]) -> Solution | None:
    """The best solution that SCIP finds with the integers enforced, with SCIP's bound."""
    parameters = parameters_pb2.SolveParametersProto(relative_gap_tolerance=gap, node_limit=THOROUGH_NODES)
    if not thorough:
        # A quick look spends its time on plans instead of on the bound.
        parameters.node_limit, parameters.cuts = QUICK_NODES, parameters_pb2.EMPHASIS_OFF
        parameters.gscip.int_params.update({"branching/relpscost/priority": -100, "presolving/maxrestarts": 0})
    parameters.gscip.real_params["numerics/feastol"] = 1e-8
    parameters.gscip.bool_params["misc/catchctrlc"] = False
    result = _run(program, parameters_pb2.SOLVER_TYPE_GSCIP, parameters, clock, hint)
    if result is None or not result.solutions:
        return None
    return _solution(program, result, result.termination.objective_bounds.dual_bound)


def _solution(program: Program, result: result_pb2.SolveResultProto, bound: float) -> Solution:
    best = result.solutions[0]
    values = np.clip(np.array(best.primal_solution.variable_values.values), program.lower, program.upper)
    return Solution(values, bound, np.array(best.dual_solution.dual_values.values))


def _run(
    program: Program, engine: int, parameters: parameters_pb2.SolveParametersProto, clock: Clock, hint: dict[int, float]
) -> result_pb2.SolveResultProto | None:
    if not clock.left():
        return None
    model, start = _model(program), model_parameters_pb2.ModelSolveParametersProto()
    if hint:
        start.solution_hints.add(variable_values={"ids": list(hint), "values": list(hint.values())})
    if not (seconds := clock.left()):
        return None
    parameters.time_limit.FromTimedelta(datetime.timedelta(seconds=seconds))
    setup, callbacks = parameters_pb2.SolverInitializerProto(), callback_pb2.CallbackRegistrationProto()
    try:
        result = solver.solve(model, engine, setup, parameters, start, None, callbacks, None, None)
    except Exception as error:
        # MathOpt raises where an engine stops in a state that it cannot describe, as HiGHS can at a time limit.
        if clock.left():
            logging.getLogger(__name__).warning("A solver failed, so the plan may be further from the best: %s", error)
        result = result_pb2.SolveResultProto()
    # An engine gives up a little before its limit, if its next step would overrun.
    if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL and clock.left() < 0.05 * seconds:
        clock.run_out()
    return result


def _model(program: Program) -> model_pb2.ModelProto:
    model, matrix = model_pb2.ModelProto(), program.matrix().sorted_indices().tocoo()
    for part, lower, upper in (
        (model.variables, program.lower, program.upper),
        (model.linear_constraints, program.row_lower, program.row_upper),
    ):
        part.ids.extend(range(len(lower)))
        part.lower_bounds.extend(lower.tolist())
        part.upper_bounds.extend(upper.tolist())
    model.variables.integers.extend(np.isin(np.arange(len(program.cost)), program.integers).tolist())
    priced = np.flatnonzero(program.cost)
    model.objective.linear_coefficients.ids.extend(priced.tolist())
    model.objective.linear_coefficients.values.extend(program.cost[priced].tolist())
    model.linear_constraint_matrix.row_ids.extend(matrix.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(matrix.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(matrix.data.tolist())
    return model
