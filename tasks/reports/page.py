"""report.html: one file that needs no network."""

from html import escape

from surgeflow.tasks.reports.headline import DISCLAIMER, also, basis, headline, quality, scope
from surgeflow.tasks.reports.orders import orders_of
from surgeflow.tasks.reports.view import RunView


def render_report(view: RunView) -> str:
    lines = [scope(view), headline(view), *also(view), *orders_of(view).sentences, basis(view), quality(view)]
    body = "".join(f"<p>{escape(line)}</p>" for line in [*lines, DISCLAIMER])
    return f'<!doctype html><meta charset="utf-8"><h1>{escape(view.title)}</h1>{body}'
