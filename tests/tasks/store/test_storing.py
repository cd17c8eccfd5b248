"""What is solved again, and which plan is the latest."""

import hashlib
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import writers
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan import solving
from surgeflow.tasks.store import saving
from surgeflow.tasks.store.backtests import store_backtest
from surgeflow.tasks.store.loading import stored_view, with_studies


@pytest.fixture(autouse=True)
def _no_charts(monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "ward")


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


def test_the_manifest_traces_a_plan_to_its_source(case, lake):
    run = writers.plan(case, lake.root, {"rules.cushion": 0.1}).run
    source = Path(case, "census.csv").read_bytes()
    assert run.manifest.inputs["census"].sha256 == hashlib.sha256(source).hexdigest()
    assert (lake.root / "raw" / run.manifest.inputs["census"].sha256).read_bytes() == source
    assert run.manifest.settings["rules"]["cushion"] == 0.1
    assert {path.split("/")[0] for path in run.manifest.lineage} == {"clean", "inputs"}
    [cleaned] = (path for path in run.manifest.lineage if path.endswith("/census.parquet"))
    assert pd.read_parquet(lake.root / cleaned)["census"].max() == 42
    assert {*run.manifest.files, "manifest.json"} == {file.name for file in run.folder.iterdir()}
    assert {"report.html", "checks.parquet"} <= run.manifest.files.keys()


def test_only_a_change_that_matters_is_solved_again(case, lake, monkeypatch):
    first = writers.plan(case, lake.root)
    assert writers.plan(case, lake.root, {"execution.workers": 1, "alerts.notify": "env:DESK"}).run == first.run
    assert not writers.plan(case, lake.root, {"rules.max_km": 15}).reused
    assert not writers.plan(write_case(case, growth=3), lake.root).reused
    assert find_run(lake, "latest") != first.run
    assert writers.plan(write_case(case), lake.root).run == first.run == find_run(lake, "latest")
    monkeypatch.setattr(saving, "code_version", lambda: "edited")
    assert not writers.plan(case, lake.root).reused


def test_rows_after_the_as_of_date_solve_nothing(case, lake):
    first = writers.plan(case, lake.root, as_of=day(8))
    assert first.run.manifest.data_vintage == "revised"
    assert writers.plan(write_case(case, days=15), lake.root, as_of=day(8)).run == first.run


def test_a_damaged_run_is_not_reused_and_damaged_inputs_are_healed(case, lake):
    first = writers.plan(case, lake.root).run
    (lake.root / next(iter(first.manifest.lineage))).write_bytes(b"")
    writers.plan(case, lake.root)
    assert verify_lake(lake)[1] == []
    damaged = find_run(lake, "latest")
    for run in (first, damaged):
        (run.folder / "transfers.parquet").write_bytes(b"")
    again = writers.plan(case, lake.root)
    assert not again.reused
    assert find_run(lake, "latest").tables()["transfers"]["patients"].sum() > 0


@pytest.mark.parametrize(
    ("earlier", "later", "displaces"),
    [
        (None, day(8), False),
        ("latest", day(8), False),
        (day(9), day(8), False),
        (day(8), day(9), True),
        (None, day(11), True),
        (day(8), None, True),
        (None, "latest", True),
    ],
)
def test_a_plan_for_a_past_date_hides_no_newer_one(case, lake, earlier, later, displaces):
    runs = [writers.plan(case, lake.root, as_of=as_of).run for as_of in (earlier, later)]
    assert find_run(lake, "ward") == runs[displaces]


def test_a_failing_report_loses_no_plan(case, lake, monkeypatch):
    monkeypatch.setattr(saving, "render_report", lambda view: 1 / 0)
    run = writers.plan(case, lake.root).run
    assert "report.html" not in run.manifest.files
    assert "The report could not be made (ZeroDivisionError" in run.manifest.notes[-1]
    assert len(run.tables()["transfers"]) > 0


def test_a_plan_is_shown_with_its_cases_backtest(case, lake):
    plan = stored_view(writers.plan(case, lake.root).run)
    assert with_studies(lake, plan).backtest is None
    [job] = resolve_jobs([case], ["operational"], {})
    study = store_backtest(lake, job, None, False, lambda done, total: None).run
    shown = with_studies(lake, plan)
    assert (shown.backtest.metrics, shown.sweep) == (study.metrics(), None)
    assert "of scenario operational" in shown.backtest.notes[0]


def test_a_plan_that_ran_out_of_time_is_solved_again_until_one_does_not(case, lake, monkeypatch):
    solve = solving.solve
    with monkeypatch.context() as patch:
        patch.setattr(solving, "solve", lambda problem: replace(solve(problem), timed_out=True))
        assert [writers.plan(case, lake.root).reused for _ in range(2)] == [False, False]
    finished = writers.plan(case, lake.root)
    assert (finished.reused, finished.run.metrics()["timed_out"]) == (False, False)
    assert writers.plan(case, lake.root).run == finished.run


@pytest.mark.parametrize("as_of", [None, "latest"])
def test_a_feed_that_lost_its_last_days_hides_no_newer_plan(case, lake, as_of):
    older = writers.plan(write_case(case, days=10), lake.root, as_of=as_of).run
    newer = writers.plan(write_case(case), lake.root, as_of=as_of).run
    assert writers.plan(write_case(case, days=10), lake.root, as_of=as_of).run == older
    assert find_run(lake, "latest") == newer
    shutil.rmtree(newer.folder)
    assert writers.plan(write_case(case, days=9), lake.root, as_of=as_of).run == find_run(lake, "latest")


def test_an_earlier_window_or_other_hospitals_are_no_lost_days(case, lake):
    writers.plan(case, lake.root)
    assert writers.plan(case, lake.root, {"window.end": day(9)}).run == find_run(lake, "latest")
    census = Path(write_case(case, days=7), "census.csv")
    census.write_text(census.read_text().replace("th,", "wick,").replace("East", "West"))
    assert writers.plan(case, lake.root).run == find_run(lake, "latest")


def test_a_partial_last_day_does_not_hold_back_the_plan_for_the_day_before(case, lake):
    with Path(case, "census.csv").open("a") as census:
        census.write(f"{day(12)},South,20,45,40.1,-75\n")
    writers.plan(case, lake.root)
    assert writers.plan(case, lake.root, as_of="latest").run == find_run(lake, "latest")
