"""When a case's refresh was due, and how its last one went."""

import datetime
import logging
from zoneinfo import ZoneInfo

from croniter import CroniterBadDateError, croniter
from pydantic import AwareDatetime, BaseModel

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, read_sealed, seal
from surgeflow.data_lake.names import safe_name
from surgeflow.tasks.store.alert_conditions import Findings

log = logging.getLogger(__name__)


class LastRefresh(BaseModel):
    """`finished` is that of the last refresh which came to its end, even if its scenarios failed."""

    case: str
    reference: str | None = None
    finished: AwareDatetime | None = None
    failures: dict[str, str] = {}  # by scenario
    stale: str = ""
    undelivered: list[str] = []


def last_refresh(lake: Lake, case: str) -> LastRefresh:
    file = lake.root / _record(case)
    try:
        return LastRefresh.model_validate(read_sealed(file)) if file.exists() else LastRefresh(case=case)
    except DamageError as error:
        log.warning("%s The case's next refresh rewrites it.", error)
        return LastRefresh(case=case)


def record_refresh(
    lake: Lake,
    case: Case,
    reference: str | None,
    found: Findings,
    undelivered: list[str],
    finished: datetime.datetime | None,
) -> None:
    """What this refresh did not get to try stands as it was, so long as the case still plans it."""
    last = last_refresh(lake, case.name)
    untried = {scenario: reason for scenario, reason in last.failures.items() if scenario in case.scenarios}
    refresh = LastRefresh(
        case=case.name,
        reference=reference,
        finished=finished or last.finished,
        failures={scenario: reason for scenario, reason in (untried | found.failures).items() if reason is not None},
        stale=last.stale if found.stale is None else found.stale,
        undelivered=undelivered,
    )
    lake.write_file(_record(case.name), seal(refresh.model_dump(mode="json")))


def refreshed_cases(lake: Lake) -> list[str]:
    cases = []
    for file in sorted(lake.root.glob("refreshes/*.json")):
        try:
            cases.append(read_sealed(file)["case"])
        except DamageError as error:
            log.warning("%s The case's next refresh rewrites it.", error)
    return cases


def last_due(case: Case, by: datetime.datetime) -> datetime.datetime | None:
    """The schedule's newest time before `by`. Like Prefect, it counts by the clock on the wall."""
    if case.schedule is None:
        return None
    cron, zone = case.schedule.cron, ZoneInfo(case.schedule.timezone)
    try:
        times = croniter(cron, by.astimezone(zone).replace(tzinfo=None))
        # A time that the clocks skip falls an hour later, which may still lie ahead.
        while (due := times.get_prev(datetime.datetime).replace(tzinfo=zone)).timestamp() > by.timestamp():
            pass
    except CroniterBadDateError:
        raise InputError(
            f'Case {case.name}: schedule.cron = "{cron}" names a day that never comes. Check its day and month.'
        ) from None
    except ValueError:
        raise not_a_cron_line(case.name, cron) from None
    return due


def not_a_cron_line(case: str, cron: str) -> InputError:
    return InputError(
        f'Case {case}: schedule.cron = "{cron}" is not a cron line. '
        'Write minute, hour, day, month and weekday, such as "30 6 * * *".'
    )


def _record(case: str) -> str:
    return f"refreshes/{safe_name(case)}.json"
