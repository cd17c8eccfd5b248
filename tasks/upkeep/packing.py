"""Packs the old versions of source files. A feed that grows by a day would else be kept whole for every day."""

from collections import defaultdict

from surgeflow.data_lake.case_lock import nothing_removed
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.raw import CHECKSUM_GLOB, load_packed, pack, packed_file, raw_file
from surgeflow.tasks.fetch.snapshots import records

NEWEST_KEPT_WHOLE = 3
# A smaller file takes about as much of the disk when packed.
_SMALLEST_BYTES = 16_000


def pack_old_sources(lake: Lake) -> None:
    """Each source's newest versions, and whatever a latest run was made from, stay in raw/ for any program to read."""
    if not (lake.root / "snapshots").is_dir():
        return
    with nothing_removed(lake):
        histories = _histories(lake)
        whole = {checksum for history in histories for checksum in history[-NEWEST_KEPT_WHOLE:]}
        whole |= {file.sha256 for run in latest_runs(lake) for file in run.manifest.inputs.values()}
        large = {file.name for file in lake.root.glob(f"raw/{CHECKSUM_GLOB}") if file.stat().st_size >= _SMALLEST_BYTES}
        due = large - whole
        for history in histories:
            like = None
            for checksum in history:
                if checksum in due:
                    due.remove(checksum)
                    pack(lake, checksum, like)
                like = checksum if packed_file(lake, checksum).exists() else like
        # A publisher may have gone back to an old version.
        for checksum in whole:
            if not raw_file(lake, checksum).exists() and (content := load_packed(lake, checksum)):
                lake.write_file(f"raw/{checksum}", content)


def _histories(lake: Lake) -> list[list[str]]:
    """The checksums of each source's versions, in the order in which they were last seen."""
    newest_first: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for folder in sorted((lake.root / "snapshots").iterdir()):
        for record in records(lake, f"snapshots/{folder.name}"):
            for key, entry in record.files.items():
                newest_first[folder.name, key].setdefault(entry.sha256)
    return [list(versions)[::-1] for versions in newest_first.values()]
