"""Races our methods against general solvers on the same problems, in CPU seconds. It takes about 5 minutes."""

import time
from collections.abc import Iterator
from pathlib import Path

from common import assembled, mirror_folder, publish, table
from literal import Literal
from national import national_problems
from ortools.linear_solver.python.model_builder_helper import ModelSolverHelper, SolveStatus
from regions import tight_region
from speed import NATIONAL, settings_of

from surgeflow.models.optimise.arcs import arcs_on
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.program.engines import or_tools_model
from surgeflow.models.optimise.relaxation import formulate
from surgeflow.models.optimise.solve import solve
from surgeflow.models.problem import Problem

# In real seconds, for each attempt of a general solver.
CUT_OFF = 60
ICU_STAY = {"stay.shape": 1.58, "stay.scale": 13.32}
# PDLP has arrived once its objective is this close to the bound that our method proved.
CLOSE_ENOUGH, PDLP_TOLERANCES = 0.005, (1e-2, 1e-3, 1e-4)


def row(name: str, ours: float, rival: str, theirs: float, finished: bool) -> list[str]:
    over = "" if finished else "over "
    return [name, f"{ours:.1f}", rival, f"{over}{theirs:.1f}", f"{over}{theirs / ours:.0f}"]


def against_the_literal_model(name: str, problem: Problem) -> list[str]:
    """The second engine gets only as long as the first took."""
    started = time.process_time()
    objective = solve(problem).objective
    ours, limit, attempts = time.process_time() - started, CUT_OFF, []
    for engine in ("glop", "highs"):
        started = time.process_time()
        answer = Literal(problem).solve(engine, limit)
        attempts.append((answer.objective is None, time.process_time() - started))
        if answer.objective is not None:
            assert abs(objective - answer.objective) <= problem.settings.solver.gap * objective
            limit = answer.seconds
    stopped, theirs = min(attempts)
    return row(name, ours, "The literal model", theirs, not stopped)


def against_pdlp(name: str, problem: Problem) -> list[str]:
    """Only PDLP's last attempt counts, and neither the building of its model nor the rules that its plan breaks."""
    instance, started = Instance.of(problem), time.process_time()
    bound = gradient_method.relax(instance, Clock.started(3600)).bound
    ours = time.process_time() - started
    model = or_tools_model(
        formulate(instance, arcs_on(instance, instance.routes()) if instance.needs_routes else None).program
    )
    for tolerance in PDLP_TOLERANCES:
        solver, started = ModelSolverHelper("pdlp"), time.process_time()
        criteria = f"simple_optimality_criteria {{ eps_optimal_relative: {tolerance} }}"
        solver.set_solver_specific_parameters(f"num_threads: 1 termination_criteria {{ {criteria} }}")
        solver.set_time_limit_in_seconds(CUT_OFF)
        solver.solve(model)
        theirs, stopped = time.process_time() - started, solver.status() != SolveStatus.OPTIMAL
        arrived = not stopped and abs(solver.objective_value() - bound) <= CLOSE_ENOUGH * bound
        if arrived or stopped:
            break
    return row(name, ours, "PDLP", theirs, arrived)


def races(mirror: Path) -> Iterator[list[str]]:
    national = settings_of("base", NATIONAL | {"whole_patients": False})
    yield against_pdlp("Tight, 75 hospitals, `operational`", tight_region(settings_of("operational"), 75, 0))
    yield against_pdlp("A tenth of the national surge", national_problems(mirror, national, parts=10)[5])
    yield against_pdlp("The national surge", national_problems(mirror, national)[0])
    for name, file, scenario, stay in (
        ("New Jersey", "new-jersey.csv", "base", {}),
        ("Texas", "texas-icu.csv", "operational", ICU_STAY),
    ):
        overrides = stay | {"admissions.source": "reported", "whole_patients": False}
        problem = assembled(mirror, str(mirror.parent / "reference" / file), scenario, overrides).problem
        yield against_the_literal_model(f"{name}, `{scenario}`, fractional", problem)


if __name__ == "__main__":
    header = ["Problem", "Our seconds", "Against", "Its seconds", "Times as long"]
    publish("../benchmarks/speed.md", "methods", table(header, list(races(mirror_folder()))))
