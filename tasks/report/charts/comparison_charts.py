"""Charts with a bar or a line for each option."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import altair as alt
import pandas as pd

from surgeflow.tasks.report.charts.drawing import (
    BLUE,
    BROWN,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SKY,
    colours,
    date_axis,
    finished,
    plot,
)
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.comparison import Compared, priced_alike
from surgeflow.tasks.report.words.loads import daily_loads
from surgeflow.tasks.report.words.money import money, money_parts
from surgeflow.tasks.report.words.wording import number, one_line

_BAR_HEIGHT = 22
_SIDES = {"Without a plan": ("overflow_before", ORANGE), "With its plan": ("overflow_after", BLUE)}
_PART_COLOURS = {"overflow": ORANGE, "surge beds": GREEN, "transfers": BLUE}
_LINE_COLOURS = (INK, BLUE, ORANGE, GREEN, SKY, BROWN, GREY)
_OPTION_TIP = alt.Tooltip("Option:N")


def _option_axis(limit: int) -> alt.Y:
    axis = {"ticks": False, "domain": False, "labelPadding": 6, "labelLimit": {"expr": f"narrow ? 130 : {limit}"}}
    return alt.Y("Option:N", sort=None, title=None, axis=axis)


def overflow_by_option(options: Sequence[Compared]) -> Chart:
    rows = pd.DataFrame(
        {"Option": option.title, "Plan": side, "Overflow": float(option.view.metrics[metric])}
        for option in options
        for side, (metric, _) in _SIDES.items()
    )
    base = plot(rows.assign(text=rows["Overflow"].map(number))).encode(
        y=_option_axis(340),
        yOffset=alt.YOffset("Plan:N", sort=None),
        x=alt.X("Overflow:Q", title="Patient-days", axis={"labelSeparation": 6, "labelOverlap": True}),
        tooltip=[_OPTION_TIP, alt.Tooltip("Plan:N"), alt.Tooltip("Overflow:Q", format=",.1~f")],
    )
    bars = base.mark_bar().encode(color=colours("Plan", {side: colour for side, (_, colour) in _SIDES.items()}))
    labels = base.mark_text(align="left", dx=4, color=INK).encode(text="text:N")
    caption = "Patients beyond their own hospital's beds, added up over the days."
    return finished("Overflow under each option", caption, bars + labels, len(rows) * _BAR_HEIGHT, wide=True)


def cost_by_option(options: Sequence[Compared]) -> Iterator[Chart]:
    if not priced_alike(options):
        return
    rows = pd.DataFrame(
        {
            "Option": option.title,
            "Part": name.capitalize(),
            "cost": float(option.view.metrics[metric]),
            "Cost": money(option.view.metrics[metric], option.view.settings),
        }
        for option in options
        for metric, name in money_parts(option.view.settings).items()
    )
    palette = {name.capitalize(): colour for name, colour in _PART_COLOURS.items()}
    chart = plot(rows).mark_bar()
    chart = chart.encode(
        y=_option_axis(190),
        x=alt.X("cost:Q", title=one_line(options[0].view.settings.money.currency) or None, axis={"format": "~s"}),
        color=colours("Part", {part: colour for part, colour in palette.items() if part in set(rows["Part"])}),
        tooltip=[_OPTION_TIP, alt.Tooltip("Part:N"), alt.Tooltip("Cost:N")],
    )
    caption = "With each option's plan. Overflow counts at the price that the case puts on it."
    yield finished("What each option costs", caption, chart, max(len(options) * 2 * _BAR_HEIGHT, 120))


def daily_overflow_by_option(options: Sequence[Compared]) -> Iterator[Chart]:
    days = {one_line(each.title): daily_loads(each.view).groupby("date")["overflow_after"].sum() for each in options}
    rows = pd.concat(days, names=["Option", "date"]).rename("Patients").reset_index()
    if len(options) > len(_LINE_COLOURS) or not rows["Patients"].any():
        return
    chart = plot(rows).mark_line(strokeWidth=2, strokeJoin="round", point=rows["date"].nunique() == 1)
    chart = chart.encode(
        x=date_axis(rows["date"]),
        y=alt.Y("Patients:Q"),
        color=colours("Option", dict(zip(days, cycle(_LINE_COLOURS)))).legend(columns=2),
        tooltip=[_OPTION_TIP],
    )
    yield finished("Overflow left each day", "With each option's plan.", chart)
