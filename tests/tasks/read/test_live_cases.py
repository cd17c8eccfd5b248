"""The hhs and new-york-live cases, from small simulated files, the mirror, and local stand-ins for their APIs."""

import hashlib
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.services import SocrataDataset, serving

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.clean.checks.data_checks import newest_complete_day
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.registry import read_case

TEXAS = {"data.state": "tx"}
PLACE = ["hospital", "latitude", "longitude"]
NEW_YORK = """As of Date,Facility PFI,Facility Name,Total Staffed Acute Care Beds,\
Total Staffed Acute Care Beds Occupied,Total Staffed ICU Beds,Total Staffed ICU Beds Currently Occupied
03/01/2025,0007,OLD NAME,"1,200",900,10,8
03/02/2025,0007,MERCY (0007),"1,200",950,10,9
03/02/2025,0007,MERCY (0007),,,0,0
03/03/2025,0007,MERCY (0007),,,0,0
03/01/2025,0012,MERCY,50,-3,0,0
03/02/2025,0012,MERCY,50,45,0,0
03/02/2025,0012,MERCY,40,30,0,0
03/01/2025,0099,CLINIC,,,0,0
"""
FACILITIES = "Facility ID,Facility Latitude,Facility Longitude\n7,,\n7,41.5,-74\n12,0,0\n"


def read_texts(name, texts, overrides=None, until=None):
    case = load_case(name)
    files = {key: RawFile(key, text.encode(), hashlib.sha256(text.encode()).hexdigest()) for key, text in texts.items()}
    return read_case(case, files, resolve_settings(case, None, overrides), until)


def read(name, overrides=None, mirror=None, **urls):
    case = load_case(name)
    sources = {key: source.model_copy(update={"url": urls.get(key)}) for key, source in case.sources.items()}
    case = case.model_copy(update={"sources": sources})
    settings = resolve_settings(case, None, overrides)
    return read_case(case, fetch_case(case, settings, None, mirror and str(mirror)).files, settings, None)


def assert_same(one, other):
    for table in ("census", "hospitals", "corrections"):
        assert_frame_equal(getattr(one, table), getattr(other, table))


def weekly(*weeks):
    """Each week is an id, a first day, and the average, sum and days reported of its census, in 20 beds."""
    measures = ("all_adult_hospital_inpatient_bed_occupied", "all_adult_hospital_inpatient_beds")
    header = ",".join(f"{measure}_7_day_{part}" for measure in measures for part in ("avg", "sum", "coverage"))
    lines = [f"{week},20,140,7,TX,GENERAL,POINT (-97.5 30.25)" for week in weeks]
    return "\n".join([f"hospital_pk,collection_week,{header},state,hospital_name,geocoded_hospital_address", *lines])


def test_new_york_is_keyed_on_the_facility_id_with_repeats_and_negatives_resolved():
    dataset = read_texts("new-york-live", {"census": NEW_YORK, "hospitals": FACILITIES})
    assert dataset.hospitals[PLACE].fillna(-1).values.tolist() == [["MERCY (12)", -1, -1], ["MERCY (7)", 41.5, -74]]
    np.testing.assert_array_equal(dataset.census["census"], [np.nan, 45, 900, 950, np.nan])
    np.testing.assert_array_equal(dataset.census["beds"], [50, 50, 1200, 1200, np.nan])
    changes = dataset.corrections[["column", "reported", "cleaned"]].fillna(-1).values.tolist()
    assert changes == [["census", -3, -1], ["census", 30, 45], ["beds", 40, 50], ["census", -1, 950]]
    assert "CLINIC" in dataset.notes[-1]


def test_a_missed_new_york_report_is_not_an_empty_icu():
    dataset = read_texts("new-york-live", {"census": NEW_YORK, "hospitals": FACILITIES}, {"data.beds": "icu"})
    np.testing.assert_array_equal(dataset.census["census"], [8, 9, np.nan])


def test_no_later_row_names_a_new_york_hospital():
    texts = {"census": NEW_YORK.replace(",-3,", ",3,"), "hospitals": FACILITIES}
    dataset = read_texts("new-york-live", texts, until=date(2025, 3, 1))
    assert dataset.census[["hospital", "census"]].values.tolist() == [["MERCY", 3], ["OLD NAME", 900]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Care Beds Occupied", "Care In Use", "no column total_staffed_acute_care_1 or Total Staffed"),
        ("950", "lots", "row 3: 'lots' in column"),
        ("0099,CLINIC,,,0,0\n", "0099,CLI", "row 9: the row is cut short"),
        ("0099", "", "row 9: '' in column facility_pfi is not an id"),
    ],
)
def test_a_broken_feed_is_a_clear_error(old, new, message):
    with pytest.raises(SurgeflowError, match=message):
        read_texts("new-york-live", {"census": NEW_YORK.replace(old, new), "hospitals": FACILITIES})


