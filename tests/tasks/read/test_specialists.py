"""Names that suggest a care type."""

import pytest
from support.planning import as_of_latest, steady

import surgeflow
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


def test_a_specialist_with_no_care_type_is_warned_of_and_the_plan_is_not_changed():
    def planned(**columns):
        result = as_of_latest(steady({"A": (120, 100), "Elm Children's": (50, 100), "C": (50, 100)}, **columns))
        warnings = " ".join(result.tables["checks"].query("level == 'warn'")["message"])
        return "Elm Children's (children)" in warnings, surgeflow.place(result, sender="A")["to"].tolist()

    assert planned() == (True, ["Elm Children's"])
    assert planned(care_type={"Elm Children's": "general"}) == (False, ["Elm Children's"])
    assert planned(care_type={"Elm Children's": "children"}) == (False, ["C"])
