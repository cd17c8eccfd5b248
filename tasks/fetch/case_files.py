"""Takes a snapshot of a case's sources."""

from datetime import UTC, datetime

from surgeflow.config.case import Case
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import sha256
from surgeflow.data_lake.raw import store_raw
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.download import download
from surgeflow.tasks.fetch.places import places_of
from surgeflow.tasks.fetch.snapshots import Entry, Snapshot, records, snapshot_folder, store_record, stored_file


def fetch_case(case: Case, settings: Settings, lake: Lake | None, mirror: str | None) -> Snapshot:
    """Fetches the sources that the settings need. The lake gets their bytes now, and a record once accepted."""
    folder, now = snapshot_folder(case, settings), datetime.now(UTC)
    accepted = next(records(lake, folder), None) if lake else None
    snapshot = Snapshot(case.name, folder, now, files={}, entries={})
    for name, source in case.sources.items():
        for key, place in (places_of(name, source, mirror) if source.needed(settings) else {}).items():
            last = accepted.files.get(key) if accepted else None
            got = download(place, settings, lake, last)
            checksum = sha256(got.content)
            changed_at = last.changed_at if last and last.sha256 == checksum else now
            snapshot.files[key] = RawFile(got.origin, got.content, checksum)
            snapshot.entries[key] = Entry(
                origin=got.origin, sha256=checksum, changed_at=changed_at, recipe=got.recipe, receipts=got.receipts
            )
            if lake:
                store_raw(lake, got.content)
                if last and last.sha256 != checksum and (replaced := stored_file(lake, last)):
                    snapshot.replaced[key] = replaced
    return snapshot


def accept_snapshot(lake: Lake, snapshot: Snapshot) -> None:
    """Marks a snapshot as the case's good data, once it has passed the checks."""
    if snapshot.files:
        store_record(lake, snapshot)
