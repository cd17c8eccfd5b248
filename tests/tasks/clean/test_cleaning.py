from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import cleaned, dataset_of, series_of

from surgeflow.config.errors import InputError

_ = None


def window(start=None, end=None):
    return {"start": start and date(2025, 1, start), "end": end and date(2025, 1, end)}


def test_a_clean_table_is_left_alone():
    result = cleaned(dataset_of(B={"census": [3, 4, 5], "beds": [4.5, 9, 0]}, A=[1, 2, 3]))
    assert list(result.census["hospital"]) == list("AAABBB")
    assert series_of(result, "B", "beds") == [4.5, 9, 0]
    assert result.corrections.empty
    assert result.notes == ()


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ([10, _, _, 20, 20], [10, 13, 17, 20, 20]),
        ([10.5, _, 11.5, _, 12], [10.5, 11, 11.5, 11.75, 12]),
        ([10, 12, _, _, _], [10, 12, 12, 12, 12]),
        ([_, _, 30, 31, 32], [30, 30, 30, 31, 32]),
        ([_, _, _, _, 6], [0, 0, 0, 0, 6]),
        ([10, -1, 14, 14, 14], [10, 12, 14, 14, 14]),
    ],
)
def test_gaps_are_filled_and_recorded(reported, expected):
    result = cleaned(dataset_of(A=reported, B=[1] * 5))
    assert series_of(result, "A") == expected
    changes = result.corrections.query("column == 'census'").dropna(subset="cleaned")
    assert list(changes["cleaned"]) == [new for old, new in zip(reported, expected, strict=True) if old != new]


def test_beds_stand_until_the_next_report_and_admissions_stay_blank():
    reports = {"census": [1] * 4, "beds": [10, _, _, 40], "admissions": [1, _, 2, 3], "sent": [_, 1, _, _]}
    result = cleaned(dataset_of(A=reports))
    assert series_of(result, "A", "beds") == [10, 10, 10, 40]
    assert series_of(result, "A", "sent") == [0, 1, 0, 0]
    assert list(result.census["admissions"].isna()) == [False, True, False, False]


def test_a_bed_type_is_capped_at_its_total():
    result = cleaned(dataset_of(A={"census": [5, 5], "beds": 8, "icu_census": [7, 2], "icu_beds": [3, 9]}))
    assert result.corrections[["column", "reported", "cleaned"]].to_numpy().tolist() == [
        ["icu_census", 7, 5],
        ["icu_beds", 9, 8],
    ]


def test_the_last_of_repeated_rows_stands():
    dataset = dataset_of(A=[5, 6])
    revised = dataset.census.tail(1).assign(census=8.0, beds=np.nan)
    result = cleaned(replace(dataset, census=pd.concat([dataset.census, revised])))
    assert (series_of(result, "A"), series_of(result, "A", "beds")) == ([5, 8], [100, 100])
    assert result.corrections[["reported", "cleaned"]].to_numpy().tolist() == [[6, 8]]


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ([50, 51, 500, 52, 53], [50, 51, 52, 52, 53]),
        ([50, 50, 1, 50, 50], [50] * 5),
        ([50, _, 500, 50, 50], [50] * 5),
        ([95, 100, 198, 189, 93, 87, 90], [95, 100, 100, 100, 93, 87, 90]),
    ],
)
def test_outliers_become_the_median(reported, expected):
    result = cleaned(dataset_of(A=reported))
    assert series_of(result, "A") == expected
    assert series_of(result, "A", "reported_census")[2] == reported[2]
    assert series_of(cleaned(dataset_of(A=reported), cleaning={"outliers": False}), "A")[2] == reported[2]


@pytest.mark.parametrize(
    "reported",
    [
        [10, 10, 10, 90, 90, 90],
        [0, 0, 0, 90, 90, 90, 0, 0, 0],
        [1, 2, 4, 16, 256, 900],
        [0, 0, 6, 0, 0],
        [27, 27, 38, 27, 27],
        [800, 800, 690, 680, 800, 800],
        [500, 5, 5, 5, 5, 500, 5],
    ],
)
def test_steps_ramps_noise_and_the_ends_are_not_outliers(reported):
    assert series_of(cleaned(dataset_of(A=reported)), "A") == reported


def test_a_peak_that_reported_admissions_explain_is_real():
    reports = {"census": [0, 0, 40, 40, 0, 0], "admissions": [0, 0, 40, 0, 0, 0]}
    assert series_of(cleaned(dataset_of(A=reports)), "A") == reports["census"]


def test_a_peak_that_a_groups_admissions_explain_is_real():
    reports = {"census": [5, 5, 5, 45, 45, 5, 5], "ward_admissions": [0, 0, 0, 25, 0, 0, 0]}
    assert series_of(cleaned(dataset_of(A=reports)), "A") == [5] * 7
    assert cleaned(dataset_of(A=reports | {"icu_admissions": [0, 0, 0, 15, 0, 0, 0]})).corrections.empty


