"""The flows from the command line, against a real Prefect server."""

import datetime
import json
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import httpx
import pandas as pd
from support import writers
from support.forked import Command
from support.prefect_server import eventually
from support.small_case import day, write_case

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.case_lock import one_at_a_time
from surgeflow.data_lake.latest import find_run, latest_runs
from surgeflow.data_lake.runs import list_runs
from surgeflow.flows import stages, studies
from surgeflow.flows.publish import artifacts
from surgeflow.tasks import steps
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.report.words.wording import long_day, number


def chain(*tasks):
    return set(pairwise(tasks))


def published(server, command):
    """The text of each artifact that the command printed a link to, by the end of its label."""
    links = [line.strip().split(": ") for line in command.stdout.splitlines() if f"{server.ui}/artifacts/key/" in line]
    return {link[-2]: str(server.get(f"/artifacts/{link[-1].rpartition('/')[2]}/latest")["data"]) for link in links}


def test_the_graph_is_the_pipeline_and_the_lake_decides_what_is_redone(server, launch, lake, tmp_path):
    scenarios = 'scenarios = ["base", "operational", "halved"]\n[scenario.halved]\ncapacity.share = 0.5'
    case = write_case(tmp_path / "{ward}", toml=scenarios)
    first = launch("run", case, "--scenario", "base", "--scenario", "operational").ends_with(0)
    flow_run = server.last_flow_run()
    assert (flow_run["name"], flow_run["state_type"]) == ("{ward}: base, operational", "COMPLETED")
    base, operational = (
        [f"{stage} {{ward}}/{name}" for stage in ("Estimate", "Solve", "Store")] for name in ("base", "operational")
    )
    assert server.graph(flow_run) == (
        chain("Fetch {ward}", "Clean {ward}", *base, "Publish {ward}")
        | chain("Clean {ward}", *operational, "Publish {ward}")
    )
    tasks = server.tasks(flow_run)
    assert {task["state_type"] for task in tasks.values()} == {"COMPLETED"}
    assert tasks.keys() <= set(first.stderr.splitlines())
    logs = server.post("/logs/filter", logs={"flow_run_id": {"any_": [flow_run["id"]]}})
    assert "Solve {ward}/base" in [log["message"] for log in logs]

    second = launch("run", case).ends_with(0)
    assert second.stdout.count("unchanged") == 2
    announced = [line.split()[0] for line in second.stderr.splitlines()]
    assert [announced.count(stage) for stage in ("Fetch", "Clean", "Solve")] == [1, 2, 1]
    assert find_run(lake, "{ward}/halved").table("occupancy")["capacity"].min() == 15
    assert {"dashboard", "plan halved", "metrics", "All cases"} <= published(server, second).keys()


def refuse_the_first_try():
    """In a deployment, the feed, the disk and the server each refuse once."""

    def once(module, name, error):
        def refuse(*arguments, **options):
            setattr(module, name, original)
            raise error

        original = getattr(module, name)
        setattr(module, name, refuse)

    full = SurgeflowError("Could not write")
    full.__cause__ = OSError()
    once(stages, "store_result", full)
    once(artifacts, "create_table_artifact", httpx.ConnectError("refused"))
    once(steps, "fetch", SurgeflowError("Could not fetch"))
    stages.deployment = SimpleNamespace(id="scheduled")
    stages.fetch.retry_delay_seconds = stages.store.retry_delay_seconds = stages.publish.retry_delay_seconds = 0


def test_force_solves_again_and_passing_faults_are_retried(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "ward")
    old = writers.plan(case, lake.root).run
    command = launch("run", case, "--scenario", "base", "--force", "--json", first=refuse_the_first_try)
    [forced] = json.loads(command.ends_with(0).stdout)
    assert not forced["reused"]
    tasks = server.tasks(server.last_flow_run())
    tries = {name.split()[0]: task["run_count"] for name, task in tasks.items()}
    assert tries == {"Fetch": 2, "Clean": 1, "Estimate": 1, "Solve": 1, "Store": 2, "Publish": 2}
    assert old.manifest.id != forced["id"] == writers.plan(case, lake.root).run.manifest.id


