"""Whatever stops a writer, verify is clean, earlier runs are readable, and the next run works."""

import errno
import itertools
import os
import random
import shutil
import signal

import pytest
from support import writers
from support.small_case import write_case

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.runs import list_runs
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.store import saving


@pytest.fixture(autouse=True)
def _no_charts(monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)


@pytest.fixture
def fresh(tmp_path):
    """Gives copies of a lake that holds one run, while the case's data has since changed."""
    writers.plan(write_case(tmp_path / "case"), tmp_path / "first")
    numbers = itertools.count()
    return lambda: shutil.copytree(tmp_path / "first", tmp_path / f"lake-{next(numbers)}")


@pytest.fixture
def case(tmp_path, fresh):
    return write_case(tmp_path / "case", growth=3)


def assert_survived(case, root):
    lake = Lake(root)
    runs, damage = verify_lake(lake)
    assert damage == []
    assert all(len(run.tables()["occupancy"]) == 33 for run in list_runs(lake))
    assert find_run(lake, "latest").metrics()["overflow_before"] > 0
    following = writers.plan(case, root)
    assert following.reused == (runs == 2)
    assert find_run(lake, "latest") == following.run
    assert verify_lake(lake) == (2, [])
    assert list((root / ".staging").iterdir()) == []
    return runs


def test_sigkill_at_twenty_seeded_points(case, fresh, tmp_path):
    count = tmp_path / "count"
    assert writers.exit_code(writers.start(writers.plan_until_killed, case, fresh(), None, count)) == 0
    touches = int(count.read_text())
    # One point in each twentieth of the writing, and the very last.
    rng = random.Random(0)
    points = [rng.randrange(touches * part // 20, touches * (part + 1) // 20) for part in range(20)]
    runs_left = set()
    for point in [*points, touches - 1]:
        root = fresh()
        assert writers.exit_code(writers.start(writers.plan_until_killed, case, root, point, count)) == -signal.SIGKILL
        runs_left.add(assert_survived(case, root))
    assert runs_left == {1, 2}


@pytest.mark.parametrize("size", [0, 500, 2500, 4500])
def test_a_write_that_the_system_cuts_short(case, fresh, size):
    root = fresh()
    assert writers.exit_code(writers.start(writers.plan_with_room_for, case, root, size)) == 3
    assert assert_survived(case, root) == 1


def test_a_disk_that_fills_at_any_point(case, fresh, monkeypatch):
    def syncs_made(root, room):
        syncs = itertools.count()

        def sync(descriptor):
            if next(syncs) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync)
            writers.plan(case, root)
        return next(syncs)

    runs_left = set()
    for room in range(syncs_made(fresh(), 1000) - 1, -1, -3):
        root = fresh()
        with pytest.raises(SurgeflowError, match=r"No space left on device\. Free some space"):
            syncs_made(root, room)
        runs_left.add(assert_survived(case, root))
    assert runs_left == {1, 2}


def test_writers_at_once_on_a_new_lake_solve_each_thing_once(tmp_path):
    north, twin, root = write_case(tmp_path / "north"), write_case(tmp_path / "twin"), tmp_path / "lake"
    work = [(north, {}), (north, {}), (twin, {}), (north, {"rules.max_total": 3}), (twin, {})]
    processes = [writers.start(writers.plan, case, root, overrides) for case, overrides in work]
    assert [writers.exit_code(process) for process in processes] == [0] * 5
    assert verify_lake(Lake(root)) == (3, [])
    assert writers.plan(north, root).reused
