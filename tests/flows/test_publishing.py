"""What is solved again, what is shared, and which plan is the latest."""

import hashlib
from pathlib import Path

import pandas as pd
import pytest
from support import writers
from support.small_case import day, write_case

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.steps import Runner, Steps
from surgeflow.tasks.store import saving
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
    assert writers.plan(case, lake.root, {"execution.workers": 1}).run == first.run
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
    study = saving.store_backtest(lake, Steps(lake, None), job, lambda done, total: None).run
    shown = with_studies(lake, plan)
    assert (shown.backtest.metrics, shown.sweep) == (study.metrics(), None)
    assert "of scenario operational" in shown.backtest.notes[0]


def test_scenarios_share_the_steps_that_they_do_not_change(tmp_path):
    taken = []

    class Counting(Runner):
        def step(self, label, function, *arguments):
            taken.append(label.split()[0])
            return function(*arguments)

    case = write_case(tmp_path / "ward", toml="[scenario.halved]\ncapacity.share = 0.5")
    steps = Steps(None, None, Counting())
    prepared = [steps.prepare(job) for job in resolve_jobs([case], ["base", "operational", "halved"], {})]
    assert [each.dataset.census["beds"].min() for each in prepared] == [30, 30, 15]
    assert (taken.count("Fetch"), taken.count("Clean")) == (1, 2)
