"""The answer to a call, as a coordinator would say it."""

import math

from surgeflow.tasks.desk.calls import Answer, Record
from surgeflow.tasks.report.words.wording import bed_name, counted, journey, listed


def placement_sentences(answer: Answer) -> list[str]:
    sentences = [_transfer(transfer) for transfer in answer.transfers]
    for kept in answer.kept:
        caller = kept["hospital"], kept["bed_type"]
        some_go = any((each["from"], each["bed_type"]) == caller for each in answer.transfers)
        lead = f"Keep the other {patients_of(kept)}" if some_go else f"Keep them: {patients_of(kept)} to stay"
        sentences.append(f"{lead} at {kept['hospital']}. {kept['reason']}")
    if answer.calls and (waiting := sum(kept["waiting"] for kept in answer.kept)):
        calls = f"call{'s' * (len(answer.calls) > 1)} {listed(map(str, answer.calls), 20)}"
        sentences.append(f"{counted(waiting, 'patient waits', 'patients wait')} in the queue, under {calls}.")
    return sentences or ["Nobody is waiting."]


def other_choices(answer: Answer) -> list[str]:
    others = [f"{each['to']}{journey_of(each)}" for each in answer.choices if not each["advised"]]
    sentences = [f"If they say no, try {', then '.join(others[:3])}."] if others and answer.transfers else []
    if to_ask := [each["to"] for each in answer.choices if each.get("ask")]:
        whose = "its census" if len(to_ask) == 1 else "the census of each"
        again = "" if answer.calls else " Then ask here again, as the advice may change."
        sentences.insert(0, f"Ask {listed(to_ask)} for {whose}, and record it with `surgeflow desk count`.{again}")
    return sentences


def patients_of(row: Record) -> str:
    return counted(row["patients"], "patient" if row["bed_type"] == "all" else f"{bed_name(row['bed_type'])} patient")


def journey_of(row: Record) -> str:
    return journey(row.get("km", math.nan), row.get("minutes", math.nan))


def _transfer(row: Record) -> str:
    sentence = f"Send {patients_of(row)} from {row['from']} to {row['to']}{journey_of(row)}. {row['reason']}"
    sentence += f" Ring {row['phone']}." if "phone" in row else ""
    return sentence + (f" The beds are held as transfer {row['id']}." if "id" in row else "")
