"""Plans new-york-live as of each day of its archive, and measures what a transfer centre would be asked to do."""

import datetime
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from common import mirror_folder, publish, table

from surgeflow.tasks.jobs import days_between, resolve_jobs
from surgeflow.tasks.steps import solve_job

ARCHIVE = days_between(datetime.date(2025, 9, 9), datetime.date(2025, 11, 7))


def outlooks(mirror: Path, days: Iterable[datetime.date]) -> pd.DataFrame:
    """A row of figures for each as-of date."""
    rows = {}
    for day in days:
        [job] = resolve_jobs(["new-york-live"], [], {"stress.paths": 0}, day)
        prepared, result = solve_job(job, Path("unused"), str(mirror))
        tables = result.tables
        rows[day] = _figures(tables["transfers"], tables["occupancy"], prepared.dataset.hospitals.set_index("hospital"))
    return pd.DataFrame.from_dict(rows, orient="index")


def _figures(transfers: pd.DataFrame, occupancy: pd.DataFrame, hospitals: pd.DataFrame) -> dict[str, float]:
    sender, receiver = (hospitals.loc[transfers[end]].reset_index() for end in ("from", "to"))
    unfit = (sender["care_type"] != receiver["care_type"]) | (sender["can_send"] == 0) | (receiver["can_receive"] == 0)
    over = {side: (occupancy[f"census_{side}"] - occupancy["capacity"]).clip(lower=0) for side in ("before", "after")}
    return {
        "unfit": unfit.sum(),
        "moved": transfers["patients"].sum(),
        "busiest_day": max(transfers.groupby("date")["patients"].sum(), default=0),
        "patient_km": (transfers["patients"] * transfers["km"]).sum(),
        "overflow_before": over["before"].sum(),
        "overflow_after": over["after"].sum(),
    }


if __name__ == "__main__":
    weeks = outlooks(mirror_folder(), ARCHIVE)
    total = weeks.sum()
    figures = {
        "Transfers that break a care type": f"{total['unfit']:.0f}",
        "Patients moved in a week: median, and most": f"{weeks['moved'].median():.0f}, and {weeks['moved'].max():.0f}",
        "Most patients moved in a day": f"{weeks['busiest_day'].max():.0f}",
        "Mean length of a transfer": f"{total['patient_km'] / total['moved']:.0f} km",
        "Forecast overflow in a week, in patient-days: median": f"{weeks['overflow_before'].median():.0f}",
        "Share of the forecast overflow removed": f"{1 - total['overflow_after'] / total['overflow_before']:.0%}",
    }
    header = [f"Outlooks as of {len(weeks)} days, {ARCHIVE[0]} to {ARCHIVE[-1]}", "Measured"]
    publish("../benchmarks/new-york.md", "new-york-live", table(header, [list(row) for row in figures.items()]))
