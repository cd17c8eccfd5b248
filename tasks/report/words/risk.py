"""How sure an outlook is, in words and a table."""

from collections.abc import Iterator

import pandas as pd

from surgeflow.models.forecast.weekly_cycle import WEEK
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Table, Text
from surgeflow.tasks.report.words.loads import places
from surgeflow.tasks.report.words.wording import number, short_day

SCORES_MEANING = (
    "Errors are in patients for each hospital, beside those of assuming no change. The range should hold 80% of the "
    "reports. The last two columns count hospital-days over capacity. Forecasts are without transfers, so those that "
    "were made count as error."
)
# A hospital with less chance than this of going over is not worth a row.
_SLIGHT = 0.05


def chance(share: float) -> str:
    """Sampled paths cannot tell the very unlikely from the impossible."""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def by_risk(view: RunView) -> pd.DataFrame:
    """The risk with each row's `place`, `capacity` and `census_before`. The likeliest to go over come first."""
    keys = ["date", "hospital", "bed_type"]
    rows = view.table("risk").merge(view.table("occupancy")[[*keys, "capacity", "census_before"]], on=keys)
    rows["place"] = places(rows, view.settings.care.enabled)
    own = rows.groupby("place")
    rows["likeliest"], rows["worst"] = own["chance_over_by"].transform("max"), own["expected_overflow"].transform("sum")
    return rows.sort_values(["likeliest", "worst", "place", "date"], ascending=[False, False, True, True])


def expected_over(view: RunView) -> str:
    """The forecast alone names too few, as a nearly full hospital goes over on a bad day."""
    rows = view.table("risk")
    final = rows.loc[rows["date"] == view.days[-1], "chance_over_by"]
    if not (expected := round(final.sum())):
        return ""
    kind = "wards and units" if view.settings.care.enabled else "hospitals"
    return (
        f"Allowing for chance, expect about {expected:,} of the {len(final):,} {kind} to be over at some time by "
        f"{short_day(view.days[-1])}, without {view.remedy}."
    )


def chances(view: RunView, most: int) -> Iterator[Block]:
    if "risk" not in view.result.tables:
        return
    rows, days = by_risk(view), view.days
    final = rows[rows["date"] == days[-1]]
    risky = final[final["likeliest"] >= _SLIGHT]
    if risky.empty:
        yield Text(
            f"No hospital has as much as a {chance(_SLIGHT)} chance of going over capacity by {short_day(days[-1])}."
        )
        return
    yield Text(expected_over(view) or f"Without {view.remedy}, no hospital is likely to go over capacity.")
    week = days[min(WEEK, len(days)) - 1]
    dates = list(dict.fromkeys([days[0], week, days[-1]]))
    cells = rows.set_index(["place", "date"]).to_dict("index")
    table = [
        [
            place,
            *(chance(cells[place, date]["chance_over_by"]) for date in dates),
            " to ".join(f"{cells[place, week][end]:,.0f}" for end in ("census_low", "census_high")),
            number(cells[place, week]["capacity"]),
        ]
        for place in risky["place"].head(most)
    ]
    columns = [f"Over {'on' if date == days[0] else 'by'} {short_day(date)}" for date in dates]
    yield Table(["Hospital", *columns, f"Census on {short_day(week)}", "Beds"], table)
    shown = f"The {most} likeliest of {len(risky):,} at risk; all are in risk.csv. " * (len(risky) > most)
    yield Text(
        f"{shown}The census has 8 chances in 10 of lying in its range. The chances allow for beds that open and close "
        "with the census, as far as they have done so here.",
        "note",
    )


def how_it_did(rows: pd.DataFrame | None) -> str:
    """One line on an earlier forecast, from its hospital-days and what was reported on them."""
    if rows is None or rows.empty:
        return ""
    miss, naive = ((rows[guess] - rows["reported"]).abs().mean() for guess in ("census_before", "last_census"))
    line = (
        f"The forecast of {short_day(rows['as_of'].iloc[0])} has since missed a hospital's census by {number(miss)} "
        f"patients on average, against {number(naive)} for assuming no change."
    )
    if rows["chance_over_by"].isna().all():
        return line
    held = rows["reported"].between(rows["census_low"], rows["census_high"]).mean()
    each = rows.assign(over=rows["reported"] > rows["reported_beds"]).groupby(["hospital", "bed_type"])
    return (
        f"{line} Its ranges held {held:.0%} of the reports, where 80% is right. It expected "
        f"{each['chance_over_by'].max().sum():.0f} to go over capacity, and {each['over'].any().sum()} did."
    )
