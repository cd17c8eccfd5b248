"""What commands print on standard output."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn
from rich.table import Table

from surgeflow.config.text import printable
from surgeflow.data_lake.manifest import Manifest
from surgeflow.data_lake.runs import Run, metrics_json
from surgeflow.flows.runtime.stopping import before_stopping
from surgeflow.tasks.jobs import as_of_suffix

HEADLINE_COLUMNS = ["Before", "After", "Removed", "Transfers"]
_SHORT_CELL = 16


def console() -> Console:
    """Nothing is read as markup. A pipe or a file has no width, so tables are not squeezed to fit one."""
    screen = Console(markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = max(screen.width, 160)
    return screen


def say(text: object = "") -> None:
    """One line, never wrapped, so that paths and links can be copied."""
    console().print(printable(text), soft_wrap=True)


def print_json(value: Any) -> None:
    """In ASCII, which no terminal's encoding can spoil."""
    print(json.dumps(json.loads(metrics_json(value)), indent=2))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], numbers: int = 0) -> None:
    """The last `numbers` columns are set to the right. Where room is short, long texts wrap, never ids or figures."""
    cells = [[_cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, column in enumerate(columns):
        short = all(len(row[place]) <= _SHORT_CELL for row in cells)
        right = place >= len(columns) - numbers
        table.add_column(column, overflow="fold", no_wrap=short, justify="right" if right else "left")
    for row in cells:
        table.add_row(*row)
    say(f"\n{title}")
    console().print(table)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() or abs(value) >= 1e6 else f"{value:,.6g}"
    return "-" if value is None else printable(value)


def headline(manifest: Manifest) -> list[str]:
    """The cells under HEADLINE_COLUMNS."""
    forms = {
        "overflow_before": ",.0f",
        "overflow_after": ",.0f",
        "overflow_reduction": ".1%",
        "patients_transferred": ",.0f",
    }
    figures = manifest.headline
    return ["-" if figures.get(name) is None else format(figures[name], form) for name, form in forms.items()]


def run_label(manifest: Manifest) -> str:
    remarks = [manifest.kind] * (manifest.kind != "plan") + ["(simulated)"] * manifest.simulated
    return " ".join([f"{manifest.case}/{manifest.scenario}{as_of_suffix(manifest.as_of)}", *remarks])


def run_entry(run: Run) -> dict[str, Any]:
    """A run as `--json` lists it."""
    named = {"id", "kind", "case", "scenario", "as_of", "data_vintage", "simulated", "created"}
    return {**run.manifest.model_dump(mode="json", include=named), **run.manifest.headline, "path": str(run.folder)}


@contextmanager
def working() -> Iterator[None]:
    """On a terminal, a running clock under the progress lines shows that a long solve is alive."""
    errors = Console(stderr=True)
    if not errors.is_terminal:
        yield
        return
    clock = Progress(SpinnerColumn(), TimeElapsedColumn(), console=errors, transient=True)
    # The clock hides the cursor until it is stopped.
    with clock, before_stopping(clock.stop):
        clock.add_task("", total=None)
        yield
