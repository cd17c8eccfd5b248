"""The commands that list cases and start a new one."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from surgeflow.config.text import shell_quoted

_PROBLEMS_SHOWN = 3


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
        Parameter(name="--from", help="Your census export, to draft its column map. A pattern with * takes many."),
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
    from surgeflow.tasks.read.drafting.draft import write_draft

    draft = write_draft(folder, export)
    for path in draft.paths:
        say(f"Wrote {path}")
    say("\n  ".join(["\nIts column map:", *draft.columns]))
    if draft.problems:
        # The last problem is often the way out of those before it.
        first, rest = draft.problems[:_PROBLEMS_SHOWN], draft.problems[_PROBLEMS_SHOWN:]
        say("\n  ".join(["\nStill to settle:", *first, *(["...", rest[-1]] if len(rest) > 1 else rest)]))
    else:
        say(f"\n{draft.summary}")
    say(f"\nCheck the guesses in case.toml, then:\n{solve}")
