"""Raises an alert for each call that has waited too long for a bed."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings.operating import Alerts
from surgeflow.data_lake.desk_log import DeskLog
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, read_sealed, seal
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.orders_in_use import read_issues
from surgeflow.tasks.desk.answer_words import patients_of
from surgeflow.tasks.desk.calls import Record
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.report.words.wording import counted
from surgeflow.tasks.store.alert_conditions import Alert

WATCH_SECONDS = 30
_MOST_NAMED = 20

Listener = Callable[[str, Alert, str], object]

log = logging.getLogger(__name__)


def alert_on_waiting(
    lake: Lake, case: str, link: str, alerts: Alerts | None = None, emit: Listener | None = None
) -> None:
    """Tells of each call once, whichever process sees it first. Without `alerts`, they are the case file's."""
    if not DeskLog(lake, case).exists() or not (overdue := Desk(lake, case).overdue_calls()):
        return
    listeners: dict[str, Listener] = {"events": emit} if emit else {}
    if (alerts := alerts or _alerts_of(lake, case)).notify:
        from surgeflow.flows.publish.notifying import notify

        listeners["recipient"] = lambda *message: notify(alerts, *message)
    with lake.lock(f"alerts-{safe_name(case)}"):
        for listener, deliver in listeners.items():
            record, told = f"alerts/{safe_name(case)}/{listener}-waiting.json", []
            with suppress(DamageError):
                told = read_sealed(lake.root / record)["calls"]
            if new := [call for call in overdue if call["id"] not in told]:
                deliver(case, _alert(case, new), link)
                lake.write_file(record, seal({"calls": [call["id"] for call in overdue]}))


@contextmanager
def watching_queues(
    lake: Lake, cases: Sequence[str], link: str, alerts: dict[str, Alerts] | None = None, emit: Listener | None = None
) -> Iterator[None]:
    """A call grows overdue while nothing happens, so a server has to look."""
    stopped, failures = threading.Event(), dict[str, str]()

    def watch() -> None:
        while True:
            for case in cases:
                try:
                    alert_on_waiting(lake, case, link, (alerts or {}).get(case), emit)
                    failures.pop(case, None)
                except Exception as error:
                    if failures.get(case) != str(error):
                        log.warning("No alert could be sent for the calls that wait in %s: %s", case, error)
                    failures[case] = str(error)
            if stopped.wait(WATCH_SECONDS):
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def _alerts_of(lake: Lake, case: str) -> Alerts:
    """A run's manifest keeps no secret, so the recipient has to come from the case file."""
    reference = read_issues(lake, case).reference
    return resolve_settings(load_case(reference)).alerts if reference else Alerts()


def _alert(case: str, calls: list[Record]) -> Alert:
    lines = [
        f"Call {call['id']}{' (urgent)' * call['urgent']}: {patients_of(call)} at {call['from']}, "
        f"for {counted(call['waited_minutes'], 'minute')}."
        for call in calls[:_MOST_NAMED]
    ]
    rest = [f"The other {len(calls) - _MOST_NAMED:,} are in the queue."] * (len(calls) > _MOST_NAMED)
    subject = f"{counted(len(calls), 'call has', 'calls have')} waited too long for a bed in {case}"
    return Alert("surgeflow.call.waiting", subject, "\n".join(lines + rest))
