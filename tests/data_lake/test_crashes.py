"""Whatever stops a writer, verify is clean, earlier runs are readable, and the next run works."""

import errno
import itertools
import os
import random
import resource
import shutil
import signal

import pytest
from support import forked, writers
from support.small_case import write_case

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake import lake as lakes
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run, mark_latest
from surgeflow.data_lake.raw import store_raw
from surgeflow.data_lake.runs import list_runs
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.fetch.case_files import accept_snapshot
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.steps import solve_job
from surgeflow.tasks.store import saving


@pytest.fixture(scope="module", autouse=True)
def _no_charts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(saving, "render_report", writers.quick_report)
        yield


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashes")
    writers.plan(write_case(folder / "case"), folder / "lake")
    return folder


@pytest.fixture
def fresh(earlier, tmp_path):
    """Gives copies of a lake that holds one run."""
    numbers = itertools.count()
    return lambda: Lake(shutil.copytree(earlier / "lake", tmp_path / f"lake-{next(numbers)}"))


@pytest.fixture(scope="module")
def write(earlier):
    """Makes each kind of write that a refresh with new data makes. The plan is solved just once."""
    [job] = resolve_jobs([write_case(earlier / "case", growth=3)], ["base"], {})
    prepared, result = solve_job(job, earlier / "unused", None)

    def write(lake):
        store_raw(lake, prepared.snapshot.files["census"].content)
        accept_snapshot(lake, prepared.snapshot)
        stored = saving.stored_already(lake, prepared, "plan")
        stored = stored or saving.store_result(lake, prepared, "plan", result, {"fit": result.tables["fit"]})
        mark_latest(lake, [stored.run])
        return stored

    return write


def assert_survived(lake, write):
    runs, damage = verify_lake(lake)
    assert damage == []
    assert all(len(run.table("occupancy")) == 33 for run in list_runs(lake))
    assert find_run(lake, "latest").metrics()["overflow_before"] > 0
    following = write(lake)
    assert following.reused == (runs == 2)
    assert find_run(lake, "latest") == following.run
    assert verify_lake(lake) == (2, [])
    assert list((lake.root / ".staging").iterdir()) == []
    return runs


def test_sigkill_at_twelve_seeded_points(write, fresh, tmp_path):
    def write_until_killed(lake, point):
        touches = forked.kill_at_touch(lake.root, point)
        write(lake)
        (tmp_path / "count").write_text(str(next(touches)))

    assert forked.exit_code(forked.start(write_until_killed, fresh(), None)) == 0
    touches, rng = int((tmp_path / "count").read_text()), random.Random(0)
    # One point in each eleventh of the writing, and the very last.
    points = [rng.randrange(touches * part // 11, touches * (part + 1) // 11) for part in range(11)]
    runs_left = set()
    for point in [*points, touches - 1]:
        lake = fresh()
        assert forked.exit_code(forked.start(write_until_killed, lake, point)) == -signal.SIGKILL
        runs_left.add(assert_survived(lake, write))
    assert runs_left == {1, 2}


@pytest.mark.parametrize("size", [0, 500, 2500])
def test_a_write_that_the_system_cuts_short(write, fresh, size):
    def write_with_little_room(lake):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        try:
            write(lake)
        except SurgeflowError as error:
            os._exit(3 if "Could not write" in str(error) else 4)

    lake = fresh()
    assert forked.exit_code(forked.start(write_with_little_room, lake)) == 3
    assert assert_survived(lake, write) == 1


def test_a_disk_that_fills_at_any_point(write, fresh, monkeypatch):
    def syncs_made(lake, room):
        syncs = itertools.count()

        def sync(descriptor):
            if next(syncs) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync)
            write(lake)
        return next(syncs)

    runs_left = set()
    for room in range(syncs_made(fresh(), 1000) - 1, -1, -3):
        with pytest.raises(SurgeflowError, match=r"No space left on device\. Free some space"):
            syncs_made(lake := fresh(), room)
        runs_left.add(assert_survived(lake, write))
    assert runs_left == {1, 2}


def test_a_rename_that_is_refused_for_a_moment_is_tried_again(write, fresh, monkeypatch):
    def refuse(times):
        def replace(source, target):
            if next(tries) % (times + 1) < times:
                raise PermissionError(errno.EACCES, "Access is denied")
            rename(source, target)

        tries = itertools.count()
        monkeypatch.setattr(os, "replace", replace)

    rename, waits = os.replace, []
    monkeypatch.setattr(lakes.time, "sleep", waits.append)
    refuse(times=1000)
    with pytest.raises(SurgeflowError, match=r"Could not write .*Access is denied"):
        write(lake := fresh())
    assert 5 < sum(waits) < 15
    refuse(times=4)
    assert assert_survived(lake, write) == 1


def test_writers_at_once_on_a_new_lake_solve_each_thing_once(tmp_path):
    north, twin, root = write_case(tmp_path / "north"), write_case(tmp_path / "twin"), tmp_path / "lake"
    work = [(north, {}), (north, {}), (twin, {}), (north, {"rules.max_total": 3})]
    processes = [forked.start(writers.plan, case, root, overrides) for case, overrides in work]
    assert [forked.exit_code(process) for process in processes] == [0] * 4
    assert verify_lake(Lake(root)) == (3, [])
