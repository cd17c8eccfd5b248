"""Datasets for tests: a built-in case read as the pipeline does, or a small one written out by hand."""

import pandas as pd

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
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
    tables = []
    for name, reports in hospitals.items():
        table = pd.DataFrame({"beds": 100} | (reports if isinstance(reports, dict) else {"census": reports}))
        table = table.astype(float).assign(date=pd.date_range("2025-01-01", periods=len(table)), hospital=name)
        tables.append(table if isinstance(reports, dict) else table.dropna(subset="census"))
    return Dataset(pd.concat(tables, ignore_index=True), pd.DataFrame({"hospital": sorted(hospitals)}))


def series_of(dataset, hospital, column="census"):
    return dataset.census.loc[dataset.census["hospital"] == hospital, column].tolist()
