import datetime
import json
import os
import threading

import pytest
from support.prefect_server import eventually

from surgeflow.data_lake.case_lock import no_new_runs, one_at_a_time
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run, mark_latest
from surgeflow.data_lake.manifest import Manifest, SourceFile, sha256
from surgeflow.data_lake.pruning import prune
from surgeflow.data_lake.raw import load_raw, store_raw
from surgeflow.data_lake.runs import list_runs, store_run, store_stage
from surgeflow.data_lake.verify import verify_lake


def stored(lake, run_id, days_old, data, case="north", scenario="base"):
    store_raw(lake, data)
    manifest = Manifest(
        id=run_id,
        key="k",
        kind="plan",
        case=case,
        scenario=scenario,
        created=datetime.datetime.now(datetime.UTC) - datetime.timedelta(days_old),
        inputs={"census": SourceFile(origin="census.csv", sha256=sha256(data))},
        lineage=store_stage(lake, "clean", {"census.parquet": data}),
    )
    return store_run(lake, manifest, {}, {}, None)


@pytest.fixture
def lake(tmp_path):
    """The oldest run is the latest one. South's run shares its data with `old`, and a snapshot names that of `mid`."""
    lake = Lake(tmp_path / "lake")
    mark_latest(lake, [stored(lake, "oldest", 40, b"a")])
    stored(lake, "old", 30, b"b")
    stored(lake, "mid", 20, b"c")
    stored(lake, "new", 1, b"d")
    stored(lake, "other", 25, b"e", scenario="operational")
    stored(lake, "south", 2, b"b", case="south")
    lake.write_file("snapshots/north/1.json", json.dumps({"files": {"census": {"sha256": sha256(b"c")}}}).encode())
    return lake


def ids(runs):
    return {run.manifest.id for run in runs}


def contents(lake):
    return {file: file.read_bytes() for file in lake.root.rglob("*") if file.is_file() and file.suffix != ".lock"}


@pytest.mark.parametrize(
    ("case", "older_than", "keep", "removed", "raw_left"),
    [
        (None, 10, None, "old mid other", "abcd"),
        (None, None, 1, "old mid", "abcde"),
        (None, 22, 1, "old", "abcde"),
        (None, None, 0, "old mid new other south", "ac"),
        ("south", 0, None, "south", "abcde"),
        (None, 50, None, "", "abcde"),
    ],
)
def test_pruning_removes_what_its_dry_run_lists_and_nothing_needed(lake, case, older_than, keep, removed, raw_left):
    before, everything = contents(lake), ids(list_runs(lake))
    listed = prune(lake, case, older_than, keep, dry_run=True)
    assert contents(lake) == before
    assert prune(lake, case, older_than, keep, dry_run=False) == listed
    assert ids(listed.runs) == everything - ids(list_runs(lake)) == set(removed.split())
    assert listed.freed_bytes == sum(map(len, before.values())) - sum(map(len, contents(lake).values()))
    assert "".join(data for data in "abcde" if load_raw(lake, sha256(data.encode()))) == raw_left
    assert (verify_lake(lake)[1], find_run(lake, "latest").manifest.id) == ([], "oldest")


def test_a_download_that_nothing_names_goes_after_a_day_and_a_users_file_never(lake):
    for data in (b"fresh", b"stale"):
        store_raw(lake, data)
    (lake.root / "raw" / "notes.txt").touch()
    for name in (sha256(b"stale"), "notes.txt"):
        os.utime(lake.root / "raw" / name, (0, 0))
    assert prune(lake, None, 50, None, dry_run=False).shared == [lake.root / "raw" / sha256(b"stale")]


@pytest.mark.parametrize("damaged", ["latest/north.json", "runs/north/new/manifest.json", "snapshots/north/1.json"])
def test_what_a_damaged_file_may_name_is_left(lake, damaged):
    (lake.root / damaged).write_text("{")
    pruned = prune(lake, None, None, 0, dry_run=False)
    assert (pruned.shared, "is damaged" in pruned.notes[0]) == ([], True)
    assert {"oldest"} <= ids(list_runs(lake))


def test_a_running_flow_keeps_its_runs_and_the_files_that_it_has_written_so_far(lake):
    with one_at_a_time(lake, ["north"]):
        lineage = store_stage(lake, "clean", {"census.parquet": b"for a run that is yet to be stored"})
        pruned = prune(lake, None, None, 0, dry_run=False)
    assert (ids(pruned.runs), pruned.shared) == ({"south"}, [])
    assert "A flow is running for north" in pruned.notes[0]
    assert all((lake.root / file).exists() for file in lineage)


def test_the_first_run_of_a_new_case_waits_for_pruning_to_end(lake, monkeypatch):
    began = threading.Event()

    def run():
        with one_at_a_time(lake, ["new"]):
            began.set()

    waiting = []
    monkeypatch.setattr("surgeflow.data_lake.case_lock.log.info", waiting.append)
    with no_new_runs(lake):
        threading.Thread(target=run).start()
        eventually(lambda: waiting or began.is_set())
        assert not began.is_set()
    assert began.wait(60)
