"""What an operator relies on: the status, the mailed orders, backups, the catalog, and a bounded size."""

import datetime
import json
import re
import sqlite3
import tarfile
import threading
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import pandas as pd
import pytest
import time_machine
from support import writers
from support.mail import mail_server
from support.small_case import day, write_case

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.data_lake.accounts import Accounts
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.runs import list_runs
from surgeflow.flows.cli import main
from surgeflow.tasks.upkeep import backup
from surgeflow.tasks.upkeep.refreshes import last_due

DAILY = 'as_of = "latest"\nscenarios = ["base"]\nschedule = { cron = "30 6 * * *", timezone = "UTC" }\n'
MANUAL = Path(__file__).parents[2] / "docs"


def at(number, hour):
    return datetime.datetime.combine(day(number), datetime.time(hour), datetime.UTC)


def clock_at(moment):
    """For a command's own process."""
    return lambda: time_machine.travel(moment).start()


@pytest.fixture
def command(lake, capsys):
    """Gives the exit code and all that was printed."""

    def run(*arguments, lake=lake.root):
        capsys.readouterr()
        return main([*map(str, arguments), f"--lake={lake}"]), "".join(capsys.readouterr())

    return run


def test_a_week_of_mornings(launch, lake, command, tmp_path):
    """The data first ends on day 11, so its orders are for day 12."""

    def refresh(number, days, code=0, *more):
        case = write_case(tmp_path / "mornings", days, toml=f"{DAILY}alerts.mail_server = '{box.url}'\n{to}")
        with Path(case, "case.toml").open("a") as file:
            file.write("stale_days = 1\n")
        launch("run", case, *more, first=clock_at(at(number, 7))).ends_with(code)

    def status(number, hour, *more):
        with time_machine.travel(at(number, hour)):
            return command("status", *more)

    to = "alerts.orders_to = ['ann@ward.invalid', 'bob@ward.invalid']"
    assert status(12, 8)[0] == 1
    with mail_server() as box:
        box.refusals["bob@ward.invalid"] = ["550 Full"]
        refresh(12, days=12)
        code, said = status(12, 8)
        assert (code, "could not be mailed: the mail server refused bob@ward.invalid" in said) == (1, True)
        refresh(12, days=12)
        refresh(12, 13, 0, "--what-if")
        assert box.recipients == [["ann@ward.invalid"], ["bob@ward.invalid"]]
        mail, orders = box.mails[0], find_run(lake, "mornings").table("standing_orders").set_index("hospital")
        assert mail["Subject"] == "Standing orders for Thursday 13 Mar 2025: mornings (simulated data)"
        assert f"census is above {orders.loc['North', 'send_above']:.0f}" in mail.get_body().get_content()
        assert [each.get_filename() for each in mail.iter_attachments()] == ["orders.html", "standing_orders.csv"]

        assert status(12, 8)[0] == status(13, 7, tmp_path / "mornings")[0] == 0, "a refresh has an hour's grace"
        code, said = status(13, 8, "mornings")
        assert (code, "due at 2025-03-14 06:30 UTC is overdue" in said, "orders in use are stale" in said) == (1, 1, 1)

        refresh(13, days=12)
        assert len(box.mails) == 2
        problems = json.loads(status(13, 8, "--json")[1])[0]["problems"]
        assert [problem.partition(":")[0] for problem in problems] == [
            "The data is stale",
            "The orders in use are stale",
        ]
        assert "orders in use" not in status(13, 8, "--days-behind=1")[1]
        refresh(14, days=0, code=2)
        assert "The refresh is failing for base" in status(14, 8)[1]
        refresh(14, days=14)
        assert (status(14, 8)[0], box.recipients[2:]) == (0, [["ann@ward.invalid", "bob@ward.invalid"]])

    run = find_run(lake, "mornings")
    (run.folder / "transfers.parquet").write_bytes(b"")
    assert "transfers.parquet is damaged" in status(14, 8)[1]
    listed = command("runs", "list")[1]
    assert f"{run.manifest.id} (damaged)" in listed and f"{run.manifest.id}*" not in listed


def test_a_schedule_is_due_by_its_own_clock_and_one_that_never_comes_is_refused(command, tmp_path):
    zone = ZoneInfo("America/New_York")
    case = Case(name="ward", schedule={"cron": "30 2 * * *", "timezone": zone.key})
    on_the_day_that_skips_it = partial(datetime.datetime, 2025, 3, 9, tzinfo=zone)
    due = [last_due(case, on_the_day_that_skips_it(3, minute)).astimezone(datetime.UTC) for minute in (15, 45)]
    assert [f"{each:%d %H:%M}" for each in due] == ["08 07:30", "09 07:30"]
    with pytest.raises(InputError, match="never comes"):
        last_due(Case(name="ward", schedule={"cron": "0 6 31 4,6 *"}), at(0, 0))
    code, said = command("serve", write_case(tmp_path / "never", toml='schedule.cron = "30 6 30 2 *"'))
    assert (code, "names a day that never comes" in said) == (2, True)


