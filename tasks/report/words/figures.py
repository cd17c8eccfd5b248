"""A result's metrics under names that people read: the few that lead, and all of them."""

from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

from surgeflow.config.dotted import flattened
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Figures, KeyFigure, Table, Text
from surgeflow.tasks.report.words.headline import SHORTAGE_NAMES, SHORTAGE_UNITS, quality
from surgeflow.tasks.report.words.money import money
from surgeflow.tasks.report.words.wording import UNKNOWN, bed_name, number, percent

# A metric with one of these words in its name is a share.
_SHARES = {"share", "load", "reduction", "gap", "coverage"}


def key_figures(view: RunView) -> list[KeyFigure]:
    metrics, figures = view.metrics, []

    def figure(label: str, metric: str, unit: str = "") -> KeyFigure:
        value: Any = reduce(getitem, metric.split("."), metrics)
        return KeyFigure(label, metric, number(value) if unit else percent(value), unit)

    def priced(label: str, metric: str) -> KeyFigure:
        return KeyFigure(label, metric, money(metrics[metric], view.settings))

    has_prices = "money_total" in metrics
    if view.settings.counts_overflow:
        figures += [
            figure(f"Overflow without {view.remedy}", "overflow_before", "patient-days"),
            figure(f"Overflow with {view.remedy}", "overflow_after", "patient-days"),
            figure("Overflow removed", "overflow_reduction"),
            figure("Transfers", "patients_transferred", "patients"),
        ]
    if "opened_bed_days" in metrics:
        figures += [
            figure("Surge beds opened", "opened_bed_days", "bed-days"),
            priced("Their cost", "money_surge") if has_prices else figure("Their cost", "surge_cost", "patient-days"),
        ]
    if has_prices and view.settings.counts_overflow:
        figures += [priced(f"Cost without {view.remedy}", "money_before"), priced("Total cost", "money_total")]
    for name in metrics.get("resources") or {}:
        shortage, unit = SHORTAGE_NAMES[name].capitalize(), SHORTAGE_UNITS[name]
        figures += [
            figure(f"{shortage} without moves", f"resources.{name}.shortage_before", unit),
            figure(f"{shortage} with moves", f"resources.{name}.shortage_after", unit),
            figure(f"{shortage} removed", f"resources.{name}.shortage_reduction"),
            figure("Moves", f"resources.{name}.transferred", "nurses" if name == "nurses" else "units"),
        ]
    return figures


def leading_figures(view: RunView) -> Iterator[Block]:
    yield Figures(key_figures(view))


def _metric_text(name: str, value: Any) -> str:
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
    rows = [[_label(stem), *(_metric_text(name, metrics[name]) for name in pair)] for stem, pair in pairs.items()]
    yield Table(["Measure", "Without the plan", "With the plan"], rows)
    rows = [[_label(name), _metric_text(name, value)] for name, value in metrics.items() if name not in paired]
    yield Table(["Measure", "Value"], rows)


def _label(name: str) -> str:
    *within, last = name.removeprefix("bed_types.").removeprefix("resources.").split(".")
    label = ": ".join([*map(bed_name, within), last.replace("_", " ")])
    return label[0].upper() + label[1:]
