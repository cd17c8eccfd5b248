"""The flow behind the form that answers a hospital's call."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, cast

import pandas as pd
from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from pydantic import BaseModel, ConfigDict, Field

from surgeflow.config.errors import InputError
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.flows import forms
from surgeflow.flows.publish.artifacts import artifact_key
from surgeflow.flows.runtime.refusing import refused
from surgeflow.flows.runtime.run_names import run_name
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.tasks.desk.answer_words import placement_sentences
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.read.formats.cells import Grid, frame_grid
from surgeflow.tasks.report.render.markdown import render_markdown
from surgeflow.tasks.report.words.blocks import Block, Bullets, Section, Text
from surgeflow.tasks.report.words.headline import DISCLAIMER
from surgeflow.tasks.report.words.wording import counted, long_day, one_line

_FIELDS = {
    "from": "hospital",
    "now": "counts",
    "census": "counts",
    "patients": "patients",
    "declined": "declined",
    "bed-type": "bed_type",
    "book": "book",
    "by": "by",
}
_FLAG = rf"--({'|'.join(_FIELDS)})\b"
_LONGEST_NAME = 100


class Count(BaseModel):
    """A hospital's newer count."""

    model_config = ConfigDict(extra="forbid")

    hospital: str
    census: int = Field(ge=0, description="Its patients now, with those who are waiting.")
    beds: int | None = Field(None, ge=0, description="Its beds now, if they have changed.")
    waiting: int | None = Field(None, ge=0, description="Its patients who could be sent.")


def _call() -> str:
    """Who is calling, and about how many."""
    given = flow_run.parameters
    if not given.get("hospital"):
        return f"Patients waiting in {given['run']}"
    return f"Call from {one_line(given['hospital'])[:_LONGEST_NAME]}: {counted(given.get('patients', 1), 'patient')}"


@flow(name="place", flow_run_name=lambda: run_name(flow_run.name or "", _call()), persist_result=False)
def place(
    run: Annotated[str, Field(min_length=1, description="A case, CASE/SCENARIO, or a run's id.")],
    hospital: Annotated[str, Field(description="The hospital that is calling.")] = "",
    patients: Annotated[int, Field(ge=1, description="How many are waiting there.")] = 1,
    counts: Annotated[tuple[Count, ...], Field(description="Newer counts, for any hospitals.")] = (),
    declined: Annotated[tuple[str, ...], Field(description="Hospitals that said no.")] = (),
    bed_type: Annotated[str, Field(description="With care paths, the beds they need. Empty: ward.")] = "",
    counts_file: Annotated[str, Field(description="The path of a table of newer counts, in place of counts.")] = "",
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    book: Annotated[bool, Field(description="Record the call in the desk's log, and hold the beds.")] = False,
    by: Annotated[str, Field(description="Who is booking, for the log.")] = "",
) -> list[dict[str, Any]]:
    """Says where waiting patients should go now. The answer is in the run's log and its artifact."""
    case, title = run.partition("/")[0], _call()
    try:
        desk = Desk(Lake(Path(lake)), run)
        case, plan = desk.case, desk.shift().plan
        request = Request(
            hospital or None, patients if hospital else None, bed_type, _newer(desk, counts, counts_file), declined
        )
        answer = desk.book(request, by=by or "the Prefect form") if book else desk.advise(request)
    except Exception as error:
        # Left as it is, the newest answer would be the previous caller's.
        message = _in_the_forms_words(failure_message(error))
        _publish(case, title, [Text(f"No answer. {message}", "warning")])
        if not isinstance(error, InputError):
            raise
        return cast(Any, refused(message))
    assert plan.manifest is not None
    sentences = placement_sentences(answer)
    for sentence in [*sentences, *answer.warnings]:
        get_run_logger().info("%s", one_line(sentence))
    origin = f"By the orders for {long_day(plan.day)}, run {plan.manifest.id}."
    origin += " Simulated data." * plan.manifest.simulated
    warnings = [Text(_in_the_forms_words(warning), "warning") for warning in answer.warnings]
    notes = [*map(_in_the_forms_words, answer.notes), origin, DISCLAIMER]
    _publish(case, title, [*warnings, Bullets(sentences)], Text(" ".join(notes), "note"))
    return answer.transfers


def _newer(desk: Desk, counts: Sequence[Count], file: str) -> Sequence[Grid]:
    if counts and file:
        raise InputError("Give the newer counts in the form or in a file, not both.")
    if counts:
        return [frame_grid(pd.DataFrame([count.model_dump() for count in counts]), "The newer counts")]
    return desk.counts_in_file(Path(file)) if file else ()


def _in_the_forms_words(message: str) -> str:
    """The desk names the command line's flags."""
    message = re.sub(rf"^{_FLAG} (?=.*:)", lambda flag: f"Field {_FIELDS[flag[1]]}, ", message)
    return re.sub(_FLAG, lambda flag: f"the field {_FIELDS[flag[1]]}", message)


def _publish(case: str, title: str, answer: Sequence[Block], *notes: Block) -> None:
    """The key's own page shows only the description, so that has the answer too."""
    create_markdown_artifact(
        render_markdown(title, [Section("", [*answer, *notes])]),
        key=artifact_key(case, "placement"),
        description=render_markdown("", [Section("", [Text(title, "lead"), *answer])]),
    )
