"""What a case's sources held at one moment, and the lake's records of the accepted ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, ValidationError

from surgeflow.config.addresses import without_secrets
from surgeflow.config.case import Case, Source
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import content_key
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.raw import load_raw
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.service import wanted_values


class Receipt(BaseModel):
    """A request that was answered, with the headers that ask whether its answer still stands."""

    parameters: dict[str, str]
    conditions: dict[str, str]


class Entry(BaseModel):
    """One file of a snapshot. Its `receipts` can be used again by a request with the same `recipe`."""

    origin: Annotated[str, AfterValidator(without_secrets)]  # An older record may hold more than is shown now.
    sha256: str
    changed_at: AwareDatetime
    recipe: str
    receipts: list[Receipt]


class Record(BaseModel):
    case: str
    fetched_at: AwareDatetime
    files: dict[str, Entry]


@dataclass(frozen=True)
class Snapshot:
    """`files` is keyed by source, or by `source/path` for a mirror pattern.

    `replaced` holds the last accepted version of each file that has changed since. `warnings` tell of sources
    that failed or are to be withdrawn.
    """

    case: str
    folder: str
    fetched_at: datetime
    files: dict[str, RawFile]
    entries: dict[str, Entry]
    replaced: dict[str, RawFile] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def source_of(key: str) -> str:
    return key.partition("/")[0]


def snapshot_folder(case: Case, settings: Settings) -> str:
    """Snapshots share a folder only if they ask the same places for the same rows."""
    asked = {
        name: [
            _place(source),
            wanted_values(source, settings),
            settings.window.model_dump() if source.recent_days or source.database else None,
        ]
        for name, source in case.sources.items()
        if source.needed(settings)
    }
    return f"snapshots/{safe_name(case.name)}-{content_key(asked)}"


def _place(source: Source) -> dict[str, Any]:
    if source.moved_from and not source.path:
        source = Source(url=source.moved_from, mirror=source.mirror)
    place = {"kind", "path", "url", "mirror", "sha256", "select", "recent_days", "timezone"}
    return source.model_dump(include=place | ({"database", "query"} if source.database else set()))


def newest_entry(lake: Lake, case: Case, key: str, recipe: str) -> Entry | None:
    """What this very request gave when it was last accepted, whatever was asked of the case's other sources."""
    found = []
    for folder in (lake.root / "snapshots").glob(f"{safe_name(case.name)}-*"):
        record = next(records(lake, f"snapshots/{folder.name}"), None)
        if record and key in record.files and record.files[key].recipe == recipe:
            found.append(record.files[key])
    return max(found, key=lambda entry: entry.changed_at, default=None)


def store_record(lake: Lake, snapshot: Snapshot) -> None:
    record = Record(case=snapshot.case, fetched_at=snapshot.fetched_at, files=snapshot.entries)
    name = f"{snapshot.fetched_at.astimezone(UTC):%Y%m%dT%H%M%S%fZ}.json"
    lake.write_file(f"{snapshot.folder}/{name}", record.model_dump_json(indent=1).encode())


def records(lake: Lake, folder: str) -> Iterator[Record]:
    """Newest first. A damaged record is passed over, which at worst costs a download."""
    for path in sorted((lake.root / folder).glob("*.json"), reverse=True):
        try:
            yield Record.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            continue


def stored_file(lake: Lake, entry: Entry) -> RawFile | None:
    content = load_raw(lake, entry.sha256)
    return None if content is None else RawFile(entry.origin, content, entry.sha256)
