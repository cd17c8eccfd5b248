"""Stores immutable runs, and reads them back with their checksums checked."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_json

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, Manifest, content_key, read_sealed, read_stored, seal, sha256
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.parquet import from_parquet, to_parquet
from surgeflow.data_lake.schemas import PLACING_TABLES, RUN_TABLES

MANIFEST, METRICS, REPORT = "manifest.json", "metrics.json", "report.html"
HEADLINE = ("status", "overflow_before", "overflow_after", "overflow_reduction", "patients_transferred")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    folder: Path
    manifest: Manifest

    def metrics(self) -> dict[str, Any]:
        return json.loads(self._read(METRICS))

    def tables(self) -> dict[str, pd.DataFrame]:
        names = [name for name in self.manifest.files if name.endswith(".parquet")]
        return {name.removesuffix(".parquet"): from_parquet(self._read(name)) for name in names}

    def table(self, name: str) -> pd.DataFrame | None:
        """Reads just the one. None if the run has no such table."""
        file = f"{name}.parquet"
        return from_parquet(self._read(file)) if file in self.manifest.files else None

    def _read(self, name: str) -> bytes:
        return read_stored(self.folder / name, self.manifest.files[name])


def store_run(
    lake: Lake, manifest: Manifest, metrics: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], report: str | None
) -> Run:
    files = {METRICS: metrics_json(metrics).encode(), **table_files(tables)}
    if report is not None:
        files[REPORT] = report.encode()
    manifest = manifest.model_copy(
        update={
            "files": {name: sha256(content) for name, content in files.items()},
            "headline": {name: metrics.get(name) for name in HEADLINE},
        }
    )
    relative = f"runs/{safe_name(manifest.case)}/{manifest.id}"
    lake.write_folder(relative, {**files, MANIFEST: seal(manifest.model_dump(mode="json"))})
    return Run(lake.root / relative, manifest)


def metrics_json(metrics: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return to_json(metrics, indent=2, inf_nan_mode="null").decode() + "\n"


def table_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    schemas = RUN_TABLES | PLACING_TABLES
    return {f"{name}.parquet": to_parquet(table, schemas.get(name)) for name, table in sorted(tables.items())}


def store_stage(lake: Lake, stage: str, files: Mapping[str, bytes]) -> dict[str, str]:
    """Keeps a step's files under the key of their content, and gives each one's path and checksum."""
    checksums = {name: sha256(content) for name, content in files.items()}
    folder = f"{stage}/{content_key(checksums)}"
    for name, content in files.items():
        try:
            read_stored(lake.root / folder / name, checksums[name])
        except DamageError:
            lake.write_file(f"{folder}/{name}", content)
    return {f"{folder}/{name}": checksum for name, checksum in checksums.items()}


def run_folders(lake: Lake, case: str | None = None) -> list[Path]:
    return sorted(path for path in lake.root.glob(f"runs/{safe_name(case) if case else '*'}/*") if path.is_dir())


def open_run(folder: Path) -> Run:
    return Run(folder, Manifest.model_validate(read_sealed(folder / MANIFEST)))


def list_runs(lake: Lake, case: str | None = None) -> list[Run]:
    """Newest first. One damaged manifest does not hide the other runs."""
    runs = []
    for folder in run_folders(lake, case):
        try:
            runs.append(open_run(folder))
        except DamageError as error:
            log.warning("%s That run is left out.", error)
    return sorted(runs, key=lambda run: run.manifest.created, reverse=True)
