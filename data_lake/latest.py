"""Which runs are the current ones. Runs never change, so a small file per case points at them."""

import datetime
import logging
from pathlib import Path

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, Kind, read_sealed, seal
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.runs import Run, list_runs, open_run, run_folders

log = logging.getLogger(__name__)


def mark_latest(lake: Lake, runs: list[Run]) -> None:
    """Makes runs of one case the latest of their kind and scenario, all at once. Hold the case's lock."""
    if not runs:
        return
    relative = f"latest/{safe_name(runs[0].manifest.case)}.json"
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
    entries = {(entry["kind"], entry["scenario"]): entry for entry in _entries(lake.root / relative)}
    for manifest in (run.manifest for run in runs):
        entries.pop((manifest.kind, manifest.scenario), None)
        entries[manifest.kind, manifest.scenario] = {
            **manifest.model_dump(include={"id", "kind", "case", "scenario"}),
            "marked": now,
        }
    lake.write_file(relative, seal({"runs": list(entries.values())}))


def latest_runs(lake: Lake, case: str | None = None, kind: Kind | None = None) -> list[Run]:
    """The latest run of each case, kind and scenario, the most recently marked first."""
    runs = []
    for folder in _latest(lake, case, kind):
        try:
            runs.append(open_run(folder))
        except DamageError as error:
            log.warning("%s That run is left out.", error)
    return runs


def find_run(lake: Lake, reference: str) -> Run:
    """Takes an id, `latest`, CASE, CASE/SCENARIO, or the start of an id."""
    folders = run_folders(lake)
    if not folders:
        raise InputError(f"The lake {lake.root} holds no runs. Make one with `surgeflow run`, or give --lake.")
    for folder in folders:
        if folder.name == reference:
            return open_run(folder)
    # A damaged latest plan must be an error here, or an older one would be shown in its place.
    for folder, entry in _latest(lake, None, "plan").items():
        if reference in _shorthands(entry["case"], entry["scenario"]):
            return open_run(folder)
    runs = sorted(list_runs(lake), key=lambda run: run.manifest.kind != "plan")
    for run in runs:
        if reference in _shorthands(run.manifest.case, run.manifest.scenario):
            return run
    starting = [folder for folder in folders if reference and folder.name.startswith(reference)]
    if len(starting) > 1:
        raise InputError(f"{reference} starts {len(starting)} run ids. Give more of the id.")
    if not starting:
        known = {name for run in runs for name in _shorthands(run.manifest.case, run.manifest.scenario)}
        raise InputError(f"No run is called {reference}.{suggestion(reference, known)} See `surgeflow runs list`.")
    return open_run(starting[0])


def pointer_files(lake: Lake, case: str | None = None) -> list[Path]:
    return sorted(lake.root.glob(f"latest/{safe_name(case) if case else '*'}.json"))


def _shorthands(case: str, scenario: str) -> tuple[str, ...]:
    return "latest", case, f"{case}/{scenario}"


def _latest(lake: Lake, case: str | None, kind: Kind | None) -> dict[Path, dict[str, str]]:
    marked = [
        (entry["marked"], position, lake.root / "runs" / file.stem / entry["id"], entry)
        for file in pointer_files(lake, case)
        for position, entry in enumerate(_entries(file))
        if kind in (None, entry["kind"])
    ]
    # A user may delete a run's folder to free space.
    return {folder: entry for *_, folder, entry in sorted(marked, reverse=True) if folder.is_dir()}


def _entries(file: Path) -> list[dict[str, str]]:
    try:
        return read_sealed(file)["runs"] if file.exists() else []
    except DamageError as error:
        log.warning("%s The case's next run rewrites it.", error)
        return []
