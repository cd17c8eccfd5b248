"""Every call to a solver: GLOP, SCIP and the minimum-cost flow through OR-Tools, and HiGHS through SciPy.

An engine that runs out of time, or into numerical trouble, gives None, as another step may still succeed. One that
rejects its model or its parameters raises `SolverError`, as that is a fault that no plan should hide.
"""

import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from ortools.linear_solver.python.model_builder_helper import ModelBuilderHelper, ModelSolverHelper, SolveStatus
from scipy import sparse
from scipy.optimize import linprog

from surgeflow.config.errors import SurgeflowError
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.program.linear_program import Program

Method = Literal["dual", "dual without presolve", "primal", "barrier"]

GLOP_PARAMETERS = {
    "dual": "use_dual_simplex:true perturb_costs_in_dual_simplex:true",
    "dual without presolve": "use_dual_simplex:true use_preprocessing:false use_scaling:false",
    "primal": "use_dual_simplex:false perturb_costs_in_dual_simplex:true",
}
# In GLOP's own count of work, roughly seconds. A simplex run that needs more is lost, and the barrier method is not.
SIMPLEX_EFFORT = 30
# HiGHS ignores a time limit that its presolve uses up, so it is not started without several times that long.
BARRIER_SECONDS_PER_ENTRY = 4e-6
# Counted work instead of seconds, so that the same input gives the same plan on any machine.
THOROUGH_NODES, QUICK_NODES = 5000, 100

_REJECTIONS = (
    SolveStatus.MODEL_INVALID,
    SolveStatus.INVALID_SOLVER_PARAMETERS,
    SolveStatus.SOLVER_TYPE_UNAVAILABLE,
    SolveStatus.INCOMPATIBLE_OPTIONS,
)
_LINPROG_OPTIMAL, _LINPROG_INFEASIBLE = 0, 2


class SolverError(SurgeflowError):
    """An engine could not do what it always should."""


@dataclass(frozen=True)
class Solution:
    """`bound` is the optimum of a linear program. After branch and bound it is a lower bound, and `duals` is empty."""

    values: np.ndarray
    bound: float
    duals: np.ndarray


Outcome = Solution | Literal["infeasible", "stopped"]


def solve_linear(program: Program, clock: Clock, method: Method = "dual") -> Solution | None:
    """A method that stops short hands over to the next. None if the program is infeasible, or no method finished."""
    fallbacks: list[Method] = ["barrier", "dual"]
    for attempt in [method, *(other for other in fallbacks if other != method)]:
        least_seconds = BARRIER_SECONDS_PER_ENTRY * program.matrix().nnz if attempt == "barrier" else 0
        if not clock.allows(least_seconds):
            return None
        outcome = _barrier(program, clock) if attempt == "barrier" else _simplex(program, clock, attempt)
        if isinstance(outcome, Solution):
            return outcome
        if outcome == "infeasible":
            return None
    if not clock.ran_out:
        logging.getLogger(__name__).warning("No method solved a linear program, so the plan's gap may be wider.")
    return None


def branch_and_bound(
    program: Program, clock: Clock, gap: float, thorough: bool, hint: dict[int, float]
) -> Solution | None:
    """The best solution that SCIP finds with the integers enforced, starting from the values in `hint`."""
    parameters = {
        "limits/gap": gap,
        "limits/totalnodes": THOROUGH_NODES if thorough else QUICK_NODES,
        "numerics/feastol": 1e-8,
        "misc/catchctrlc": "FALSE",
    }
    if not thorough:
        # A quick look spends its time on plans instead of on the bound.
        parameters |= {
            "separating/maxrounds": 0,
            "separating/maxroundsroot": 0,
            "branching/relpscost/priority": -100,
            "presolving/maxrestarts": 0,
        }
    model = or_tools_model(program)
    for variable in program.integers.tolist():
        model.set_var_integrality(variable, True)
    for variable, value in hint.items():
        model.add_hint(variable, value)
    solver = _run("scip", model, "\n".join(f"{name} = {value}" for name, value in parameters.items()), clock)
    if solver is None or not solver.has_solution():
        return None
    return Solution(_within_bounds(program, solver.variable_values()), solver.best_objective_bound(), np.empty(0))


