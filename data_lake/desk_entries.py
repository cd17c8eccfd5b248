"""The entries of a desk's log, and the calls and transfers that they add up to."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

EntryKind = Literal["count", "call", "transfer", "mark", "ending", "notice", "undo", "receipt"]

# A later state implies those before it.
PROGRESS = ("held", "accepted", "departed", "arrived")
CALLED_OFF = ("declined", "cancelled")
DECLINE_REASONS = ("no beds", "no staff", "cannot give the care", "too far", "not stated")
OUTCOMES = ("placed", "kept", "withdrawn", "outside")

# A patient who was booked this soon before midnight may really move this soon after it.
OVERNIGHT = datetime.timedelta(hours=6)


@dataclass(frozen=True)
class Entry:
    """`at` is when it happened, and `written` when it was recorded. The entries of one `action` were written together.

    `tag` is a count's measure, a mark's or a notice's state, an ending's outcome, or a receipt's key.
    """

    id: int
    action: int
    kind: EntryKind
    at: datetime.datetime
    written: datetime.datetime
    by: str
    call: int | None
    hospital: str | None
    tag: str | None
    details: dict[str, Any]

    @property
    def moment(self) -> tuple[datetime.datetime, int]:
        """Of two things that happened at one time, the one that was written first came first."""
        return self.at, self.id


@dataclass
class Transfer:
    """A booking and its marks, by state."""

    booking: Entry
    marks: dict[str, Entry] = field(default_factory=dict)

    def __post_init__(self) -> None:
        details = self.booking.details
        self.id, self.at = self.booking.id, self.booking.at
        self.sender, self.receiver = str(self.booking.hospital), str(details["to"])
        self.patients, self.bed_type = int(details["patients"]), str(details["bed_type"])

    def state(self, at: datetime.datetime | None = None) -> str:
        """As it stood at a time, or else as it ended up."""
        for state in ("declined", "cancelled", "arrived", "departed", "accepted"):
            if (mark := self.marks.get(state)) and (at is None or mark.at <= at):
                return state
        return "held"

    @property
    def stands(self) -> bool:
        return "declined" not in self.marks and "cancelled" not in self.marks

    def reached(self, state: str) -> Entry | None:
        """The first mark that shows it to have come this far."""
        marks = [self.marks[each] for each in PROGRESS[PROGRESS.index(state) :] if each in self.marks]
        return min(marks, key=lambda mark: mark.moment, default=None)

    def is_in_report(self, state: str, midnight: datetime.datetime, now: datetime.datetime) -> bool:
        """Whether it counts as having `departed`, or `arrived`, by the midnight that a report has closed.

        Whatever was booked before then does, so that a mark made the next day only confirms what the report holds.
        The exception is a patient who was booked late in the evening, and moves during the night.
        """
        if self.at >= midnight:
            return False
        mark = self.reached(state)
        moved = mark.at if mark and mark.at <= now else now
        return not (self.at >= midnight - OVERNIGHT and midnight < moved <= midnight + OVERNIGHT)


@dataclass
class Call:
    entry: Entry
    transfers: list[Transfer] = field(default_factory=list)
    ending: Entry | None = None

    def __post_init__(self) -> None:
        details = self.entry.details
        self.id, self.at, self.sender = self.entry.id, self.entry.at, str(self.entry.hospital)
        self.patients, self.bed_type = int(details["patients"]), str(details["bed_type"])

    def with_state(self, *states: str, at: datetime.datetime | None = None) -> int:
        return sum(each.patients for each in self.transfers if each.state(at) in states and (not at or each.at <= at))

    def unplaced(self, at: datetime.datetime | None = None) -> int:
        """The patients who have no bed booked. Those of a declined transfer need one again."""
        return self.patients - self.with_state(*PROGRESS, "cancelled", at=at)

    def waiting(self, at: datetime.datetime | None = None) -> int:
        """The unplaced, less those whom the caller was advised to keep."""
        if self.ending and (at is None or self.ending.at <= at):
            return 0
        return max(self.unplaced(at) - self.entry.details["kept"], 0)

    def outcome(self, at: datetime.datetime | None = None) -> str:
        if self.waiting(at):
            return "waiting"
        if self.ending and (at is None or self.ending.at <= at):
            return str(self.ending.tag)
        if self.with_state(*PROGRESS, at=at):
            return "placed"
        return "withdrawn" if self.with_state("cancelled", at=at) else "kept"


def calls_of(entries: Iterable[Entry]) -> dict[int, Call]:
    """Takes whole calls' entries, in the order in which they were written."""
    calls: dict[int, Call] = {}
    transfers: dict[int, Transfer] = {}
    for entry in entries:
        if entry.kind == "call":
            calls[entry.id] = Call(entry)
        elif (call := calls.get(entry.call or 0)) is None:
            continue
        elif entry.kind == "transfer":
            call.transfers.append(transfers.setdefault(entry.id, Transfer(entry)))
        elif entry.kind == "mark" and (transfer := transfers.get(entry.details["transfer"])):
            transfer.marks[str(entry.tag)] = entry
        elif entry.kind == "ending":
            call.ending = entry
    return calls
