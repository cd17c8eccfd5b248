"""Every metric of a result, under names that people read."""

from collections.abc import Iterator
from typing import Any

from surgeflow.config.dotted import flattened
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Table, Text
from surgeflow.tasks.report.words.headline import quality
from surgeflow.tasks.report.words.wording import UNKNOWN, bed_name, number, percent

# A metric with one of these words in its name is a share.
_SHARES = {"share", "load", "reduction", "gap", "coverage"}


def metric_text(name: str, value: Any) -> str:
    if value is None:
        return UNKNOWN
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if _SHARES.intersection(name.rpartition(".")[2].split("_")):
        return percent(value, 2 if name == "gap" else 1)
    return number(value)


def measures(view: RunView) -> Iterator[Block]:
    """Metrics that come in pairs go side by side, and the others below."""
    metrics = flattened(view.metrics)
    stems = [name.removesuffix("_before") for name in metrics if name.endswith("_before")]
    pairs = {stem: (f"{stem}_before", f"{stem}_after") for stem in stems if f"{stem}_after" in metrics}
    paired = {name for pair in pairs.values() for name in pair}
    if proof := quality(view):
        yield Text(proof)
    rows = [[_label(stem), *(metric_text(name, metrics[name]) for name in pair)] for stem, pair in pairs.items()]
    yield Table(["Measure", "Without the plan", "With the plan"], rows)
    rows = [[_label(name), metric_text(name, value)] for name, value in metrics.items() if name not in paired]
    yield Table(["Measure", "Value"], rows)


def _label(name: str) -> str:
    *within, last = name.removeprefix("bed_types.").removeprefix("resources.").split(".")
    label = ": ".join([*map(bed_name, within), last.replace("_", " ")])
    return label[0].upper() + label[1:]
