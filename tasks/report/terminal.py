"""A result in a few lines of a terminal."""

from collections.abc import Iterable

import rich.table
import rich.text
from rich import box
from rich.console import Console

from surgeflow.tasks.report import briefing, studies
from surgeflow.tasks.report.blocks import Block, Bullets, Figures, Table, Text
from surgeflow.tasks.report.headline import DISCLAIMER, also, basis, headline, key_figures, quality, scope
from surgeflow.tasks.report.orders import orders_of
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.wording import one_line

_EXAMPLE_ORDERS = 3
_STYLES = {"plain": "", "lead": "bold", "note": "dim", "warning": "yellow"}


def print_summary(console: Console, view: RunView) -> None:
    """Today's orders come first, and all of them. A plan of the past shows a few, after its figures."""
    result: list[Block] = [Text(view.title, "lead"), Text(scope(view)), Text(headline(view)), *map(Text, also(view))]
    figures: list[Block] = [Figures(key_figures(view))]
    if view.kind != "plan":
        parts = [result, figures, [*studies.backtest_table(view), *studies.sweep_table(view)]]
    elif view.as_of:
        parts = [_orders(view), [*result, Text(briefing.outlook(view))], figures]
    else:
        parts = [result, figures, _orders(view)]
    notes = [Text(note, "note") for note in (basis(view), quality(view), *view.result.notes, DISCLAIMER)]
    for part in parts:
        _print(console, part)
        console.print()
    _print(console, notes)


def _orders(view: RunView) -> list[Block]:
    orders = orders_of(view)
    most = len(orders.sentences) if view.as_of else _EXAMPLE_ORDERS
    return [Text(orders.title, "lead"), *briefing.order_list(orders, most, "the CSV files")]


def _print(console: Console, blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Text(text, tone) if text:
                _say(console, text, _STYLES[tone])
            case Bullets(items):
                for item in items:
                    _say(console, f"  {item}")
            case Figures(figures):
                for figure in figures:
                    _say(console, f"  {figure.label:<30}{figure.text:>9} {figure.unit}".rstrip())
            case Table(columns, rows, labels):
                table = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
                for place, column in enumerate(columns):
                    table.add_column(column, justify="left" if place < labels else "right")
                for row in rows:
                    table.add_row(*map(rich.text.Text, row))
                console.print(table)


def _say(console: Console, text: str, style: str = "") -> None:
    """Never wrapped, so that an order can be copied as one line."""
    console.print(rich.text.Text(one_line(text), style), soft_wrap=True)
