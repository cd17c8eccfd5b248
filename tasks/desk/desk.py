"""A case's transfer desk. The commands, the Python functions and the web pages all work through this."""

import datetime
import getpass
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from surgeflow.config.errors import InputError
from surgeflow.config.times import start_of
from surgeflow.data_lake.desk_entries import PROGRESS
from surgeflow.data_lake.desk_log import LONG_AGO, DeskLog, LogReader, LogWriter
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.desk import calls, counts, listings, marking, notices, review
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.calls import Answer, Record
from surgeflow.tasks.desk.finding import OrdersFinder, When
from surgeflow.tasks.desk.questioning import questioned
from surgeflow.tasks.desk.reasons import capacity_notes
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.desk.shift import Shift
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.formats.grid import read_grids

T = TypeVar("T")

# The overview lists open transfers from this many days back. Older ones are still in the log and the review.
OPEN_DAYS = 7
_LONGEST_NAME = 100


class Desk:
    """`at` is when something happened, by default now. `by` is who records it, by default the system's user."""

    def __init__(self, lake: Lake, reference: str) -> None:
        self._finder = OrdersFinder(lake, reference)
        self.lake, self.case, self.shift = lake, self._finder.case, self._finder.shift
        self.log = DeskLog(lake, self.case)

    def advise(self, request: Request, at: When = None) -> Answer:
        with self._reading(at) as (shift, log):
            return calls.advise(shift, log, request)

    def book(self, request: Request, at: When = None, by: str | None = None, key: str | None = None) -> Answer:
        """A request that comes again with the same `key` gets the first answer, and books nothing more."""

        def once(shift: Shift, log: LogWriter) -> Answer:
            if key and (receipt := log.receipt(key)):
                return Answer(**receipt)
            answer = calls.book(shift, log, request)
            if request.refusal:
                for transfer in answer.transfers:
                    marking.mark(shift, log, transfer["id"], "declined", request.refusal)
            if key:
                log.add("receipt", shift.at, asdict(answer), tag=key)
            return answer

        return self._write(once, at, by)

    def mark(
        self, number: int, state: str, reason: str | None = None, at: When = None, by: str | None = None
    ) -> Record:
        """Gives the transfer. After a decline, its `next` is the advice for the patients who are waiting again."""

        def marked(shift: Shift, log: LogWriter) -> Record:
            marking.mark(shift, log, number, state, reason)
            return listings.transfer_record(shift, *marking.logged_transfer(log, number)) | _action(log)

        record = self._write(marked, at, by)
        if record["state"] == "declined":
            with self._reading(at) as (shift, log):
                call = calls.logged_call(log, record["call"])
                if call.waiting() and shift.plan.known_number(call.sender) is not None:
                    record["next"] = asdict(calls.advise(shift, log, Request(call=call.id)))
        return record

    def close(self, number: int, outcome: str, at: When = None, by: str | None = None) -> Record:
        def closed(shift: Shift, log: LogWriter) -> Record:
            marking.close(shift, log, number, outcome)
            call = calls.logged_call(log, number)
            return {"id": number, "from": call.sender, "outcome": call.outcome()} | _action(log)

        return self._write(closed, at, by)

    def undo(self, number: int, at: When = None, by: str | None = None) -> list[Record]:
        entries = self._write(lambda shift, log: marking.undo(shift, log, number), at, by)
        return [{"id": entry.id, "kind": entry.kind, "hospital": entry.hospital} for entry in entries]

    def count(
        self,
        figures: Sequence[Mapping[str, Any]] = (),
        table: Sequence[Grid] = (),
        confirm: bool = False,
        at: When = None,
        by: str | None = None,
    ) -> Record:
        """Gives the `board` rows of the hospitals that were counted, with `notes` and `warnings`."""
        plan = self.shift(at).plan
        rows, notes = counts.table_of_counts(plan, table) if table else (None, [])

        def counted(shift: Shift, log: LogWriter) -> Record:
            given = [count for each in figures for count in counts.given_counts(shift, each)]
            if rows is not None:
                given += counts.counts_in_table(shift, rows.reindex(shift.orders.hospitals), as_dated=True)
            if not given:
                raise InputError("There is no count to record. Give a hospital's census or its beds.")
            board = Board.of(shift, log)
            given, warnings = questioned(shift, [replace(count, confirmed=confirm) for count in given], board)
            counts.write_counts(log, shift, given)
            names, rule = {shift.orders.hospitals[count.hospital] for count in given}, shift.orders.capacity_rule
            has_beds = any(count.measure.endswith("beds") for count in given)
            return {
                "board": [row for row in listings.board_records(board.with_counts(given)) if row["hospital"] in names],
                "notes": notes + (capacity_notes(rule.rule, rule.share) if has_beds else []),
                "warnings": warnings,
                "questioned": any(count.questioned for count in given),
            } | _action(log)

        return self._write(counted, at, by)

    def notice(
        self,
        hospital: str,
        tier: str,
        state: str,
        opens: datetime.date | None = None,
        bed_type: str | None = None,
        at: When = None,
        by: str | None = None,
    ) -> Record:
        def noticed(shift: Shift, log: LogWriter) -> Record:
            board = Board.of(shift, log)
            names = notices.give_notice(shift, log, hospital, tier, state, opens, bed_type)
            tiers = notices.tier_records(
                replace(board, notices=[each for each in log.notices() if each.at <= shift.at])
            )
            return next(row for row in tiers if (row["hospital"], row["tier"], row["bed_type"]) == names) | _action(log)

        return self._write(noticed, at, by)

    def board(self, at: When = None) -> list[Record]:
        with self._reading(at) as (shift, log):
            return listings.board_records(Board.of(shift, log))

    def tiers(self, at: When = None) -> list[Record]:
        with self._reading(at) as (shift, log):
            return notices.tier_records(Board.of(shift, log))

    def transfers(
        self, at: When = None, first: datetime.date | None = None, last: datetime.date | None = None
    ) -> list[Record]:
        with self._reading(at) as (shift, log):
            found = log.calls(start_of(first, shift.zone) if first and first.year > 1 else LONG_AGO)
        span = (first or datetime.date.min).isoformat(), (last or datetime.date.max).isoformat()
        return [row for row in listings.transfer_records(shift, found) if span[0] <= row["at"][:10] <= span[1]]

    def queue(self, at: When = None) -> list[Record]:
        with self._reading(at) as (shift, log):
            board, waiting = Board.of(shift, log, with_later=True), log.calls_that_may_wait(shift.at)
        return listings.queue_records(board, waiting)

    def overdue_calls(self) -> list[Record]:
        with self._reading(None) as (shift, log):
            waiting = listings.waiting_calls(shift, log.calls_that_may_wait(shift.at))
        return [record for call in waiting if (record := listings.call_record(shift, call))["overdue"]]

    def review(self, first: datetime.date | None = None, last: datetime.date | None = None, at: When = None) -> Record:
        with self._reading(at) as (shift, log):
            return review.review(shift, log, first, last)

    def version(self) -> str:
        """Changes whenever the overview may have: with the log, the orders, or the minute."""
        with self._reading(None) as (shift, log):
            plans = [report.plan for report in (shift.morning, shift.coming) if report]
            runs = [plan.manifest.id for plan in plans if plan.manifest]
            return "-".join([*runs, str(log.position), f"{shift.at:%d%H%M}"])

    def overview(self) -> tuple[Shift, Record]:
        """All that a coordinator's screen shows, from one reading of the log."""
        with self._reading(None) as (shift, log):
            board, waiting = Board.of(shift, log), log.calls_that_may_wait(shift.at)
            recent = log.calls_with_open_transfers(start_of(shift.day, shift.zone, -OPEN_DAYS))
        return shift, {
            "board": listings.board_records(board),
            "queue": listings.queue_records(board, waiting),
            "transfers": [row for row in listings.transfer_records(shift, recent) if row["state"] in PROGRESS[:-1]],
            "tiers": notices.tier_records(board),
        }

    def counts_in_file(self, path: Path, at: When = None) -> Sequence[Grid]:
        try:
            content = path.expanduser().read_bytes()
        except OSError as error:
            raise InputError(f"The newer counts in {path} cannot be read: {error.strerror}.") from None
        file = RawFile(str(path), content, hashlib.sha256(content).hexdigest())
        return read_grids(file, self.shift(at).plan.table_settings)

    @contextmanager
    def _reading(self, at: When) -> Iterator[tuple[Shift, LogReader]]:
        self.shift(at)  # A run is read before the log is, so that nobody waits for that.
        with self.log.reading() as log:
            yield self.shift(at), log

    def _write(self, action: Callable[[Shift, LogWriter], T], at: When, by: str | None) -> T:
        """The present is taken only once it is our turn, so that all who came before us lie in the past."""
        manifest = self.shift(at).plan.manifest
        assert manifest is not None
        return self.log.write(_author(by), manifest.id, lambda log: action(self.shift(at), log))


def _action(log: LogWriter) -> Record:
    return {"action": log.action_id if log.has_written else None}


def system_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def _author(by: str | None) -> str:
    if by is None:
        return system_user()
    if not by.strip() or len(by) > _LONGEST_NAME or not by.isprintable():
        raise InputError(f"--by: give a name of at most {_LONGEST_NAME} characters, on one line.")
    return by.strip()
