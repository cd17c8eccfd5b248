"""Checks stored files against their checksums."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from surgeflow.data_lake.desk_log import log_databases
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import pointer_files
from surgeflow.data_lake.manifest import DamageError, read_sealed, read_stored
from surgeflow.data_lake.orders_in_use import issues_files
from surgeflow.data_lake.raw import load_packed, packed_file, packed_files, raw_file
from surgeflow.data_lake.runs import Run, open_run, run_folders


def verify_lake(lake: Lake) -> tuple[int, list[DamageError]]:
    """The number of runs, and every damaged file: the runs' own, those they were made from, pointers and logs."""
    folders, damage = run_folders(lake), []
    checksums = {file: file.name for file in lake.root.glob("raw/[!.]*")}
    for folder in folders:
        try:
            run = open_run(folder)
        except DamageError as error:
            damage.append(error)
            continue
        checksums |= _checksums(lake, run)
        checksums |= {raw_file(lake, file.sha256): file.sha256 for file in run.manifest.inputs.values()}
    for file in [*pointer_files(lake), *issues_files(lake)]:
        try:
            read_sealed(file)
        except DamageError as error:
            damage.append(error)
    for database in log_databases(lake):
        try:
            database.check()
        except DamageError as error:
            damage.append(error)
    damage += [error for error in _damage(checksums) if not _was_packed(lake, error.args[0])]
    unreadable = [file for file in packed_files(lake) if load_packed(lake, file.stem) is None]
    damage += [DamageError(file, "it, or the base that it differs from, cannot be unpacked") for file in unreadable]
    return len(folders), [*damage, *_broken_snapshots(lake)]


def own_damage(run: Run) -> DamageError | None:
    """The first of a run's own files that is damaged."""
    return next(_damage({run.folder / name: checksum for name, checksum in run.manifest.files.items()}), None)


def _was_packed(lake: Lake, path: Path) -> bool:
    return not path.exists() and packed_file(lake, path.name).exists()


def sound_runs(lake: Lake, case: str, id_start: str) -> Iterator[Run]:
    for folder in run_folders(lake, case):
        if folder.name.startswith(id_start):
            try:
                run = open_run(folder)
            except DamageError:
                continue
            if not any(_damage(_checksums(lake, run))):
                yield run


def _checksums(lake: Lake, run: Run) -> dict[Path, str]:
    own = {run.folder / name: checksum for name, checksum in run.manifest.files.items()}
    return own | {lake.root / path: checksum for path, checksum in run.manifest.lineage.items()}


def _broken_snapshots(lake: Lake) -> Iterator[DamageError]:
    """These records carry no checksum, so only their form can be checked."""
    for file in sorted(lake.root.glob("snapshots/*/*.json")):
        try:
            json.loads(file.read_bytes())
        except ValueError:
            yield DamageError(file, "it is not JSON")


def _damage(checksums: Mapping[Path, str]) -> Iterator[DamageError]:
    for path, checksum in checksums.items():
        try:
            read_stored(path, checksum)
        except DamageError as error:
            yield error
