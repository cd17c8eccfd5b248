"""A backtest from the sources to the lake, for `surgeflow backtest`, which runs without Prefect."""

import logging
from collections.abc import Callable
from dataclasses import replace

from surgeflow.data_lake.case_lock import one_at_a_time
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan.backtesting import backtest
from surgeflow.tasks.steps import check, fetch
from surgeflow.tasks.store.promotion import promote
from surgeflow.tasks.store.saving import Stored, store_result, stored_already

log = logging.getLogger(__name__)


def store_backtest(
    lake: Lake, job: Job, mirror: str | None, force: bool, progress: Callable[[int, int], None]
) -> Stored:
    job = replace(job, as_of=None)
    with one_at_a_time(lake, [job.case.name]):
        log.info("Fetch %s", job.case.name)
        checked = check(job, fetch(job, lake, mirror))
        stored = None if force else stored_already(lake, checked, "backtest")
        if stored is None:
            log.info("Backtest %s", job.label)
            stored = store_result(lake, checked, "backtest", backtest(checked.dataset, job.settings, progress), {})
        promote(lake, job, "backtest", [stored.run])
    return stored
