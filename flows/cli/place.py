"""The command that answers a hospital's call, and books it."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from surgeflow.flows.cli import options
from surgeflow.flows.cli.runs import Reference

_NOW_HELP = "Newer counts: a table of hospital and census (waiting patients included), and optionally beds and waiting."
_NEEDS_HELP = "A capability that the patients need, from the hospitals table. Repeatable."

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
    census: Annotated[int | None, Parameter(help="The caller's patients now, with those who are waiting.")] = None,
    needs: Annotated[list[str] | None, Parameter(help=_NEEDS_HELP, json_list=False)] = None,
    urgent: Annotated[bool, Parameter(help="If it must wait, it goes first.", show_default=False)] = False,
    book: Annotated[bool, Parameter(help="Record the call, and hold the beds.", show_default=False)] = False,
    to: Annotated[str | None, Parameter(help="Send them here, whatever the advice.")] = None,
    call: Annotated[int | None, Parameter(help="Take up this call from the queue, in place of --from.")] = None,
    reference: Annotated[str, Parameter(help="The caller's own number. Never a name.", show_default=False)] = "",
    at: options.At = None,
    by: options.By = None,
) -> None:
    """Say where waiting patients should go now, by the orders in use and the desk's log."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import print_json, run_label, say
    from surgeflow.tasks.desk.answer_words import other_choices, placement_sentences
    from surgeflow.tasks.desk.desk import Desk
    from surgeflow.tasks.desk.requests import Request
    from surgeflow.tasks.report.words.wording import one_line

    desk = Desk(Lake(lake), run)
    counts = desk.counts_in_file(now, at) if now else ()
    request = Request(
        sender,
        patients,
        bed_type,
        counts,
        declined or (),
        census,
        needs or (),
        urgent,
        to,
        call=call,
        reference=reference,
    )
    answer = desk.book(request, at, by) if book else desk.advise(request, at)
    for warning in answer.warnings:
        log.warning("%s", one_line(warning))
    sentences = placement_sentences(answer)
    if as_json:
        for note in [*sentences[len(answer.transfers) :] * book, *answer.notes]:
            log.info("%s", one_line(note))
        print_json(answer.transfers)
        return
    manifest = desk.shift(at).plan.manifest
    origin = f"By the orders of {run_label(manifest)}. " if manifest else ""
    unbooked = " Nothing was recorded: add --book to hold the beds." * bool(answer.transfers and not book)
    for line in [
        *sentences,
        *other_choices(answer),
        "",
        *answer.notes,
        f"{origin}Clinicians choose the patients.{unbooked}",
    ]:
        say(one_line(line))
