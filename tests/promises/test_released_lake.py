"""A lake that a released commit wrote opens, whole. Its data is simulated, and `exports` is what it exported."""

import json
import tarfile

import pandas as pd
import pytest
from support import released, writers
from support.small_case import day

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run, latest_runs
from surgeflow.data_lake.runs import list_runs
from surgeflow.data_lake.verify import verify_lake
from surgeflow.flows.cli import main
from surgeflow.tasks.fetch.snapshots import records, snapshot_folder
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.report.pages import page
from surgeflow.tasks.store import saving


@pytest.fixture(params=released.COMMITS)
def lake(request, tmp_path, monkeypatch):
    with tarfile.open(released.FOLDER / request.param / "lake.tar.xz") as archive:
        # Debian 12's Python 3.11 has no filters yet, and later ones warn without one.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SURGEFLOW_LAKE", "lake")
    return Lake(tmp_path / "lake")


def test_every_run_is_listed_shown_compared_and_exported_as_it_was(lake, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(page, "vega_script", lambda: "")
    assert verify_lake(lake) == (4, [])
    runs = [run.manifest for run in list_runs(lake)]
    assert [(run.kind, run.as_of) for run in runs] == [
        ("sweep", None),
        ("backtest", None),
        ("plan", day(7)),
        ("plan", None),
    ]
    assert {run.manifest.kind for run in latest_runs(lake)} == {"plan", "backtest", "sweep"}
    assert find_run(lake, "ward").manifest == runs[3]
    for run in runs:
        then, now = tmp_path / "exports" / run.id, tmp_path / "today" / run.id
        for command in (["show", run.id], ["diff", "latest", run.id], ["export", run.id, "--out", str(now)]):
            assert main(["runs", *command]) == 0
        assert "Warning" not in capsys.readouterr().err
        assert json.loads((now / "metrics.json").read_text()) == json.loads((then / "metrics.json").read_text())
        for file in then.glob("*.csv"):
            table = pd.read_csv(file)
            pd.testing.assert_frame_equal(pd.read_csv(now / file.name)[table.columns], table)
        assert "North" in (now / "report.html").read_text("utf-8")


def test_todays_code_adds_to_it_and_prunes_it(lake, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    old = find_run(lake, "latest")
    [job] = resolve_jobs(["ward"], ["base"], {})
    found = list(records(lake, snapshot_folder(job.case, job.settings)))
    assert len(found) == len(list(lake.root.glob("snapshots/*/*.json"))) > 0, "a backfill must find the old snapshots"

    case_file = tmp_path / "ward" / "case.toml"
    case_file.write_text(case_file.read_text().replace("mirror =", "path ="))
    writers.plan("ward", lake.root, scenario="operational", as_of=day(6))
    assert find_run(lake, "latest") == old
    new = writers.plan("ward", lake.root, scenario="operational").run
    assert find_run(lake, "latest") == new != old
    assert main(["runs", "diff", old.manifest.id, "latest"]) == 0
    assert main(["runs", "prune", "--keep", "0"]) == 0
    assert verify_lake(lake) == (4, []), "the latest plan, backtest and sweep stay, and so do the orders in use"


def test_the_desk_answers_from_it_and_books(lake, capsys):
    call = [
        "place",
        "ward",
        "--from",
        "North",
        "--patients",
        "2",
        "--census",
        "40",
        "--json",
        "--at",
        f"{day(8)}T10:00",
    ]
    for booking, held in (([], 0), (["--book"], 2)):
        assert main([*call, *booking]) == 0
        assert [(move["to"], move["patients"]) for move in json.loads(capsys.readouterr().out)] == [("South", 2)]
        assert main(["desk", "board", "ward", *call[-3:]]) == 0
        board = {row["hospital"]: (row["census"], row["held"]) for row in json.loads(capsys.readouterr().out)}
        assert (board["North"][0], board["South"]) == (40 if booking else 34, (20, held))
    assert verify_lake(lake) == (4, [])
