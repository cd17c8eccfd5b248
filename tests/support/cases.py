"""Datasets for tests: a built-in case read as the pipeline does, or a small one written out by hand."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.checks.data_checks import check_reports
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.registry import read_case


def built_in_files(name, mirror=None, overrides=None):
    """Gives the case, its files and its settings."""
    case = load_case(name)
    assert mirror or not case.sources, "a test never downloads"
    settings = resolve_settings(case, None, overrides)
    return case, dict(fetch_case(case, settings, None, mirror and str(mirror)).files), settings


def read_built_in(name, mirror=None, overrides=None, until=None, options=None):
    """Gives the dataset as read, and the settings."""
    case, files, settings = built_in_files(name, mirror, overrides)
    if options is not None:
        case = case.model_copy(update={"options": options})
    return read_case(case, files, settings, until), settings


def dataset_of(**hospitals):
    """Takes each hospital's census from 2025-01-01, where None is a missing row, or a dict of its columns."""
    rows = []
    for name, reports in hospitals.items():
        columns = {"beds": 100} | (reports if isinstance(reports, dict) else {"census": reports})
        values = np.broadcast_arrays(*(np.array(column, dtype=float) for column in columns.values()))
        rows += [
            dict(zip(columns, counts, strict=True)) | {"date": _day(number), "hospital": name}
            for number, counts in enumerate(zip(*values, strict=True), 1)
            if isinstance(reports, dict) or not np.isnan(counts[-1])
        ]
    census = pd.DataFrame(rows).astype({"date": "datetime64[us]"})
    return Dataset(census, pd.DataFrame({"hospital": sorted(hospitals)}))


def series_of(dataset, hospital, column="census"):
    return dataset.census.loc[dataset.census["hospital"] == hospital, column].tolist()


def cleaned(dataset, as_of=None, **settings):
    """`as_of` counts the days from 1 on 2025-01-01."""
    return clean(dataset, Settings(**settings), _day(as_of))


def warnings_of(dataset, as_of=None, **settings):
    """The message of each check that did not pass."""
    checks = check_reports(dataset, Settings(**settings), _day(as_of)).set_index("check")
    return checks.loc[checks["level"] != "ok", "message"].to_dict()


def room_of(dataset, hospital, bed_type=""):
    """Free beds by day, or below 0 the overflow."""
    beds, census = (series_of(dataset, hospital, f"{bed_type}{column}") for column in ("beds", "census"))
    return [capacity - patients for capacity, patients in zip(beds, census, strict=True)]


def marked_days(dataset, hospital, mark):
    """The days, counted from 1 on 2025-01-01, that are `doubted` or `silent`."""
    rows = dataset.census[(dataset.census["hospital"] == hospital) & (dataset.census[mark] == 1)]
    return ((rows["date"] - pd.Timestamp("2024-12-31")).dt.days).tolist()


def restless(level, days, seed=0):
    """A census that wanders around a level and never repeats itself from one day to the next."""
    steps = np.random.default_rng([seed, level]).integers(1, 5, days)
    return (level + steps * (-1) ** np.arange(days)).tolist()


def _day(number):
    return number and date(2024, 12, 31) + timedelta(days=number)
