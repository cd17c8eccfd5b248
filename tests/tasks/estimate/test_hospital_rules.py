"""The hospital rules from a cleaned dataset to a plan, and what is refused or noted for lack of data."""

import datetime

import numpy as np
import pandas as pd
import pytest
from support.problems import settings_of

from surgeflow.config.errors import InputError
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.plan.solving import solve_inputs

# A admits 9 a day into 20 beds for 4 days each. B is near and C is far, and either could take all that A must send.
DATES = pd.date_range("2025-03-01", periods=6)
CENSUS = pd.concat(
    pd.DataFrame({"date": DATES, "hospital": name, "beds": beds}).assign(
        admissions=[0.0] + [daily] * 5, census=daily * np.minimum(np.arange(6.0), 4)
    )
    for name, beds, daily in (("A", 20.0, 9), ("B", 40.0, 1), ("C", 40.0, 1))
).reset_index(drop=True)
PLACES = pd.DataFrame({"hospital": ["A", "B", "C"], "latitude": 0.0, "longitude": [0, 0.1, 1]})
FROM_A = pd.DataFrame({"from": "A", "to": ["B", "C"], "allowed": True})


def assembled(overrides=None, census=CENSUS, routes=None, as_of=None, **columns):
    settings = settings_of({"stay.days": 4, "admissions.source": "reported", "stress.paths": 0} | (overrides or {}))
    return assemble(clean(Dataset(census, PLACES.assign(**columns), routes), settings, as_of), settings, as_of)


def receivers_and_notes(*arguments, **columns):
    result = solve_inputs(assembled(*arguments, **columns))
    return set(result.tables["transfers"]["to"]), " ".join(result.notes)


def test_a_blank_care_type_is_general_and_a_lone_type_is_noted():
    assert receivers_and_notes()[0] == {"B"}
    receivers, notes = receivers_and_notes(care_type=[None, "eye", "general"])
    assert receivers == {"C"}
    assert "same care type, so they neither send nor receive: B." in notes


def test_hospitals_without_a_system_do_not_share_one():
    receivers, notes = receivers_and_notes({"rules.same_system": True}, system=[None, None, "North"])
    assert receivers == set()
    assert "No system is given, so they neither send nor receive: A, B." in notes
    assert receivers_and_notes({"costs.other_system": 0.5}, system=["North", None, "North"])[0] == {"C"}


def test_a_route_without_minutes_is_closed_with_a_note():
    receivers, notes = receivers_and_notes({"rules.max_minutes": 60}, routes=FROM_A.assign(minutes=[np.nan, 55]))
    assert receivers == {"C"}
    assert "closes 1 of 2, such as A to B" in notes


def test_a_days_value_replaces_the_hospitals_own_and_the_last_day_holds_ahead():
    census = CENSUS.assign(max_received=np.where((CENSUS["hospital"] == "B") & (CENSUS["date"] == DATES[3]), 1, np.nan))

    def limit_of_b(as_of):
        return assembled(census=census, as_of=as_of, max_received=[np.nan, 7, 2]).problem.abilities.max_received[1]

    assert limit_of_b(None).tolist() == [7, 7, 1, 7, 7]
    assert set(limit_of_b(datetime.date(2025, 3, 4))) == {1}
    assert set(limit_of_b(datetime.date(2025, 3, 5))) == {7}


@pytest.mark.parametrize(
    ("overrides", "routes", "reason"),
    [
        ({"rules.same_system": True}, None, "rules.same_system needs .* no hospital has a system"),
        ({"costs.other_system": 1}, None, "costs.other_system needs .* no hospital has a system"),
        ({"rules.max_minutes": 30}, None, "needs drive times"),
        ({"rules.max_minutes": 30}, FROM_A.assign(km=5.0), "needs drive times"),
    ],
)
def test_a_rule_without_its_data_is_refused(overrides, routes, reason):
    with pytest.raises(InputError, match=reason):
        assembled(overrides, routes=routes)
