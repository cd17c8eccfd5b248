"""Whether a case is being kept up to date, judged from the lake alone, so that it works when all else is down."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field

from surgeflow.config.case import Case
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.times import local
from surgeflow.data_lake.desk_log import DeskLog
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.orders_in_use import orders_in_use
from surgeflow.data_lake.verify import own_damage
from surgeflow.tasks.upkeep.refreshes import LastRefresh, last_due, last_refresh, refreshed_cases


@dataclass(frozen=True)
class Patience:
    """How long a refresh may take after it is due, and how many days the orders may lag."""

    grace: datetime.timedelta
    days_behind: int


@dataclass
class Status:
    case: str
    refreshed: datetime.datetime | None = None
    orders_for: datetime.date | None = None
    problems: list[str] = field(default_factory=list)


def known_cases(lake: Lake) -> list[str]:
    return sorted({*refreshed_cases(lake), *(run.manifest.case for run in latest_runs(lake, kind="plan"))})


def case_status(lake: Lake, reference: str, now: datetime.datetime, patience: Patience) -> Status:
    """`reference` is the name of a case in the lake, or a case as `surgeflow run` takes it."""
    case = None if reference in known_cases(lake) else load_case(reference)
    status = Status(case.name if case else reference)
    last = last_refresh(lake, status.case)
    # An earlier release kept no record of its refreshes.
    planned = (run.manifest.created for run in latest_runs(lake, status.case, "plan"))
    status.refreshed = last.finished or max(planned, default=None)
    due = None
    try:
        if case := case or (load_case(last.reference) if last.reference else None):
            due = last_due(case, now - patience.grace)
    except SurgeflowError as error:
        status.problems.append(f"Its case file cannot be used: {error}")
    status.problems += _refresh_problems(last, status.refreshed, due)
    try:
        status.problems += _orders_problems(lake, status, case, now, due, patience)
    except SurgeflowError as error:
        status.problems.append(f"Its orders cannot be read: {error}")
    try:
        with DeskLog(lake, status.case).reading():
            pass
    except SurgeflowError as error:
        status.problems.append(f"Its desk's log cannot be read: {error}")
    return status


def _refresh_problems(
    last: LastRefresh, refreshed: datetime.datetime | None, due: datetime.datetime | None
) -> Iterator[str]:
    if refreshed is None:
        yield "It has never been refreshed in this lake."
    elif due and refreshed < due:
        yield (
            f"The refresh that was due at {due:%Y-%m-%d %H:%M %Z} is overdue. The last one ended at "
            f"{refreshed.astimezone(due.tzinfo):%Y-%m-%d %H:%M}. Is `surgeflow serve` running?"
        )
    for reason in dict.fromkeys(last.failures.values()):
        scenarios = ", ".join(scenario for scenario, own in last.failures.items() if own == reason)
        yield f"The refresh is failing{f' for {scenarios}' if scenarios else ''}: {reason}"
    if last.stale:
        yield f"The data is stale: {last.stale}"
    yield from last.undelivered


def _orders_problems(
    lake: Lake,
    status: Status,
    case: Case | None,
    now: datetime.datetime,
    due: datetime.datetime | None,
    patience: Patience,
) -> Iterator[str]:
    if (orders := orders_in_use(lake, status.case, now)) is None:
        return
    status.orders_for = orders.issued.day
    if damage := own_damage(orders.lead):
        raise damage
    # Until the day's first refresh has had its time, yesterday's orders are as they should be.
    expected = local(due, case.zone).date() if case and due else orders.day
    if (expected - orders.issued.day).days > patience.days_behind:
        yield f"The orders in use are stale: they were made for {orders.issued.day}, and today is {orders.day}."
