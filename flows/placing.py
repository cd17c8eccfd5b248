"""The flow behind the form that answers a hospital's call."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from pydantic import BaseModel, ConfigDict, Field

from surgeflow.config.errors import InputError
from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.flows import forms
from surgeflow.flows.publish.artifacts import artifact_key
from surgeflow.tasks.desk.answer_words import placement_sentences
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.read.formats.cells import frame_grid
from surgeflow.tasks.report.render.markdown import render_markdown
from surgeflow.tasks.report.words.blocks import Block, Bullets, Section, Text
from surgeflow.tasks.report.words.headline import DISCLAIMER
from surgeflow.tasks.report.words.wording import long_day, one_line


class Count(BaseModel):
    """A hospital's newer count."""

    model_config = ConfigDict(extra="forbid")

    hospital: str
    census: int = Field(ge=0, description="Its patients now, with those who are waiting.")
    beds: int | None = Field(None, ge=0, description="Its beds now, if they have changed.")
    waiting: int | None = Field(None, ge=0, description="Its patients who could be sent.")


@flow(name="place", flow_run_name="Place patients by the orders of {run}", persist_result=False)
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
    if counts and counts_file:
        raise InputError("Give the newer counts in the form or in a file, not both.")
    desk = Desk(Lake(Path(lake)), run)
    now = desk.counts_in_file(Path(counts_file)) if counts_file else ()
    if counts:
        now = [frame_grid(pd.DataFrame([count.model_dump() for count in counts]), "The newer counts")]
    request = Request(hospital or None, patients if hospital else None, bed_type, now, declined)
    answer = desk.book(request, by=by or "the Prefect form") if book else desk.advise(request)
    plan = desk.shift().plan
    assert plan.manifest is not None
    sentences = placement_sentences(answer)
    for sentence in [*sentences, *answer.warnings]:
        get_run_logger().info("%s", one_line(sentence))
    origin = (
        f"By the orders for {long_day(plan.day)}, run {plan.manifest.id}."
        + " Simulated data." * plan.manifest.simulated
    )
    blocks: list[Block] = [
        *(Text(warning, "warning") for warning in answer.warnings),
        Bullets(sentences),
        Text(" ".join([*answer.notes, origin, DISCLAIMER]), "note"),
    ]
    page = render_markdown("Where to send them", [Section("", blocks)])
    create_markdown_artifact(page, key=artifact_key(plan.manifest.case, "placement"))
    return answer.transfers
