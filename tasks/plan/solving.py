"""Solves assembled inputs, audits the plan, and measures it from the audit's replay."""

import time

from surgeflow.models.audit import audit
from surgeflow.models.metrics import Metrics, plan_metrics
from surgeflow.models.optimise.solve import four_outcomes, solve
from surgeflow.models.problem import Plan, Problem, relative_gap
from surgeflow.models.replay import Replay
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.plan.cushion import without_cushion
from surgeflow.tasks.plan.daily_orders import daily_order_tables, settings_note
from surgeflow.tasks.plan.plan_reasons import remaining_overflow, transfer_reasons
from surgeflow.tasks.plan.plan_tables import bed_values_table, plan_tables
from surgeflow.tasks.plan.risk_tables import risk_and_stress
from surgeflow.tasks.plan.surge_tables import surge_tables
from surgeflow.tasks.result import Result


def audited_plan(problem: Problem) -> tuple[Plan, Replay, Metrics]:
    started = time.perf_counter()
    return _audited(problem, solve(problem), started)


def _audited(problem: Problem, plan: Plan, started: float) -> tuple[Plan, Replay, Metrics]:
    seconds = time.perf_counter() - started
    played, objective = audit(problem, plan)
    # The audit has refused any bound that is above the objective by more than the solvers' precision.
    bound = min(plan.bound, objective)
    gap = relative_gap(objective, bound)
    quality = {
        "status": "optimal" if gap <= problem.settings.solver.gap else "feasible",
        "objective": objective,
        "bound": bound,
        "gap": gap,
        "solve_seconds": seconds,
        "timed_out": plan.timed_out,
    }
    if plan.rounding_cost is not None:
        quality["rounding_cost"] = plan.rounding_cost
    return plan, played, quality | plan_metrics(played)


def solve_inputs(inputs: Inputs) -> Result:
    problem, settings = inputs.problem, inputs.problem.settings
    started = time.perf_counter()
    outcomes = four_outcomes(problem) if problem.tiers is not None else {}
    plan, played, metrics = _audited(problem, outcomes["both"] if outcomes else solve(problem), started)
    tables, notes = inputs.tables | plan_tables(inputs, played), inputs.notes
    if outcomes:
        tables |= surge_tables(inputs, played, outcomes)
        metrics["tiers_assumed"] = inputs.notices_given is None
        metrics |= without_cushion(played, outcomes["nothing"])
    if inputs.reported_overflow is not None:
        metrics["reported_overflow"] = inputs.reported_overflow
    if settings.move_patients:
        tables["transfers"]["reason"] = transfer_reasons(tables["transfers"], inputs, played)
        tables["remaining_overflow"] = remaining_overflow(inputs, played)
    if inputs.census_forecast and settings.move_patients and settings.objective == "overflow":
        tables |= daily_order_tables(inputs)
        notes += tuple(settings_note(settings))
    if plan.bed_values is not None:
        tables["bed_values"] = bed_values_table(inputs, plan.bed_values)
    risk_tables, risk_metrics = risk_and_stress(inputs, played)
    if plan.timed_out:
        notes += (
            f"The solve ran into its limit of {settings.solver.time_limit:g} seconds. The plan is valid, but a higher "
            "solver.time_limit may give a better one.",
        )
    return Result(metrics | risk_metrics, tables | risk_tables, notes)
