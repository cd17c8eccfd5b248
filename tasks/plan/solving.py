"""Solves assembled inputs, audits the plan, and measures it from the audit's replay."""

import time

import numpy as np
import pandas as pd

from surgeflow.models.audit import audit
from surgeflow.models.metrics import Metrics, plan_metrics
from surgeflow.models.optimise.solve import solve
from surgeflow.models.problem import Plan, Problem, relative_gap
from surgeflow.models.replay import Replay
from surgeflow.models.stress import stress_test
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.plan.daily_orders import daily_order_tables, settings_note
from surgeflow.tasks.plan.plan_reasons import remaining_overflow, transfer_reasons
from surgeflow.tasks.plan.plan_tables import bed_values_table, plan_tables
from surgeflow.tasks.result import Result


def audited_plan(problem: Problem) -> tuple[Plan, Replay, Metrics]:
    started = time.perf_counter()
    plan = solve(problem)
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
    return plan, played, quality | plan_metrics(played)


def solve_inputs(inputs: Inputs) -> Result:
    problem, settings = inputs.problem, inputs.problem.settings
    plan, played, metrics = audited_plan(problem)
    tables, notes = inputs.tables | plan_tables(inputs, played), inputs.notes
    if inputs.reported_overflow is not None:
        metrics["reported_overflow"] = inputs.reported_overflow
    if settings.move_patients:
        tables["transfers"]["reason"] = transfer_reasons(tables["transfers"], inputs, played)
        tables["remaining_overflow"] = remaining_overflow(inputs, played)
    if inputs.census_forecast and settings.move_patients and settings.objective == "overflow":
        tables |= daily_order_tables(inputs, inputs.census_forecast)
        notes += tuple(settings_note(settings))
    if plan.bed_values is not None:
        tables["bed_values"] = bed_values_table(inputs, plan.bed_values)
    if settings.stress.paths and settings.move_patients:
        before, after = stress_test(problem, played.patient_moves)
        paths = np.arange(1.0, len(before) + 1)
        tables["stress"] = pd.DataFrame({"path": paths, "overflow_before": before, "overflow_after": after})
        metrics["stress"] = {"paths": len(paths)} | {
            f"{name}_{when}": float(np.quantile(outcomes, share))
            for when, outcomes in (("before", before), ("after", after))
            for name, share in (("low", 0.05), ("median", 0.5), ("high", 0.95))
        }
    if plan.timed_out:
        notes += (
            f"The solve ran into its limit of {settings.solver.time_limit:g} seconds. The plan is valid, but a higher "
            "solver.time_limit may give a better one.",
        )
    return Result(metrics, tables, notes)
