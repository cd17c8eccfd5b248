"""Measures the speed targets beside the released code, then every other kind of solve. It takes about 7 minutes.

All times are CPU seconds, from building the model to the rounded plan. Name `targets` or `solves` to run only that.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import assembled, mirror_folder, publish, table
from national import national_problems
from regions import tight_region
from released import NO_HURRY, Timed, timed_command, timed_solve

from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.models.problem import Problem
from surgeflow.tasks.plan.solving import audited_plan

Row = list[str]
SEEDS, PRESSURES = (0, 1, 2), (0.85, 1.0, 1.15)
NATIONAL = {"solver.gap": 0.005}
SCENARIOS = "base operational robust robust-operational balance balance-operational care-paths care-paths-operational"
SCENARIOS += " nurses nurses-operational combined"
EITHER_OR = {"costs.setup": 20, "rules.min_transfer": 5, "rules.switch_days": 3}
WAVES = {
    "London, winter 2020": ("london-southeast-covid-winter-2020.csv", {}),
    "England, winter 2022": (
        "england-flu-winter-2022.csv",
        {"capacity.share": 0.97, "stay.shape": 1.1, "stay.scale": 5.5},
    ),
}


def settings_of(scenario: str, overrides: dict[str, Any] | None = None) -> Settings:
    return resolve_settings(Case(name="benchmark"), scenario, NO_HURRY | (overrides or {}))


def both_versions(problem: Problem, scenario: str, overrides: dict[str, Any] | None = None) -> list[Timed]:
    return [timed_solve(problem, scenario, overrides or {}, released) for released in (True, False)]


def described(timed: Timed | None) -> str:
    if timed is None:
        return ""
    return f"{timed.seconds:.1f} s" + ("" if np.isnan(timed.gap) else f", gap {timed.gap:.1%}")


def target(name: str, wanted: str, old: Timed | None, new: Timed, met: bool | None, remark: str = "") -> Row:
    verdict = "" if met is None else "Yes" if met else "**No**"
    return [name, wanted, described(old), described(new), ": ".join(filter(None, [verdict, remark]))]


def faster(name: str, times: float, old: Timed, new: Timed, gap_matters: bool = False) -> Row:
    keeps_the_gap = not gap_matters or round(new.gap, 3) <= round(old.gap, 3)
    wanted = f"{times:g} times faster" + ", no wider gap" * gap_matters
    ratio = old.seconds / new.seconds
    return target(name, wanted, old, new, ratio >= times and keeps_the_gap, f"{ratio:.1f} times")


def regional_targets(mirror: Path) -> Iterator[Row]:
    new_jersey, settings = assembled(mirror, "new-jersey", "base").problem, settings_of("operational")
    old, yardstick = both_versions(new_jersey, "operational")
    yield target("New Jersey, `operational`", "", old, yardstick, None)
    for pressure in PRESSURES:
        regions = [tight_region(settings, 75, seed, pressure) for seed in SEEDS]
        by_seed = [timed_solve(region, "operational", {}, released=False) for region in regions]
        worst = Timed(*np.max(by_seed, axis=0))
        hardest = regions[np.argmax([timed.gap for timed in by_seed])]
        old, ratio = timed_solve(hardest, "operational", {}, released=True), worst.seconds / yardstick.seconds
        name, wanted = f"Tight, 75 hospitals, pressure {pressure:g}", "At most twice New Jersey's time, gap 1.5%"
        yield target(name, wanted, old, worst, ratio <= 2 and worst.gap <= 0.015, f"{ratio:.1f} times the time")
    for pressure in PRESSURES:
        new = timed_solve(tight_region(settings, 750, 0, pressure), "operational", {}, released=False)
        yield target(f"Tight, 750 hospitals, pressure {pressure:g}", "Gap 3%", None, new, new.gap <= 0.03)
    for scenario in ("balance", "balance-operational"):
        yield faster(f"New Jersey, `{scenario}`", 3, *both_versions(new_jersey, scenario))
    old, new = both_versions(new_jersey, "base", {"costs.setup": 20})
    yield target("New Jersey, `costs.setup=20`", "A tighter bound", old, new, new.gap < old.gap)


def national_targets(mirror: Path) -> Iterator[Row]:
    [nation] = national_problems(mirror, settings_of("base"))
    for name, whole in (("National surge, fractional", False), ("National surge, whole patients", True)):
        yield faster(name, 2, *both_versions(nation, "base", NATIONAL | {"whole_patients": whole}), gap_matters=True)

    def command(*more: str) -> Iterator[Timed]:
        for released in (True, False):
            arguments = ["solve", "hhs", "--json", "--mirror", str(mirror), "--set", "solver.time_limit=3600", *more]
            seconds, printed = timed_command(arguments, released)
            yield Timed(seconds, json.loads(printed)["gap"])

    yield faster("The command `solve hhs`", 2, *command())
    old, new = command("--as-of", "latest")
    yield target("Daily orders: `solve hhs --as-of latest`", "About 10 s", old, new, new.seconds <= 12)


def start_up_target() -> Row:
    """The first run of each version compiles it, so the quickest of a few counts."""
    timed = []
    for released in (True, False):
        timed_command(["init", "starter"], released)
        timed.append(Timed(min(timed_command(["solve", "starter/case.toml"], released)[0] for _ in range(4)), np.nan))
    return faster("The command `solve` on the starter case", 2, *timed)


def solved(name: str, problem: Problem) -> Row:
    started = time.process_time()
    metrics = audited_plan(problem)[2]
    seconds, objective = time.process_time() - started, metrics["objective"]
    rounding = metrics["rounding_cost"] / objective
    gaps = [f"{gap:.1%}" for gap in (metrics["gap"], rounding, max(metrics["gap"] - rounding, 0))]
    return [name, f"{seconds:.1f}", f"{objective:,.0f}", *gaps]


def solves(mirror: Path) -> Iterator[Row]:
    def built_in(case: str, scenario: str, overrides: dict[str, Any] | None = None) -> Problem:
        return assembled(mirror, case, scenario, NO_HURRY | (overrides or {})).problem

    for scenario in SCENARIOS.split():
        yield solved(f"`new-jersey`, `{scenario}`", built_in("new-jersey", scenario))
    for key, value in EITHER_OR.items():
        yield solved(f"`new-jersey`, `{key}={value}`", built_in("new-jersey", "base", {key: value}))
    yield solved("`nyc`, `operational`", built_in("nyc", "operational"))
    for name, (file, overrides) in WAVES.items():
        yield solved(f"{name}, `operational`", built_in(str(mirror.parent / "waves" / file), "operational", overrides))
    for pressure in PRESSURES:
        region = tight_region(settings_of("operational"), 75, 0, pressure)
        yield solved(f"Tight, 75 hospitals, pressure {pressure:g}", region)
    for key, value in {
        "rules.max_total": 10_000,
        "rules.max_per_day": 600,
        "rules.max_per_hospital_day": 3,
        "rules.max_per_route_day": 3,
    }.items():
        [nation] = national_problems(mirror, settings_of("base", NATIONAL | {key: value}))
        yield solved(f"National surge, `{key}={json.dumps(value)}`", nation)


def targets(mirror: Path) -> Iterator[Row]:
    yield start_up_target()
    yield from regional_targets(mirror)
    yield from national_targets(mirror)


SECTIONS = {
    "targets": (targets, ["Problem", "Target", "First release", "Now", "Met"]),
    "solves": (solves, ["Problem", "Seconds", "Objective", "Gap", "From whole patients", "From the rest"]),
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        measure, header = SECTIONS[section]
        rows = []
        for row in measure(mirror_folder().resolve()):
            print(row, flush=True)
            rows.append(row)
        publish("../benchmarks/speed.md", section, table(header, rows))
