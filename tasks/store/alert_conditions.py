"""The conditions of a case that people are told about, and the alerts that a change in them calls for."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from surgeflow.config.text import some_names
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, read_sealed, seal
from surgeflow.data_lake.names import safe_name

# Stands for all scenarios where a refresh ended before any of them had its turn.
WHOLE_REFRESH = ""
_MOST_NAMED = 20

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Findings:
    """What one refresh found. None means that it did not get far enough to tell.

    failures: for each scenario that was tried, why it failed, or None.
    stale: why the data is out of date, or "" if it is not.
    over_capacity: each place that is expected to go over, with a phrase that says when.
    notices: each surge tier whose notice is due, with the sentence that says what to do.
    unmailed: why the orders could not be mailed, or "" if nothing stood in the way.
    """

    failures: dict[str, str | None]
    stale: str | None = None
    over_capacity: dict[str, str] | None = None
    notices: dict[str, str] | None = None
    unmailed: str | None = None


@dataclass(frozen=True)
class Told:
    """What a listener has been told so far."""

    failing: tuple[str, ...] = ()
    stale: bool = False
    over_capacity: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    unmailed: bool = False


@dataclass(frozen=True)
class Alert:
    event: str
    subject: str
    message: str


def changes(case: str, told: Told, found: Findings) -> Iterator[tuple[Alert | None, dict[str, Any]]]:
    """For each condition, the alert that is due if any, and the fields of `Told` to set once it is delivered."""
    yield _failure_change(case, told, found)
    if found.stale is not None:
        yield _staleness_change(case, told.stale, found.stale), {"stale": bool(found.stale)}
    if found.over_capacity is not None:
        yield _capacity_change(case, told, found.over_capacity), {"over_capacity": tuple(found.over_capacity)}
    if found.notices is not None:
        yield _notices_change(case, told, found.notices), {"notices": tuple(found.notices)}
    if found.unmailed is not None:
        alert = Alert("surgeflow.orders.not-mailed", f"The orders of {case} did not reach everybody", found.unmailed)
        yield alert if found.unmailed and not told.unmailed else None, {"unmailed": bool(found.unmailed)}


def _failure_change(case: str, told: Told, found: Findings) -> tuple[Alert | None, dict[str, Any]]:
    failed = {scenario: reason for scenario, reason in found.failures.items() if reason is not None}
    untried = set(told.failing) - found.failures.keys() - {WHOLE_REFRESH}
    failing = tuple(sorted(untried | failed.keys()))
    alert = None
    if failed.keys() - told.failing:
        scenarios: dict[str, list[str]] = {}
        for scenario, reason in failed.items():
            scenarios.setdefault(reason, []).append(scenario)
        lines = [
            reason if names == [WHOLE_REFRESH] else f"{', '.join(names)}: {reason}"
            for reason, names in scenarios.items()
        ]
        alert = Alert("surgeflow.refresh.failed", f"The refresh of {case} failed", "\n".join(lines))
    elif set(told.failing) - set(failing) and not failed:
        alert = Alert("surgeflow.refresh.recovered", f"The refresh of {case} works again", "Its plans are stored.")
    return alert, {"failing": failing}


def _staleness_change(case: str, was_stale: bool, reason: str) -> Alert | None:
    if reason and not was_stale:
        return Alert("surgeflow.data.stale", f"The data of {case} is stale", reason)
    if was_stale and not reason:
        return Alert("surgeflow.data.fresh", f"The data of {case} is up to date again", "New rows have come in.")
    return None


def _capacity_change(case: str, told: Told, over_capacity: dict[str, str]) -> Alert | None:
    new = [f"{place} {when}" for place, when in over_capacity.items() if place not in told.over_capacity]
    if not new:
        return None
    return Alert(
        "surgeflow.hospital.over-capacity",
        f"Newly expected to go over capacity in {case}",
        f"Without transfers: {some_names(new, _MOST_NAMED)}.",
    )


def _notices_change(case: str, told: Told, notices: dict[str, str]) -> Alert | None:
    new = [sentence for tier, sentence in notices.items() if tier not in told.notices]
    if not new:
        return None
    rest = [f"The other {len(new) - _MOST_NAMED:,} are in surge_notices.csv."] * (len(new) > _MOST_NAMED)
    message = "\n".join(new[:_MOST_NAMED] + rest)
    return Alert("surgeflow.surge.notice-due", f"Notice to open surge beds is due in {case}", message)


def read_told(lake: Lake, case: str, listener: str) -> Told:
    file = lake.root / _record(case, listener)
    try:
        record = read_sealed(file) if file.exists() else {}
    except DamageError as error:
        log.warning("%s Alerts that were sent before may be sent again.", error)
        record = {}
    lists = {name: tuple(record.get(name, ())) for name in ("failing", "over_capacity", "notices")}
    return Told(stale=record.get("stale", False), unmailed=record.get("unmailed", False), **lists)


def write_told(lake: Lake, case: str, listener: str, told: Told) -> None:
    lake.write_file(_record(case, listener), seal(vars(told)))


def _record(case: str, listener: str) -> str:
    return f"alerts/{safe_name(case)}/{listener}.json"