def test_a_failed_scenario_or_case_stops_no_other(server, launch, lake, tmp_path):
    case, broken = write_case(tmp_path / "ward"), write_case(tmp_path / "broken")
    (tmp_path / "broken" / "census.csv").unlink()
    mixed = launch("run", broken, case, "--scenario", "nurses", "--scenario", "base", "--json").ends_with(1)
    assert [(run["case"], run["scenario"]) for run in json.loads(mixed.stdout)] == [("ward", "base")]
    assert "ward/nurses failed" in mixed.stderr
    assert "broken/nurses, broken/base failed" in mixed.stderr
    assert find_run(lake, "latest").manifest.scenario == "base"
    flow_run = server.last_flow_run()
    states = {name: task["state_type"] for name, task in server.tasks(flow_run).items()}
    assert flow_run["state_type"] == states.pop("Estimate ward/nurses") == states.pop("Fetch broken") == "FAILED"
    assert set(states.values()) == {"COMPLETED"}


def change_a_signature():
    artifacts.create_table_artifact = lambda: None


def test_a_changed_signature_in_prefect_fails_the_run_but_loses_no_plan(launch, lake, tmp_path):
    done = launch("run", write_case(tmp_path / "ward"), "--scenario", "base", first=change_a_signature).ends_with(1)
    assert "Publishing failed: Unexpected TypeError" in done.stderr
    assert find_run(lake, "latest").manifest.scenario == "base"


def test_a_check_that_stops_keeps_the_last_good_plan(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "stopped")
    good = writers.plan(case, lake.root).run
    with (tmp_path / "stopped" / "census.csv").open("a") as census:
        census.write(f"{day(12)},South,20,45,40.1,-75\n")
    done = launch("run", case, "--set", "checks.partial_day=stop", pages=True).ends_with(1)
    assert done.stderr.count("partial_day stopped the run") == 1
    texts = published(server, done)
    assert "Only 1 " in texts["checks"]
    assert "from an earlier run" in texts["dashboard"]
    assert list_runs(lake) == [good] == [find_run(lake, "latest")]
    assert len(list(lake.root.glob("snapshots/*/*.json"))) == 1


def test_a_feed_that_lost_its_last_days_leaves_the_newer_plan_on_the_dashboard(server, launch, lake, tmp_path):
    live = 'as_of = "latest"\nscenarios = ["base"]'
    newer = writers.plan(write_case(tmp_path / "short", toml=live), lake.root).run
    done = launch("run", write_case(tmp_path / "short", days=9, toml=live), pages=True).ends_with(0)
    assert f"runs only to {day(8)}, so run {newer.manifest.id}" in done.stderr
    assert find_run(lake, "latest") == newer
    texts = published(server, done)
    assert "North" in texts["orders"]
    assert "South" in texts["destinations"]
    dashboard = texts["dashboard"]
    assert f"runs export {newer.manifest.id}" in dashboard
    assert f"runs only to {day(8)}" in dashboard


def test_a_plan_for_an_earlier_date_is_compared_with_that_dates_other_plan(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "again")
    first = writers.plan(case, lake.root, as_of=day(7)).run
    writers.plan(case, lake.root, as_of=day(9))
    run = ["run", case, "--scenario", "base", "--as-of", day(7), "--set", "rules.cushion=0.1"]
    dashboard = published(server, launch(*run, pages=True).ends_with(0))["dashboard"]
    assert "Settings: rules.cushion 0.0 → 0.1." in dashboard
    assert f"Compared with run {first.manifest.id}" in dashboard
    assert f"the orders in use were those for {long_day(day(10))}" in dashboard


def test_the_dashboard_tells_of_tomorrows_orders_and_of_overdue_notices(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "evening")
    writers.plan(case, lake.root, as_of=day(8))

    def on_the_ninth_with_a_notice_due():
        from surgeflow.data_lake import orders_in_use

        orders_in_use.now = lambda: datetime.datetime.combine(day(9), datetime.time(20)).astimezone()
        orders_in_use.OrdersInUse.overdue = {("North", "Annex", "all"): day(7)}

    run = ["run", case, "--scenario", "base", "--as-of", day(9)]
    launch(*run, pages=True, first=on_the_ninth_with_a_notice_due).ends_with(0)
    summary = server.get("/artifacts/evening-dashboard/latest")["description"]
    assert f"Standing orders for {long_day(day(9))}" in summary and "overdue: Annex at North" in summary
    assert f"The orders for {long_day(day(10))} are ready" in summary
    linked = server.get(f"/artifacts/{summary.partition('(../key/')[2].partition(')')[0]}/latest")
    assert f"Standing orders for {long_day(day(10))}" in linked["data"]