def test_a_closure_outlasts_a_missed_report_but_not_a_report_without_it():
    reports = {"census": [5, 5, _, _, 5, _], "can_receive": [_, 0, _, _, _, _], "max_received": [2, 3, _, 4, 1, _]}
    dataset = dataset_of(A=reports, B=[1] * 6)
    dataset = replace(
        dataset, census=dataset.census.drop(index=[2, 5]), hospitals=dataset.hospitals.assign(care_type="children")
    )
    result = cleaned(dataset)
    np.testing.assert_equal(series_of(result, "A", "can_receive"), [np.nan, 0, 0, 0, np.nan, np.nan])
    assert series_of(result, "A", "max_received") == [2, 3, 3, 4, 1, 1]
    assert list(result.hospitals["care_type"]) == ["children"] * 2


def test_the_window_starts_a_day_early_and_uses_earlier_reports():
    dataset = dataset_of(A={"census": [1, _, 3, 4, 5], "beds": [7, _, _, _, _]})
    result = cleaned(dataset, window=window(3, 4))
    assert (series_of(result, "A"), series_of(result, "A", "beds")) == ([2, 3, 4], [7, 7, 7])
    assert series_of(cleaned(dataset, as_of=5, window=window(3, 4)), "A") == [2, 3, 4, 5]
    assert series_of(cleaned(dataset, as_of=2, window=window(3, 4)), "A") == [1]


@pytest.mark.parametrize(
    ("as_of", "days", "message"),
    [
        (_, window(1), "window.start"),
        (_, window(6), "window.start"),
        (_, window(end=9), "window.end"),
        (_, window(end=1), "two days"),
        (9, window(), "as-of date"),
        (2, window(4), r"before window.start \(2025-01-04\)"),
    ],
)
def test_dates_outside_the_data_are_refused_with_its_range(as_of, days, message):
    with pytest.raises(InputError, match=f"{message}.*from 2025-01-01 to 2025-01-05"):
        cleaned(dataset_of(A=[1] * 5), as_of, window=days)


def test_hospitals_without_reports_leave_every_table_but_the_routes():
    dataset = replace(
        dataset_of(A=[1, 2, 3], Bedless={"census": [1, 1, 1], "beds": np.nan}, Later=[_, _, 3]),
        routes=pd.DataFrame({"from": ["A"], "to": ["Later"], "allowed": [True]}),
        supplies=pd.DataFrame({"date": pd.date_range("2025-01-02", periods=2), "hospital": "A", "stock": 5.0}),
    )
    result = cleaned(dataset, as_of=2)
    assert list(result.hospitals["hospital"]) == ["A"]
    # Dropping a forbidden row could turn an adjusting table into a list of all routes, so assembly filters them.
    assert result.routes.equals(dataset.routes)
    assert list(result.supplies["stock"].isna()) == [False, True]
    assert "Bedless" in result.notes[0] and "Later" not in result.notes[0]


reports = st.lists(st.none() | st.just(0) | st.integers(0, 300), min_size=14, max_size=14)
hospital = st.fixed_dictionaries(dict.fromkeys(["census", "beds", "icu_census", "icu_beds"], reports))


@settings(max_examples=25)
@given(hospital, hospital, st.integers(1, 14), st.sampled_from(["daily", "highest", "median"]))
def test_an_as_of_grid_is_complete_and_ignores_later_rows(first, second, as_of, rule):
    dataset = dataset_of(A=first, B=second, C=[1] * 14)
    past = replace(dataset, census=dataset.census[dataset.census["date"].dt.day <= as_of])
    result, blind = (cleaned(data, as_of, capacity={"rule": rule}) for data in (dataset, past))
    for table in ("census", "hospitals", "corrections"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(blind, table))
    assert result.notes == blind.notes
    census = result.census
    assert len(census) == as_of * len(result.hospitals)
    assert (census.drop(columns=["date", "hospital", "reported_census"]) >= 0).all(axis=None)
    assert (census.get("icu_census", 0) <= census["census"]).all()
    assert (census.get("icu_beds", 0) <= census["beds"]).all()
    today = census[census["date"].dt.day == as_of].dropna(subset="reported_census")
    assert today["census"].equals(today["reported_census"])
    given = census[["hospital", "date"]].merge(dataset.census, how="left")
    changed = census[census["census"] != given["census"]]
    recorded = result.corrections[result.corrections["column"] == "census"]
    assert set(zip(changed["date"], changed["hospital"], strict=True)) == set(
        zip(recorded["date"], recorded["hospital"], strict=True)
    )
