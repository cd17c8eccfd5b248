"""What the desk's commands print."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

from surgeflow.config.times import local
from surgeflow.flows.cli.output import print_json, print_table, say
from surgeflow.tasks.desk.answer_words import other_choices, patients_of, placement_sentences
from surgeflow.tasks.desk.calls import Answer, Record
from surgeflow.tasks.desk.review_words import review_figures
from surgeflow.tasks.desk.shift import Shift
from surgeflow.tasks.report.words.wording import bed_name, counted, listed, one_line, percent

log = logging.getLogger(__name__)


def show(value: Any, as_json: bool, in_words: Callable[[Any], None]) -> None:
    (print_json if as_json else in_words)(value)


def tell(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        log.info("%s", one_line(note))
    for warning in warnings:
        log.warning("%s", one_line(warning))


def title(subject: str, shift: Shift) -> str:
    simulated = shift.plan.manifest and shift.plan.manifest.simulated
    return f"{subject} at {local(shift.at, shift.zone):%Y-%m-%d %H:%M}" + " (simulated)" * bool(simulated)


def board(rows: list[Record], heading: str) -> None:
    def remarks(row: Record) -> str:
        over = [f"{row['census'] - row['beds']} over"] * (row["census"] > row["beds"])
        closed = [f"not receiving: {row['not_receiving']}"] * bool(row["not_receiving"])
        return "; ".join(over + closed + ["not sending"] * (not row["may_send"]))

    figures = ["census", "beds", "held", "leaving", "send_above", "accept_up_to"]
    cells = [
        [_place(row), remarks(row), _time(row["counted_at"]) + " (old)" * row["old_count"], *map(row.get, figures)]
        for row in rows
    ]
    columns = ["Hospital", "State", "Counted", "Census", "Beds", "Held", "Leaving", "Sends above", "Accepts to"]
    print_table(heading, columns, cells, numbers=len(figures))


def transfers(rows: list[Record]) -> None:
    def remarks(row: Record) -> str:
        flag = "unconfirmed" if row["unconfirmed"] else "old hold" if row["old_hold"] else row["decline_reason"]
        return "; ".join(filter(None, [flag, "not the advice" * (not row["advised"]), *row["broken_rules"]]))

    if not rows:
        return say("No transfer has been booked.")
    cells = [
        [row["id"], _time(row["at"]), row["from"], row["to"], row["state"], row["by"], remarks(row), row["patients"]]
        for row in rows
    ]
    return print_table(
        "Transfers", ["Id", "Booked", "From", "To", "State", "By", "Remarks", "Patients"], cells, numbers=1
    )


def queue(calls: list[Record]) -> None:
    for call in calls:
        needs = f" needing {listed(call['needs'])}" if call["needs"] else ""
        waited = f"{call['waited_minutes'] // 60} h {call['waited_minutes'] % 60:02} min"
        name = f"Call {call['id']}" + " (urgent)" * call["urgent"]
        say(one_line(f"{name}: {patients_of(call)}{needs} at {call['from']}, for {waited}."))
        if room := [f"{each['patients']} at {each['to']}" for each in call["room"]]:
            say(one_line(f"  There is room for {listed(room)}. {_how_to_book(call['id'])}"))
        elif call["reason"]:
            say(one_line(f"  They stay for now. {call['reason']}"))
    if not calls:
        say("No call is waiting.")


def tiers(rows: list[Record], heading: str = "Surge tiers") -> None:
    def notice(row: Record) -> str:
        return "" if not row["due"] else f"overdue since {row['due']}" if row["overdue"] else "due today"

    if not rows:
        return say("These orders have no surge tiers.")
    cells = [[row["hospital"], row["tier"], row["state"], row["opens"], notice(row), row["beds"]] for row in rows]
    return print_table(heading, ["Hospital", "Tier", "State", "From", "Notice", "Beds"], cells, numbers=1)


def due_notices(rows: list[Record]) -> list[str]:
    due = [f"{row['tier']} at {row['hospital']}" + " (overdue)" * row["overdue"] for row in rows if row["due"]]
    return [f"Notice is due to open {listed(due)}. See `surgeflow desk notice`."] if due else []


def marked(row: Record) -> None:
    entry = f"Recorded as entry {row['action']}." if row["action"] else "That was recorded already."
    say(
        one_line(
            f"Transfer {row['id']}, of {patients_of(row)} from {row['from']} to {row['to']}: {row['state']}. {entry}"
        )
    )
    if "next" in row:
        answer = Answer(**row["next"])
        booking = [_how_to_book(row["call"])] * bool(answer.transfers)
        for line in [
            f"Call {row['call']} waits again.",
            *placement_sentences(answer),
            *other_choices(answer),
            *booking,
        ]:
            say(one_line(line))


def closed(row: Record) -> None:
    say(
        one_line(
            f"Call {row['id']} from {row['from']} has ended as {row['outcome']}. Recorded as entry {row['action']}."
        )
    )


def undone(entries: list[Record]) -> None:
    say("Taken back: " + listed([f"{each['kind']} {each['id']}" for each in entries]) + ".")


def review(figures: Record) -> None:
    if not figures["calls"]:
        return say("No call was recorded in this period.")
    print_table(
        f"{counted(figures['calls'], 'call')} from {figures['from']} to {figures['to']}",
        ["Measure", "Figure"],
        review_figures(figures),
        numbers=1,
    )
    active = [row for row in figures["hospitals"] if row["sent"] or row["received"] or row["declines"]]
    cells = [
        [
            row["hospital"],
            row["sent"],
            row["received"],
            percent(row["share_of_received"]),
            percent(row["share_of_beds"]),
            row["declines"],
        ]
        for row in active
    ]
    if cells:
        print_table(
            "Hospitals",
            ["Hospital", "Sent", "Received", "Of all received", "Of all beds", "Declines"],
            cells,
            numbers=5,
        )
    if figures["declines"]:
        print_table(
            "Declines",
            ["Hospital", "Reason", "Declines"],
            [list(row.values()) for row in figures["declines"]],
            numbers=1,
        )
    return None


def _how_to_book(call: int) -> str:
    return f"Book it with `surgeflow place CASE --call {call} --book`."


def _place(row: Record) -> str:
    return row["hospital"] + ("" if row["bed_type"] == "all" else f" ({bed_name(row['bed_type'])})")


def _time(written: str) -> str:
    return written[:16].replace("T", " ")
