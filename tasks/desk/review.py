"""The review of a period: how many calls were placed, how soon, how far away, and how evenly."""

import datetime
from collections import Counter
from collections.abc import Sequence
from statistics import median

from surgeflow.config.errors import InputError
from surgeflow.config.times import start_of
from surgeflow.data_lake.desk_entries import OUTCOMES, PROGRESS, Call, Transfer
from surgeflow.data_lake.desk_log import LONG_AGO, LogReader
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.calls import Record
from surgeflow.tasks.desk.shift import Shift


def review(shift: Shift, log: LogReader, first: datetime.date | None, last: datetime.date | None) -> Record:
    """Covers the calls that came on these days, with all that had become of them by the shift's time."""
    if first and last and first > last:
        raise InputError(f"The first date ({first}) is after the last ({last}). Swap them.")
    at, beds = shift.at, Board.of(shift, log).beds.total.sum(axis=0)
    calls = [
        call
        for call in log.calls(start_of(first, shift.zone) if first and first.year > 1 else LONG_AGO)
        if call.at <= at and (first or datetime.date.min) <= shift.day_of(call.at) <= (last or datetime.date.max)
    ]
    booked = [(call, transfer) for call in calls for transfer in call.transfers if transfer.at <= at]
    made = [transfer for _, transfer in booked if transfer.state(at) in PROGRESS]
    declines = Counter(
        (each.receiver, each.marks["declined"].details["reason"]) for _, each in booked if each.state(at) == "declined"
    )
    minutes = [
        (accepted.at - call.at).total_seconds() / 60
        for call, transfer in booked
        if (accepted := transfer.marks.get("accepted")) and accepted.at <= at
    ]
    measured = [each for each in made if "km" in each.booking.details]
    outcomes, days = Counter(call.outcome(at) for call in calls), [shift.day_of(call.at) for call in calls]
    return {
        "from": (start := first or min(days, default=None)) and start.isoformat(),
        "to": (end := last or max(days, default=None)) and end.isoformat(),
        "calls": len(calls),
        "outcomes": {outcome: outcomes[outcome] for outcome in (*OUTCOMES, "waiting")},
        "share_placed": _share(outcomes["placed"], len(calls)),
        "patients": sum(call.patients for call in calls),
        "patients_placed": _patients(made),
        "transfers": len(booked),
        "declined": declines.total(),
        "cancelled": sum(transfer.state(at) == "cancelled" for _, transfer in booked),
        "unconfirmed": sum(each.state(at) != "arrived" for each in made),
        "acceptances": len(minutes),
        "median_minutes_to_acceptance": median(minutes) if minutes else None,
        "mean_km": _share(sum(each.patients * each.booking.details["km"] for each in measured), _patients(measured)),
        "advice_followed": _share(sum(transfer.booking.details["advised"] for _, transfer in booked), len(booked)),
        "declines": [
            {"hospital": name, "reason": reason, "declines": times} for (name, reason), times in declines.most_common()
        ],
        "hospitals": _by_hospital(dict(zip(shift.orders.hospitals, beds.tolist(), strict=True)), made, declines),
        "days": _by_day(shift, calls),
    }


def _by_hospital(beds: dict[str, float], made: Sequence[Transfer], declines: Counter[tuple[str, str]]) -> list[Record]:
    """Those that received most come first. The beds are those of the board."""
    sent, received, declined = Counter[str](), Counter[str](), Counter[str]()
    for transfer in made:
        sent[transfer.sender] += transfer.patients
        received[transfer.receiver] += transfer.patients
    for (name, _), times in declines.items():
        declined[name] += times
    all_beds, all_received = sum(beds.values()), received.total()
    return [
        {
            "hospital": name,
            "sent": sent[name],
            "received": received[name],
            "share_of_received": _share(received[name], all_received),
            "share_of_beds": _share(beds.get(name, 0), all_beds),
            "declines": declined[name],
        }
        for name in sorted({*beds, *sent, *received, *declined}, key=lambda name: (-received[name], -sent[name], name))
    ]


def _by_day(shift: Shift, calls: Sequence[Call]) -> list[Record]:
    days: dict[datetime.date, Counter[str]] = {}
    for call in calls:
        days.setdefault(shift.day_of(call.at), Counter())[call.outcome(shift.at)] += 1
    return [
        {
            "date": day.isoformat(),
            "calls": outcomes.total(),
            **{name: outcomes[name] for name in (*OUTCOMES, "waiting")},
        }
        for day, outcomes in sorted(days.items())
    ]


def _patients(transfers: Sequence[Transfer]) -> int:
    return sum(transfer.patients for transfer in transfers)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
