"""The command that answers a hospital's call."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from surgeflow.flows.cli import options
from surgeflow.flows.cli.runs import Reference

_NOW_HELP = "Newer counts: a table of hospital and census (waiting patients included), and optionally beds and waiting."

log = logging.getLogger(__name__)


def place(
    run: Reference,
    /,
    *,
    sender: Annotated[str | None, Parameter(name="--from", help="The hospital that is calling.")] = None,
    patients: Annotated[int | None, Parameter(help="How many are waiting there. Default: 1.")] = None,
    now: Annotated[Path | None, Parameter(help=_NOW_HELP)] = None,
    declined: Annotated[
        list[str] | None, Parameter(help="A hospital that said no. Repeatable.", json_list=False)
    ] = None,
    bed_type: Annotated[str | None, Parameter(help="With care paths, the beds they need. Default: ward.")] = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Say where waiting patients should go now, by a stored run's standing orders."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import print_json, run_label, say
    from surgeflow.tasks.desk.advice import Request
    from surgeflow.tasks.desk.answer_words import placement_records, placement_sentences
    from surgeflow.tasks.desk.stored_orders import answer_from_run, counts_in_file, run_with_orders
    from surgeflow.tasks.report.words.wording import one_line

    found = run_with_orders(Lake(lake), run)
    request = Request(sender, patients, bed_type, counts_in_file(found, now) if now else (), declined or ())
    answer = answer_from_run(found, request)
    if as_json:
        for note in answer.notes:
            log.info("%s", one_line(note))
        print_json(placement_records(answer))
        return
    for line in placement_sentences(answer):
        say(one_line(line))
    for line in ["", *answer.notes, f"By the orders of {run_label(found.manifest)}. Clinicians choose the patients."]:
        say(one_line(line))
