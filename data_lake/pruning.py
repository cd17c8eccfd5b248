"""Frees space: removes old runs, and the shared files that nothing needs any more."""

import datetime
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from surgeflow.data_lake.case_lock import no_new_runs
from surgeflow.data_lake.desk_log import LONG_AGO, log_databases, runs_named
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import pointer_files
from surgeflow.data_lake.manifest import DamageError, read_sealed
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.orders_in_use import orders_in_use
from surgeflow.data_lake.raw import CHECKSUM_GLOB, base_of, packed_files
from surgeflow.data_lake.runs import Run, open_run, run_folders

# `solve` keeps its downloads without taking a lock, so a file that nothing names yet may be about to be named.
_NEWLY_WRITTEN = datetime.timedelta(days=1)


@dataclass
class Pruned:
    """`shared` are paths in raw/, packed/, clean/ and inputs/. `notes` say what had to be left, a sentence each."""

    runs: list[Run] = field(default_factory=list)
    shared: list[Path] = field(default_factory=list)
    freed_bytes: int = 0
    notes: list[str] = field(default_factory=list)


def prune(
    lake: Lake,
    case: str | None,
    older_than_days: float | None,
    keep: int | None,
    dry_run: bool,
    logged_since: datetime.datetime = LONG_AGO,
) -> Pruned:
    """Removes each run that is neither current, nor young enough, nor among the `keep` newest of its sort.

    The latest runs are current, and so are the orders in use and those that a desk's log has named since
    `logged_since`. Snapshots and their files always stay, since a backfill reads from them the data as it stood.
    """
    pruned = Pruned()
    if not run_folders(lake):
        return pruned
    with no_new_runs(lake) as busy:
        runs, latest, damage = _read_lake(lake, logged_since)
        # Where a pointer is damaged, any of its case's runs may be a latest one.
        untouchable = busy | {path.stem for path in damage if path.parent.name in ("latest", "orders", "desk")}
        pruned.runs = [
            run
            for run in _expired(runs, older_than_days, keep)
            if run.manifest.id not in latest
            and run.folder.parent.name not in untouchable
            and (case is None or run.folder.parent.name == safe_name(case))
        ]
        snapshot_files, broken_records = _named_by_snapshots(lake)
        if busy:
            pruned.notes.append(
                f"A flow is running for {', '.join(sorted(busy))}. Its runs and the files that runs share were left; "
                "prune again when it has finished."
            )
        elif damage or broken_records:
            pruned.notes.append(
                f"{[*damage, *broken_records][0]} is damaged, so whatever it may name was left. "
                "See `surgeflow runs verify`."
            )
        else:
            going = {run.folder for run in pruned.runs}
            needed = snapshot_files | _made_from(lake, (run for run in runs if run.folder not in going))
            pruned.shared = _unneeded(lake, needed, released=_made_from(lake, pruned.runs))
        # Runs go first, so that no run outlasts its files if this is cut short.
        for path in [*(run.folder for run in pruned.runs), *pruned.shared]:
            pruned.freed_bytes += sum(file.stat().st_size for file in (path, *path.glob("*")) if file.is_file())
            if not dry_run:
                lake.remove(path)
    return pruned


def _read_lake(lake: Lake, logged_since: datetime.datetime) -> tuple[list[Run], set[str], list[Path]]:
    """The runs, the ids of the current ones, and the manifests and pointers that cannot be read."""
    runs, latest, damage = [], set(), []
    for folder in run_folders(lake):
        try:
            runs.append(open_run(folder))
        except DamageError as error:
            damage.append(error.args[0])
    for file in pointer_files(lake):
        try:
            latest |= {entry["id"] for entry in read_sealed(file)["runs"]}
        except DamageError:
            damage.append(file)
    for case in {run.manifest.case for run in runs}:
        try:
            if in_use := orders_in_use(lake, case):
                current = [each for each in in_use.issues.days if each.day >= in_use.issued.day]
                latest |= {run for each in current for run in each.runs.values()}
        except DamageError as error:
            damage.append(error.args[0])
    for database in log_databases(lake):
        try:
            latest |= runs_named(database, logged_since)
        except DamageError:
            damage.append(database.path)
    return runs, latest, damage


def _expired(runs: list[Run], older_than_days: float | None, keep: int | None) -> list[Run]:
    """Newest first. Runs are counted within each case, kind and scenario."""
    now = datetime.datetime.now(datetime.UTC)
    counts: Counter[tuple[str, str, str]] = Counter()
    expired = []
    for run in sorted(runs, key=lambda run: run.manifest.created, reverse=True):
        manifest = run.manifest
        counts[sort := (manifest.case, manifest.kind, manifest.scenario)] += 1
        old = older_than_days is None or (now - manifest.created) / datetime.timedelta(days=1) > older_than_days
        if old and (keep is None or counts[sort] > keep):
            expired.append(run)
    return expired


def _made_from(lake: Lake, runs: Iterable[Run]) -> set[Path]:
    """The runs' files in raw/, and their folders in clean/ and inputs/."""
    paths: set[Path] = set()
    for run in runs:
        paths.update(lake.root / "raw" / file.sha256 for file in run.manifest.inputs.values())
        paths.update((lake.root / file).parent for file in run.manifest.lineage)
    return paths


def _named_by_snapshots(lake: Lake) -> tuple[set[Path], list[Path]]:
    """The raw files that snapshots name, and the records that cannot be read."""
    named: set[Path] = set()
    broken = []
    for record in sorted(lake.root.glob("snapshots/*/*.json")):
        try:
            named.update(
                lake.root / "raw" / file["sha256"] for file in json.loads(record.read_bytes())["files"].values()
            )
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            broken.append(record)
    return named, broken


def _unneeded(lake: Lake, needed: set[Path], released: set[Path]) -> list[Path]:
    """Only names that are checksums count, so a file that a user put there stays."""
    key = "[0-9a-f]" * 24
    settled = (datetime.datetime.now(datetime.UTC) - _NEWLY_WRITTEN).timestamp()
    raw = lake.root.glob(f"raw/{CHECKSUM_GLOB}")
    old = [file for file in raw if file in released or file.stat().st_mtime < settled]
    sources = {path.name for path in needed}
    sources |= {base for file in packed_files(lake) if file.stem in sources and (base := base_of(lake, file.stem))}
    # Differences go before their bases, in case this is cut short.
    packed = sorted(packed_files(lake), key=lambda file: base_of(lake, file.stem) is None)
    return [
        *sorted({*old, *lake.root.glob(f"clean/{key}"), *lake.root.glob(f"inputs/{key}")} - needed),
        *(file for file in packed if file.stem not in sources),
    ]