def test_a_backfill_resumes_uses_data_as_it_stood_and_displaces_nothing(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "ward", days=9, growth=1)
    [job] = resolve_jobs([case], ["base"], {})
    morning_after = datetime.datetime.combine(day(9), datetime.time(7)).astimezone()
    accept_snapshot(lake, replace(fetch_case(job.case, job.settings, lake, None), fetched_at=morning_after))
    latest = writers.plan(write_case(case), lake.root, as_of=day(7)).run

    # One solver makes the batches small enough for these dates to need two.
    backfill = ["backfill", case, "--scenario", "base", "--set", "execution.workers=1", "--json", "--from", day(7)]
    runs = json.loads(launch(*backfill, "--to", day(11)).ends_with(0).stdout)
    assert [(run["as_of"], run["reused"], run["data_vintage"]) for run in runs] == [
        (str(day(7)), True, "revised"),
        (str(day(8)), False, "as it stood"),
        *((str(day(number)), False, "revised") for number in (9, 10, 11)),
    ]
    highest = [pd.read_parquet(f"{run['path']}/history.parquet")["reported"].max() for run in runs]
    assert highest == [34, 28, 38, 40, 42]
    assert find_run(lake, "latest") == latest
    stages = {(before.split()[0], after.split()[0]) for before, after in server.graph(server.last_flow_run())}
    assert stages == chain("Fetch", "Clean", "Estimate", "Solve", "Store")
    page = server.get("/artifacts/ward-backfill/latest")["data"]
    assert "4 planned and 1 already stored" in page
    assert f"orders for {long_day(day(12))}, but those in use are still for {long_day(day(8))}" in page
    for run in runs:
        assert f"| {run['id']} | {run['data_vintage']} | {number(run['overflow_before'])}" in page
    assert [run["reused"] for run in json.loads(launch(*backfill, "--to", day(7), "--force").ends_with(0).stdout)] == [
        False
    ]


def test_a_sweep_waits_its_turn_fans_out_and_hides_no_newer_sweep(server, launch, lake, tmp_path):
    case = write_case(tmp_path / "swept")
    sweep = ["sweep", case, "--scenario", "base", "--set", "rules.max_total=6", "--set"]
    with one_at_a_time(lake, ["swept"]):
        command = launch(*sweep, "sweep.budgets=[0, 2, 4]")
        eventually(lambda: command.stderr == "Waiting for another run of swept to finish\n")
    command.ends_with(0)
    [run] = list_runs(lake)
    points = run.table("sweep").set_index("budget").loc[[0, 2, 4]]
    assert points["patients_transferred"].tolist() == [0, 2, 4]
    assert points["overflow_after"].diff().max() < 0
    assert run.table("bed_values")["checked_value"].max() > 0
    point = ["Estimate swept/base", "Solve swept/base with at most 2 moved", "Store swept/base"]
    assert chain(*point, "Publish the sweep of swept") <= server.graph(server.last_flow_run())

    past = launch(*sweep, "sweep.budgets=[2]", "--as-of", day(8)).ends_with(0)
    assert latest_runs(lake) == [run]
    assert f"/key/swept-as-of-{day(8)}-sweep" in past.stdout


def test_the_backtest_flow_stores_and_publishes(server, lake, tmp_path):
    case = write_case(tmp_path / "replayed", days=6)
    done = Command(server=server, first=lambda: print(studies.backtest(case, "base", lake=str(lake.root)).artifacts))
    done.ends_with(0)
    assert "replayed-backtest" in done.stdout
    assert [run.manifest.kind for run in latest_runs(lake)] == ["backtest"]
    tasks = ["Fetch replayed", "Check replayed", "Backtest replayed/base", "Store replayed/base"]
    assert server.graph(server.last_flow_run()) == chain(*tasks, "Publish the backtest of replayed")
