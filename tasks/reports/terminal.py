"""A result in a few lines of a terminal."""

from rich.console import Console
from rich.text import Text

from surgeflow.tasks.reports.headline import DISCLAIMER, also, basis, headline, key_figures, quality, scope
from surgeflow.tasks.reports.orders import orders_of
from surgeflow.tasks.reports.view import RunView
from surgeflow.tasks.reports.wording import one_line

_EXAMPLE_ORDERS = 5


def print_summary(console: Console, view: RunView) -> None:
    """Today's orders come first, and all of them. A plan of the past shows a few, after its figures."""
    if view.kind == "plan" and view.as_of:
        _orders(console, view, None)
    _say(console, f"{view.title}: {scope(view)}", "bold")
    for sentence in [headline(view), *also(view)]:
        _say(console, sentence)
    for figure in key_figures(view):
        _say(console, f"  {figure.label:<32}{figure.text:>10} {figure.unit}")
    if view.kind == "plan" and not view.as_of:
        _orders(console, view, _EXAMPLE_ORDERS)
    for sentence in [basis(view), quality(view), *view.result.notes, DISCLAIMER]:
        _say(console, sentence, "dim")


def _orders(console: Console, view: RunView, most: int | None) -> None:
    orders = orders_of(view)
    _say(console, orders.title, "bold")
    for sentence in [*orders.sentences[:most], orders.remark]:
        _say(console, f"  {sentence}")


def _say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(one_line(text), style), soft_wrap=True)