def test_new_york_reads_alike_from_its_mirror_and_its_api(mirror):
    export = pd.read_csv(mirror / "new-york-beds/bed_capacity.csv", dtype=str)
    acute, icu = "total_staffed_acute_care", "total_staffed_icu_beds"
    names = ["as_of_date", "facility_pfi", "facility_name", "facility_network", acute, f"{acute}_1", icu, f"{icu}_1"]
    api = export.iloc[:, [0, 1, 2, 5, 7, 8, 10, 11]].set_axis(names, axis=1)
    api[names[4:]] = api[names[4:]].replace(",", "", regex=True)
    api["as_of_date"] = pd.to_datetime(api["as_of_date"]).dt.strftime("%Y-%m-%dT00:00:00.000")
    places = pd.read_csv(mirror / "new-york-beds/facilities.csv", dtype=str).iloc[::-1, [0, 4, 5]]
    places.columns = ["fac_id", "latitude", "longitude"]
    with serving(SocrataDataset(api, cap=5000)) as beds, serving(SocrataDataset(places, cap=1000)) as facilities:
        live = read(
            "new-york-live", census=f"{beds.url}/resource/a.json", hospitals=f"{facilities.url}/resource/b.json"
        )
    assert_same(live, read("new-york-live", mirror=mirror))
    assert newest_complete_day(live) == date(2025, 11, 7)
    assert live.census["census"].sum() == api[f"{acute}_1"].astype(float).sum()


def test_suppressed_counts_are_neither_zero_nor_missing():
    weeks = ["-999999,21,7", "-999999,-999999,4", "0,0,7", ",,0", "12.5,75,6"]
    days = pd.date_range("2022-01-07", periods=5, freq="7D")
    text = weekly(*(f"1,{day:%Y/%m/%d},{week}" for day, week in zip(days, weeks, strict=True)))
    dataset = read_texts("hhs", {"census": text}, TEXAS)
    np.testing.assert_array_equal(dataset.census["census"], np.repeat([3, 0.5, 0, np.nan, 12.5], 7))
    assert dataset.census["date"].tolist() == pd.date_range("2022-01-07", periods=35).tolist()
    assert dataset.corrections["cleaned"].tolist() == [3, 0.5]
    assert dataset.hospitals[PLACE].values.tolist() == [["GENERAL", 30.25, -97.5]]


@pytest.mark.parametrize("until", [date(2022, 1, 13), date(2022, 1, 14), date(2022, 1, 19)])
def test_a_week_that_ends_later_does_not_leak(until):
    first = "1,2022-01-07,10,70,7"
    dataset = read_texts("hhs", {"census": weekly(first, "1,2022-01-14,19,133,7", "2,2022-01-14,5,35,7")}, TEXAS, until)
    assert_same(dataset, read_texts("hhs", {"census": weekly(first)}, TEXAS, until))
    assert dataset.census["date"].max().date() == until
    assert dataset.census["census"].dropna().tolist() == [10] * 7


def test_overlapping_editions_give_one_row_a_day():
    files = {
        "census/final": weekly("010001,2022-01-07,10,70,7", "010001,2022-01-09,12,84,7"),
        "census/early": weekly("10001,2022/01/07,18,18,1"),
    }
    assert read_texts("hhs", files).census["census"].tolist() == [10] * 2 + [12] * 7


def test_a_state_or_date_without_data_is_bad_input():
    texts = {"census": weekly("1,2022-01-07,10,70,7")}
    with pytest.raises(InputError, match="On offer: TX"):
        read_texts("hhs", texts, {"data.state": "ZZ"})
    with pytest.raises(InputError, match="ends on 2022-01-13"):
        read_texts("hhs", texts, until=date(2022, 1, 12))


@pytest.mark.parametrize("name", ["2022-10-21.csv", "2022-10-21-portal-export.csv"])
def test_texas_reads_from_either_export(mirror, tmp_path, name):
    (tmp_path / "hhs").mkdir()
    shutil.copyfile(mirror / "hhs" / name, tmp_path / "hhs" / name)
    census = read("hhs", TEXAS, tmp_path).census
    published = pd.read_csv(tmp_path / "hhs" / name, low_memory=False).query("state == 'TX'")
    measure = "all_adult_hospital_inpatient_bed_occupied_7_day"
    totals, days = published[f"{measure}_sum"], published[f"{measure}_coverage"]
    assert census["date"].unique().tolist() == pd.date_range("2022-10-21", periods=7).tolist()
    assert census["census"].sum() / 7 == pytest.approx((totals.clip(lower=0) / days).sum(), rel=0.002)
    assert census["census"].min() >= 0


def test_texas_reads_alike_from_its_mirror_and_its_api(mirror, tmp_path):
    columns = list(load_case("hhs").sources["census"].select)
    weeks = pd.concat(pd.read_csv(file, dtype=str, usecols=columns) for file in mirror.glob("hhs/????-??-??.csv"))
    (tmp_path / "hhs").mkdir()
    weeks.to_csv(tmp_path / "hhs/weeks.csv", index=False)
    weeks["collection_week"] += "T00:00:00.000"
    with serving(SocrataDataset(weeks, cap=1000)) as server:
        live = read("hhs", TEXAS, census=f"{server.url}/resource/weeks.json")
    assert_same(live, read("hhs", TEXAS, tmp_path))
    assert live.census["date"].nunique() == 35
