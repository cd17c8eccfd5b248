"""What is printed when a flow ends."""

from collections.abc import Mapping
from pathlib import Path

from surgeflow.flows.cli.output import HEADLINE_COLUMNS, console, headline, print_table, run_label, say
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.report.pages.replacing import replace_files
from surgeflow.tasks.report.pages.terminal import print_summary
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Table, Text
from surgeflow.tasks.report.words.comparison import side_by_side
from surgeflow.tasks.report.words.headline import basis
from surgeflow.tasks.report.words.headline import headline as in_words
from surgeflow.tasks.report.words.notes import other_notes, pressing_notes
from surgeflow.tasks.store.loading import stored_view
from surgeflow.tasks.store.saving import Stored

_MOST_PATHS = 24


def print_runs(runs: list[Stored], summaries: bool) -> None:
    """Orders and studies first, then a row per run, and where the files are."""
    views = [stored_view(each.run, each.checks) for each in runs] if summaries else []
    for view in filter(_needs_summary, views):
        print_summary(console(), view)
        if view.kind == "sweep":
            _print_checked_beds(view)
        say()
    rows = [
        [run_label(each.run.manifest), "unchanged" if each.reused else "new", *headline(each.run.manifest)]
        for each in runs
    ]
    print_table("Overflow in patient-days", ["Case/scenario", "Run", *HEADLINE_COLUMNS], rows, numbers=4)
    _print_remarks([view for view in views if not _needs_summary(view)])
    say("\nTables and report.html are in:")
    folders = [each.run.folder for each in runs]
    for folder in folders if len(folders) <= _MOST_PATHS else dict.fromkeys(folder.parent for folder in folders):
        say(f"  {folder}")
    say(f"For CSV files and a workbook: surgeflow runs export {folders[-1].name} --out DIR")


def deliver_comparison(comparison: Comparison, folder: Path, out: Path | None, quietly: bool) -> None:
    """Copies its files from their `folder` in the lake."""
    if out:
        replace_files(out, {file.name: file.read_bytes() for file in folder.glob("comparison.*")})
    if quietly:
        return
    for block in [*comparison.opening(), *side_by_side(comparison.options)]:
        if isinstance(block, Table):
            print_table(comparison.scope, block.columns, block.rows, numbers=len(block.columns) - block.labels)
        elif isinstance(block, Text):
            say(block.text)
    say(f"{basis(comparison.options[0].view)}\n\ncomparison.html and comparison.csv are in {out or folder}")


def print_links(ui: str, artifacts: Mapping[str, str], running: bool) -> None:
    if artifacts:
        say("\nIn the Prefect UI:" if running else "\nIn the Prefect UI, while `surgeflow serve` is running:")
    for label, key in artifacts.items():
        say(f"  {label}: {ui}/artifacts/key/{key}")


def _needs_summary(view: RunView) -> bool:
    return view.as_of is not None or view.kind != "plan"


def _print_checked_beds(view: RunView) -> None:
    beds = view.table("bed_values").dropna(subset="checked_value").round(3)
    if len(beds):
        columns = ["Hospital", "Bed type", "From the duals", "By re-solving"]
        print_table("Fall in the objective from one more bed", columns, beds.values.tolist(), numbers=2)


def _print_remarks(views: list[RunView]) -> None:
    """What the table cannot say: aims other than overflow, and what was assumed."""
    remarks = [
        f"{view.case}/{view.scenario}: {in_words(view)}"
        for view in views
        if view.settings.objective == "balance" or not view.settings.move_patients
    ]
    remarks += dict.fromkeys(f"{view.case}: Simulated data." for view in views if view.simulated)
    pressing = dict.fromkeys(f"{view.case}: {note}" for view in views for note in pressing_notes(view))
    every = {f"{view.case}: {note}" for view in views for note in view.result.notes}
    remarks += filter(None, [*pressing, other_notes(len(every) - len(pressing))])
    if remarks:
        say("\n" + "\n".join(remarks))
