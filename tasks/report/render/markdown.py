"""Turns blocks into Markdown for the Prefect UI, with each chart as an inline picture."""

import base64
import html
import re
from collections.abc import Iterable, Sequence

import vl_convert

from surgeflow.tasks.report.words.blocks import Block, Bullets, Chart, Links, Section, Table, Text, failure
from surgeflow.tasks.report.words.wording import one_line

_MARKS = re.compile(r"[\\`*_\[\]|~#$]|^[-+=]|(?<=^\d)[.)](?= )")
# Where Markdown would see an address and make a link of it, even in escaped text.
_ADDRESSES = re.compile(r"(?<=www)(?=\.)|(?<=:)(?=//)|(?<=\S)(?=@)", re.IGNORECASE)
_WORD_JOINER = "\u2060"
_TONES = {"plain": "{}", "lead": "**{}**", "heading": "### {}", "note": "*{}*", "warning": "⚠️ **{}**"}


def render_markdown(title: str, sections: Iterable[Section]) -> str:
    parts = [f"# {escaped(title)}"] if title else []
    for each in sections:
        if each.title and each.blocks:
            parts.append(f"## {escaped(each.title)}")
        parts += map(_block, each.blocks)
    return "\n\n".join(parts) + "\n"


def escaped(text: str) -> str:
    plain = _ADDRESSES.sub(_WORD_JOINER, html.escape(one_line(text).strip(), quote=False))
    return _MARKS.sub(r"\\\g<0>", plain)


def _block(block: Block) -> str:
    match block:
        case Text(text, tone):
            return _TONES[tone].format(escaped(text))
        case Bullets(items):
            return "\n".join(f"- {escaped(item)}" for item in items)
        case Links(addresses):
            return " · ".join(f"[{escaped(label)}]({address})" for label, address in addresses.items())
        case Table(columns, rows, labels):
            rule = "|" + "".join(":--|" if place < labels else "--:|" for place in range(len(columns)))
            return "\n".join([_row(columns), rule, *map(_row, rows)])
        case Chart():
            return _picture(block)
    raise TypeError(f"Markdown has no form for {type(block).__name__}")


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(map(escaped, cells)) + " |"


def _picture(chart: Chart) -> str:
    try:
        drawn = vl_convert.vegalite_to_svg(chart.spec, allowed_base_urls=[])
    except Exception as error:
        return _block(failure(f"The chart {chart.title!r}", error))
    title, data = escaped(chart.title), base64.b64encode(drawn.encode()).decode()
    return f"### {title}\n\n{escaped(chart.caption)}\n\n![{title}](data:image/svg+xml;base64,{data})"
