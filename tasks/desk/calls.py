"""Answers a call, and books it. Deciding and holding happen within one write to the log."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.data_lake.desk_entries import Call
from surgeflow.data_lake.desk_log import LogReader, LogWriter
from surgeflow.tasks.desk.advice import Advice, Choice
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.counts import write_counts
from surgeflow.tasks.desk.questioning import questioned
from surgeflow.tasks.desk.reasons import about_receiver, broken_rules, notes_on, why_kept, why_sent
from surgeflow.tasks.desk.requests import Request, question_of
from surgeflow.tasks.desk.shift import Shift

Record = dict[str, Any]


class NotInLog(InputError):
    """No call or transfer has that id."""


class RulesBroken(InputError):
    """The receiver that was named cannot take them, perhaps because another coordinator has just taken its beds."""


@dataclass(frozen=True)
class Answer:
    """In plain JSON. `transfers` has a record for each destination, and `kept` one for each hospital that keeps any.

    With one caller, `choices` ranks the places to try. Once booked, `calls` and each transfer have their ids, and
    `action` is what an undo names.
    """

    transfers: list[Record]
    kept: list[Record]
    choices: list[Record]
    notes: list[str]
    warnings: list[str]
    calls: list[int] = field(default_factory=list)
    action: int | None = None


def advise(shift: Shift, log: LogReader | None, request: Request) -> Answer:
    advice, warnings = _advice(shift, log, request, recording=False)
    return _answer(advice, request, warnings)


def book(shift: Shift, log: LogWriter, request: Request) -> Answer:
    advice, warnings = _advice(shift, log, request, recording=True)
    answer, question, names = _answer(advice, request, warnings), advice.question, shift.orders.hospitals
    if not (request.overrule or request.refusal) and (
        broken := [rule for each in answer.transfers for rule in each.get("broken_rules", ())]
    ):
        raise RulesBroken(f"Nothing was booked, as {' and '.join(broken)}.")
    calls, transfers = [], []
    for bed_type, sender in np.argwhere(question.waiting).tolist():
        caller = names[sender], shift.orders.bed_types[bed_type]
        own = [each for each in answer.transfers if (each["from"], each["bed_type"]) == caller]
        kept = next((each for each in answer.kept if (each["hospital"], each["bed_type"]) == caller), None)
        staying = kept["patients"] - kept["waiting"] if kept else 0
        if question.call:
            calls.append(question.call.id)
        else:
            details = {
                "patients": int(question.waiting[bed_type, sender]),
                "bed_type": caller[1],
                "needs": question.needs,
                "urgent": request.urgent,
                "reference": request.reference,
                "declined": [names[each] for each in sorted(question.declined)],
                "kept": staying,
            }
            tag = "waiting" if (kept and kept["waiting"]) or not request.hold else None
            calls.append(log.add("call", shift.at, details, hospital=caller[0], tag=tag).id)
        transfers += [(calls[-1], each) for each in own if request.hold]
    write_counts(log, shift, question.counts)
    booked = []
    for call, record in transfers:
        details = {name: value for name, value in record.items() if name not in ("from", "phone")}
        entry = log.add("transfer", shift.at, details, call=call, hospital=record["from"])
        booked.append(record | {"id": entry.id, "call": call})
    return replace(answer, transfers=booked, calls=calls, action=log.action_id if log.has_written else None)


def logged_call(log: LogReader | None, number: int) -> Call:
    if log and (call := log.call(number)):
        return call
    entry = log.entry(number) if log else None
    hint = f" It is a transfer of call {entry.call}." if entry and entry.kind == "transfer" else ""
    raise NotInLog(f"There is no call {number}.{hint} See `surgeflow desk queue`.")


def choice_records(advice: Advice) -> list[Record]:
    if len(callers := np.argwhere(advice.question.waiting).tolist()) != 1:
        return []
    board, shift = advice.board, advice.board.shift
    return [
        _record(advice, choice)
        | {
            "reason": about_receiver(advice, choice),
            "room": choice.room,
            "counted_at": shift.written(board.counted_at(choice.bed_type, choice.receiver)),
            "counted": bool(board.counted[choice.bed_type, choice.receiver]),
            "ask": advice.should_ask(choice),
        }
        for choice in advice.choices(*callers[0])
    ]


def _advice(shift: Shift, log: LogReader | None, request: Request, recording: bool) -> tuple[Advice, list[str]]:
    call = None if request.call is None else logged_call(log, request.call)
    if call and shift.at < call.at:
        raise InputError(f"Call {call.id} came at {shift.written(call.at)}, which is after this time.")
    question, board = question_of(shift, request, call, recording), Board.of(shift, log, with_later=True)
    judged, warnings = questioned(shift, question.counts, board)
    # Advice that records nothing takes counts as they are given.
    question = replace(question, counts=judged) if recording else question
    return Advice(board.with_counts(question.counts), question), [*warnings, *shift.warnings()]


def _answer(advice: Advice, request: Request, warnings: list[str]) -> Answer:
    shift, question = advice.board.shift, advice.question
    notes = [*question.notes, *notes_on(advice)]
    if request.to is not None:
        record = _overruling(advice, request.to, request.patients if request.call else None)
        broken = [f"This breaks a rule: {rule}." for rule in record["broken_rules"]]
        return Answer([record], [], choice_records(advice), notes, [*broken, *warnings])
    kept = [
        {
            "hospital": shift.orders.hospitals[each.hospital],
            "patients": each.patients,
            "bed_type": shift.orders.bed_types[each.bed_type],
            "reason": why_kept(advice, each),
            "waiting": each.waiting,
            "code": each.why,
        }
        for each in advice.kept()
    ]
    return Answer([_record(advice, move) for move in advice.moves()], kept, choice_records(advice), notes, warnings)


def _overruling(advice: Advice, receiver: str, patients: int | None) -> Record:
    if len(callers := np.argwhere(advice.question.waiting).tolist()) != 1:
        raise InputError("--to is for the patients of one hospital and bed type. Name the hospital with --from.")
    [(bed_type, sender)] = callers
    if (number := advice.board.shift.plan.number(receiver, "--to")) == sender:
        raise InputError(f"--to {receiver}: that is the hospital that is calling.")
    choice = advice.choice(bed_type, sender, number, int(patients or advice.question.waiting[bed_type, sender]))
    record = _record(advice, choice) | {"broken_rules": broken_rules(advice, choice)}
    if not choice.advised:
        record["reason"] = f"This was the coordinator's choice, and not the advice. {record['reason']}"
    return record


def _record(advice: Advice, choice: Choice) -> Record:
    """What is not known is left out."""
    day, routes = advice.day, advice.limits.routes
    lengths = {} if choice.route is None else {"km": routes.km[choice.route], "minutes": routes.minutes[choice.route]}
    return {
        "from": day.hospitals[choice.sender],
        "to": day.hospitals[choice.receiver],
        "patients": choice.patients,
        "bed_type": day.bed_types[choice.bed_type],
        **{name: float(length) for name, length in lengths.items() if np.isfinite(length)},
        "reason": why_sent(advice, choice),
        **({"phone": phone} if (phone := day.phones[choice.receiver]) else {}),
        "advised": choice.advised,
    }
