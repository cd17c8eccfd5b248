"""The commands that need no Prefect server."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from support import writers
from support.small_case import day, write_case

from surgeflow.config.text import shell_quoted
from surgeflow.flows.cli import main
from surgeflow.tasks.report.pages import export
from surgeflow.tasks.store import saving


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (saving, export):
        monkeypatch.setattr(module, "render_report", writers.quick_report)

    def call(*arguments, code=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        return printed

    return call


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "ward")


def imported_by(*arguments, cwd):
    script = "import sys; from surgeflow.flows.cli import main; code = main(); print(*sys.modules); sys.exit(code)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=cwd, capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy(tmp_path):
    assert not imported_by("--help", cwd=tmp_path) & {"prefect", "pandas", "numpy", "pydantic", "ortools"}


def test_solve_imports_no_prefect_and_writes_no_lake(case, tmp_path):
    imported = imported_by("solve", case, cwd=tmp_path)
    assert "ortools" in imported
    assert not imported & {"prefect", "requests"}
    assert [path.name for path in tmp_path.iterdir()] == ["ward"]


def test_version_and_cases(cli):
    assert version("surgeflow") in cli("--version").out
    listed = cli("cases").out
    assert all(name in listed for name in ("new-york-live", "simulated", "care-paths-operational"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slove demo", "solve"),
        ("solve", "CASE"),
        ("solve demo --frobnicate", "--frobnicate"),
        ("solve dmeo", "Did you mean demo"),
        ("solve demo --scenario bsae", "Did you mean base"),
        ("solve demo --set rules.cusion=1", "rules.cushion"),
        ("solve demo --as-of 2025-13-01", "YYYY-MM-DD"),
        ("solve demo --as-of 1999-01-01", "1999-01-01"),
        ("run demo --scenario base --scenario nope", "Unknown scenario nope"),
        ("run demo --set rules.cushion=2", "rules.cushion"),
        ("sweep demo --as-of soon", "YYYY-MM-DD"),
        ("backfill demo --from 2025-01-20", "--to"),
        ("backfill demo --from 2025-01-20 --to 2025-01-10", "is after"),
        ("backfill demo --from 1025-01-20 --to 2025-01-10", "limit"),
        ("serve --port 0", "port"),
        ("runs prune", "--older-than"),
        ("runs prune --keep -1", "keep"),
        ("runs prune nope --keep 1", "no runs of nope"),
        ("solve demo --set alerts.notify=htps://host/secret", "alerts.notify = 'htps://...'"),
        ("runs show latest", "holds no runs"),
    ],
)
def test_bad_usage_is_exit_2_and_leaves_nothing(cli, tmp_path, arguments, message):
    printed = cli(*arguments.split(), code=2)
    assert message in printed.err
    assert printed.out == ""
    assert list(tmp_path.iterdir()) == []


def test_two_cases_of_one_name_and_a_file_for_a_folder_are_refused(cli, case, tmp_path):
    assert "Two of these cases" in cli("run", case, write_case(tmp_path / "other" / "ward"), code=2).err
    assert "is a file" in cli("solve", case, "--out", "ward/census.csv/out", code=2).err
    assert "is a file" in cli("run", case, "--lake", "ward/census.csv", code=2).err


def test_a_newer_lake_is_refused(cli, tmp_path, monkeypatch):
    (tmp_path / "lake.json").write_text('{"format_version": 99}')
    monkeypatch.setenv("SURGEFLOW_LAKE", str(tmp_path))
    for command in ("run", "runs list", "runs verify", "backtest demo"):
        assert "format version 99" in cli(*command.split(), code=1).err


def test_an_empty_lake_variable_means_the_default(cli, monkeypatch):
    monkeypatch.setenv("SURGEFLOW_LAKE", "")
    assert "data_lake/store holds no runs" in cli("runs", "verify").out


def test_solve_prints_the_metrics_that_it_writes(cli, case, tmp_path):
    printed = cli(
        "solve", case, "--json", "--out", "out", "--set", "rules.max_total=3", "--set", "stay.survival=[1, 1, 0.5]"
    )
    metrics = json.loads(printed.out)
    assert metrics == json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert metrics["patients_transferred"] == pd.read_csv(tmp_path / "out" / "transfers.csv")["patients"].sum() == 3
    assert "Solve ward/operational" in printed.err
    assert pd.read_excel(tmp_path / "out" / "plan.xlsx", sheet_name=None, engine="calamine")


def test_a_cases_as_of_is_the_default_and_latest_is_its_newest_complete_day(cli, tmp_path):
    case = write_case(tmp_path / "live", toml='as_of = "latest"')
    with (tmp_path / "live" / "census.csv").open("a") as census:
        census.write(f"{day(12)},South,20,45,40.1,-75\n")
    for options, first_planned in {(): day(12), ("--as-of", day(8)): day(9)}.items():
        cli("solve", case, "--out", "out", *options)
        dates = pd.read_csv(tmp_path / "out" / "occupancy.csv")["date"]
        assert (dates.min(), dates.nunique()) == (str(first_planned), 14)


def test_init_gives_a_case_that_solves(cli):
    assert "surgeflow solve 'my region'" in cli("init", "my region").out
    assert json.loads(cli("solve", "my region", "--json").out)["overflow_before"] > 0


def test_a_backtest_is_stored_once_and_is_not_a_plan(cli, case):
    plan = writers.plan(case, "data_lake/store")
    first, second = (cli("backtest", case, "--json") for _ in range(2))
    assert "Days replayed" in first.err
    assert "Nothing changed" in second.err
    assert json.loads(first.out) == json.loads(second.out)
    assert {"hindsight_overflow", "harmed_hospital_days"} <= json.loads(first.out).keys()
    assert [run["kind"] for run in json.loads(cli("runs", "list", "--json").out)] == ["backtest", "plan"]
    assert json.loads(cli("runs", "show", "latest", "--json").out)["id"] == plan.run.manifest.id


def test_diff_names_the_surge_tiers_that_changed(cli, case):
    write_case(case, toml='[sources.surge]\npath = "surge.csv"')
    tier = "hospital,tier,beds,lead_days,daily_cost,min_days,open\nNorth,Gym,4,0,50,2,{}\n"
    runs = []
    for opens in ("", day(3)):
        Path(case, "surge.csv").write_text(tier.format(opens))
        runs.append(writers.plan(case, "data_lake/store", scenario="surge").run.manifest.id)

    changes = json.loads(cli("runs", "diff", *runs, "--json").out)
    assert changes["tiers"] == [
        {"hospital": "North", "tier": "Gym", "before": "closed", "after": f"4 beds, {day(3)} to {day(4)}"}
    ]
    assert "Gym" in cli("runs", "diff", *runs).out


def test_list_diff_export_and_verify(cli, case, tmp_path):
    assert cli("runs", "list", "--json").out == "[]\n"
    old = writers.plan(case, "data_lake/store", {"rules.max_total": 2}).run
    new = writers.plan(write_case(case, growth=3), "data_lake/store", {"rules.max_total": 5}).run
    listed = json.loads(cli("runs", "list", "--json").out)
    assert [(run["id"], run["latest"], run["patients_transferred"]) for run in listed] == [
        (new.manifest.id, True, 5),
        (old.manifest.id, False, 2),
    ]
    assert old.manifest.id in cli("runs", "list").out
    assert "OR-Tools" in cli("runs", "show", "ward/base").out

    changes = json.loads(cli("runs", "diff", old.manifest.id[:6], "ward", "--json").out)
    assert changes["settings"] == [{"name": "rules.max_total", "before": 2, "after": 5}]
    assert {"source census", "clean/census"} <= {change["name"] for change in changes["inputs"]}
    assert {"name": "patients_transferred", "before": 2, "after": 5} in changes["metrics"]
    assert sum(move["after"] - move["before"] for move in changes["plan"]) == 3
    assert "rules.max_total" in cli("runs", "diff", old.manifest.id, "latest").out
    assert cli("runs", "diff", "latest", "latest").out.count("no change") == 5

    cli("runs", "export", "latest", "--out", "exported")
    cli("solve", case, "--scenario", "base", "--set", "rules.max_total=5", "--out", "solved")
    assert len(list((tmp_path / "exported").glob("*.xlsx"))) == 1
    for name in ("transfers.csv", "occupancy.csv"):
        assert (tmp_path / "exported" / name).read_bytes() == (tmp_path / "solved" / name).read_bytes()

    cli("runs", "verify")
    damaged = [
        old.folder / "transfers.parquet",
        tmp_path / "data_lake/store/raw" / old.manifest.inputs["census"].sha256,
    ]
    damaged += tmp_path.glob("data_lake/store/snapshots/*/*.json")
    assert len(damaged) == 4
    for file in damaged:
        file.write_bytes(file.read_bytes()[:-5])
    printed = cli("runs", "verify", code=1)
    assert all(f"{file} is damaged" in printed.out for file in damaged)


def test_prune_shows_first_and_then_removes(cli, case):
    old, new = (writers.plan(write_case(case, growth=growth), "data_lake/store").run for growth in (2, 3))
    assert old.manifest.id in cli("runs", "prune", "--older-than", 0, "--dry-run").out
    assert old.folder.exists()
    removed = json.loads(cli("runs", "prune", "ward", "--keep", 0, "--json").out)
    assert [run["id"] for run in removed["runs"]] == [old.manifest.id]
    assert (old.folder.exists(), new.folder.exists()) == (False, True)
    assert len(list(new.folder.parents[2].glob("raw/*"))) == 2, "a backfill needs both snapshots"
    cli("runs", "verify")


def test_paths_are_quoted_as_windows_wants_them(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    quoted = [shell_quoted(path) for path in (r"C:\cases\ward", "St Mary's", "my cases\\")]
    assert quoted == [r"C:\cases\ward", '"St Mary\'s"', r'"my cases\\"']


def test_names_are_neither_markup_nor_escapes(cli, tmp_path):
    case = write_case(tmp_path / "odd", toml='name = "../[red]\\u001b[2J:bed:"')
    run = writers.plan(case, "data_lake/store").run
    assert run.folder.parent.parent == tmp_path / "data_lake/store/runs"
    for printed in (cli("runs", "list").out, cli("cases", case).out, cli("solve", case, "--json").err):
        assert "../[red]\\x1b[2J:bed:" in printed
