"""Old versions of a source take little room, and each can still be had. The tables are simulated."""

import datetime
import json
import random

import pytest
import time_machine
from hypothesis import given
from hypothesis import strategies as st
from support import writers
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.manifest import sha256
from surgeflow.data_lake.orders_in_use import orders_in_use
from surgeflow.data_lake.pruning import prune
from surgeflow.data_lake.raw import base_of, load_raw, pack, packed_file, packed_files, raw_file, store_raw
from surgeflow.data_lake.verify import verify_lake
from surgeflow.flows.cli import main
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.store import saving
from surgeflow.tasks.store.past_snapshots import snapshot_on
from surgeflow.tasks.upkeep.packing import pack_old_sources

LAST_DAYS = range(400, 410)


@pytest.fixture
def aged(tmp_path, monkeypatch):
    """A lake whose census grew, and had an old day revised, on each of ten mornings. Gives each day's bytes too."""
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    lake, case, versions = Lake(tmp_path / "lake"), write_case(tmp_path / "ward", toml='timezone = "UTC"'), {}
    [job], chance = resolve_jobs([case], ["base"], {}), random.Random(1)
    rows = [f"{day(number)},H{place},{chance.randint(30, 39)},50\n" for number in range(410) for place in range(9)]
    for number in LAST_DAYS:
        rows[number] = rows[number].replace(",50", ",51")
        versions[number] = ("date,hospital,census,beds\n" + "".join(rows[: 9 * (number + 1)])).encode()
        (tmp_path / "ward/census.csv").write_bytes(versions[number])
        with time_machine.travel(datetime.datetime.combine(day(number + 1), datetime.time(7), datetime.UTC)):
            if number == LAST_DAYS[0]:
                writers.plan(case, lake.root, {"forecast.days": 2}, as_of="latest")
            accept_snapshot(lake, fetch_case(job.case, job.settings, lake, None))
        pack_old_sources(lake)
    return lake, job, versions


def test_old_versions_are_packed_and_each_day_can_be_had(aged, tmp_path):
    lake, job, versions = aged
    whole = [number for number, content in versions.items() if raw_file(lake, sha256(content)).exists()]
    assert whole == [400, 407, 408, 409], "the latest run's, and the newest three"
    assert sum(file.stat().st_size for file in packed_files(lake)) < len(versions[400]) / 4
    assert verify_lake(lake) == (1, [])
    assert snapshot_on(lake, job.case, job.settings, day(404)).files["census"].content == versions[404]
    for number, content in versions.items():
        command = ["runs", "sources", "ward", f"--on={day(number + 1)}", f"--lake={lake.root}"]
        assert main([*command, f"--out={tmp_path / str(number)}"]) == 0
        assert (tmp_path / str(number) / "census.csv").read_bytes() == content
    assert main([*command, f"--out={tmp_path / 'ward'}"]) == 2, "it must not replace a user's file"


def test_pruning_keeps_a_base_for_as_long_as_anything_needs_it(aged):
    lake, _, versions = aged
    base, kept = sha256(versions[401]), sha256(versions[405])
    assert base_of(lake, kept) == base
    records = sorted(lake.root.glob("snapshots/*/*.json"))
    for remaining, needed in [([kept], {base, kept}), ([], set())]:
        for record in records:
            if record.exists() and json.loads(record.read_text())["files"]["census"]["sha256"] not in remaining:
                record.unlink()
        prune(lake, None, None, 0, dry_run=False)
        assert {file.stem for file in packed_files(lake)} == needed
        assert load_raw(lake, kept) == (versions[405] if needed else None)


def test_damage_to_a_packed_file_is_named_and_never_read(aged):
    lake, _, versions = aged
    file = packed_file(lake, checksum := sha256(versions[404]))
    file.write_bytes(file.read_bytes()[:-3] + b"bad")
    assert load_raw(lake, checksum) is None
    assert [error.args[0] for error in verify_lake(lake)[1]] == [file]


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 9000), st.binary(max_size=50)), min_size=1, max_size=5))
def test_any_series_of_edits_is_read_back(tmp_path_factory, edits):
    lake, versions = Lake(tmp_path_factory.mktemp("lake")), [random.Random(0).randbytes(9000)]
    for start, end, inserted in edits:
        versions.append(versions[-1][:start] + inserted + versions[-1][end:])
    versions = list(dict.fromkeys(versions))
    for earlier, content in zip([b"", *versions], versions, strict=False):
        store_raw(lake, content)
        assert pack(lake, sha256(content), sha256(earlier))
    assert [load_raw(lake, sha256(content)) for content in versions] == versions
    assert list(lake.root.glob("raw/*")) == []


def test_a_case_with_the_name_of_a_device_gets_other_folders_also_in_an_old_lake(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    case, root = write_case(tmp_path / "aux"), tmp_path / "lake"
    run = writers.plan(case, root, as_of="latest").run
    name = run.folder.parent.name
    assert name.startswith("aux--")
    (root / "orders" / f"{name}.json").unlink()
    today = sorted(root.glob("*/aux*"))
    for path in today:
        path.rename(path.with_name(path.name.replace(name, "aux")))
    (root / "lake.json").write_text('{"format_version": 1}')
    assert find_run(Lake(root), "aux") == run == orders_in_use(Lake(root), "aux").lead
    assert (sorted(root.glob("*/aux*")), verify_lake(Lake(root))) == (today, (1, []))
    assert json.loads((root / "lake.json").read_text()) == {"format_version": 2}
