"""Kills real `run` and `backfill` flows and checks what they leave, for the tests and for benchmarks/kills.py."""

import random
import shutil
import signal
import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from support import forked
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.runs import list_runs
from surgeflow.data_lake.verify import verify_lake

FLOWS = {"run": [], "backfill": ["--scenario", "base", "--from", day(7), "--to", day(8)]}
_SCENARIOS = 'scenarios = ["base", "near"]\n[scenario.near]\nrules.max_km = 15'
RUNS_PER_FLOW = 2


@dataclass(frozen=True)
class Kill:
    """`by` is "touch", for the moment before one of the lake's file operations, or "clock", for any moment at all."""

    flow: str
    by: str
    share: float


def seeded_kills(count, seed=0):
    """Both flows and both ways in turn, each spread evenly over the flow's course."""
    rng, sorts = random.Random(seed), [(flow, by) for by in ("touch", "clock") for flow in FLOWS]
    parts = -(-count // len(sorts))
    return [Kill(*sorts[n % len(sorts)], (n // len(sorts) + rng.random()) / parts) for n in range(count)]


class Arena:
    """A lake with one flow's runs in it, and a case whose data has changed since. Each kill gets a copy."""

    def __init__(self, folder, server):
        self.folder, self.server = Path(folder), server
        self.case, self.lake = write_case(self.folder / "ward", days=9, toml=_SCENARIOS), Lake(self.folder / "lake")
        self._courses = {}
        self._start("run").ends_with(0)
        self._earlier = list_runs(self.lake)
        shutil.copytree(self.lake.root, self.folder / "before")
        write_case(self.case, days=9, growth=3, toml=_SCENARIOS)

    def survives(self, kill):
        """Gives the number of runs that the killed flow had stored. Raises AssertionError if anything was lost."""
        share = kill.share
        while not self._killed(kill.flow, kill.by, share):
            share *= 0.9  # This time the flow was quicker, and had finished.
        assert verify_lake(self.lake)[1] == []
        left = list_runs(self.lake)
        assert all(run in left for run in self._earlier)
        assert all(len(run.tables()["occupancy"]) for run in [*left, find_run(self.lake, "latest")])

        following = self._start(kill.flow).ends_with(0)
        stored = len(left) - len(self._earlier)
        assert following.stdout.count("unchanged") == stored
        assert verify_lake(self.lake) == (len(self._earlier) + RUNS_PER_FLOW, [])
        assert all(run in list_runs(self.lake) for run in left)
        assert (find_run(self.lake, "latest") in self._earlier) == (kill.flow == "backfill")
        assert list((self.lake.root / ".staging").iterdir()) == []
        return stored

    def _killed(self, flow, by, share):
        touches, seconds = self._course(flow)
        self._reset()
        if by == "touch":
            command = self._start(flow, partial(forked.kill_at_touch, self.lake.root, int(share * touches)))
        else:
            command = self._start(flow)
            command.process.join(share * seconds)
            command.process.kill()
        code = command.wait()
        assert code in (0, -signal.SIGKILL), command.stderr
        return code != 0

    def _course(self, flow):
        """How often the flow touches the lake when it is left alone, and how long it takes."""
        if flow not in self._courses:
            self._reset()
            started = time.monotonic()
            done = self._start(flow, partial(_count_touches, self.lake.root)).ends_with(0)
            self._courses[flow] = int(done.stderr.split()[-1]), time.monotonic() - started
        return self._courses[flow]

    def _reset(self):
        shutil.rmtree(self.lake.root)
        shutil.copytree(self.folder / "before", self.lake.root)

    def _start(self, flow, first=None):
        return forked.Command(flow, self.case, *FLOWS[flow], "--lake", self.lake.root, server=self.server, first=first)


def _count_touches(root):
    from surgeflow.flows.cli import closing

    touches = forked.kill_at_touch(root, None)
    closing.print_links = lambda *links: print(next(touches), file=sys.stderr)
