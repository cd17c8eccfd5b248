"""Takes a snapshot of a case's sources."""

import os
from datetime import UTC, datetime
from pathlib import Path

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.sizes import LARGEST_TABLE_MEGABYTES
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import sha256
from surgeflow.data_lake.raw import store_raw
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.download import Download, download, recipe_of
from surgeflow.tasks.fetch.places import Place, places_of
from surgeflow.tasks.fetch.snapshots import (
    Entry,
    Snapshot,
    newest_entry,
    records,
    snapshot_folder,
    store_record,
    stored_file,
)


def fetch_case(case: Case, settings: Settings, lake: Lake | None, mirror: str | None) -> Snapshot:
    """Fetches the sources that the settings need. The lake gets nothing unchecked, but for pinned downloads."""
    folder, now = snapshot_folder(case, settings), datetime.now(UTC)
    accepted = next(records(lake, folder), None) if lake else None
    snapshot = Snapshot(case.name, folder, now, files={}, entries={})
    for name, source in case.sources.items():
        for key, place in (places_of(name, source, mirror) if source.needed(settings) else {}).items():
            last = accepted.files.get(key) if accepted else None
            try:
                _refuse_huge_table(case, place)
                got = download(place, settings, lake, last)
            except SurgeflowError as failure:
                if not (lake and (kept := _last_good(lake, case, key, place, last, failure))):
                    raise
                got, last = kept
            if got.warning:
                snapshot.warnings.append(f"Source {key}: {got.warning}")
            checksum = sha256(got.content)
            changed_at = last.changed_at if last and last.sha256 == checksum else now
            snapshot.files[key] = RawFile(got.origin, got.content, checksum)
            snapshot.entries[key] = Entry(
                origin=got.origin, sha256=checksum, changed_at=changed_at, recipe=got.recipe, receipts=got.receipts
            )
            if lake and source.sha256 and not isinstance(place.address, Path):
                store_raw(lake, got.content)
            if lake and last and last.sha256 != checksum and (replaced := stored_file(lake, last)):
                snapshot.replaced[key] = replaced
    return snapshot


def _refuse_huge_table(case: Case, place: Place) -> None:
    """Before it is read, and before `max_megabytes` is blamed, since raising that would not help."""
    if case.reader == "tables" and isinstance(place.address, Path) and os.path.isfile(place.address):
        megabytes = place.address.stat().st_size / 2**20
        if megabytes > LARGEST_TABLE_MEGABYTES:
            raise InputError(
                f"{place.origin} has {megabytes:,.0f} megabytes; the limit for a table is {LARGEST_TABLE_MEGABYTES}. "
                "Keep only the region, dates and columns that you plan for."
            )


def _last_good(
    lake: Lake, case: Case, key: str, place: Place, last: Entry | None, failure: SurgeflowError
) -> tuple[Download, Entry] | None:
    """The copy that stands in for a source that failed, if the source allows it and the lake has one."""
    source = place.source
    if not source.keep_last_good:
        return None
    if last is None and not (source.recent_days or source.state_column):  # Else its rows depend on the settings.
        last = newest_entry(lake, case, key, recipe_of(place))
    if last is None or (file := stored_file(lake, last)) is None:
        return None
    warning = f"its last good copy, of {last.changed_at:%Y-%m-%d}, is used. {failure}"
    return Download(last.origin, file.content, last.recipe, last.receipts, warning), last


def keep_files(lake: Lake, snapshot: Snapshot) -> None:
    """Only for files that were read and passed the checks. A refused one may be huge, or hold what must not be kept."""
    for file in snapshot.files.values():
        store_raw(lake, file.content)


def accept_snapshot(lake: Lake, snapshot: Snapshot) -> None:
    """Marks a snapshot as the case's good data, once it has passed the checks."""
    if snapshot.files:
        keep_files(lake, snapshot)
        store_record(lake, snapshot)