def minimum_cost_flow(
    tails: np.ndarray,
    heads: np.ndarray,
    capacities: np.ndarray,
    costs: np.ndarray,
    supplies: np.ndarray,
    precision: float = 1e-9,
) -> np.ndarray:
    """The cheapest flow on each arc. Capacities and supplies are whole, and a flow must exist.

    Costs are rounded to the precision, and each digit of it takes time.
    """
    usable, nodes = np.flatnonzero(capacities), len(supplies)
    # The engine takes whole costs, and needs them times the number of nodes to fit in 64 bits; at worst, its square.
    for largest_cost in (1e17 / nodes, 1e17 / nodes**2):
        scale = min(round(1 / precision), largest_cost / (np.abs(costs).max() + 1))
        whole_costs = np.round(costs[usable] * scale).astype(np.int64)
        solver = SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(
            tails[usable], heads[usable], capacities[usable].astype(np.int64), whole_costs
        )
        solver.set_nodes_supplies(np.arange(nodes), supplies.astype(np.int64))
        status = solver.solve()
        if status != solver.BAD_COST_RANGE:
            break
    if status != solver.OPTIMAL:
        raise SolverError(f"A day's transfers could not be planned: the minimum-cost flow ended as {status.name}.")
    flows = np.zeros(len(tails))
    flows[usable] = solver.flows(arcs)
    return flows


def _simplex(program: Program, clock: Clock, method: Method) -> Outcome:
    parameters = f"{GLOP_PARAMETERS[method]} max_deterministic_time:{SIMPLEX_EFFORT}"
    solver = _run("glop", or_tools_model(program), parameters, clock)
    status = None if solver is None else solver.status()
    if solver is None or status != SolveStatus.OPTIMAL:
        return "infeasible" if status == SolveStatus.INFEASIBLE else "stopped"
    values = _within_bounds(program, solver.variable_values())
    return Solution(values, solver.objective_value(), np.array(solver.dual_values()))


def _barrier(program: Program, clock: Clock) -> Outcome:
    """HiGHS's interior-point method, with crossover. SciPy takes only equations and rows with an upper bound."""
    matrix, lower, upper = program.matrix(), program.row_lower, program.row_upper
    equal = lower == upper
    at_most, at_least = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    inequalities = sparse.vstack([matrix[at_most], -matrix[at_least]])
    if not (seconds := clock.left()):
        return "stopped"
    result = linprog(
        program.cost,
        A_ub=inequalities,
        b_ub=np.concatenate([upper[at_most], -lower[at_least]]),
        A_eq=matrix[equal],
        b_eq=upper[equal],
        bounds=np.column_stack([program.lower, program.upper]),
        method="highs-ipm",
        options={"time_limit": seconds},
    )
    if result.status != _LINPROG_OPTIMAL:
        _note_early_stop(clock, seconds)
        return "infeasible" if result.status == _LINPROG_INFEASIBLE else "stopped"
    duals = np.zeros(len(lower))
    duals_at_most, duals_at_least = np.split(result.ineqlin.marginals, [at_most.sum()])
    duals[equal] = result.eqlin.marginals
    duals[at_most] += duals_at_most
    duals[at_least] -= duals_at_least
    return Solution(_within_bounds(program, result.x), result.fun, duals)


def or_tools_model(program: Program) -> ModelBuilderHelper:
    model = ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        program.lower, program.upper, program.cost, program.row_lower, program.row_upper, program.matrix()
    )
    return model


def _run(engine: str, model: ModelBuilderHelper, parameters: str, clock: Clock) -> ModelSolverHelper | None:
    """The solver after its run, or None if there is no time for one."""
    if not (seconds := clock.left()):
        return None
    solver = ModelSolverHelper(engine)
    solver.set_solver_specific_parameters(parameters)
    solver.set_time_limit_in_seconds(seconds)
    solver.solve(model)
    if solver.status() in _REJECTIONS:
        raise SolverError(f"{engine.upper()} rejected its task as {solver.status().name}: {solver.status_string()}")
    if solver.status() != SolveStatus.OPTIMAL:
        _note_early_stop(clock, seconds)
    return solver


def _note_early_stop(clock: Clock, seconds_given: float) -> None:
    """An engine gives up a little before its limit, if its next step would overrun. That counts as running out."""
    if clock.left() < 0.05 * seconds_given:
        clock.run_out()


def _within_bounds(program: Program, values: np.ndarray) -> np.ndarray:
    return np.clip(values, program.lower, program.upper)
