"""Names that suggest a care type."""

import pytest

from surgeflow.tasks.read.publishers.care_types import built_in_labels
from surgeflow.tasks.read.values.specialists import likely_care_type


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("Alder Hey Children\u2019s NHS Foundation Trust", "children"),
        ("LIVERPOOL WOMENS", "women"),
        ("The Clatterbridge Cancer Centre", "cancer"),
        ("Liverpool Heart and Chest Hospital", "heart"),
        ("Moorfields Eye Hospital", "eye-and-ear"),
        ("Greystone Park Psychiatric", "psychiatric"),
        ("kessler_rehab", "rehabilitation"),
        *((name, None) for name in ("Sacred Heart", "Heart of England", "Heartlands", "Meyer Memorial", "Childress")),
    ],
)
def test_a_specialists_name_suggests_its_care_type(name, label):
    assert likely_care_type(name) == label


def test_few_of_new_yorks_general_hospitals_are_taken_for_specialists():
    labels = built_in_labels("new-york-facilities.csv")
    guessed = labels.assign(guess=labels["name"].map(likely_care_type)).dropna(subset="guess")
    assert (guessed["guess"] == guessed["care_type"]).sum() >= max(5, 0.8 * len(guessed))
