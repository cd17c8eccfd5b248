"""Solves surge plans and a nation's stocks with this code and with the second release, in one run.

It takes about 15 minutes, and writes into speed.md. Name `surge`, `nurses` or `supplies` to run only that.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import assembled, mirror_folder, publish, read, table
from national import national_problems, with_stocks
from real_waves import ENGLAND, LONDON, SLOVENIA_2020
from released import SECOND_RELEASE, Timed, timed_command, timed_solve
from speed import NATIONAL, WAVES, Row, settings_of

from surgeflow.models.problem import Problem
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.assembly import assemble

SCENARIO, ENGLISH_SETTINGS = "surge-operational", WAVES["England, winter 2022"][1]
HEADER = ["Problem", "Seconds", "Released", "Ratio", "Cost", "Released", "Gap", "Released"]


def row(name: str, new: Timed, old: Timed) -> Row:
    times = f"{new.seconds:.1f}", f"{old.seconds:.1f}", f"{new.seconds / old.seconds:.2f}"
    print(
        found := [name, *times, f"{new.cost:,.0f}", f"{old.cost:,.0f}", f"{new.gap:.1%}", f"{old.gap:.1%}"], flush=True
    )
    return found


def compared(name: str, problem: Problem, scenario: str, overrides: dict[str, Any]) -> Row:
    return row(
        name, *(timed_solve(problem, scenario, overrides, released, SECOND_RELEASE) for released in (False, True))
    )


def north_west_england(mirror: Path) -> Problem:
    dataset, settings = read(mirror, str(mirror.parent / "waves" / ENGLAND), SCENARIO, ENGLISH_SETTINGS)
    trusts = dataset.hospitals.query("53.05 < latitude < 54.9 and longitude < -2.05").reset_index(drop=True)
    census = dataset.census[dataset.census["hospital"].isin(trusts["hospital"])].reset_index(drop=True)
    return assemble(clean(replace(dataset, hospitals=trusts, census=census), settings, None), settings, None).problem


def surge(mirror: Path) -> Iterator[Row]:
    yield compared("North-west England", north_west_england(mirror), SCENARIO, ENGLISH_SETTINGS)
    files = {"London": LONDON, "Slovenia": SLOVENIA_2020}
    cases = {"New Jersey": "new-jersey", "New York City": "nyc"}
    for name, case in (cases | {name: str(mirror.parent / "waves" / file) for name, file in files.items()}).items():
        yield compared(name, assembled(mirror, case, SCENARIO).problem, SCENARIO, {})

    def command(released: bool) -> Timed:
        arguments = ["solve", "new-jersey", "--scenario", SCENARIO, "--json", "--mirror", str(mirror)]
        seconds, printed = timed_command([*arguments, "--set", "solver.time_limit=3600"], released, SECOND_RELEASE)
        return Timed(seconds, json.loads(printed)["gap"], json.loads(printed)["objective"])

    yield row("New Jersey, the whole command", command(False), command(True))


def nation_with(mirror: Path, stock: str) -> Row:
    overrides = NATIONAL | {f"{stock}.enabled": True}
    [nation] = national_problems(mirror, settings_of("base", overrides))
    return compared(f"The national surge with {stock}", with_stocks(nation), "base", overrides)


if __name__ == "__main__":
    mirror = mirror_folder().resolve()
    for section in sys.argv[1:] or ("surge", "nurses", "supplies"):
        rows = list(surge(mirror)) if section == "surge" else [nation_with(mirror, section)]
        publish("../benchmarks/speed.md", section, table(HEADER, rows))
