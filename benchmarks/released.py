"""Runs a solve or a command in a process of its own, on this code or on the released commit, and takes its CPU time.

The released code comes from git. As a script, this file is the process that solves, so it uses only what both have.
"""

import json
import os
import pickle
import resource
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.models.audit import audit
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network
from surgeflow.models.optimise.solve import solve
from surgeflow.models.problem import Problem, relative_gap

FIRST_RELEASE, SECOND_RELEASE = "4e0ee09", "b40b696"
# On a busy machine the default limit, which is in real time, would cut some solves short.
NO_HURRY = {"solver.time_limit": 3600}
LATER_INPUTS = "doubtful", "silent", "hospital_rules", "reported_census", "stocks", "tiers"
SCRATCH = TemporaryDirectory()


class Timed(NamedTuple):
    seconds: float
    gap: float
    cost: float = float("nan")


def timed_solve(
    problem: Problem, scenario: str, overrides: dict[str, Any], released: bool, commit: str = FIRST_RELEASE
) -> Timed:
    """Solves the problem under a scenario. Against the first release, it has only its beds, admissions and routes."""
    arrays = problem.network.positions, problem.network.listed, problem.capacity, problem.admissions, problem.initial
    later = {} if commit == FIRST_RELEASE else {name: getattr(problem, name) for name in LATER_INPUTS}
    printed = _python([__file__], released, pickle.dumps((scenario, overrides | NO_HURRY, arrays, later)), commit)
    return Timed(*json.loads(printed))


def timed_command(arguments: list[str], released: bool, commit: str = FIRST_RELEASE) -> tuple[float, bytes]:
    """The CPU seconds of a whole `surgeflow` command, and what it printed. It runs in a scratch folder."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = _python(["-c", "from surgeflow.flows.cli import main; main()", *arguments], released, commit=commit)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def _python(arguments: list[str], released: bool, given: bytes = b"", commit: str = FIRST_RELEASE) -> bytes:
    folder, environment = Path(SCRATCH.name, "released" if released else "present"), os.environ.copy()
    folder.mkdir(exist_ok=True)
    if released:
        environment["PYTHONPATH"] = str(_released_source(commit))
    done = subprocess.run([sys.executable, *arguments], input=given, capture_output=True, cwd=folder, env=environment)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return done.stdout


@cache
def _released_source(commit: str) -> Path:
    """A folder that holds the released `surgeflow` package."""
    source, archive = Path(SCRATCH.name, commit), Path(SCRATCH.name, "released.tar")
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=Path(__file__).parents[1], check=True)
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(source / "surgeflow")
    (source / "surgeflow/flows/package/__init__.py").rename(source / "surgeflow/__init__.py")
    return source


def _solve_from_input() -> Timed:
    scenario, overrides, (positions, routes, *arrays), later = pickle.load(sys.stdin.buffer)
    settings = resolve_settings(Case(name="benchmark"), scenario, overrides)
    care = CarePaths.declared(settings.care, settings.stay)
    problem = Problem(settings, care, Network(positions, routes), *arrays, **later)
    started = time.process_time()
    plan = solve(problem)
    seconds = time.process_time() - started
    cost = audit(problem, plan)[1]
    return Timed(seconds, relative_gap(cost, plan.bound), cost)


if __name__ == "__main__":
    print(json.dumps(_solve_from_input()))
