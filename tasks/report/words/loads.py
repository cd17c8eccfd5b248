"""Each hospital's load and overflow, worked out from the occupancy table."""

from collections.abc import Iterator

import pandas as pd

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.wording import bed_name

SIDES = ("before", "after")


def side_labels(view: RunView) -> dict[str, str]:
    return {"before": f"Without {view.remedy}", "after": f"With {view.remedy}"}


def daily_loads(view: RunView) -> pd.DataFrame:
    """The occupancy with `place`, and `beds_`, `load_` and `overflow_` before and after.

    A place is a hospital's beds of one type. Its load is infinite with patients but no beds, and NaN with neither.
    """
    rows = view.table("occupancy")
    rows["place"] = places(rows, rows["bed_type"].nunique() > 1)
    rows["beds_before"], rows["beds_after"] = rows["capacity"], rows["capacity"] + rows["opened_beds"].fillna(0)
    for side in SIDES:
        census, beds = rows[f"census_{side}"], rows[f"beds_{side}"]
        rows[f"overflow_{side}"] = (census - beds).where(census - beds > NOISE, 0)
        rows[f"load_{side}"] = census.where(census > NOISE, 0) / beds
    return rows


def places(rows: pd.DataFrame, with_bed_type: bool) -> pd.Series:
    return rows["hospital"] + " (" + rows["bed_type"].map(bed_name) + ")" if with_bed_type else rows["hospital"]


def ranked_places(loads: pd.DataFrame) -> pd.DataFrame:
    """By place, the most pressed first: peak loads, total overflows, and the first day over without transfers."""
    totals = loads.groupby("place").agg(
        load_before=("load_before", "max"),
        load_after=("load_after", "max"),
        overflow_before=("overflow_before", "sum"),
        overflow_after=("overflow_after", "sum"),
    )
    totals["first_over"] = loads[loads["overflow_before"] > 0].groupby("place")["date"].min()
    totals["worst"] = totals[["overflow_before", "overflow_after"]].max(axis="columns")
    return totals.sort_values(["worst", "load_before"], ascending=False, kind="stable")


def by_bed_type(rows: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each bed type, what to add to a title for it, and its rows."""
    groups = rows.groupby("bed_type")
    for bed_type, own in groups:
        yield str(bed_type), f": {bed_name(str(bed_type))} beds" if len(groups) > 1 else "", own


def most_pressed(shown: int, total: int) -> str:
    """The end of a caption for a chart that leaves hospitals out."""
    return f" Shown: the {shown:,} most pressed of {total:,}." if shown < total else ""
