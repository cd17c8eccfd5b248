"""Values that contradict each other get a warning that names the hospital and the likely cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.cases import cleaned, dataset_of, restless, series_of, warnings_of

from surgeflow.tasks.clean.checks.data_checks import ChecksFailed

_ = None
# Ten admissions a day, each for nine days, keep up a census of 90.
REPORTED = {"admissions": {"source": "reported"}, "stay": {"days": 9}}


def admitting(admissions, census=90, column="admissions"):
    return dataset_of(A={"census": census, column: admissions}, B={"census": [9] * len(admissions), column: 1})


@pytest.mark.parametrize(
    ("admissions", "cause"),
    [
        ([30] * 21, "a mean stay of 3.0 days, not the 9.0 assumed"),
        ([5] * 21, "a mean stay of 18.0 days"),
        ([0] * 21, "not counted"),
        (list(range(10, 220, 10)), "running total"),
        ([70] * 7 + [72] * 7 + [69] * 7, "weekly totals"),
    ],
)
def test_admissions_that_cannot_give_the_census(admissions, cause):
    message = warnings_of(admitting(admissions), **REPORTED)["admissions"]
    assert "at A (" in message and "B (" not in message and cause in message
    assert warnings_of(admitting(admissions)) == {}, "the estimate does not use them"


def test_admissions_that_fit_pass_also_with_blanks_transfers_or_a_fitted_stay():
    assert warnings_of(admitting([10, 12, _, 8, _] * 4), **REPORTED) == {}
    sends_half = dataset_of(A={"census": [100] * 20, "admissions": 20, "sent": 10})
    assert warnings_of(sends_half, **REPORTED) == {}
    assert warnings_of(admitting([30] * 21), stay={"fit": True}) == {}
    assert "running total" in warnings_of(admitting(list(range(10, 220, 10))), stay={"fit": True})["admissions"]


def test_admissions_by_group_are_held_against_the_census_too():
    care = {"enabled": True, "groups": {"ward": {"bed_type": "ward"}}}
    assert warnings_of(admitting([10] * 20, column="ward_admissions"), care=care, **REPORTED) == {}
    assert (
        "3.0 days" in warnings_of(admitting([30] * 20, column="ward_admissions"), care=care, **REPORTED)["admissions"]
    )


def weekly(*values):
    return [day for value in values for day in [value] + [_] * 6][:-6]


@pytest.mark.parametrize("census", [weekly(90, 90, 90), [90] * 15], ids=["weekly census", "daily census"])
def test_a_weeks_admissions_are_shared_among_its_days(census):
    dataset = dataset_of(A={"census": census, "admissions": weekly(70, 70, 73)})
    admissions = series_of(cleaned(dataset, **REPORTED), "A", "admissions")
    assert admissions[:8] == [10] * 8 and sum(admissions[8:]) == 73 and set(admissions[8:]) == {10, 11}
    assert "A (weekly rows)" in warnings_of(dataset, **REPORTED)["admissions"]


def test_one_days_admissions_on_a_weekly_row_stay_where_they_are():
    dataset = dataset_of(A={"census": weekly(90, 90, 90), "admissions": weekly(10, 11, 9)})
    assert np.nansum(series_of(cleaned(dataset, **REPORTED), "A", "admissions")) == 30
    assert warnings_of(dataset, **REPORTED) == {}


@pytest.mark.parametrize(
    ("reports", "named"),
    [
        ({"icu_census": [5, 60]}, "icu_census is 60 but census is 50 on 2025-01-02"),
        ({"icu_beds": 120}, "icu_beds is 120 but beds is 100"),
        ({"icu_census": 30, "hdu_census": 30}, "icu_census + hdu_census is 60"),
        ({"admissions": 4, "ward_admissions": 6}, "ward_admissions is 6 but admissions is 4"),
    ],
)
def test_a_part_above_its_total(reports, named):
    assert f"A ({named}" in warnings_of(dataset_of(A={"census": [50, 50], **reports}))["parts"]


@pytest.mark.parametrize("rule", ["daily", "median"])
def test_old_beds_are_named_with_their_age(rule):
    dataset = dataset_of(A={"census": [9] * 30, "beds": [50] + [_] * 29}, B=[1] * 30)
    assert "A (beds of 2025-01-01, 29 days old)" in warnings_of(dataset, 30, capacity={"rule": rule})["old_beds"]
    assert "19 to 29 days old" in warnings_of(dataset, window={"start": "2025-01-20"})["old_beds"]
    assert warnings_of(dataset, 14) == {}


def test_weekly_beds_and_those_of_a_silent_hospital_are_not_called_old():
    dataset = dataset_of(A={"census": [9] * 29, "beds": weekly(50, 50, 50, 50, 50)}, Gone=[9])
    assert "old_beds" not in warnings_of(dataset)


def placed(*positions):
    dataset = dataset_of(**{name: [1, 1] for name in "ABCDE"[: len(positions)]})
    latitude, longitude = zip(*positions, strict=True)
    return replace(dataset, hospitals=dataset.hospitals.assign(latitude=latitude, longitude=longitude))


NEW_YORK = [(40.71, -74.0), (40.65, -73.95), (40.85, -73.9)]


@pytest.mark.parametrize(
    ("position", "others", "cause"),
    [
        ((-74.05, 40.75), NEW_YORK, "swapped"),
        ((40.75, 74.05), NEW_YORK, "longitude likely has the wrong sign"),
        ((-40.75, -74.05), NEW_YORK, "latitude likely has the wrong sign"),
        ((0, 0), NEW_YORK, "unknown position"),
        ((4.075, -74.05), NEW_YORK, "mistyped"),
        ((14.5, 46.05), [(46.55, 15.65), (45.55, 13.7), (46.2, 15.3)], "swapped"),
        ((53.48, 2.24), [(53.4, -2.2), (53.5, -2.3), (53.55, -2.1)], "longitude likely has the wrong sign"),
    ],
)
def test_an_impossible_position_is_named_with_its_slip(position, others, cause):
    message = warnings_of(placed(position, *others))["position"]
    assert "others: A (" in message and cause in message and message.count(" km ") == 1


def test_two_slips_are_both_found_and_a_far_island_is_none():
    assert warnings_of(placed((-74.05, 40.75), (-74.0, 40.8), *NEW_YORK))["position"].count("swapped") == 2
    assert warnings_of(placed((21.3, -157.8), (34.0, -118.2), (41.9, -87.6), (29.8, -95.4), NEW_YORK[0])) == {}
    assert warnings_of(placed((42.9, -78.9), (np.nan, np.nan), *NEW_YORK)) == {}


def test_the_warnings_of_reading_join_the_table_and_any_check_can_stop_a_run():
    dataset = replace(dataset_of(A=[1, 1]), warnings=("A cell is odd.",))
    assert warnings_of(dataset) == {"reading": "A cell is odd."}
    with pytest.raises(ChecksFailed, match=r"swapped.*checks\.position=warn") as failure:
        warnings_of(placed((-74.05, 40.75), *NEW_YORK), checks={"position": "stop"})
    assert isinstance(failure.value.checks, pd.DataFrame)


def test_shares_of_the_beds_in_place_of_counts_are_warned_of():
    shares = {"A": {"census": [1.16, 1.1, 1], "beds": 100}, "B": {"census": [0.6, 0.62, 0.7], "beds": 80}}
    assert "percentage" in warnings_of(dataset_of(**shares))["occupancy"]
    assert not warnings_of(dataset_of(A=shares["A"], B={"census": [40, 42, 41], "beds": 80}))


def test_beds_that_are_first_given_weeks_later_are_named():
    dataset = dataset_of(A={"census": restless(60, 21), "beds": [_] * 20 + [100]})
    assert "A (beds of 2025-01-21, up to 19 days later)" in warnings_of(dataset)["old_beds"]
    assert warnings_of(dataset, 21) == {}


@pytest.mark.parametrize("is_percentage", [True, False], ids=["percentages", "weekly averages"])
def test_percentages_without_their_sign_are_told_from_other_fractions(is_percentage):
    rows = {}
    for name, beds in {"A": 64, "B": 137, "C": 310}.items():
        shown = (
            np.array(restless(beds * 8 // 10, 10)) * 100 / beds if is_percentage else np.array(restless(400, 10)) / 7
        )
        rows[name] = {"census": shown.round(1), "beds": beds}
    assert ("percentage" in warnings_of(dataset_of(**rows)).get("occupancy", "")) == is_percentage
