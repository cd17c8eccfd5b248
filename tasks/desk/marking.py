"""What becomes of a booking: marking a transfer, ending a call, and undoing a slip."""

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.data_lake.desk_entries import CALLED_OFF, DECLINE_REASONS, OUTCOMES, PROGRESS, Call, Entry, Transfer
from surgeflow.data_lake.desk_log import LogReader, LogWriter
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.calls import NotInLog, logged_call
from surgeflow.tasks.desk.shift import Shift

STATES = (*PROGRESS[1:], *CALLED_OFF)


def mark(shift: Shift, log: LogWriter, number: int, state: str, reason: str | None) -> None:
    """Marking a state again changes nothing, so a request that is repeated does no harm."""
    state = _one_of(state, STATES, "state")
    if reason and state != "declined":
        raise InputError("Only a decline has a reason.")
    reason = _one_of(reason or "not stated", DECLINE_REASONS, "reason") if state == "declined" else None
    call, transfer = logged_transfer(log, number)
    if state in transfer.marks:
        return
    if obstacle := _obstacle(shift, transfer, state):
        raise InputError(f"Transfer {number} cannot be marked {state}, as {obstacle}.")
    log.add("mark", shift.at, {"transfer": number} | ({"reason": reason} if reason else {}), call=call.id, tag=state)


def _obstacle(shift: Shift, transfer: Transfer, state: str) -> str | None:
    """A mark may be recorded late, but only with a time that fits among the others."""
    if shift.at < transfer.at:
        return f"it was booked only at {shift.written(transfer.at)}"
    for other, mark in transfer.marks.items():
        fact = f"it was marked {other} at {shift.written(mark.at)}"
        if not (_may_follow(other, state) if shift.at >= mark.at else _may_follow(state, other)):
            return f"{fact}. If that was a slip, take it back with `surgeflow desk undo CASE {mark.id}`"
    return None


def _may_follow(earlier: str, later: str) -> bool:
    if earlier not in PROGRESS[:-1]:
        return False
    if later in CALLED_OFF:
        return later == "cancelled" or earlier != "departed"
    return PROGRESS.index(earlier) < PROGRESS.index(later)


def close(shift: Shift, log: LogWriter, number: int, outcome: str) -> None:
    """Ends the wait of a call's patients who have no bed. A withdrawn call also frees the beds that it holds."""
    outcome = _one_of("outside" if "outside" in outcome.lower() else outcome, OUTCOMES, "outcome")
    call = logged_call(log, number)
    holding = [each for each in call.transfers if each.state() in PROGRESS[:2]] if outcome == "withdrawn" else []
    if call.ending or not (call.unplaced() or holding):
        raise InputError(f"Call {number} has already ended as {call.outcome()}.")
    if shift.at < call.at:
        raise InputError(f"Call {number} came at {shift.written(call.at)}, so it cannot have ended before then.")
    if outcome == "placed" and not call.with_state(*PROGRESS):
        raise InputError(
            f"Call {number} has no transfer. Book one with `surgeflow place CASE --call {number} --to HOSPITAL "
            "--book`, or close it as outside."
        )
    for transfer in holding:
        mark(shift, log, transfer.id, "cancelled", None)
    log.add("ending", shift.at, {}, call=number, tag=outcome)


def undo(shift: Shift, log: LogWriter, number: int) -> list[Entry]:
    """Takes back all that was recorded together with an entry. The log keeps both, and gives what was undone."""
    entries = [entry for entry in log.action(number) if entry.kind != "receipt"]
    if not entries or entries[0].kind == "undo":
        raise InputError(f"There is no entry {number} to undo. It may have been undone already.")
    board, calls = Board.of(shift, log, with_later=True), {entry.call for entry in entries if entry.call}
    for call in (logged_call(log, number) for number in calls):
        if later := _resting_on(call, entries):
            raise InputError(f"Entry {later.id} rests on entry {number}. Undo that one first.")
        for transfer in call.transfers:
            if any(
                entry is not None and entry.id in {each.id for each in entries}
                for entry in map(transfer.marks.get, CALLED_OFF)
            ):
                _refuse_taken_beds(board, transfer)
    log.add("undo", shift.at, {}, undoes=entries[0].action)
    return entries


def _resting_on(call: Call, entries: list[Entry]) -> Entry | None:
    """The newest entry of the call that would make no sense without these."""
    action, own = entries[0].action, {entry.id for entry in entries}
    frees_patients = any(entry.kind == "mark" and entry.tag in CALLED_OFF for entry in entries)
    resting = [call.ending] if call.ending and (call.id in own or frees_patients) else []
    for transfer in call.transfers:
        resting += [transfer.booking] * (call.id in own or frees_patients)
        resting += transfer.marks.values() if call.id in own or transfer.id in own else ()
    return max((entry for entry in resting if entry.action > action), key=lambda entry: entry.id, default=None)


def _refuse_taken_beds(board: Board, transfer: Transfer) -> None:
    """Taking back a decline or a cancellation holds the beds again, and somebody else may have them by now."""
    plan = board.shift.plan
    if (receiver := plan.known_number(transfer.receiver)) is not None and transfer.at >= board.shift.midnight:
        at = plan.known_bed_type(transfer.bed_type), receiver
        called_off = max(mark.id for mark in transfer.marks.values())
        taken = any(
            each.receiver == receiver and each.transfer.id > called_off and each.transfer.stands
            for each in board.bookings
        )
        if taken and board.census[at] + board.held[at] + transfer.patients > board.beds.total[at]:
            raise InputError(
                f"The beds of transfer {transfer.id} at {transfer.receiver} have been booked for others since."
            )


def logged_transfer(log: LogReader, number: int) -> tuple[Call, Transfer]:
    entry = log.entry(number)
    if entry is None or entry.kind != "transfer":
        hint = " It is a call." if entry and entry.kind == "call" else ""
        raise NotInLog(f"There is no transfer {number}.{hint} See `surgeflow desk log`.")
    call = logged_call(log, entry.call or 0)
    return call, next(each for each in call.transfers if each.id == number)


def _one_of(given: str, choices: tuple[str, ...], what: str) -> str:
    if (word := " ".join(str(given).lower().replace("-", " ").replace("_", " ").split())) in choices:
        return word
    raise InputError(
        f"{str(given)[:60]!r} is no {what}.{suggestion(word[:60], choices)} Choose from: {', '.join(choices)}."
    )
