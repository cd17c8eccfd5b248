"""Who has moved since the morning's report, and who has yet to."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surgeflow.config.times import start_of
from surgeflow.data_lake.desk_entries import CALLED_OFF, Call, Transfer
from surgeflow.tasks.desk.shift import Shift

Moment = tuple[datetime.datetime, int]


class Booking(NamedTuple):
    """A transfer in the orders' own numbering. A hospital that the orders no longer have is None."""

    transfer: Transfer
    sender: int | None
    receiver: int | None
    bed_type: int


class Move(NamedTuple):
    """An arrival, or with fewer than no patients a departure."""

    bed_type: int
    hospital: int
    patients: int
    moment: Moment


class Movements:
    """Arrays are bed types by hospitals.

    While deciding, `with_later` also holds the beds of bookings dated later on the day, so that an entry which comes
    late never takes one of theirs.
    """

    def __init__(self, shift: Shift, calls: Sequence[Call], with_later: bool) -> None:
        self.shift, self.calls, self.with_later, plan = shift, calls, with_later, shift.plan
        bed_types = {name: plan.known_bed_type(name) for name in {call.bed_type for call in calls}}
        self.bookings = [
            Booking(each, plan.known_number(each.sender), plan.known_number(each.receiver), bed_types[call.bed_type])
            for call in calls
            for each in call.transfers
        ]
        self.since_report, self.held, self.leaving = np.zeros((3, *shift.orders.last_census.shape))
        self.moves: list[Move] = []
        tomorrow = start_of(shift.day, shift.zone, days_later=1)
        for transfer, sender, receiver, bed_type in self.bookings:
            if transfer.at <= shift.at:
                self._follow(transfer, bed_type, sender, "departed")
                self._follow(transfer, bed_type, receiver, "arrived")
            elif with_later and transfer.at < tomorrow and transfer.stands and receiver is not None:
                self.held[bed_type, receiver] += transfer.patients

    def _follow(self, transfer: Transfer, bed_type: int, hospital: int | None, stage: str) -> None:
        now = self.shift.at
        if hospital is None or transfer.is_in_report(stage, self.shift.midnight, now):
            return
        state, mark = (transfer.state(now), transfer.reached(stage)) if transfer.marks else ("held", None)
        patients = transfer.patients if stage == "arrived" else -transfer.patients
        if mark and mark.at <= now:
            self._add(Move(bed_type, hospital, patients, mark.moment))
            if state in CALLED_OFF:  # They were turned back on the way.
                self._add(Move(bed_type, hospital, -patients, transfer.marks[state].moment))
        elif state not in CALLED_OFF:
            (self.held if stage == "arrived" else self.leaving)[bed_type, hospital] += transfer.patients

    def _add(self, move: Move) -> None:
        self.moves.append(move)
        if move.moment[0] >= self.shift.reported_at:
            self.since_report[move.bed_type, move.hospital] += move.patients
