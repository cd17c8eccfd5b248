"""Two questions that take many solves: what each transfer budget buys, and what one more bed is worth."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.models.optimise.solve import relaxed_optimum
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.plan.solving import audited_plan
from surgeflow.tasks.result import Result

BUDGET_STEPS = 8
_POINT = ("patients_transferred", "overflow_after", "overflow_reduction", "gap", "status")


def sweep_budgets(inputs: Inputs, unlimited: Result) -> list[float]:
    settings = inputs.problem.settings
    if not settings.move_patients:
        raise InputError("A sweep varies how many patients are moved, but this scenario moves none.")
    steps = np.linspace(0, unlimited.metrics["patients_transferred"], BUDGET_STEPS + 1)[:-1].round().tolist()
    return sorted(set(steps if settings.sweep.budgets is None else settings.sweep.budgets))


def sweep_point(inputs: Inputs, budget: float) -> dict[str, Any]:
    metrics = audited_plan(inputs.with_total_cap(budget).problem)[2]
    return {"budget": budget, "timed_out": metrics["timed_out"], **{name: metrics[name] for name in _POINT}}


def beds_to_check(inputs: Inputs, unlimited: Result) -> list[tuple[str, str]]:
    if (values := unlimited.tables.get("bed_values")) is None:
        return []
    best = values[values["value"] > 0].head(inputs.problem.settings.sweep.checked_beds)
    return list(zip(best["hospital"], best["bed_type"], strict=True))


def unchanged_optimum(inputs: Inputs) -> float:
    """The relaxed optimum with no bed added, which every bed's check starts from."""
    return relaxed_optimum(inputs.problem)


def check_bed(inputs: Inputs, hospital: str, bed_type: str, unchanged: float | None = None) -> dict[str, Any]:
    """The fall in the relaxed optimum that the duals speak of, once the bed is really added. NaN if time runs out."""
    problem, unchanged = inputs.problem, unchanged_optimum(inputs) if unchanged is None else unchanged
    capacity = problem.capacity.copy()
    capacity[problem.care.bed_types.index(bed_type), inputs.hospitals == hospital] += 1
    saved = unchanged - relaxed_optimum(replace(problem, capacity=capacity))
    return {"hospital": hospital, "bed_type": bed_type, "checked_value": round(saved, 3)}


def sweep_result(unlimited: Result, points: list[dict[str, Any]], checked_beds: list[dict[str, Any]]) -> Result:
    """The unlimited plan is the curve's last point."""
    last = {"budget": unlimited.metrics["patients_transferred"], **{name: unlimited.metrics[name] for name in _POINT}}
    curve = pd.DataFrame([*points, last], columns=list(last))
    curve = curve.drop_duplicates("budget").sort_values("budget", ignore_index=True)
    tables = unlimited.tables | {"sweep": curve.astype({"overflow_reduction": float})}
    if checked_beds:
        estimates = tables["bed_values"].drop(columns="checked_value")
        tables["bed_values"] = estimates.merge(pd.DataFrame(checked_beds), how="left")
    timed_out = (
        unlimited.metrics["timed_out"]
        or any(point["timed_out"] for point in points)
        or any(np.isnan(bed["checked_value"]) for bed in checked_beds)
    )
    return replace(unlimited, metrics=unlimited.metrics | {"timed_out": timed_out}, tables=tables)
