"""Runs the steps as `surgeflow solve` does, and builds census tables whose admissions are known."""

import numpy as np
import pandas as pd

import surgeflow
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.steps import solve_job


def planned(case, scenario="base", overrides=None, mirror=None, as_of=None):
    [job] = resolve_jobs([str(case)], [scenario], overrides or {}, as_of)
    return solve_job(job, None, mirror and str(mirror))[1]


def census_table(admissions, beds, stay_days=4, **columns):
    """Hospitals A, B... from 2025-03-01, empty before it, with a fixed stay. Arrays are hospitals by days."""
    admissions = np.array(admissions, dtype=float)
    sent, received = (np.array(columns.get(name, 0 * admissions)) for name in ("sent", "received"))
    census = [np.convolve(row, np.ones(stay_days))[: len(row)] for row in admissions - sent + received] + sent
    hospitals, days = admissions.shape
    values = {"census": census, "admissions": admissions, "beds": np.array(beds)[:, None], **columns}
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2025-03-01", periods=days), hospitals),
            "hospital": np.repeat([chr(ord("A") + number) for number in range(hospitals)], days),
            **{name: np.broadcast_to(value, admissions.shape).ravel() for name, value in values.items()},
        }
    )


def wave(seed=0, days=22):
    """A overflows its 45 beds around the middle, while B, C and D have room. The stay is 4 days."""
    rate = np.outer([14, 3, 2, 3], 0.4 + np.exp(-(((np.arange(days) - 12) / 5) ** 2)))
    return census_table(np.random.default_rng(seed).poisson(rate), [45, 40, 40, 40])


def steady(counts, days=21, **columns):
    """Takes each hospital's (census, beds), either of which may be a list by day. They lie 11 km apart in a row."""
    dates = pd.date_range("2025-03-01", periods=days)
    tables = [
        pd.DataFrame({"date": dates, "hospital": name, "census": census, "beds": beds}).assign(
            latitude=40 + place / 10, longitude=-75, **{column: values.get(name) for column, values in columns.items()}
        )
        for place, (name, (census, beds)) in enumerate(counts.items())
    ]
    return pd.concat(tables, ignore_index=True)


def as_of_latest(census, settings=None, scenario="base", **tables):
    """Steady counts are what these tests mean, so they are not doubted as frozen. The outlook is kept short."""
    quick = {"cleaning.doubt": False, "stress.paths": 0, "forecast.days": 3}
    return surgeflow.solve(census, scenario=scenario, settings=quick | (settings or {}), as_of="latest", **tables)
