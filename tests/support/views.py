"""Results to show: one worked by hand, one of any size, and real solves. All counts are simulated."""

import csv
import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import solve_job
from surgeflow.tasks.store.loading import new_view

ODD_NAMES = [
    "<script>alert(1)</script>",
    "A | B",
    "*Mercy*",
    "=1+1",
    "</script><!--",
    "[bold]x[/bold] `y`",
    "![a](b) www.example.invalid",
    'St. "Mary\'s", \\ &amp;',
]
MONDAY, TUESDAY = datetime.date(2025, 3, 3), datetime.date(2025, 3, 4)


def by_hand(north="North", south="South", as_of=None, settings=None, metrics=None, **tables):
    """North has 10 beds for 12 and then 15 patients. It sends South 1 and then 3, so overflow falls from 7 to 2."""
    occupancy = pd.DataFrame(
        [
            [MONDAY, north, "all", 10, 4, 1, 0, 12, 11],
            [MONDAY, south, "all", 20, 0, 0, 1, 5, 6],
            [TUESDAY, north, "all", 10, 3, 3, 0, 15, 11],
            [TUESDAY, south, "all", 20, 0, 0, 3, 5, 9],
        ],
        columns="date hospital bed_type capacity admissions sent received census_before census_after".split(),  # noqa: SIM905
    )
    transfers = pd.DataFrame(
        {"date": [MONDAY, TUESDAY], "from": north, "to": south, "group": "all", "patients": [1.0, 3.0], "km": 12.25}
    )
    figures = {
        **{"status": "optimal", "objective": 2.0, "bound": 2.0, "gap": 0.0, "patients_transferred": 4.0},
        **{"overflow_before": 7.0, "overflow_after": 2.0, "overflow_reduction": 5 / 7},
    }
    result = Result(figures | (metrics or {}), {"occupancy": occupancy, "transfers": transfers} | tables)
    return RunView("small", "Small", "base", "plan", as_of, True, Settings(**(settings or {})), result, "run-1")


def of_size(hospitals, days):
    random = np.random.default_rng(0)
    names, dates = np.array([f"Hospital {n}" for n in range(hospitals)]), pd.date_range(MONDAY, periods=days)
    grid = pd.MultiIndex.from_product([dates, names], names=["date", "hospital"]).to_frame(index=False)
    census = random.uniform(40, 130, len(grid))
    occupancy = grid.assign(bed_type="all", capacity=100, census_before=census, census_after=census.clip(max=105))
    transfers = grid.rename(columns={"hospital": "from"}).assign(to=random.choice(names, len(grid)), patients=1)
    places = {"hospital": names, "latitude": random.uniform(30, 45, hospitals)}
    located = pd.DataFrame(places).assign(longitude=random.uniform(-120, -75, hospitals))
    view = by_hand(occupancy=occupancy, transfers=transfers.assign(group="all"), hospitals=located)
    return replace(view, as_of=MONDAY - datetime.timedelta(1))


def write_census(folder, names, days=12, beds=30, growth=2, located=True):
    """Every other hospital fills up, and the rest stay half empty."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    with (Path(folder) / "census.csv").open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["date", "hospital", "census", "beds", *["latitude", "longitude"] * located])
        for day in range(days):
            for place, name in enumerate(names):
                counts = [20, 45] if place % 2 else [20 + growth * day, beds]
                position = [40 + place / 10, -75 + place % 3 / 10] * located
                rows.writerow([MONDAY + datetime.timedelta(day), name, *counts, *position])
    return str(folder)


def solved(case, scenario="base", as_of=None, **overrides):
    [job] = resolve_jobs([case], [scenario], overrides, as_of)
    prepared, result = solve_job(job, Path("unused"), None)
    return new_view(prepared, "plan", result, "run-1")
