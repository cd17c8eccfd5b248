"""The answer to a call, as a coordinator would say it."""

import pandas as pd

from surgeflow.tasks.desk.advice import Answer
from surgeflow.tasks.report.words.wording import bed_name, counted, journey


def placement_sentences(answer: Answer) -> list[str]:
    sentences = [
        f"Send {_patients(move)} from {move['from']} to {move['to']}{journey(move['km'], move['minutes'])}. "
        f"{move['reason']}"
        for move in answer.moves.to_dict("records")
    ]
    for kept in answer.kept.to_dict("records"):
        some_go = (answer.moves[["from", "bed_type"]] == [kept["hospital"], kept["bed_type"]]).all(axis="columns").any()
        lead = f"Keep the other {_patients(kept)}" if some_go else f"Keep them: {_patients(kept)} to stay"
        sentences.append(f"{lead} at {kept['hospital']}. {kept['reason']}")
    return sentences or ["Nobody is waiting."]


def placement_records(answer: Answer) -> list[dict]:
    """What is not known is left out."""
    return [
        {name: value for name, value in move.items() if pd.notna(value)} for move in answer.moves.to_dict("records")
    ]


def _patients(row: dict) -> str:
    return counted(row["patients"], "patient" if row["bed_type"] == "all" else f"{bed_name(row['bed_type'])} patient")
