"""What the benchmarks share: the mirror, reading a case, and writing a table into a docs page."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import Inputs, assemble
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.registry import read_case

DOCS = Path(__file__).parent.parent / "docs"


def mirror_folder() -> Path:
    return Path(os.environ.get("SURGEFLOW_MIRROR") or sys.exit("Set SURGEFLOW_MIRROR to a folder of the real data."))


def read(
    mirror: Path, name: str, scenario: str, overrides: dict[str, Any] | None = None, whole_state: bool = False
) -> tuple[Dataset, Settings]:
    """`whole_state` drops the case's choice of hospitals."""
    case = load_case(name).model_copy(update={"options": {}} if whole_state else {})
    settings = resolve_settings(case, scenario, overrides)
    return read_case(case, fetch_case(case, settings, None, str(mirror)).files, settings, None), settings


def assembled(mirror: Path, name: str, scenario: str, overrides: dict[str, Any] | None = None) -> Inputs:
    dataset, settings = read(mirror, name, scenario, overrides)
    return assemble(clean(dataset, settings, None), settings, None)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def publish(page: str, section: str, text: str) -> None:
    """Prints the text, and puts it between the section's two markers in a docs page."""
    print(text, end="\n\n", flush=True)
    path, marker = DOCS / page, f"<!-- {section} -->"
    filled = re.sub(f"(?s){marker}.*{marker}", lambda _: f"{marker}\n{text}\n{marker}", path.read_text("utf-8"))
    path.write_text(filled, "utf-8")
