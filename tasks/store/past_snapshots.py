"""Finds the snapshot of a case's sources that stood on a past date."""

from datetime import date, timedelta

from surgeflow.config.case import Case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.times import local
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.clean.checks.data_checks import newest_complete_day
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.snapshots import Snapshot, records, snapshot_folder, stored_file
from surgeflow.tasks.read.registry import read_case


def snapshot_on(lake: Lake, case: Case, settings: Settings, day: date) -> Snapshot | None:
    """The data as it stood on `day`: that day's last snapshot, or else the next day's first, that has the day's rows.

    Feeds report a day on the morning after. Anything fetched later may hold revisions, and does not count.
    """
    # A lake may hold snapshots that left the surge table out, as only surge scenarios used to read it.
    sources = {name: source for name, source in case.sources.items() if name != "surge" or settings.surge.enabled}
    folders = dict.fromkeys(
        snapshot_folder(each, settings) for each in (case, case.model_copy(update={"sources": sources}))
    )
    return next(filter(None, (_snapshot_in(lake, folder, case, settings, day) for folder in folders)), None)


def _snapshot_in(lake: Lake, folder: str, case: Case, settings: Settings, day: date) -> Snapshot | None:
    dated = [(local(record.fetched_at, case.zone).date(), record) for record in records(lake, folder)]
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
