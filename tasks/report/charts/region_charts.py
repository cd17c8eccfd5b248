"""Charts of the whole region, day by day."""

from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.models.forecast.risk import HIGH, LOW
from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.charts.drawing import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SKY,
    SOLID,
    WIDTH,
    daily_lines,
    finished,
    plot,
    side_colours,
    side_styles,
)
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.headline import SHORTAGE_NAMES
from surgeflow.tasks.report.words.loads import by_bed_type, daily_loads, side_labels
from surgeflow.tasks.report.words.wording import number

_PAST_DAYS = 28
_STRESS_BINS = 30


def system_census(view: RunView) -> Iterator[Chart]:
    past = _recent_past(view)
    for bed_type, suffix, rows in by_bed_type(view.table("occupancy")):
        planned = rows.groupby("date")[["census_before", "capacity"]].sum()
        days = planned.set_axis(["Census", "Beds"], axis="columns")
        styles = {"Census": (INK, SOLID), "Beds": (GREY, DASHED)}
        if len(known := past[past["bed_type"] == bed_type].groupby("date")[["cleaned", "capacity"]].sum()):
            known = known.set_axis(["Census", "Beds"], axis="columns")
            known["Forecast"] = known["Census"].tail(1)
            days = pd.concat([known, days.rename(columns={"Census": "Forecast"})])
            styles["Forecast"] = (BLUE, DOTTED)
        if (opened := rows.groupby("date")["opened_beds"].sum()).any():
            days["With surge beds"], styles["With surge beds"] = planned["capacity"] + opened, (GREEN, DASHED)
        caption = "All hospitals together. Below the beds, there is room somewhere."
        yield finished(f"Census against capacity{suffix}", caption, daily_lines(days, styles, "Patients"))


def daily_overflow(view: RunView) -> Iterator[Chart]:
    for _, suffix, rows in by_bed_type(daily_loads(view)):
        days = rows.groupby("date")[["overflow_before", "overflow_after"]].sum()
        if view.settings.counts_overflow and days.to_numpy().any():
            chart = daily_lines(days.set_axis(list(side_styles(view)), axis="columns"), side_styles(view), "Patients")
            yield finished(f"Overflow each day{suffix}", "Patients beyond their own hospital's beds.", chart)


def load_distribution(view: RunView) -> Iterator[Chart]:
    loads = daily_loads(view)
    edges = [-np.inf, *(np.arange(1, 8) / 5 + NOISE), np.inf]
    bands = [*(f"{low}-{low + 20}%" for low in range(0, 140, 20)), ">140%"]
    counts = {
        label: pd.cut(loads[f"load_{side}"], edges, labels=bands).value_counts(sort=False)
        for side, label in side_labels(view).items()
    }
    rows = pd.concat(counts, names=["side", "Load"]).rename("days").reset_index().astype({"Load": str})
    bars = plot(rows).mark_bar()
    chart = bars.encode(
        x=alt.X(
            "Load:N",
            sort=None,
            title="Census as a share of beds",
            axis={
                "labelAngle": {"expr": "narrow ? -45 : 0"},
                "labelAlign": {"expr": "narrow ? 'right' : 'center'"},
                "ticks": False,
            },
        ),
        xOffset=alt.XOffset("side:N", sort=None),
        y=alt.Y("days:Q", title="Hospital-days"),
        color=side_colours(view),
        tooltip=[
            alt.Tooltip("side:N", title="Plan"),
            alt.Tooltip("Load:N"),
            alt.Tooltip("days:Q", title="Hospital-days"),
        ],
    )
    yield finished("Load distribution", "How often hospitals are how full. Above 100% is overflow.", chart)