def test_unchanged_data_adds_no_artifact_and_old_runs_go_by_themselves(server, launch, lake, tmp_path):
    def refresh(days, days_ahead=0):
        case = write_case(tmp_path / "bounded", days, toml=f"{DAILY}keep_days = 30")
        moment = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days_ahead)
        launch("run", case, first=clock_at(moment), pages=True).ends_with(0)
        return {each["id"]: each["key"] for each in server.post("/artifacts/filter", **own_keys)}

    def flow_runs():
        return len(server.post("/flow_runs/filter", flow_runs={"tags": {"all_": ["bounded"]}}))

    own_keys = {"artifacts": {"key": {"like_": "bounded-"}}}
    first, second, third = refresh(12), refresh(12, days_ahead=1), refresh(12, days_ahead=2)
    assert first.keys() == second.keys() & third.keys()
    assert [list(each.values()).count("bounded-dashboard") for each in (first, second, third)] == [1, 2, 2]
    assert list(third.values()).count("bounded-plan-base") == 1
    assert flow_runs() == 3

    last = refresh(13, days_ahead=40)
    assert not last.keys() & third.keys() and sorted(last.values()) == sorted(first.values())
    assert (flow_runs(), [run.manifest.as_of for run in list_runs(lake)]) == (1, [day(12)])
    assert set(pd.read_parquet(lake.root / "catalog.parquet")["as_of"]) == {day(12)}


def test_the_manuals_examples_read_the_orders_in_use(lake, command, tmp_path, monkeypatch):
    case, runs = write_case(tmp_path / "ward", days=14), {}
    for scenario, as_of in [("operational", day(11)), ("operational", day(12)), ("base", day(12)), ("base", None)]:
        runs[scenario, as_of] = writers.plan(case, tmp_path / "data_lake/store", scenario=scenario, as_of=as_of).run
    in_use = runs["operational", day(12)]
    monkeypatch.chdir(tmp_path)
    assert command("runs", "catalog", lake="data_lake/store")[0] == 0
    expected = in_use.table("standing_orders").assign(run_id=in_use.manifest.id, scenario="operational")
    columns = ["run_id", "scenario", "hospital", "send_above"]
    examples = dict(re.findall(r"(?s)```(python|sql)\n([^`]*catalog.parquet.*?)```", (MANUAL / "lake.md").read_text()))
    exec(examples["python"], names := {})
    for found in (names["orders"], duckdb.connect().execute(examples["sql"]).df()):
        assert sorted(found[columns].to_numpy().tolist()) == sorted(expected[columns].to_numpy().tolist())


def test_a_backup_beside_a_refresh_and_a_busy_desk_is_restored_and_answers_a_call(lake, command, tmp_path, monkeypatch):
    case, when = write_case(tmp_path / "ward", toml='timezone = "UTC"'), f"--at={at(12, 9).isoformat()}"
    call = ["place", "ward", "--from=North", "--census=44", "--json", when]
    writers.plan(case, lake.root, as_of="latest")
    assert command(*call, "--book")[0] == 0
    logged = json.loads(command("desk", "log", "ward", "--json", when)[1])
    Accounts(lake).add("ann", "coordinator", "a long password")
    with closing(sqlite3.connect(Accounts(lake).database.path, check_same_thread=False)) as busy:
        busy.execute("PRAGMA cache_size = 1")
        # So large a change spills into the file before it is committed.
        busy.executemany("INSERT INTO users VALUES (?, '', 'viewer', ?)", [[key, "x" * 999] for key in range(500)])
        threading.Timer(0.3, busy.rollback).start()

        def refresh_beside_the_backup():
            """It took its lock before the backup began."""
            monkeypatch.setattr(writers, "one_at_a_time", lambda *cases: nullcontext())
            writers.plan(write_case(tmp_path / "ward", days=13, toml='timezone = "UTC"'), lake.root, as_of="latest")

        def add_during_a_refresh(archive, name, *rest, add=backup._add):
            if name.startswith("runs/") and len(list_runs(lake)) == 1:
                refresh_beside_the_backup()
            add(archive, name, *rest)

        monkeypatch.setattr(backup, "_add", add_during_a_refresh)
        assert command("backup", tmp_path / "lake.tar.gz")[0] == 0
    assert len(list_runs(lake)) == 2

    restored = partial(command, lake=tmp_path / "new")
    code, said = restored("restore", tmp_path / "lake.tar.gz")
    assert (code, "Every file is sound" in said) == (0, True)
    assert json.loads(restored("desk", "log", "ward", "--json", when)[1]) == logged != []
    assert restored(*call, "--book")[0] == 0
    assert len(json.loads(restored("desk", "log", "ward", "--json", when)[1])) > len(logged)
    assert [user["name"] for user in Accounts(Lake(tmp_path / "new")).listed()] == ["ann"]
    assert "is not empty" in restored("restore", tmp_path / "lake.tar.gz")[1]


def test_a_backup_that_is_not_whole_restores_nothing(lake, command, tmp_path):
    assert command("backup", tmp_path / "lake.tar")[0] == 2
    writers.plan(write_case(tmp_path / "ward"), lake.root)
    assert "inside the lake" in command("backup", lake.root / "lake.tar")[1]
    file = tmp_path / "lake.tar"
    assert command("backup", file)[0] == 0
    whole = file.read_bytes()
    with tarfile.open(file) as archive:
        last = archive.getmembers()[-1].offset
    with tarfile.open(file, "w") as archive:
        archive.add(tmp_path / "ward/census.csv", "../outside.csv")
    for content in (file.read_bytes(), whole[:last], whole[:9000], whole.replace(b"North", b"Nxrth"), b"", b"text"):
        file.write_bytes(content)
        code, said = command("restore", file, lake=tmp_path / "new")
        assert (code, "Nothing was restored" in said, list(tmp_path.glob("new/*"))) == (2, True, [])
    assert list(Lake(tmp_path / "new").root.glob("*")) == list(tmp_path.glob("**/outside.csv")) == []
