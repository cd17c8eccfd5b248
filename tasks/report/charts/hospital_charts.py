"""Charts with a row or a panel per hospital. In a large region they keep to the most pressed, and say so."""

from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.charts.drawing import (
    DASHED,
    DATE_TIP,
    GREY,
    HOSPITAL_TIP,
    INK,
    ORANGE,
    ROW_HEIGHT,
    SKY,
    WIDTH,
    Style,
    colours,
    controlled,
    date_axis,
    finished,
    hover,
    lines,
    load_bands,
    load_colours,
    name_axis,
    plot,
    short_names,
    side_styles,
)
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import SIDES, daily_loads, most_pressed, places, ranked_places, side_labels
from surgeflow.tasks.report.words.wording import short_day

_HEAT_ROWS = 20
_HEAT_COLUMNS = 120
_RULED_COLUMNS = 45  # Lines between narrower cells would wash out their colour.
_BARS, _FULLEST = 12, 10
_BAR_HEIGHT = 18
_PANELS = 12
_PANEL_WIDTH = 220
_CHOICE_ROWS = 60_000  # Bounds the size of the page.


def fullest(view: RunView) -> Iterator[Chart]:
    """The day of the standing orders: who is over, and how near the others are to the level at which they send."""
    orders = view.table("standing_orders").query("capacity > 0")
    orders["Hospital"] = places(orders, view.settings.care.enabled)
    orders["Expected census"], orders["Beds"] = orders["expected_census"].round(), orders["capacity"]
    orders["Load"] = orders["Expected census"] / orders["Beds"]
    rows = orders.nlargest(_FULLEST, "Load").rename(columns={"send_above": "Sends above"})
    if rows.empty:
        return
    counts = ["Expected census", "Beds", "Sends above"]
    rows = rows[["Hospital", "Load", *counts]].assign(
        label=short_names(rows["Hospital"]),
        level=rows["Sends above"] / rows["Beds"],
        state=np.where(rows["Load"] > 1, "Over capacity", "Within capacity"),
        text=[f"{census:,.0f} in {beds:,.0f}" for census, beds in rows[counts[:2]].to_numpy()],
    )
    tips = [HOSPITAL_TIP, *(alt.Tooltip(f"{name}:Q", format=",.0f") for name in counts)]
    base = plot(rows).encode(y=name_axis("label"), tooltip=tips)
    load = alt.X("Load:Q", title="Expected census as a share of beds", axis={"format": ".0%", "labelSeparation": 6})
    layers = [
        base.mark_bar().encode(x=load, color=colours("state", {"Over capacity": ORANGE, "Within capacity": SKY})),
        plot(pd.DataFrame({"full": [1]})).mark_rule(color=INK, strokeDash=DASHED).encode(x="full:Q"),
        base.mark_tick(color=INK, thickness=2, opacity=1).encode(x="level:Q"),
        base.mark_text(align="left", dx=6, color=INK).encode(x=alt.value("width"), text="text:N"),
    ]
    caption = (
        "Patients expected, in beds. The dashed line is a full hospital, and a tick is the level above which it sends."
        + f" Shown: the {len(rows)} fullest of {len(orders):,}." * (len(rows) < len(orders))
    )
    title = f"The fullest hospitals on {short_day(view.days[0])}"
    yield finished(title, caption, alt.LayerChart(layer=layers), len(rows) * _BAR_HEIGHT, wide=True)


