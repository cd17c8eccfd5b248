"""A ward that reports zeros, and columns that do not hold what their names say."""

import pandas as pd
import pytest

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.read.tables.user import dataset_from_frames

DAYS = pd.date_range("2025-01-06", periods=8)


def read(rows, *extra_columns):
    census = pd.DataFrame(rows, columns=["date", "hospital", "census", "beds", *extra_columns])
    return dataset_from_frames({"census": census}, Settings(), None)


def mended_wards(missed, report):
    rows = [(day, "A", 70, 65, "Medical") for day in DAYS]
    rows += [(day, "A", *(report if number in missed else (20, 35)), "Surgical") for number, day in enumerate(DAYS)]
    return clean(read(rows, "ward"), Settings(), None).census[["census", "beds"]].to_numpy().tolist()


@pytest.mark.parametrize("missed", [(3, 4), (1, 2, 3, 4, 5), (7,)])
@pytest.mark.parametrize("report", [(0, 0), (20, 0)])
def test_a_ward_that_reports_no_beds_invents_no_overflow(missed, report):
    assert mended_wards(missed, report) == [[90, 100]] * 8


def test_a_ward_that_stays_at_zero_has_closed():
    assert mended_wards(range(3, 8), (0, 0)) == [[90, 100]] * 3 + [[70, 65]] * 5


def test_a_care_type_that_changes_from_row_to_row_is_not_used():
    dataset = read([(day, name, 5, 10, f"{name}{day.day}") for day in DAYS for name in "AB"], "care_type")
    assert "care_type" not in dataset.hospitals
    assert "was not used" in dataset.warnings[0]


def test_care_types_that_close_every_route_are_warned_of():
    kinds = {"A": "teaching", "B": "community", "C": "rural"}
    dataset = read([(day, name, 5, 10, kind) for day in DAYS for name, kind in kinds.items()], "care_type")
    assert "no patient can move" in dataset.warnings[0]


@pytest.mark.parametrize("position", [(-95.4, 29.8), (151.2, -33.9)])
def test_a_longitude_in_place_of_the_latitude_is_named(position):
    with pytest.raises(InputError, match="likely swapped"):
        read([(day, "A", 5, 10, *position) for day in DAYS], "latitude", "longitude")
