"""What all charts share: colours, sizes, inline data and the commonest shape."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import altair as alt
import pandas as pd

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import side_labels
from surgeflow.tasks.report.words.wording import one_line

WIDTH = 520  # Fits the column of the Prefect UI, and two fit the report.
HEIGHT = 220
ROW_HEIGHT = 16

# Okabe and Ito's colours, which stay apart in each kind of colour blindness.
ORANGE, BLUE, GREEN, SKY = "#d55e00", "#0072b2", "#009e73", "#56b4e9"
BROWN, INK, GREY, PALE = "#7f2704", "#1f2933", "#616e7c", "#e4e7eb"
SOLID, DASHED, DOTTED = [1, 0], [6, 3], [2, 2]
# Blue within capacity and orange beyond it, each darker as the load rises.
LOAD_BANDS = {
    "≤70%": (0.7, "#eef4fa"),
    "≤90%": (0.9, "#cfe1f1"),
    "≤100%": (1, "#a3c7e4"),
    "≤120%": (1.2, "#f7a24a"),
    "≤160%": (1.6, ORANGE),
    ">160%": (math.inf, BROWN),
}

Style = tuple[str, list[int]]  # A colour and a dash pattern.
# A tooltip given as a bare string makes Altair hash its whole schema.
HOSPITAL_TIP = alt.Tooltip("Hospital:N")
DATE_TIP = alt.Tooltip("date:T", title="Date", format="%a %-d %b %Y")

_DATE_TICKS = 7
_SPARSE: dict[str, Any] = {"labelOverlap": True, "labelSeparation": 6}
_LABEL_LETTERS = 29
_CAPITALS_PER_LETTER = 0.8  # Capitals are wider, so fewer fit.
# What gives way in a long name, in order, until it fits.
_SHORTENINGS = (
    (r" (?:NHS|National Health Service)(?: Foundation)?(?: Trust)?\b", ""),
    (r"(?: Medical)?(?: (?:and|&) Mental Health)? Cent(?:er|re)\b", ""),
    (r" (?:Medical|Hospitals?|Health ?(?:care|system)|Health|Teaching)\b(?! (?:for|of|at|and|&) )", ""),
    (r"\b(Univ)ersity\b", r"\1."),
    (r"\b(Hosp)itals?\b", r"\1."),
)
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "background": "white",
    "padding": 6,
    "aria": False,
    "view": {"stroke": None},
    "axis": {
        **{"labelColor": GREY, "titleColor": GREY, "gridColor": PALE, "domainColor": PALE, "tickColor": PALE},
        **{"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal", "labelLimit": 190},
    },
    "axisQuantitative": {"tickCount": 5, "domain": False, "ticks": False, "labelPadding": 5},
    "legend": {"orient": "top", "title": None, "labelColor": INK, "labelFontSize": 11, "labelLimit": 220, "offset": 8},
    "header": {"labelColor": INK, "labelFontSize": 12, "labelFontWeight": "bold", "labelLimit": 220},
}


def finished(title: str, caption: str, chart: Any, height: int | None = HEIGHT, wide: bool = False) -> Chart:
    """With no height the chart keeps its own size. Tests check specs against the schema, which is slow.

    The sizes are for a picture. In a page, charts.js fits a chart to its box, and sets `narrow` in a small one.
    """
    spec = chart.to_dict(validate=False) | {"config": _CONFIG, "params": [{"name": "narrow", "value": False}]}
    del spec["$schema"]
    if height is not None:
        size = {"type": "fit-x", "contains": "padding"}
        spec |= {"width": 2 * WIDTH if wide else WIDTH, "height": height, "autosize": size}
    return Chart(title, caption, spec, wide)


def controlled(chart: Chart, parameter: str, value: int, **choices: object) -> Chart:
    """With a parameter that a control in the page sets. `choices` are for blocks.html, which makes the control."""
    usermeta = chart.spec.get("usermeta", {}) | {parameter: value, **choices}
    params = [*chart.spec["params"], {"name": parameter, "value": value}]
    return replace(chart, spec=chart.spec | {"params": params, "usermeta": usermeta})


def plot(rows: pd.DataFrame) -> alt.Chart:
    """Data goes in as CSV, a third the size of JSON."""
    kinds = {"M": "date", "f": "number", "i": "number"}
    parse = {name: kinds.get(dtype.kind, "string") for name, dtype in rows.dtypes.items()}
    shown = pd.DataFrame({name: _cells(rows[name], kind) for name, kind in parse.items()})
    values = shown.to_csv(index=False, lineterminator="\n")
    return alt.Chart({"values": values, "format": {"type": "csv", "parse": parse}})


def _cells(column: pd.Series, kind: str) -> pd.Series:
    if kind == "number":
        return column.replace(math.inf, math.nan).round(4)
    form = one_line if kind == "string" else _midnight
    return column.map({value: form(value) for value in column.unique()})


def _midnight(day: pd.Timestamp) -> str:
    """Local time, as a bare date would be read as UTC and show as the day before in America."""
    return f"{day:%Y-%m-%d}T00:00"


def date_axis(dates: pd.Series, ticks: int = _DATE_TICKS) -> alt.X:
    """Ticks fall on whole days, however few there are."""
    days = pd.date_range(dates.min(), dates.max())
    step = math.ceil(len(days) / ticks)
    values = [_midnight(day) for day in days[:: step if step < 5 else 7 * math.ceil(step / 7)]]
    form = "%b %Y" if len(days) > 365 else "%-d %b"
    return alt.X("date:T", title=None, axis={"values": values, "format": form, "grid": False, **_SPARSE})


def colours(field: str, palette: Mapping[str, str]) -> alt.Color:
    return alt.Color(f"{field}:N", scale={"domain": list(palette), "range": list(palette.values())})


def load_colours() -> alt.Color:
    """Of a field `band`, as `load_bands` gives it."""
    bands = colours("band", {label: colour for label, (_, colour) in LOAD_BANDS.items()})
    return bands.legend(columnPadding=5, labelOffset=1, labelFontSize=10)


def load_bands(loads: pd.Series) -> pd.Series:
    edges = [-math.inf, *(top + NOISE for top, _ in LOAD_BANDS.values())]
    return pd.cut(loads.fillna(0), edges, labels=list(LOAD_BANDS)).astype(str)


def side_styles(view: RunView) -> dict[str, Style]:
    """By the labels of the two sides, before and after."""
    return dict(zip(side_labels(view).values(), [(ORANGE, SOLID), (BLUE, SOLID)], strict=True))


def side_colours(view: RunView) -> alt.Color:
    return colours("side", {label: colour for label, (colour, _) in side_styles(view).items()})


def lines(base: alt.Chart, x: alt.X, styles: Mapping[str, Style], unit: str | None, form: str = ",~f") -> alt.Chart:
    """A line for each of the columns that `styles` names."""
    dashes = {"domain": list(styles), "range": [dash for _, dash in styles.values()]}
    return (
        base.transform_fold(list(styles), as_=["series", "value"])
        .mark_line(strokeWidth=2, strokeJoin="round")
        .encode(
            x=x,
            y=alt.Y("value:Q", title=unit, axis={"format": form}),
            color=colours("series", {name: colour for name, (colour, _) in styles.items()}),
            strokeDash=alt.StrokeDash("series:N", scale=dashes),
        )
    )


def hover(base: alt.Chart, names: list[str], days: int, width: int = WIDTH, form: str = ",.1~f") -> alt.Chart:
    """An unseen strip over each day, so that the pointer need not hit a line."""
    tips = [DATE_TIP, *(alt.Tooltip(f"{name}:Q", format=form) for name in names)]
    return base.mark_rule(opacity=0, strokeWidth=min(width / days, 40)).encode(x="date:T", tooltip=tips)


def daily_lines(rows: pd.DataFrame, styles: Mapping[str, Style], unit: str) -> alt.LayerChart:
    """`rows` is indexed by date."""
    rows = rows[list(styles)].rename_axis("date").reset_index()
    base = plot(rows)
    drawn = lines(base, date_axis(rows["date"]), styles, unit)
    if (rows[list(styles)].count() == 1).any():
        drawn = drawn.mark_line(strokeWidth=2, point=True)  # One day makes no line.
    return alt.LayerChart(layer=[drawn, hover(base, list(styles), len(rows))])


def route_tips(what: str) -> list[alt.Tooltip]:
    return [
        alt.Tooltip("From:N"),
        alt.Tooltip("To:N"),
        alt.Tooltip("amount:Q", title=what.capitalize(), format=",.1~f"),
    ]


def short_names(names: pd.Series, letters: int = _LABEL_LETTERS) -> pd.Series:
    """Labels that fit beside a chart. A name stays whole where its short form would be another's too."""
    short = {name: _shortened(name, letters) for name in names.unique()}
    uses = Counter(short.values())
    return names.map({name: label if uses[label] == 1 else name for name, label in short.items()})


def _shortened(name: str, letters: int) -> str:
    """The hospitals of one chain differ at the end of their names, so the middle gives way."""
    letters = int(letters * _CAPITALS_PER_LETTER) if name.isupper() else letters
    for words, shorter in _SHORTENINGS:
        if len(name) > letters:
            name = re.sub(words, shorter, name, flags=re.IGNORECASE)
    kept = (letters - 1) // 2
    return name if len(name) <= letters else f"{name[:kept].rstrip()}…{name[-kept:].lstrip()}"


def name_axis(field: str) -> alt.Y:
    """Names down the side, in the order of the data."""
    return alt.Y(f"{field}:N", sort=None, title=None, axis={"ticks": False, "domain": False, "labelPadding": 6})
