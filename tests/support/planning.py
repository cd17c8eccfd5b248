"""Runs the steps as `surgeflow solve` does, and builds census tables whose admissions are known."""

import numpy as np
import pandas as pd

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
