"""Brings a lake of an earlier format up to date."""

from collections.abc import Iterator
from pathlib import Path

from surgeflow.data_lake.names import DEVICES, safe_name


def renamings(root: Path) -> Iterator[tuple[Path, Path]]:
    """Format 1 let a case name its folders `aux` or `con`, which Windows cannot open."""
    for folder in ("runs", "alerts", "latest", "snapshots"):
        for path in sorted((root / folder).glob("*")):
            case = path.name.rpartition("-")[0] if folder == "snapshots" else path.stem
            if case in DEVICES:
                yield path, path.with_name(safe_name(case) + path.name.removeprefix(case))
