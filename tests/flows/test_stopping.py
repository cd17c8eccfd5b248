"""Ctrl-C and the UI's Cancel, while OR-Tools is deep in a solve that would take many minutes."""

import signal
import sys

import numpy as np
import pytest
from support import forked, writers
from support.prefect_server import eventually
from support.small_case import write_case

from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.verify import verify_lake
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.program import engines
from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.tasks.plan import solving

# Far less than the solve would take. How quickly a command really stops is measured in benchmarks/stopping.py.
PATIENCE_SECONDS = 30


def solve_for_ever():
    """Gives our own engine a market-split problem, which branch and bound cannot finish, in place of each solve."""

    def solve(problem):
        program, weights = Program(), np.random.default_rng(0).integers(100, size=(8, 70))
        halves = weights.sum(axis=1) // 2
        program.add(program.rows((8,), halves, halves)[:, None], program.binaries((70,)), weights)
        engines.THOROUGH_NODES = 10**12
        print("In the solver", file=sys.stderr, flush=True)
        engines.branch_and_bound(program, Clock.started(600), gap=0, thorough=True, hint={})

    solving.solve = solve


@pytest.fixture
def in_a_solve(launch, lake, tmp_path):
    """Starts a command beside an earlier plan, and afterwards checks that the lake is as it was."""
    case = write_case(tmp_path / "ward")
    earlier = writers.plan(case, lake.root).run

    def start(name):
        command = launch(name, case, "--scenario", "operational", first=solve_for_ever)
        eventually(lambda: "In the solver" in command.stderr or command.process.exitcode is not None)
        return command

    yield start
    assert verify_lake(lake) == (1, [])
    assert find_run(lake, "latest") == earlier == writers.plan(case, lake.root).run


@pytest.mark.parametrize(
    ("name", "number"),
    [("solve", signal.SIGINT), ("backtest", signal.SIGINT), ("run", signal.SIGTERM)],
)
def test_a_signal_stops_a_solve(server, in_a_solve, name, number):
    command = in_a_solve(name)
    command.signal(number)
    assert forked.exit_code(command.process, PATIENCE_SECONDS) == 128 + number
    assert "Error: Interrupted." in command.stderr
    if name == "run":
        eventually(lambda: server.last_flow_run()["state_type"] == "CANCELLED", PATIENCE_SECONDS)


def test_cancel_in_the_ui_stops_a_solve(server, in_a_solve):
    command = in_a_solve("run")
    server.post(f"/flow_runs/{server.last_flow_run()['id']}/set_state", state={"type": "CANCELLING"})
    assert forked.exit_code(command.process, PATIENCE_SECONDS) == 1
    assert "Error: The run was cancelled." in command.stderr
    eventually(lambda: server.last_flow_run()["state_type"] == "CANCELLED", PATIENCE_SECONDS)
