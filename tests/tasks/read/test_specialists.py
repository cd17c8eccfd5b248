"""Names that suggest a care type."""

import pandas as pd
import pytest
from support.planning import as_of_latest, planned, steady

import surgeflow
from surgeflow.tasks.read.drafting.draft import write_draft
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
    def advised(**columns):
        result = as_of_latest(steady({"A": (120, 100), "Elm Children's": (50, 100), "C": (50, 100)}, **columns))
        warnings = " ".join(result.tables["checks"].query("level == 'warn'")["message"])
        return "Elm Children's (children)" in warnings, surgeflow.place(result, sender="A")["to"].tolist()

    assert advised() == (True, ["Elm Children's"])
    assert advised(care_type={"Elm Children's": "general"}) == (False, ["Elm Children's"])
    assert advised(care_type={"Elm Children's": "children"}) == (False, ["C"])


def test_init_drafts_the_labels_which_count_only_once_they_are_confirmed(tmp_path):
    export, folder = tmp_path / "export.csv", tmp_path / "mine"
    steady({"Ash": (50, 100), "Elm Children's": (40, 100), "Oak Heart Centre": (30, 100)}).to_csv(export, index=False)
    draft = write_draft(folder, export)
    assert pd.read_csv(folder / "care_types.csv")["care_type"].tolist() == ["general", "children", "heart"]
    assert "care_types.csv" in draft.problems[0]

    def warnings():
        return " ".join(planned(folder).tables["checks"].query("level == 'warn'")["message"])

    assert "specialist's name" in warnings()
    case = folder / "case.toml"
    case.write_text(case.read_text().replace("# [sources.hospitals]\n# ", "[sources.hospitals]\n"))
    assert "specialist's name" not in warnings()
