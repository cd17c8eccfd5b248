import json
import random
import re
import shutil
import uuid

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run, latest_runs, mark_latest
from surgeflow.data_lake.manifest import Manifest
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.runs import list_runs, store_run, store_stage
from surgeflow.data_lake.schemas import RUN_TABLES
from surgeflow.data_lake.verify import sound_runs, verify_lake

NAMES = ["<script>alert(1)</script>", "A | B", "=1+1", "007", "NA", " Hôpital "]
TRANSFERS = pd.DataFrame(
    {"date": pd.Timestamp("2025-01-02"), "from": NAMES, "to": NAMES[::-1], "group": "all", "patients": range(1, 7)}
)


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


def stored(lake, case="north", scenario="base", kind="plan", run_id=None, transfers=TRANSFERS):
    lineage = store_stage(lake, "clean", {"census.parquet": b"cleaned"})
    run_id = run_id or uuid.uuid4().hex[:12]
    manifest = Manifest(id=run_id, key="k", kind=kind, case=case, scenario=scenario, lineage=lineage)
    metrics = {"overflow_before": 9.0, "overflow_after": 2.5, "gap": float("inf")}
    return store_run(lake, manifest, metrics, {"transfers": transfers}, "<html>")


def test_a_run_is_plain_parquet_and_strict_json(lake):
    run = stored(lake)
    table = pq.read_table(run.folder / "transfers.parquet")
    assert table.schema == RUN_TABLES["transfers"]
    assert table["from"].to_pylist() == NAMES
    assert table["km"].null_count == 6
    assert json.loads((run.folder / "metrics.json").read_text())["gap"] is None
    [read] = list_runs(lake)
    assert read == run
    assert read.manifest.headline["overflow_after"] == 2.5
    pd.testing.assert_frame_equal(read.tables()["transfers"][TRANSFERS.columns], TRANSFERS, check_dtype=False)


def test_a_table_with_no_rows_keeps_its_types(lake):
    run = stored(lake, transfers=pd.DataFrame(columns=TRANSFERS.columns, dtype=float))
    assert pq.read_schema(run.folder / "transfers.parquet") == RUN_TABLES["transfers"]


def test_a_run_is_never_replaced(lake):
    run = stored(lake, run_id="abc")
    with pytest.raises(SurgeflowError, match="Could not write"):
        stored(lake, run_id="abc", transfers=TRANSFERS[:1])
    assert list_runs(lake) == [run]
    assert verify_lake(lake) == (1, [])


def test_reading_makes_no_lake(lake):
    assert (list_runs(lake), verify_lake(lake)) == ([], (0, []))
    assert not lake.root.exists()


def test_verify_names_each_file_with_a_changed_byte_and_each_missing_one(lake):
    mark_latest(lake, [stored(lake)])
    rng = random.Random(1)
    files = [file for part in ("runs", "clean", "latest") for file in (lake.root / part).rglob("*") if file.is_file()]
    assert len(files) == 6
    for file in files:
        content = file.read_bytes()
        for place in rng.sample(range(len(content)), min(len(content), 25)):
            file.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
            assert [error.args[0] for error in verify_lake(lake)[1]] == [file]
        if file.parent.name != "latest":
            file.unlink()
            assert str(verify_lake(lake)[1][0]) == f"{file} is damaged: it is missing."
            assert list(sound_runs(lake, "north", "")) == []
        file.write_bytes(content)
    assert verify_lake(lake) == (1, [])


def test_a_damaged_table_is_never_read(lake):
    run = stored(lake)
    shutil.copy(stored(lake, transfers=TRANSFERS[:1]).folder / "transfers.parquet", run.folder)
    with pytest.raises(SurgeflowError, match=r"transfers\.parquet is damaged"):
        run.tables()


def test_a_damaged_manifest_hides_no_other_run_and_no_older_run_stands_in_for_it(lake):
    older, newer = stored(lake), stored(lake, scenario="operational")
    mark_latest(lake, [older, newer])
    (newer.folder / "manifest.json").write_text("{")
    assert list_runs(lake) == [older]
    assert find_run(lake, "north/base") == older
    for reference in ("latest", "north", "north/operational"):
        with pytest.raises(SurgeflowError, match=r"manifest\.json is damaged"):
            find_run(lake, reference)


def test_a_newer_format_is_refused_and_left_alone(lake):
    run = stored(lake)
    manifest = run.folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(SurgeflowError, match=r"format version 3.*Upgrade"):
        list_runs(lake)
    (lake.root / "lake.json").write_text('{"format_version": 3}')
    for use in (lambda: Lake(lake.root), lambda: lake.write_file("raw/x", b"")):
        with pytest.raises(SurgeflowError, match=r"format version 3.*Upgrade"):
            use()
    assert not (lake.root / "raw").exists()


def test_runs_are_found_by_id_start_and_shorthand(lake):
    first, second = stored(lake, run_id="aa11"), stored(lake, run_id="aa22")
    other = stored(lake, scenario="operational", run_id="bb11")
    south, study = stored(lake, case="South/1", run_id="cc11"), stored(lake, kind="backtest", run_id="dd11")
    for runs in ([second, other], [south], [first], [study]):
        mark_latest(lake, runs)
    expected = {"aa22": second, "aa2": second, "d": study, "latest": first, "north": first, "north/operational": other}
    for reference, run in (expected | {"South/1": south, "South/1/base": south}).items():
        assert find_run(lake, reference) == run
    assert latest_runs(lake, "north", "plan") == [first, other]
    for reference, message in {"aa": "starts 2 run ids", "nort": "Did you mean north", "../x": "No run"}.items():
        with pytest.raises(InputError, match=message):
            find_run(lake, reference)


@given(
    st.lists(st.text("aAé-_ ./\\\x00\u202e病", max_size=60) | st.text("aA-_ ./", max_size=4), unique=True, min_size=2)
)
def test_safe_names_are_safe_and_distinct(names):
    names = {*names, *map(safe_name, names)}
    safe = {safe_name(name) for name in names}
    assert len(safe) == len(names)
    assert all(re.fullmatch("[a-z0-9][a-z0-9-]{0,60}", name) for name in safe)
