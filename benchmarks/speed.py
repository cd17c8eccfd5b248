"""Times our solves beside the literal model's, in one run and on the same inputs. It takes about 25 minutes.

Each solve has a process of its own, so that its peak memory is its own. Times include building the model, and ours
also routing and rounding.
"""

import resource
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from common import assembled, mirror_folder, publish, table
from national import national_problems

from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.models.problem import Problem
from surgeflow.tasks.plan.solving import audited_plan

CUT_OFF, NATIONAL_CUT_OFF = 600, 300
ICU_STAY = {"stay.shape": 1.58, "stay.scale": 13.32}
SCENARIOS = "base operational robust robust-operational balance balance-operational care-paths care-paths-operational"
SCENARIOS += " nurses nurses-operational combined"
EITHER_OR = {"costs.setup": 20, "rules.min_transfer": 5, "rules.switch_days": 3}


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    objective: float | None
    metrics: dict[str, Any]


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _ours(problem: Problem) -> Measured:
    metrics = audited_plan(problem)[2]
    return Measured(metrics["solve_seconds"], _peak_megabytes(), metrics["objective"], metrics)


def _literal(problem: Problem, engine: str, seconds: float, totals: bool = False) -> Measured:
    from literal import Literal

    answer = Literal(problem, totals).solve(engine, seconds)
    return Measured(min(answer.seconds, seconds), _peak_megabytes(), answer.objective, {"engine": engine.upper()})


def apart(*jobs: Callable[[], Measured]) -> list[Measured]:
    with ProcessPoolExecutor(len(jobs), get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(job) for job in jobs]]


def ours(problem: Problem) -> Measured:
    return apart(partial(_ours, problem))[0]


def faster_literal(problem: Problem, side_by_side: bool) -> Measured:
    """The second engine gets only as long as the first took. Two that will both run out may as well run at once."""
    if side_by_side:
        attempts = apart(*(partial(_literal, problem, engine, CUT_OFF) for engine in ("highs", "glop")))
    else:
        attempts = apart(partial(_literal, problem, "highs", CUT_OFF))
        attempts += apart(partial(_literal, problem, "glop", attempts[0].seconds))
    return min(attempts, key=lambda attempt: (attempt.objective is None, attempt.seconds))


def row(name: str, measured: Measured, remark: str = "") -> list[str]:
    figures = [f"{measured.seconds:.2f}", f"{measured.megabytes:,.0f}", f"{measured.objective:,.2f}"]
    print(cells := [name, *figures, f"{measured.metrics['gap']:.2%}", remark], flush=True)
    return cells


def against(measured: Measured, other: Measured, form: str) -> str:
    ratio, engine = other.seconds / measured.seconds, other.metrics["engine"].replace("HIGHS", "HiGHS")
    if other.objective is None:
        stopped = f"{other.seconds:.0f} s ({other.megabytes:,.0f} MB)"
        return f"**over {ratio:.0f} times faster**: {form} had no answer in {stopped}"
    found = f"{other.objective:,.2f} in {other.seconds:.1f} s ({engine}, {other.megabytes:,.0f} MB)"
    return f"**{ratio:.0f} times faster**: {form} gave {found}"


def reference_rows(mirror: Path) -> list[list[str]]:
    rows = []
    for name, file, scenario, stay in (
        ("New Jersey", "new-jersey.csv", "base", {}),
        ("Texas", "texas-icu.csv", "operational", ICU_STAY),
        ("New Jersey", "new-jersey.csv", "operational", {}),
    ):
        case, overrides = str(mirror.parent / "reference" / file), stay | {"admissions.source": "reported"}
        fractional, whole = (
            assembled(mirror, case, scenario, overrides | {"whole_patients": choice}).problem
            for choice in (False, True)
        )
        relaxed, rounded = ours(fractional), ours(whole)
        literal = faster_literal(fractional, side_by_side=(name, scenario) == ("New Jersey", "operational"))
        rows.append(
            row(f"{name} `{scenario}`, frozen, fractional", relaxed, against(relaxed, literal, "the literal model"))
        )
        cost = (rounded.metrics["objective"] - relaxed.metrics["objective"]) / relaxed.metrics["overflow_before"]
        rows.append(row("The same in whole patients", rounded, f"costs {cost:.2%} of the overflow without transfers"))
    return rows


def national_rows(mirror: Path) -> list[list[str]]:
    def problems(whole: bool, parts: int = 1) -> list[Problem]:
        settings = resolve_settings(Case(name="nation"), "base", {"whole_patients": whole, "solver.gap": 0.005})
        return national_problems(mirror, settings, parts)

    [nation] = problems(False)
    relaxed, rounded = ours(nation), ours(problems(True)[0])
    tenth = statistics.mean(ours(part).seconds for part in problems(False, 10))
    [one_solve] = apart(partial(_literal, nation, "glop", NATIONAL_CUT_OFF, totals=True))
    remark = against(relaxed, one_solve, "GLOP on the route-flow form")
    remark += f". It takes {relaxed.seconds / tenth:.1f} times as long as its average tenth"
    cost = (rounded.metrics["objective"] - relaxed.metrics["objective"]) / relaxed.metrics["overflow_before"]
    return [
        row(f"Simulated national `base`, {nation.hospitals:,} hospitals, fractional", relaxed, remark),
        row("The same in whole patients", rounded, f"costs {cost:.2%} of the overflow without transfers"),
    ]


def scenario_rows(mirror: Path) -> list[list[str]]:
    measured = {name: ours(assembled(mirror, "new-jersey", name).problem) for name in SCENARIOS.split()}
    rows = [row(f"`new-jersey` `{name}`", result) for name, result in measured.items()]
    for key, value in EITHER_OR.items():
        ruled = ours(assembled(mirror, "new-jersey", "base", {key: value}).problem)
        kept = ruled.metrics["overflow_reduction"] / measured["base"].metrics["overflow_reduction"]
        rows.append(row(f"`new-jersey` `base`, `{key}={value}`", ruled, f"keeps {kept:.1%} of the overflow reduction"))
    return rows


if __name__ == "__main__":
    folder = mirror_folder()
    scenarios, national = scenario_rows(folder), national_rows(folder)
    header = ["Problem", "Seconds", "Peak MB", "Objective", "Gap", "Compared"]
    publish("speed.md", "solves", table(header, [*reference_rows(folder), *national, *scenarios]))
