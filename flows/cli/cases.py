"""The commands that list cases and start a new one."""

import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter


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


def init(folder: Annotated[Path, Parameter(name="DIR", help="The folder to make.")], /) -> None:
    """Write a commented case file with small example tables."""
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.read.starter import write_starter

    for path in write_starter(folder):
        say(f"Wrote {path}")
    say(f"\nTry it, then put your own rows in place of the examples:\n  surgeflow solve {shlex.quote(str(folder))}")
