"""The parts that pages are made of. They hold plain text, which each kind of page escapes in its own way."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from surgeflow.tasks.report.run_view import RunView

# Altair switches a module-wide validation flag off and on while it builds a chart.
_ONE_MAKER_AT_A_TIME = threading.Lock()

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "lead", "heading", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Bullets:
    """A long list that `folds` shows only its start until it is opened."""

    items: Sequence[str]
    folds: bool = True


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the others numbers. A long one may be folded under `folded_as`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    folded_as: str = ""


@dataclass(frozen=True)
class KeyFigure:
    """`metric` is its dotted name in metrics.json."""

    label: str
    metric: str
    text: str
    unit: str = ""


@dataclass(frozen=True)
class Figures:
    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Chart:
    """`spec` is Vega-Lite with its data. A `wide` chart takes two columns."""

    title: str
    caption: str
    spec: dict[str, Any]
    wide: bool = False


@dataclass(frozen=True)
class Links:
    """Each address by its label."""

    addresses: dict[str, str]


Block = Text | Bullets | Table | Figures | Chart | Links
Maker = Callable[[RunView], Iterable[Block]]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def section(title: str, view: RunView, *makers: Maker) -> Section:
    """A maker that fails costs only its own part of the page."""
    blocks: list[Block] = []
    for maker in makers:
        try:
            with _ONE_MAKER_AT_A_TIME:
                blocks.extend(maker(view))
        except Exception as error:
            blocks.append(failure(f"A part of {title!r}" if title else "A part of the page", error))
    return Section(title, blocks)


def failure(what: str, error: Exception) -> Text:
    cause = str(error).partition("\n")[0][:200]
    message = f"{what} could not be drawn ({type(error).__name__}: {cause}). The plan is not affected."
    log.warning("%s", message)
    return Text(message, "warning")
