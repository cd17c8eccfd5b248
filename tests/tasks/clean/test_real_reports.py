"""Cleaning and checks on real reports, whose faults and true surges are known."""

import numpy as np
import pandas as pd
import pytest

from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.checks.data_checks import check_reports
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset


def as_dataset(table):
    places = table.reindex(columns=["hospital", "latitude", "longitude"]).groupby("hospital", as_index=False).last()
    counts = table.drop(columns=["latitude", "longitude"], errors="ignore")
    return Dataset(counts.assign(date=pd.to_datetime(counts["date"])), places)


def overflow(census):
    return np.maximum(census["census"] - census["beds"], 0).sum()


def warned(dataset, as_of=None):
    return check_reports(dataset, Settings(), as_of).query("level != 'ok'").set_index("check")["message"]


@pytest.fixture(scope="module")
def waves(mirror):
    if not (folder := mirror.parent / "waves").is_dir():
        pytest.skip("the mirror has no waves folder beside it")
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


def test_floridas_exports_keep_no_overflow_and_their_faults_are_named(mirror):
    exports = [
        pd.read_csv(path, sep="\t", dtype={"file_number": str}).assign(date=path.parent.name)
        for path in mirror.glob("florida/*/hospital-beds-hospital.tsv")
    ]
    rows = pd.concat(exports).query("file_number != 'All'").rename(columns={"provider_name": "hospital"})
    table = rows.pivot_table("measure_values", ["date", "hospital"], "measure_names").reset_index()
    names = {"date": "date", "hospital": "hospital", "Bed Census": "census", "Total Staffed Bed Capacity": "beds"}
    dataset = as_dataset(table[list(names)].rename(columns=names))
    assert overflow(dataset.census) == overflow(clean(dataset, Settings(), None).census) == 0
    messages = warned(dataset)
    assert "ST CLOUD REGIONAL MEDICAL CENTER, renamed to ORLANDO HEALTH ST. CLOUD HOSPITAL" in messages["renamed"]
    assert "to 6,804" in messages["bed_jump"]


def test_real_waves_keep_their_overflow_and_their_new_beds(waves):
    assert len(waves) >= 7
    for name, table in waves.items():
        dataset = as_dataset(table)
        census = clean(dataset, Settings(), None).census
        assert overflow(census) == pytest.approx(overflow(table), rel=0.005), name
        # One English trust gives the same census for 17 days over Christmas.
        assert set(warned(dataset).index) == ({"frozen"} if name.startswith("england") else set()), name


def test_no_beds_are_doubted_on_any_day_of_a_wave_that_raised_them_fast(waves):
    dataset = as_dataset(waves["slovenia-autumn-2020"])
    for day in dataset.census["date"].drop_duplicates().sort_values()[:45:3]:
        assert check_reports(dataset, Settings(), day.date()).set_index("check")["level"]["bed_jump"] == "ok", day


def test_england_and_its_regions_are_no_hospitals(waves):
    table = waves["england-flu-winter-2022"]
    regions = "Region " + pd.cut(table["latitude"], 4, labels=list("ABCD")).astype(str)
    totals = [
        table.assign(hospital=name).groupby(["date", "hospital"], as_index=False)[["census", "beds"]].sum()
        for name in (regions, "England")
    ]
    kept = clean(as_dataset(pd.concat([table, *totals])), Settings(), None).hospitals["hospital"]
    assert set(kept) == set(table["hospital"])
