"""The manual's commands print what it shows, and the model's worked example is the plan that is found."""

import re
import shlex
import shutil
from pathlib import Path

from support.forked import Command
from support.planning import census_table

import surgeflow

DOCS = Path(__file__).parent.parent / "docs"


def run_as_shown(block, server):
    """Gives the number of commands. In what they are shown to print, `...` stands for any text."""
    commands = re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE)
    for line, shown in commands:
        printed = Command(*shlex.split(line)[1:], server=server).ends_with(0).stdout
        pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
        assert re.fullmatch(pattern, printed, re.DOTALL), f"{line} printed:\n{printed}"
    return len(commands)


def test_the_tutorial_runs_as_shown(tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    export = Path(shutil.copy(DOCS / "tutorial" / "bed-report.csv", tmp_path))
    (_, excerpt), *blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
    assert export.read_text().startswith(excerpt)
    commands = 0
    for kind, text in blocks:
        if kind == "toml":
            case = tmp_path / "mine" / "case.toml"
            case.write_text(case.read_text().replace('title = "mine"\n', text))
        commands += run_as_shown(text, server)
    assert commands == 8
    assert all((tmp_path / "plan" / name).is_file() for name in ("report.html", "orders.html", "plan.xlsx"))


def test_the_planning_page_runs_as_shown(tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "planning.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "winter.toml").write_text(dict(blocks)["toml"], "utf-8")
    assert sum(run_as_shown(text, server) for _, text in blocks) == 8
    assert all(Path(name).is_file() for name in ("plan/risk.csv", "board/comparison.html", "board/comparison.csv"))


def test_the_models_worked_example_is_the_plan_that_is_found():
    rows = re.findall(r"^\| (?:North|South)[^|]*((?:\| \d+ ){5})", (DOCS / "model.md").read_text("utf-8"), re.MULTILINE)
    admitted, before, sent, after, at_south = ([int(cell) for cell in row.split("|")[1:]] for row in rows)
    census = census_table([[0, *admitted], [0] * 6], [10, 20], stay_days=3)
    result = surgeflow.solve(census, scenario="base", settings={"stay.days": 3, "admissions.source": "reported"})
    north, south = (rows for _, rows in result.tables["occupancy"].groupby("hospital"))
    assert north["census_before"].tolist() == before
    assert (result.metrics["patients_transferred"], result.metrics["overflow_after"]) == (sum(sent), 0)
    # The first two days' patients can be shared in more than one way, so the page's own share is replayed.
    shown = census_table(
        [[0, *admitted], [0] * 6], [10, 20], 3, sent=[[0, *sent], [0] * 6], received=[[0] * 6, [0, *sent]]
    )
    assert shown.query("date > '2025-03-01'")["census"].tolist() == after + at_south
    assert south["received"].sum() == sum(sent)
