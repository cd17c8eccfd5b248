"""The board, the transfers and the queue as plain records, for the terminal, Python and the web alike."""

import datetime
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surgeflow.data_lake.desk_entries import PROGRESS, Call, Entry, Transfer
from surgeflow.tasks.desk.advice import Advice, usual_accept_levels
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.calls import Record, choice_records
from surgeflow.tasks.desk.limits import limits_now
from surgeflow.tasks.desk.reasons import why_kept
from surgeflow.tasks.desk.requests import waiting_question
from surgeflow.tasks.desk.shift import Shift

# Room is looked for for this many calls at the head of the queue.
MOST_ADVISED = 30


def board_records(board: Board) -> list[Record]:
    """The fullest first: by the patients over capacity, and then by load."""
    shift, orders, limits, beds = board.shift, board.shift.orders, limits_now(board), board.beds.total
    reopened = limits.may_receive & ~orders.limits.may_receive
    accept_up_to = np.where(reopened, usual_accept_levels(orders.orders), orders.orders.accept_up_to)
    levels = {"send_above": orders.orders.send_above, "accept_up_to": accept_up_to}
    levels = {name: level + beds - orders.orders.capacity for name, level in levels.items()}
    is_closed, is_old = board.figures("can_receive") == 0, datetime.timedelta(hours=shift.settings.desk.count_hours)
    records = []
    for at in np.ndindex(beds.shape):
        bed_type, hospital = at
        counted_at = board.counted_at(bed_type, hospital)
        causes = {
            "closed": is_closed[hospital],
            "count in question": board.questioned[hospital],
            "said no beds": board.said_no_beds[at],
            "report in doubt": orders.may_receive_once_confirmed[at]
            and not (orders.limits.may_receive[at] or board.confirmed[hospital]),
            "by the rules": not limits.may_receive[at],
            "at its limit": limits.most_received[hospital] < 1,
        }
        records.append(
            {
                "hospital": orders.hospitals[hospital],
                "bed_type": orders.bed_types[bed_type],
                "census": round(float(board.census[at])),
                "beds": int(beds[at] + 1e-6),
                "held": int(board.held[at]),
                "counted_at": shift.written(counted_at),
                "leaving": int(board.leaving[at]),
                "surge_beds": int(board.beds.surge[at]),
                **{name: max(int(level[at]), 0) if np.isfinite(level[at]) else None for name, level in levels.items()},
                "counted": bool(board.counted[at]),
                "old_count": shift.at - counted_at > is_old,
                "may_send": bool(limits.may_send[hospital]),
                "not_receiving": next((cause for cause, holds in causes.items() if holds), None),
                "phone": orders.phones[hospital] or None,
                "capabilities": orders.capabilities[hospital],
            }
        )
    return sorted(records, key=lambda row: (-max(row["census"] - row["beds"], 0), -row["census"] / max(row["beds"], 1)))


def transfer_records(shift: Shift, calls: Iterable[Call]) -> list[Record]:
    """As they stood at the shift's time, the oldest first."""
    pairs = [(call, transfer) for call in calls for transfer in call.transfers if transfer.at <= shift.at]
    return [transfer_record(shift, *pair) for pair in sorted(pairs, key=lambda pair: pair[1].booking.moment)]


def transfer_record(shift: Shift, call: Call, transfer: Transfer) -> Record:
    state, details = transfer.state(shift.at), transfer.booking.details
    is_open, mark = state in PROGRESS[:-1], transfer.marks.get(state, transfer.booking)
    receiver = shift.plan.known_number(transfer.receiver)
    return {
        "id": transfer.id,
        "at": shift.written(transfer.at),
        "from": transfer.sender,
        "to": transfer.receiver,
        "patients": transfer.patients,
        "state": state,
        "by": transfer.booking.by,
        "call": call.id,
        "bed_type": transfer.bed_type,
        "km": details.get("km"),
        "advised": details["advised"],
        "broken_rules": details.get("broken_rules", []),
        "marked_at": shift.written(mark.at),
        "marked_by": mark.by,
        "decline_reason": mark.details["reason"] if state == "declined" else None,
        "old_hold": is_open and shift.at - transfer.at > datetime.timedelta(hours=shift.settings.desk.hold_hours),
        "unconfirmed": is_open and transfer.is_in_report("arrived", shift.midnight, shift.at),
        "urgent": call.entry.details["urgent"],
        "reference": call.entry.details["reference"],
        "phone": (shift.orders.phones[receiver] or None) if receiver is not None else None,
    }


def waiting_calls(shift: Shift, calls: Iterable[Call]) -> list[Call]:
    """Urgent ones first, and then the oldest."""
    waiting = (call for call in calls if call.at <= shift.at and call.waiting(shift.at))
    return sorted(waiting, key=lambda call: (not call.entry.details["urgent"], call.entry.moment))


def call_record(shift: Shift, call: Call) -> Record:
    details, desk = call.entry.details, shift.settings.desk
    minutes = (shift.at - call.at).total_seconds() / 60
    return {
        "id": call.id,
        "at": shift.written(call.at),
        "from": call.sender,
        "patients": call.waiting(shift.at),
        "bed_type": call.bed_type,
        "needs": details["needs"],
        "urgent": details["urgent"],
        "reference": details["reference"],
        "by": call.entry.by,
        "waited_minutes": int(minutes),
        "overdue": minutes >= (desk.urgent_minutes if details["urgent"] else desk.wait_minutes),
        "declined_by": [each.receiver for each in call.transfers if each.state(shift.at) == "declined"],
    }


def queue_records(board: Board, calls: Iterable[Call]) -> list[Record]:
    """`room` has the advised places. A bed that is shown for one call is not shown for those behind it."""
    shift, records = board.shift, []
    for place, call in enumerate(waiting_calls(shift, calls)):
        room, reason = [], None
        if (
            place < MOST_ADVISED
            and (question := waiting_question(shift.plan, call, call.waiting(shift.at))).waiting.any()
        ):
            advice = Advice(board, question)
            room = (
                [choice for choice in choice_records(advice) if choice["advised"]]
                if advice.tally.patients.any()
                else []
            )
            reason = next((why_kept(advice, kept) for kept in advice.kept()), None)
            board = board.with_call(_as_if_booked(shift, call, room)) if room else board
        records.append(call_record(shift, call) | {"room": room, "reason": reason})
    return records


def _as_if_booked(shift: Shift, call: Call, room: list[Record]) -> Call:
    """A call of no patients of its own, which only holds these beds."""
    entry: Entry = replace(call.entry, at=shift.at, details=call.entry.details | {"patients": 0})
    return Call(entry, [Transfer(replace(entry, kind="transfer", details=choice)) for choice in room])
