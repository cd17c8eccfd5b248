"""The desk from Python. `case` and `lake` are as on the command line, and `at` is a datetime or ISO text."""

import datetime
import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.times import start_of
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.desk.calls import Answer, Record, advise
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.finding import When
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.desk.shift import Plan, Report, Shift
from surgeflow.tasks.read.formats.cells import Grid, frame_grid
from surgeflow.tasks.result import Result

Folder = str | Path | None
Day = datetime.date | str | None

_MOVE_COLUMNS = ["from", "to", "patients", "bed_type", "km", "minutes", "reason", "phone"]
_BOARD_COLUMNS = ["hospital", "bed_type", "census", "beds", "held", "counted_at"]
_TRANSFER_COLUMNS = ["id", "at", "from", "to", "patients", "state", "by"]
_CALL_COLUMNS = ["id", "at", "from", "patients", "bed_type", "needs", "urgent"]

_log = logging.getLogger(__name__)


def place(
    result: Result,
    now: pd.DataFrame | None = None,
    *,
    sender: str | None = None,
    patients: int | None = None,
    bed_type: str | None = None,
    declined: Sequence[str] = (),
    census: int | None = None,
    needs: Sequence[str] = (),
) -> pd.DataFrame:
    """Where waiting patients should go now, by an as-of plan's standing orders. No rows means keep them.

    `now` has `hospital` and `census`, with the waiting patients included, and optionally `beds` and `waiting`. Without
    `waiting`, name the `sender` and its `patients`. `attrs["kept"]` of the answer says who stays, and why.
    """
    if not isinstance(result, Result):
        raise InputError(f"place takes the Result of surgeflow.solve, not a {type(result).__name__}.")
    plan = Plan(result.tables.get, Settings())
    # With no clock to go by, the counts are taken for those that the day ends with.
    shift = Shift(
        start_of(plan.day, "UTC", days_later=1) - datetime.timedelta(microseconds=1), "UTC", Report(plan, None)
    )
    request = Request(sender, patients, bed_type, _grids(now), _several(declined), census, _several(needs))
    return _moves(advise(shift, None, request), _MOVE_COLUMNS)


def book(
    case: str,
    sender: str | None = None,
    patients: int | None = None,
    *,
    census: int | None = None,
    bed_type: str | None = None,
    needs: Sequence[str] = (),
    urgent: bool = False,
    to: str | None = None,
    call: int | None = None,
    declined: Sequence[str] = (),
    reference: str = "",
    at: When = None,
    by: str | None = None,
    lake: Folder = None,
) -> pd.DataFrame:
    """Records a call and holds its beds. The rows are those of `place`, each with an `id`."""
    request = Request(sender, patients, bed_type, (), _several(declined), census, _several(needs), bool(urgent), to)
    request = replace(request, call=call and int(call), reference=str(reference))
    return _moves(_desk(case, lake).book(request, at, by), [*_MOVE_COLUMNS, "id", "call"])


def mark(
    case: str,
    transfer: int,
    state: str,
    *,
    reason: str | None = None,
    at: When = None,
    by: str | None = None,
    lake: Folder = None,
) -> dict[str, Any]:
    """Marks a transfer as accepted, departed, arrived, declined or cancelled, and gives its row of `log`."""
    return _desk(case, lake).mark(int(transfer), state, reason, at, by)


def close(
    case: str, call: int, outcome: str, *, at: When = None, by: str | None = None, lake: Folder = None
) -> dict[str, Any]:
    """Ends a call as placed, kept, withdrawn or outside."""
    return _desk(case, lake).close(int(call), outcome, at, by)


def count(
    case: str,
    hospital: str | pd.DataFrame,
    census: int | None = None,
    *,
    beds: int | None = None,
    bed_type: str | None = None,
    can_send: bool | None = None,
    can_receive: bool | None = None,
    confirm: bool = False,
    at: When = None,
    by: str | None = None,
    lake: Folder = None,
) -> pd.DataFrame:
    """Records one hospital's counts, or a table of them, and gives those hospitals' rows of `board`."""
    desk = _desk(case, lake)
    if isinstance(hospital, pd.DataFrame):
        counted = desk.count((), _grids(hospital), confirm, at, by)
    else:
        figures = {
            "census": census,
            "beds": beds,
            "bed_type": bed_type,
            "can_send": can_send,
            "can_receive": can_receive,
        }
        counted = desk.count([{"hospital": hospital, **figures}], (), confirm, at, by)
    _warn(counted["warnings"])
    return _table(counted["board"], _BOARD_COLUMNS)


def notice(
    case: str,
    hospital: str,
    tier: str,
    *,
    opens: Day = None,
    state: str = "ordered",
    bed_type: str | None = None,
    at: When = None,
    by: str | None = None,
    lake: Folder = None,
) -> dict[str, Any]:
    """Records that a surge tier `opens` on a day, or that its `state` is "open" or "closed"."""
    return _desk(case, lake).notice(hospital, tier, state, _day(opens), bed_type, at, by)


def board(case: str, *, at: When = None, lake: Folder = None) -> pd.DataFrame:
    """A row for each hospital and bed type, the fullest first."""
    return _table(_desk(case, lake).board(at), _BOARD_COLUMNS)


def log(case: str, start: Day = None, end: Day = None, *, at: When = None, lake: Folder = None) -> pd.DataFrame:
    """A row for each transfer that was booked on these days, the oldest first."""
    return _table(_desk(case, lake).transfers(at, _day(start), _day(end)), _TRANSFER_COLUMNS)


def queue(case: str, *, at: When = None, lake: Folder = None) -> pd.DataFrame:
    """A row for each call that waits, urgent ones first and then the oldest."""
    return _table(_desk(case, lake).queue(at), _CALL_COLUMNS)


def review(case: str, start: Day = None, end: Day = None, *, at: When = None, lake: Folder = None) -> dict[str, Any]:
    """The figures of the calls that came on these days, as `surgeflow desk review --json` gives them."""
    return _desk(case, lake).review(_day(start), _day(end), at)


def _desk(case: str, lake: Folder) -> Desk:
    return Desk(Lake(Path(lake or os.environ.get("SURGEFLOW_LAKE") or DEFAULT_FOLDER)), case)


def _several(words: Sequence[str]) -> Sequence[str]:
    return [words] if isinstance(words, str) else words


def _day(given: Day) -> datetime.date | None:
    try:
        return None if given is None else datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"{given!r} is not a date. Write it as 2025-01-31.") from None


def _grids(table: pd.DataFrame | None) -> list[Grid]:
    if table is not None and not isinstance(table, pd.DataFrame):
        raise InputError(f"The newer counts are a {type(table).__name__}. Pass a pandas DataFrame.")
    return [] if table is None else [frame_grid(table, "The table of newer counts")]


def _table(records: list[Record], columns_if_empty: list[str]) -> pd.DataFrame:
    return pd.DataFrame(records) if records else pd.DataFrame(columns=columns_if_empty)


def _moves(answer: Answer, columns: list[str]) -> pd.DataFrame:
    _warn(answer.warnings)
    moves = pd.DataFrame(answer.transfers, columns=columns)
    moves.attrs |= {"kept": answer.kept, "notes": answer.notes, "choices": answer.choices, "calls": answer.calls}
    return moves


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _log.warning("%s", warning)
