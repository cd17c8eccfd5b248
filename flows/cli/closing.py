"""What is printed when a flow ends."""

from collections.abc import Mapping

from surgeflow.flows.cli.output import HEADLINE_COLUMNS, console, headline, print_table, say
from surgeflow.flows.outcome import Outcome
from surgeflow.tasks.jobs import as_of_suffix
from surgeflow.tasks.publishing import Stored
from surgeflow.tasks.reports.terminal import print_summary
from surgeflow.tasks.views import stored_view

_MOST_PATHS = 24


def print_outcome(outcome: Outcome, summaries: bool) -> None:
    """Orders and studies first, then a row per run, and where the files are."""
    if not outcome.stored:
        return
    for stored in outcome.stored:
        if summaries and (stored.run.manifest.as_of or stored.run.manifest.kind != "plan"):
            print_summary(console(), stored_view(stored.run, stored.checks))
    rows = [
        [_label(stored), "unchanged" if stored.reused else "new", *headline(stored.run.manifest)]
        for stored in outcome.stored
    ]
    print_table("Overflow is in patient-days.", ["Case/scenario", "Run", *HEADLINE_COLUMNS], rows, numbers=4)
    say("\nTables and report.html are in:")
    folders = [stored.run.folder for stored in outcome.stored]
    for folder in folders if len(folders) <= _MOST_PATHS else dict.fromkeys(folder.parent for folder in folders):
        say(f"  {folder}")
    say(f"For CSV files and a workbook: surgeflow runs export {folders[-1].name} --out DIR")


def _label(stored: Stored) -> str:
    manifest = stored.run.manifest
    return f"{manifest.case}/{manifest.scenario}{as_of_suffix(manifest.as_of)}" + " (simulated)" * manifest.simulated


def print_links(ui: str, artifacts: Mapping[str, str], running: bool) -> None:
    if artifacts:
        say("\nIn the Prefect UI:" if running else "\nIn the Prefect UI, once `surgeflow serve` is running:")
    for label, key in artifacts.items():
        say(f"  {label}: {ui}/artifacts/key/{key}")