def stress_test(view: RunView) -> Iterator[Chart]:
    """A scale each, since on a shared one both distributions shrink to spikes."""
    paths = view.table("stress")
    totals = {label: paths[f"overflow_{side}"].to_numpy() for side, label in side_labels(view).items()}
    if not any(values.any() for values in totals.values()):
        return
    # An outlook's paths are those of its risk, so it gives the same range as its headline.
    has_risk = "risk" in view.result.tables
    sampled, often, ends = ("futures", "eight", [LOW, HIGH]) if has_risk else ("admission paths", "nine", [0.05, 0.95])
    before, after = (" to ".join(map(number, np.quantile(values, ends))) for values in totals.values())
    caption = (
        f"This plan, unrevised, under {len(paths):,} sampled {sampled}. In {often} of ten, overflow is "
        f"{before} without {view.remedy} and {after} with. The two scales differ."
    )
    chart = alt.concat(
        *(_histogram(label, side_styles(view)[label][0], values) for label, values in totals.items()),
        columns=1,
        spacing=8,
    )
    yield finished(
        f"If {'the days ahead' if has_risk else 'admissions'} turn out differently", caption, chart, height=None
    )


def _histogram(label: str, colour: str, overflow: np.ndarray) -> alt.Chart:
    counts, edges = np.histogram(overflow, _STRESS_BINS, (overflow.min(), max(overflow.max(), overflow.min() + 1)))
    rows = pd.DataFrame({"From": edges[:-1], "To": edges[1:], "Paths": counts})
    bars = plot(rows).mark_bar(color=colour)
    return bars.encode(
        x=alt.X("From:Q", bin="binned", title=f"Overflow {label.lower()}, patient-days", axis={"tickCount": 6}),
        x2="To:Q",
        y=alt.Y("Paths:Q", axis={"tickCount": 3}),
        tooltip=[alt.Tooltip(f"{name}:Q", format=",.1~f") for name in rows.columns],
    ).properties(width=WIDTH - 70, height=85)


def resources(view: RunView) -> Iterator[Chart]:
    for name, rows in view.table("resources").groupby("resource"):
        days = rows.groupby("date").sum(numeric_only=True)
        title, unit = (
            ("Nurse supply and demand", "Nurses") if name == "nurses" else ("Supplies at hand, and demand", "Units")
        )
        totals = days.rename(columns={"demand_after": "Demand", "supply_after": "Supply"})
        chart = daily_lines(totals, {"Demand": (INK, SOLID), "Supply": (GREY, DASHED)}, unit)
        yield finished(title, "All hospitals together, under the plan.", chart)
        styles = {"Without moves": (ORANGE, SOLID), "With moves": (BLUE, SOLID)}
        short = days[["shortage_before", "shortage_after"]].set_axis(list(styles), axis="columns")
        title = f"{SHORTAGE_NAMES[str(name)].capitalize()} each day"
        yield finished(title, "Demand beyond each hospital's own supply, added up.", daily_lines(short, styles, unit))


def forecast(view: RunView) -> Iterator[Chart]:
    ahead = view.table("forecast").groupby("date")[["admissions", "low", "high"]].sum(min_count=1)
    if ahead.empty:
        return
    past = _recent_past(view).groupby("date")["admissions"].sum(min_count=1)
    days = pd.concat({"Admissions so far": past, "Forecast": ahead["admissions"]}, axis="columns", sort=True)
    styles = {"Admissions so far": (INK, SOLID), "Forecast": (BLUE, DOTTED)}
    band = plot(ahead.reset_index()).mark_area(color=SKY, opacity=0.25).encode(x="date:T", y="low:Q", y2="high:Q")
    caption = "The band adds up each hospital's interval, so it is wider than the region's own uncertainty."
    yield finished("Admissions forecast", caption, band + daily_lines(days, styles, "Admissions a day"))


def fitted_census(view: RunView) -> Iterator[Chart]:
    for _, suffix, rows in by_bed_type(view.table("history")):
        days = rows.groupby("date")[["cleaned", "fitted"]].sum().set_axis(["Data, cleaned", "Model"], axis="columns")
        chart = daily_lines(days, {"Data, cleaned": (INK, SOLID), "Model": (SKY, DASHED)}, "Patients")
        caption = "The model's census follows from its admissions and length of stay. The lines should agree."
        yield finished(f"The model's fit to the census{suffix}", caption, chart)


def _recent_past(view: RunView) -> pd.DataFrame:
    """The days that lead up to an as-of plan. A plan with hindsight has none."""
    history = view.table("history")
    return history[history["date"] >= view.days[0] - pd.Timedelta(days=_PAST_DAYS)] if view.as_of else history[:0]
