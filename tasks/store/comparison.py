"""What changed between two stored runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from surgeflow.config.dotted import flattened
from surgeflow.data_lake.runs import Run
from surgeflow.models.care import EVERYBODY

# Each table of moves, with the column that says what is moved and the one that says how many.
_MOVES = {"transfers": ("group", "patients"), "resource_transfers": ("resource", "amount")}
_IDENTITY = {"kind", "case", "scenario", "as_of", "data_vintage", "code_version", "solver_version"}


@dataclass(frozen=True)
class Change:
    name: str
    before: Any
    after: Any


@dataclass(frozen=True)
class Comparison:
    """`plan` has a row per changed move: `date, from, to, what, before, after`.

    `tiers` has one per surge tier whose open days changed: `hospital, tier, before, after`.
    """

    run: list[Change]
    inputs: list[Change]
    settings: list[Change]
    metrics: list[Change]
    plan: list[dict[str, Any]]
    tiers: list[dict[str, str]]


def compare_runs(before: Run, after: Run) -> Comparison:
    old, new = before.manifest, after.manifest
    return Comparison(
        run=_changes(old.model_dump(mode="json", include=_IDENTITY), new.model_dump(mode="json", include=_IDENTITY)),
        inputs=_changes(_inputs(before), _inputs(after)),
        settings=_changes(old.settings, new.settings),
        metrics=_changes(before.metrics(), after.metrics()),
        plan=_changed_moves(before, after),
        tiers=_changed_tiers(before, after),
    )


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Change]:
    old, new = flattened(before), flattened(after)
    return [Change(name, old.get(name), new.get(name)) for name in old | new if old.get(name) != new.get(name)]


def _inputs(run: Run) -> dict[str, str]:
    """The checksums of its sources, and of the tables that were derived from them."""
    sources = {f"source {name}": file.sha256 for name, file in run.manifest.inputs.items()}
    derived = {PurePosixPath(path): checksum for path, checksum in run.manifest.lineage.items()}
    return sources | {f"{path.parts[0]}/{path.stem}": checksum for path, checksum in derived.items()}


def _changed_moves(before: Run, after: Run) -> list[dict[str, Any]]:
    old, new = _moves(before), _moves(after)
    return [
        dict(zip(("date", "from", "to", "what"), move, strict=True), before=old.get(move, 0), after=new.get(move, 0))
        for move in sorted(old | new)
        if abs(old.get(move, 0) - new.get(move, 0)) > 1e-9
    ]


def _moves(run: Run) -> dict[tuple[str, ...], float]:
    tables = run.tables()
    moves: dict[tuple[str, ...], float] = {}
    for name, (what, amount) in _MOVES.items():
        if (table := tables.get(name)) is not None:
            dates = pd.to_datetime(table["date"]).dt.strftime("%Y-%m-%d")
            keys = zip(dates, table["from"], table["to"], table[what], strict=True)
            moves |= dict(zip(keys, table[amount].tolist(), strict=True))
    return moves


def _changed_tiers(before: Run, after: Run) -> list[dict[str, str]]:
    old, new = _open_spells(before), _open_spells(after)
    return [
        {"hospital": key[0], "tier": key[1], "before": old.get(key, "closed"), "after": new.get(key, "closed")}
        for key in sorted(old | new)
        if old.get(key) != new.get(key)
    ]


def _open_spells(run: Run) -> dict[tuple[str, ...], str]:
    """By hospital, tier and bed type: the beds that open, with the first and last day of each spell."""
    if (table := run.tables().get("surge_plan")) is None:
        return {}
    described: dict[tuple[str, ...], str] = {}
    for (hospital, tier, bed_type), rows in table.groupby(["hospital", "tier", "bed_type"]):
        days = pd.to_datetime(rows["date"]).sort_values()
        spells = days.groupby((days.diff() != pd.Timedelta(days=1)).cumsum())
        dates = " and ".join(f"{spell.min():%Y-%m-%d} to {spell.max():%Y-%m-%d}" for _, spell in spells)
        kind = "" if bed_type == EVERYBODY else f"{bed_type} "
        described[str(hospital), str(tier), str(bed_type)] = f"{rows['beds'].max():g} {kind}beds, {dates}"
    return described
