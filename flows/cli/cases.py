"""The commands that list cases and start a new one."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from surgeflow.config.text import shell_quoted
from surgeflow.flows.cli import options


def cases(case: Annotated[str | None, Parameter(help="Show this case's scenarios.")] = None, /) -> None:
    """List the cases and scenarios on offer."""
    from surgeflow.config.catalog import built_in_names, load_case
    from surgeflow.config.resolve import scenario_descriptions
    from surgeflow.flows.cli.output import print_table

    listed = [load_case(name) for name in ([case] if case else built_in_names())]
    rows = [
        [each.name, ": ".join(filter(None, [each.title, each.description])), ", ".join(each.scenarios)]
        for each in listed
    ]
    print_table("Cases", ["Name", "What it is", "`run` solves"], rows)
    print_table("Scenarios", ["Name", "What it does"], scenario_descriptions(listed[0] if case else None).items())


def init(
    folder: Annotated[Path, Parameter(name="DIR", help="The folder to make.")],
    /,
    *,
    export: Annotated[
        Path | None,
        Parameter(name="--from", help="Your export of the census or of stays. A pattern with * takes many."),
    ] = None,
) -> None:
    """Write a commented case file, with small example tables or for your own export."""
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.read.drafting.starter import write_starter

    solve = f"  surgeflow solve {shell_quoted(folder)}"
    if export is None:
        for path in write_starter(folder):
            say(f"Wrote {path}")
        say(f"\nTry it, then put your own rows in place of the examples:\n{solve}")
        return
    from surgeflow.flows.cli.data_output import ask_on_terminal, print_draft
    from surgeflow.tasks.read.drafting.draft import write_draft

    print_draft(write_draft(folder, export, ask_on_terminal if sys.stdin and sys.stdin.isatty() else None))
    say(f"\nCheck the guesses in case.toml, then:\n  surgeflow check {shell_quoted(folder)}\n{solve}")


def check(
    case: options.Case,
    /,
    *,
    scenario: options.Scenario = "operational",
    assignments: options.Set = None,
    as_of: options.AsOf = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> None:
    """Fetch, read and check a case's data, without planning. No orders change."""
    from surgeflow.config.errors import InputError
    from surgeflow.config.resolve import parse_overrides
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.data_output import print_checks
    from surgeflow.flows.cli.output import print_json
    from surgeflow.tasks.clean.checks.data_checks import ChecksFailed
    from surgeflow.tasks.estimate.recorded import Recorded
    from surgeflow.tasks.jobs import resolve_jobs
    from surgeflow.tasks.steps import fetch, prepare

    [job] = resolve_jobs([case], [scenario], parse_overrides(assignments or []), options.parse_as_of(as_of))
    store = Lake(lake)
    try:
        # The lake gives the last good fetch to compare with, but this one does not take its place.
        prepared = prepare(job, fetch(job, store, mirror), None, Recorded.of(store, job))
    except ChecksFailed as failure:
        raise InputError(str(failure)) from None
    if as_json:
        print_json(prepared.checks.to_dict("records"))
    else:
        print_checks(prepared)
