"""The terminal repeats the notes that a run makes matter, and the report has them all."""

import html
import io
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console
from support.views import by_hand, solved, write_census

import surgeflow.tasks
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.report.pages.terminal import print_summary
from surgeflow.tasks.report.words import notes


def printed(view):
    screen = Console(file=io.StringIO(), width=200)
    print_summary(screen, view)
    return screen.file.getvalue()


def test_a_note_is_repeated_if_it_is_unknown_or_names_a_hospital_that_runs_short():
    repeated = {
        "Sent nobody while their free beds are in doubt: North.": True,
        "Sent nobody since missing a report that the others gave: South.": False,
        "Silent, so neither sending nor receiving on the days without a report: South and 3 more.": True,
        "Supply depots and other sites that report no bed are left out.": False,
        "Nurse counts are assumed, not reported.": False,
        "census.csv: these columns were not used: 'bedz'.": True,
    }
    view = by_hand()
    view = replace(view, result=replace(view.result, notes=tuple(repeated)))
    screen, report = printed(view), html.unescape(render_report(view))
    assert {note: note in screen for note in repeated} == repeated
    assert "The report has 3 more notes" in screen and all(note in report for note in repeated)


@pytest.mark.parametrize(("rules", "said"), [({}, False), ({"cushion": 0.2}, True)])
def test_whoever_sets_what_the_orders_do_not_follow_is_told(tmp_path, rules, said):
    view = solved(write_census(tmp_path, "AB"), "operational", "latest", rules=rules, forecast={"days": 2})
    assert ("but not the standing orders" in printed(view)) == said


@pytest.mark.parametrize(("objective", "bound", "said"), [(100, 99, False), (100, 70, True), (0.5, 0.1, False)])
def test_the_gap_is_given_where_a_much_better_plan_may_exist(objective, bound, said):
    metrics = {"objective": objective, "bound": bound, "gap": 1 - bound / objective}
    assert ("best possible" in printed(by_hand(metrics=metrics))) == said


def test_every_known_note_is_still_worded_so():
    files = Path(surgeflow.tasks.__path__[0]).rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files if "report" not in file.parts[-3:-1])
    starts = [*notes._BACKGROUND, *notes._ON_HOSPITALS, notes._ON_NURSES, notes._ON_UNUSED_SETTINGS]
    assert [start for start in starts if not all(part in source for part in start.split(", so "))] == []
