"""The share of a New Jersey run that goes on charts and pages. Run: python benchmarks/charts.py --mirror DIR

The run is a whole `surgeflow run`, with an empty lake and a temporary Prefect server. Every moment counts in which any
thread imports the chart libraries, or makes a report or a dashboard, even while a solve goes on beside it.
"""

import argparse
import importlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

spans: list[tuple[float, float]] = []
completed: set[str] = set()


def timed(function: Callable[..., Any]) -> Callable[..., Any]:
    def wrapper(*arguments: Any) -> Any:
        start = time.perf_counter()
        made = function(*arguments)
        spans.append((start, time.perf_counter()))
        completed.add(function.__name__)
        return made

    return wrapper


def covered_seconds() -> float:
    total = reached = 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mirror", default=os.environ.get("SURGEFLOW_MIRROR"))
    parser.add_argument("--first-use", action="store_true", help="start without the cached copy of Vega's script")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        if options.first_use:
            os.environ["XDG_CACHE_HOME"] = f"{folder}/cache"
        mirror = ["--mirror", options.mirror] if options.mirror else []
        sys.argv[1:] = ["run", "new-jersey", "--lake", f"{folder}/lake", *mirror]
        started = time.perf_counter()
        for library in ("altair", "vl_convert"):
            timed(importlib.import_module)(library)
        for module, names in {"page": ["render_report"], "dashboard": ["case_page", "overview_page"]}.items():
            loaded = importlib.import_module(f"surgeflow.tasks.report.pages.{module}")
            for name in names:
                setattr(loaded, name, timed(getattr(loaded, name)))
        if importlib.import_module("surgeflow.flows.cli").main() or not {"render_report", "case_page"} <= completed:
            sys.exit("The run or a page failed, so its time says nothing.")
        whole, charts = time.perf_counter() - started, covered_seconds()
    print(f"\nCharts and pages: {charts:.1f} s of {whole:.1f} s, or {charts / whole:.1%}")


if __name__ == "__main__":
    main()
