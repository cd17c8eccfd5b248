"""Gets source files back out of the lake, packed or not."""

import datetime
import re
from collections.abc import Mapping
from pathlib import PurePosixPath

from surgeflow.config.errors import InputError
from surgeflow.config.times import local
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, Manifest, SourceFile
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.raw import load_raw, packed_file, raw_file
from surgeflow.tasks.fetch.snapshots import Entry, Record, records


def last_snapshot_by(lake: Lake, run: Manifest, day: datetime.date) -> Record:
    """Of the run's case, with days counted in its time zone."""
    folders = lake.root.glob(f"snapshots/{safe_name(run.case)}-*")
    known = [each for folder in folders for each in records(lake, f"snapshots/{folder.name}") if each.case == run.case]
    by_then = [each for each in known if local(each.fetched_at, run.timezone).date() <= day]
    if not by_then:
        raise InputError(f"The lake has no snapshot of {run.case} from {day} or before.")
    return max(by_then, key=lambda record: record.fetched_at)


def source_files(lake: Lake, sources: Mapping[str, SourceFile | Entry]) -> dict[str, bytes]:
    """By a file name that is the source's name, with the ending that its origin had."""
    files: dict[str, bytes] = {}
    for key, source in sources.items():
        if (content := load_raw(lake, source.sha256)) is None:
            packed = packed_file(lake, source.sha256)
            path = packed if packed.exists() else raw_file(lake, source.sha256)
            raise DamageError(path, f"the source {key} cannot be read from it")
        name, ending = re.sub(r"[^\w .-]", "_", key), PurePosixPath(source.origin.partition("?")[0]).suffix
        name += ending if ending[1:].isalnum() and not name.endswith(ending) else ""
        files[f"{source.sha256[:8]}-{name}" if name in files else name] = content
    return files
