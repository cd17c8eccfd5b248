"""A result in a few lines of a terminal."""

import sys
from collections.abc import Iterable

import rich.table
import rich.text
from rich import box
from rich.console import Console

from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words import briefing, studies, surge
from surgeflow.tasks.report.words.blocks import Block, Bullets, Figures, Table, Text
from surgeflow.tasks.report.words.figures import leading_figures
from surgeflow.tasks.report.words.headline import (
    DISCLAIMER,
    also,
    basis,
    headline,
    not_in_use,
    quality,
    scope,
)
from surgeflow.tasks.report.words.notes import other_notes, pressing_notes, proof_matters
from surgeflow.tasks.report.words.orders import orders_section
from surgeflow.tasks.report.words.standing import orders_title, outlook_title, stale_warning, standing_orders
from surgeflow.tasks.report.words.wording import one_line

_EXAMPLE_ORDERS, _STAYING_OVER = 3, 5
_MOST_URGENT, _MOST_LISTED = 60, 25
_STYLES = {"plain": "", "lead": "bold", "heading": "underline", "note": "dim", "warning": "yellow"}


def print_summary(console: Console, view: RunView) -> None:
    """The orders come first. A plan of the past shows a few, after its figures."""
    heading: list[Block] = [Text(view.title, "lead"), Text(scope(view)), Text(not_in_use(view), "warning")]
    result: list[Block] = [Text(headline(view)), *map(Text, also(view))]
    figures = list(leading_figures(view))
    if view.kind != "plan":
        parts = [heading + result, figures, [*studies.backtest_table(view), *studies.sweep_table(view)]]
    elif view.as_of:
        outlook = [Text(outlook_title(view), "lead"), *result, Text(briefing.going_over(view))]
        parts = [heading, _standing_orders(view), _notices(view), _orders(view), outlook, figures]
    else:
        parts = [heading + result, figures, _orders(view)]
    if view.kind == "plan":
        parts += [list(surge.outcomes(view)), list(briefing.staying_over(view, _STAYING_OVER))]
    pressing = pressing_notes(view)
    closing = f"{other_notes(len(view.result.notes) - len(pressing))} {DISCLAIMER}".strip()
    notes = [Text(note, "note") for note in (basis(view), quality(view) * proof_matters(view), *pressing, closing)]
    for part in filter(None, parts):
        _print(console, part)
        console.print()
    _print(console, notes)


def _standing_orders(view: RunView) -> list[Block]:
    """Every hospital that is to act, and the others' levels where they fit on a screen."""
    if not view.has_standing_orders:
        return []
    blocks = standing_orders(view, view.today, _MOST_URGENT, _MOST_LISTED, "standing_orders.csv")
    return [Text(orders_title(view), "lead"), *blocks]


def _notices(view: RunView) -> list[Block]:
    blocks = list(surge.notices(view, _MOST_URGENT))
    return [Text(surge.NOTICES_TITLE, "lead"), *blocks] if blocks else []


def _orders(view: RunView) -> list[Block]:
    orders = orders_section(view, sys.maxsize, _EXAMPLE_ORDERS, "the CSV files")
    stale = [] if view.has_standing_orders else stale_warning(view, view.today)
    return [Text(orders.title, "lead"), *stale, *orders.blocks] if orders.blocks else []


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
