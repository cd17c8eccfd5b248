"""Writers of a lake that run in processes of their own, to be killed or starved of space."""

import itertools
import multiprocessing
import os
import resource
import signal
import sys

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import mark_latest
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.steps import Steps
from surgeflow.tasks.store import saving

_FILE_EVENTS = ("open", "os.rename", "os.mkdir", "os.remove", "fcntl.flock")


def plan(case, root, overrides=None, scenario="base", as_of=None):
    """What the flow does for one scenario, without Prefect."""
    lake = Lake(root)
    [job] = resolve_jobs([case], [scenario], overrides or {}, as_of)
    with saving.one_at_a_time(lake, [job]):
        steps = Steps(lake, None)
        stored = saving.store_plan(lake, steps, steps.prepare(job))
        if saving.is_current(lake, steps, job):
            mark_latest(lake, [stored.run])
    return stored


def quick_report(view):
    return f"<html>{view.run_id}</html>"


def start(writer, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["surgeflow.tasks.store.saving"])
    process = context.Process(target=_without_charts, args=(writer, *arguments))
    process.start()
    return process


def exit_code(process):
    process.join()
    return process.exitcode


def _without_charts(writer, *arguments):
    saving.render_report = quick_report
    writer(*arguments)


def plan_until_killed(case, root, point, count_file):
    """Is killed at its `point`th touch of the lake or sync of a file. If it lives, it tells how many there were."""
    touches, sync = itertools.count(), os.fsync

    def touch():
        if next(touches) == point:
            os.kill(os.getpid(), signal.SIGKILL)

    def watch(event, arguments):
        if event in _FILE_EVENTS and str(arguments[0]).startswith(str(root)):
            touch()

    os.fsync = lambda descriptor: (touch(), sync(descriptor))
    sys.addaudithook(watch)
    plan(case, root)
    count_file.write_text(str(next(touches)))


def plan_with_room_for(case, root, size):
    """The system refuses to make any file longer than `size`, part-way through the write."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        plan(case, root)
    except SurgeflowError as error:
        os._exit(3 if "Could not write" in str(error) else 4)
