"""The review as the parts of a page: its finding, its figures and its charts."""

import datetime
from collections.abc import Iterator

import altair as alt
import pandas as pd

from surgeflow.tasks.desk.calls import Record
from surgeflow.tasks.desk.review_words import OUTCOME_NAMES, review_figures
from surgeflow.tasks.report.charts import drawing
from surgeflow.tasks.report.words.blocks import Block, Chart, Figures, KeyFigure, Table, Text
from surgeflow.tasks.report.words.wording import counted, day, number, percent

_MOST_CHARTED, _MOST_DAYS = 15, 400
_SPARSE: Record = {"labelOverlap": True, "labelSeparation": 8}
_OUTCOME_COLOURS = [drawing.BLUE, drawing.SKY, drawing.GREY, drawing.GREEN, drawing.ORANGE]


def review_blocks(review: Record) -> Iterator[Block]:
    if not review["calls"]:
        yield Text("No call was recorded in this period.", "lead")
        return
    first, last = (day(datetime.date.fromisoformat(review[end])) for end in ("from", "to"))
    span, placed = f"On {first}" if first == last else f"From {first} to {last}", review["outcomes"]["placed"]
    yield Text(f"{span}, the desk took {counted(review['calls'], 'call')} and placed {placed:,}.", "lead")
    yield Figures(
        [
            KeyFigure("Calls placed", "share_placed", percent(review["share_placed"], 0)),
            KeyFigure(
                "Median time to acceptance", "minutes", number(review["median_minutes_to_acceptance"]), "minutes"
            ),
            KeyFigure("Mean distance", "mean_km", number(review["mean_km"]), "km"),
            KeyFigure("Advice followed", "advice_followed", percent(review["advice_followed"], 0)),
        ]
    )
    yield _calls_by_day(pd.DataFrame(review["days"]))
    if review["patients_placed"]:
        yield _shares(pd.DataFrame(review["hospitals"]))
    yield Table(["Measure", "Figure"], review_figures(review))
    if review["declines"]:
        rows = [[row["hospital"], row["reason"], number(row["declines"])] for row in review["declines"]]
        yield Table(["Declined by", "Reason", "Declines"], rows, labels=2)
    rows = [
        [
            row["hospital"],
            f"{row['sent']:,}",
            f"{row['received']:,}",
            percent(row["share_of_received"]),
            percent(row["share_of_beds"]),
        ]
        for row in review["hospitals"]
        if row["sent"] or row["received"]
    ]
    if rows:
        yield Table(["Hospital", "Sent", "Received", "Of all received", "Of all beds"], rows)
    yield Text("A transfer that was neither declined nor cancelled counts as made. The beds are today's.", "note")


def _calls_by_day(days: pd.DataFrame) -> Chart:
    names = {outcome: name.removesuffix(" the network") for outcome, name in OUTCOME_NAMES.items()}
    days = days.set_index(pd.to_datetime(days.pop("date")))
    # A quiet day keeps its place, and one day alone would fill the chart.
    span = pd.date_range(min(days.index[0], days.index[-1] - pd.Timedelta(days=6)), days.index[-1], name="date")
    rows = (
        days.reindex(span if len(span) <= _MOST_DAYS else days.index, fill_value=0)
        .reset_index()
        .melt("date", list(names), "outcome", "Calls")
    )
    rows = rows.assign(order=rows["outcome"].map(list(names).index), Outcome=rows["outcome"].map(names))
    bars = (
        drawing.plot(rows)
        .mark_bar(stroke="white", strokeWidth=0.5)
        .encode(
            x=alt.X("yearmonthdate(date):O", title=None, axis={"format": "%-d %b", "labelAngle": 0, **_SPARSE}),
            y=alt.Y("Calls:Q", axis={"format": "d", "tickCount": min(int(days["calls"].max()), 5), "tickMinStep": 1}),
            color=drawing.colours("Outcome", dict(zip(names.values(), _OUTCOME_COLOURS, strict=True))),
            order=alt.Order("order:Q"),
            tooltip=[drawing.DATE_TIP, alt.Tooltip("Outcome:N"), alt.Tooltip("Calls:Q")],
        )
    )
    return drawing.finished("Calls by day", "How each ended, stacked from the bottom in the legend's order.", bars)


def _shares(hospitals: pd.DataFrame) -> Chart:
    receivers = hospitals[hospitals["received"] > 0]
    rows = receivers.head(_MOST_CHARTED).rename(columns={"hospital": "Hospital"})
    base = drawing.plot(
        rows.assign(name=drawing.short_names(rows["Hospital"]))[
            ["Hospital", "name", "share_of_received", "share_of_beds"]
        ]
    )
    tips = [
        drawing.HOSPITAL_TIP,
        alt.Tooltip("share_of_received:Q", title="Of all received", format=".1%"),
        alt.Tooltip("share_of_beds:Q", title="Of all beds", format=".1%"),
    ]
    base = base.encode(y=drawing.name_axis("name"), tooltip=tips)
    bars = base.mark_bar(color=drawing.SKY).encode(
        x=alt.X("share_of_received:Q", title=None, axis={"format": ".0%", **_SPARSE})
    )
    ticks = base.mark_tick(color=drawing.INK, thickness=3).encode(x="share_of_beds:Q")
    caption = "A bar is a hospital's share of the patients received, and the mark is its share of the beds."
    caption += f" These are the {_MOST_CHARTED} that received most." * (len(receivers) > _MOST_CHARTED)
    return drawing.finished("Who took the patients", caption, alt.LayerChart(layer=[bars, ticks]), 20 * len(rows))
