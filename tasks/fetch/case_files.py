"""Takes a snapshot of a case's sources."""

import os
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.reading import Tables
from surgeflow.config.sizes import LARGEST_TABLE_MEGABYTES
from surgeflow.config.times import today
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

StayCounter = Callable[[Sequence[RawFile], Source, Tables, date], bytes]


def fetch_case(
    case: Case, settings: Settings, lake: Lake | None, mirror: str | None, count_stays: StayCounter | None = None
) -> Snapshot:
    """Fetches the sources that the settings need. The lake gets nothing unchecked, but for pinned downloads.

    Patients' rows never enter the snapshot: `count_stays` makes one file of counts from all of them.
    """
    folder, now = snapshot_folder(case, settings), datetime.now(UTC)
    accepted = next(records(lake, folder), None) if lake else None
    snapshot = Snapshot(case.name, folder, now, files={}, entries={})
    for name, source in case.sources.items():
        places = places_of(name, source, mirror) if source.needed(settings) else {}
        for key, place in [(name, place) for place in places.values()][:1] if name == "stays" else places.items():
            last = accepted.files.get(key) if accepted else None
            try:
                if name == "stays":
                    got = _counted(case, list(places.values()), settings, count_stays)
                else:
                    got = _fetched(case, place, settings, lake, last)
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
            if lake and last and last.sha256 != checksum and (replaced := stored_file(lake, last)):
                snapshot.replaced[key] = replaced
    return snapshot


def _fetched(case: Case, place: Place, settings: Settings, lake: Lake | None, last: Entry | None) -> Download:
    source = place.source
    if source.database:
        # Loaded only now, so that a case of files starts sooner.
        from surgeflow.tasks.fetch.database import query_dates, run_query

        dates = query_dates(source, settings.window, today(case.zone))
        return Download(place.origin, run_query(source, place.origin, dates), recipe_of(place))
    _refuse_huge_table(case, place)
    got = download(place, settings, lake, last)
    if lake and source.sha256 and not isinstance(place.address, Path):
        store_raw(lake, got.content)
    return got


def _counted(case: Case, places: list[Place], settings: Settings, count_stays: StayCounter | None) -> Download:
    if count_stays is None:
        raise SurgeflowError("Stays are fetched only by a step that counts them.")
    extracts = [_fetched(case, place, settings, lake=None, last=None) for place in places]
    files, source = [RawFile(got.origin, got.content, "") for got in extracts], places[0].source
    counts = count_stays(files, source, settings.tables, today(case.zone))
    origin = files[0].origin if len(files) == 1 else str(source.path or source.mirror)
    return Download(origin, counts, recipe_of(places[0]), warning=extracts[0].warning)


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
