"""Fills a lake quickly, for tests of what happens to stored runs."""

from surgeflow.data_lake.case_lock import one_at_a_time
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks import steps
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.store import saving
from surgeflow.tasks.store.issuing import with_purpose
from surgeflow.tasks.store.promotion import promote

_FILE_EVENTS = ("open", "os.rename", "os.mkdir", "os.remove", "fcntl.flock")


def plan(case, root, overrides=None, scenario="base", as_of=None, what_if=False, use=False):
    """Puts a plan in the lake without Prefect. What is reused and what becomes the latest is the product's choice."""
    lake = Lake(root)
    [job] = with_purpose(lake, resolve_jobs([case], [scenario], overrides or {}, as_of), what_if, use)
    with one_at_a_time(lake, [job.case.name]):
        prepared = steps.prepare(job, steps.fetch(job, lake, None), lake)
        stored = saving.stored_already(lake, prepared, "plan") or _solved(lake, prepared)
        promote(lake, job, "plan", [stored.run])
    return stored


def _solved(lake, prepared):
    inputs = steps.estimate(prepared)
    return saving.store_result(lake, prepared, "plan", solve_inputs(inputs), inputs.tables)


def quick_report(view):
    return f"<html>{view.run_id}</html>"