def heat_maps(view: RunView) -> Iterator[Chart]:
    rows, shown, total = _most_pressed_rows(view, _HEAT_ROWS)
    span = -(-len(view.days) // _HEAT_COLUMNS)
    rows["date"] -= pd.to_timedelta((rows["date"] - view.days[0]).dt.days % span, unit="D")
    peaks = f" Each cell is the fullest of {span} days." if span > 1 else ""
    for side in SIDES if view.settings.counts_overflow else ["before"]:
        cells = rows.sort_values(f"load_{side}", na_position="first").drop_duplicates(["place", "date"], keep="last")
        caption = f"Census as a share of beds. Orange and brown are over capacity.{peaks}{most_pressed(shown, total)}"
        chart = _heat_map(cells.sort_index(), side, span)
        yield finished(f"Load {side_labels(view)[side].lower()}", caption, chart, max(shown * ROW_HEIGHT, 40))


def _heat_map(rows: pd.DataFrame, side: str, span: int) -> alt.Chart:
    rows = rows.rename(
        columns={"place": "Hospital", f"load_{side}": "Load", f"census_{side}": "Census", f"beds_{side}": "Beds"}
    )
    cells = rows[["Hospital", "date", "Load", "Census", "Beds"]].round({"Load": 2, "Census": 1, "Beds": 1})
    names = rows[["Hospital"]].drop_duplicates()
    labels = plot(names.assign(label=short_names(names["Hospital"]))).data
    marks = (
        plot(cells.assign(band=load_bands(rows["Load"])))
        .transform_lookup("Hospital", alt.LookupData(labels, "Hospital", ["label"]))
        .transform_calculate(end=f"timeOffset('date', datum.date, {span})")
        .mark_rect(stroke="white", strokeWidth=0.4 if cells["date"].nunique() <= _RULED_COLUMNS else 0)
    )
    return marks.encode(
        x=date_axis(cells["date"], ticks=6),
        x2="end:T",
        y=name_axis("label"),
        color=load_colours(),
        tooltip=[
            HOSPITAL_TIP,
            DATE_TIP,
            alt.Tooltip("Census:Q", format=",.1~f"),
            alt.Tooltip("Beds:Q", format=",.1~f"),
            alt.Tooltip("Load:Q", format=".0%"),
        ],
    )


def census_panels(view: RunView) -> Iterator[Chart]:
    rows, shown, total = _most_pressed_rows(view, _PANELS)
    names, styles = _census_lines(view)
    rows["place"] = short_names(rows["place"])
    base = plot(rows.rename(columns=names)[["place", "date", *styles]].assign(order=range(len(rows))))
    layers = [
        lines(base, date_axis(rows["date"], ticks=4), styles, None),
        hover(base, list(styles), len(view.days), _PANEL_WIDTH),
    ]
    panel = alt.LayerChart(layer=layers, width=_PANEL_WIDTH, height=110)
    grid = panel.facet(alt.Facet("place:N", sort={"field": "order", "op": "min"}, title=None), columns=4)
    caption = f"Patients in beds, each hospital on its own scale.{most_pressed(shown, total)}"
    chart = grid.resolve_scale(y="independent").resolve_axis(x="independent")
    yield finished("Census by hospital", caption, chart, height=None, wide=True)


def chosen_hospital(view: RunView) -> Iterator[Chart]:
    """Census and load side by side, for the hospital picked from a list."""
    rows, shown, total = _most_pressed_rows(view, _CHOICE_ROWS // len(view.days))
    names, styles = _census_lines(view)
    numbers, hospitals = pd.factorize(rows["place"])
    counts = rows.rename(columns=names)[["date", *styles, "capacity"]]
    census = plot(counts.round(dict.fromkeys([*styles, "capacity"], 2)).assign(number=numbers)).transform_filter(
        "datum.number === chosen"
    )
    beds_by_side = zip(side_styles(view), ("datum.capacity", "datum.Beds"), strict=True)
    shares = {name: f"{beds} > 0 ? datum['{name}'] / {beds} : null" for name, beds in beds_by_side}
    load = census.transform_calculate(**shares).transform_calculate(Beds="1")
    panels = [
        alt.LayerChart(
            layer=[
                lines(base, date_axis(rows["date"]), styles, unit, form),
                hover(base, list(styles), len(view.days), form=form),
            ],
            width=WIDTH - 70,
            height=180,
        )
        for base, unit, form in ((census, "Census", ",.1~f"), (load, "Load", ".0%"))
    ]
    caption = f"Choose a hospital to see its census and load.{most_pressed(shown, total)}"
    chart = finished("Any one hospital", caption, alt.concat(*panels, columns=2), height=None, wide=True)
    first = int(numbers[np.argmax(rows["capacity"] > 0)])
    # The list holds numbers, so that no name becomes part of an expression.
    order = np.argsort(hospitals.str.casefold()).tolist()
    yield controlled(chart, "chosen", first, hospitals=[[number, hospitals[number]] for number in order])


def bed_values(view: RunView) -> Iterator[Chart]:
    values = view.table("bed_values")
    values["Hospital"] = places(values, values["bed_type"].nunique() > 1)
    best = values[values["value"] > NOISE].nlargest(_BARS, "value")
    if best.empty:
        return
    palette = {"Estimate": SKY, "Checked by re-solving": INK}
    rows = best[["Hospital", "value", "checked_value"]].set_axis(["Hospital", *palette], axis="columns")
    base = plot(rows.assign(label=short_names(rows["Hospital"])))
    if not (checked := best["checked_value"].notna().any()):
        del palette["Checked by re-solving"]
    marks = base.transform_fold(list(palette), as_=["kind", "saved"]).encode(
        x=alt.X("saved:Q", title="Patient-days saved" if view.settings.objective == "overflow" else "Imbalance saved"),
        y=name_axis("label"),
        color=colours("kind", palette),
        tooltip=[HOSPITAL_TIP, *(alt.Tooltip(f"{name}:Q", format=",.2~f") for name in palette)],
    )
    bars = marks.transform_filter("datum.kind === 'Estimate'").mark_bar()
    points = marks.transform_filter("datum.kind !== 'Estimate'").mark_point(filled=True, opacity=1, size=50)
    caption = (
        "What one more bed on every day would save, transfer costs included. A bar is the rate at the margin, "
        f"so a whole bed may save less.{'' if checked else ' A sweep checks it.'}"
    )
    yield finished("The value of one more bed", caption, bars + points if checked else bars, len(best) * _BAR_HEIGHT)


def fit_errors(view: RunView) -> Iterator[Chart]:
    fit = view.table("fit")
    worst = fit.assign(Hospital=places(fit, fit["bed_type"].nunique() > 1)).nlargest(_BARS, "rmse")
    if (worst := worst[worst["rmse"] > NOISE]).empty:
        return
    bars = plot(worst[["Hospital", "rmse"]].assign(label=short_names(worst["Hospital"]))).mark_bar(color=SKY)
    chart = bars.encode(
        x=alt.X("rmse:Q", title="Root mean square error, patients"),
        y=name_axis("label"),
        tooltip=[HOSPITAL_TIP, alt.Tooltip("rmse:Q", title="Error", format=",.2~f")],
    )
    caption = "The hospitals whose modelled census is furthest from their data."
    yield finished("Largest errors of fit", caption, chart, len(worst) * _BAR_HEIGHT)


def _most_pressed_rows(view: RunView, most: int) -> tuple[pd.DataFrame, int, int]:
    """The daily loads of the most pressed places, in that order; how many places those are, and of how many."""
    loads = daily_loads(view)
    ranked = ranked_places(loads).index
    return loads.set_index("place").loc[ranked[:most]].reset_index(), min(most, len(ranked)), len(ranked)


def _census_lines(view: RunView) -> tuple[dict[str, str], dict[str, Style]]:
    """The label of each column that is drawn, and each label's style. The beds include any that are opened."""
    names = {f"census_{side}": label for side, label in side_labels(view).items()} | {"beds_after": "Beds"}
    return names, side_styles(view) | {"Beds": (GREY, DASHED)}
