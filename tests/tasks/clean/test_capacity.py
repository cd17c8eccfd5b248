from dataclasses import replace
from datetime import date

import pytest
from support.cases import dataset_of, series_of

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.capacity import open_beds
from surgeflow.tasks.clean.cleaning import clean

DATASET = dataset_of(A={"census": [1] * 4, "beds": [90, 20.5, 41, 60], "icu_beds": [8, 8, 12, 4]})


@pytest.mark.parametrize(
    ("capacity", "beds", "icu_beds"),
    [
        ({}, [90, 20.5, 41, 60], [8, 8, 12, 4]),
        ({"share": 0.3}, [27, 6, 12, 18], [2, 2, 4, 1]),
        ({"rule": "highest", "share": 0.5}, [45] * 4, [6] * 4),
        ({"rule": "median"}, [50] * 4, [8] * 4),
    ],
)
def test_rules_and_shares(capacity, beds, icu_beds):
    result = open_beds(DATASET, Settings(capacity=capacity))
    assert (series_of(result, "A", "beds"), series_of(result, "A", "icu_beds")) == (beds, icu_beds)


@pytest.mark.parametrize(("as_of", "beds"), [(1, 90), (3, 41), (4, 60)])
def test_the_highest_report_is_that_of_the_planned_days_so_far(as_of, beds):
    settings = Settings(capacity={"rule": "highest"}, window={"start": date(2025, 1, 2)})
    assert set(clean(DATASET, settings, date(2025, 1, as_of)).census["beds"]) == {beds}


def test_a_hospital_with_no_report_on_the_planned_days_keeps_its_last_one():
    dataset = dataset_of(A={"census": [1] * 3, "beds": [90, 40, None]}, B=[1] * 3)
    settings = Settings(capacity={"rule": "highest"}, window={"start": date(2025, 1, 3)})
    assert list(clean(dataset, settings, None).census["beds"]) == [40, 40, 100, 100]


def test_the_general_rule_takes_listed_beds_and_ignores_the_share():
    settings = Settings(capacity={"rule": "definitive", "share": 0.1})
    listed = replace(DATASET, hospitals=DATASET.hospitals.assign(listed_ward_beds=200.0, listed_icu_beds=30.0))
    assert open_beds(listed, settings).census[["beds", "icu_beds"]].to_numpy().tolist() == [[70 + 15, 15]] * 4
    with pytest.raises(InputError, match="matched to the Definitive Healthcare file"):
        open_beds(DATASET, settings)
