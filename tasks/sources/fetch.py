"""Takes a snapshot of a case's sources, and finds the one that stood on a past date."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from surgeflow.config.case import Case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import sha256
from surgeflow.data_lake.raw import store_raw
from surgeflow.tasks.checks import newest_complete_day
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.readers.registry import read_case
from surgeflow.tasks.sources.download import download
from surgeflow.tasks.sources.places import places_of
from surgeflow.tasks.sources.snapshots import Entry, Snapshot, records, snapshot_folder, store_record, stored_file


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


def snapshot_on(lake: Lake, case: Case, settings: Settings, day: date) -> Snapshot | None:
    """The data as it stood on `day`: that day's last snapshot, or else the next day's first, that has the day's rows.

    Feeds report a day on the morning after. Anything fetched later may hold revisions, and does not count.
    """
    folder = snapshot_folder(case, settings)
    zone = ZoneInfo(case.schedule.timezone) if case.schedule else None
    dated = [(record.fetched_at.astimezone(zone).date(), record) for record in records(lake, folder)]
    candidates = [record for fetched, record in dated if fetched == day]
    candidates += [record for fetched, record in reversed(dated) if fetched == day + timedelta(1)]
    for record in candidates:
        files = {key: file for key, entry in record.files.items() if (file := stored_file(lake, entry))}
        if len(files) == len(record.files) and _reaches(case, files, settings, day):
            return Snapshot(case.name, folder, record.fetched_at, files, record.files)
    return None


def _reaches(case: Case, files: dict[str, RawFile], settings: Settings, day: date) -> bool:
    try:
        return newest_complete_day(read_case(case, files, settings, day)) == day
    except SurgeflowError:
        return False
