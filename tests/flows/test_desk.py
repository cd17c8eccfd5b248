"""The desk from the command line, and its orders beside the dashboard's."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
from support import writers
from support.desk import Region, at
from support.forked import Command

from surgeflow.flows.cli import main
from surgeflow.tasks.store import saving

PAGE = (Path(__file__).parents[2] / "docs" / "desk.md").read_text("utf-8")


def test_the_manuals_commands_run_on_the_starter_case(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    monkeypatch.setenv("SURGEFLOW_LAKE", "lake")
    assert main(["init", "mine"]) == 0
    writers.plan("mine", "lake", as_of="latest")
    lines = re.findall(r"^surgeflow ((?:place|desk) .*)", PAGE, re.MULTILINE)
    Path("counts.csv").write_text("hospital,census\nHillcrest,100\n")
    more = [
        "queue mine",
        "log mine",
        "notice mine",
        "count mine --file counts.csv",
        "close mine 1 withdrawn",
        "undo mine 9",
    ]
    for line in [*lines, *(f"desk {words}" for words in more)]:
        assert main(shlex.split(line, comments=True)) == 0, (line, capsys.readouterr().err)
    printed = capsys.readouterr().out
    assert (len(lines), "held as transfer 3" in printed, "Call 1 waits again" in printed) == (8, True, True)
    assert main(["desk", "log", "mine", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)[0])[:7] == ["id", "at", "from", "to", "patients", "state", "by"]
    assert main(["desk", "count", "mine", "Lakeview", "--census", "-3"]) == 2


def test_the_dashboard_and_the_desk_keep_the_same_orders_through_hindsight_a_what_if_and_a_backfill(
    tmp_path, server, capsys
):
    region = Region.written(tmp_path)
    case_file = Path(region.case, "case.toml")
    case_file.write_text(case_file.read_text().replace('as_of = "latest"', 'name = "kept"'))

    def run(*arguments):
        return Command(*arguments, "--lake", region.lake, server=server, pages=True).ends_with(0).stdout

    def orders_day():
        [table] = server.post("/artifacts/latest/filter", artifacts={"key": {"any_": ["kept-orders"]}})
        [page] = server.post("/artifacts/latest/filter", artifacts={"key": {"any_": ["kept-dashboard"]}})
        assert main(["place", "kept", "--from", "A", "--lake", str(region.lake)]) == 0
        on_desk = re.search(r"made for \w+ (\d+ Mar)", capsys.readouterr().err)[1]
        assert re.search(r"orders for \w+ (\d+ Mar)", page["data"])[1] == on_desk
        return on_desk, table["id"]

    run("run", region.case, "--as-of", "2025-03-15")
    first = orders_day()
    assert "kept-hindsight-dashboard" in run("run", region.case)
    assert "kept-what-if-dashboard" in run("run", region.case, "--as-of", "2025-03-18", "--what-if")
    run("backfill", region.case, "--from", "2025-03-20", "--to", "2025-03-20", "--scenario", "base")
    assert (orders_day(), first[0]) == (first, "16 Mar")

    assert main(["place", "kept", "--from", "A", "--book", "--at", at("10:00", -6), "--lake", str(region.lake)]) == 0
    run("run", region.case, "--as-of", "2025-03-16")
    assert orders_day()[0] == "17 Mar"
    run("runs", "export", "kept", "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/recorded_transfers.csv").to_numpy().tolist() == [["2025-03-16", "A", "B", 1]]
