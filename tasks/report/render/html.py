"""Blocks as HTML, with the styles and the script that they need, for any page that shows them."""

from collections.abc import Iterable

from markupsafe import Markup

from surgeflow.tasks.report.render.templating import TEMPLATES
from surgeflow.tasks.report.render.vega import vega_script
from surgeflow.tasks.report.words.blocks import Block


def render_blocks(blocks: Iterable[Block]) -> Markup:
    return Markup(TEMPLATES.get_template("blocks.html").render(blocks=blocks))


def block_styles() -> str:
    """They touch nothing outside what `render_blocks` gives."""
    return TEMPLATES.get_template("blocks.css").render()


def chart_script() -> str:
    """Defines `drawCharts(element)`. Vega needs a policy that allows `unsafe-eval` scripts and inline styles."""
    return f"{vega_script()}\n;{TEMPLATES.get_template('charts.js').render()}"
