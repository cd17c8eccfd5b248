"""Each hospital rule changes an answer that can be worked out on paper, in every engine. A patient stays two days."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import by_hand, solved, with_hospitals, with_routes

from surgeflow.models.optimise import exact_models
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.problem import Stock
from surgeflow.models.replay import replay

A, B, C = range(3)
# A admits 8 into 2 beds, and each one sent saves a day of overflow, up to 6. B is near and has 4 beds. C is far.
BEDS, SURGE, KM = [2, 4, 20], [[8, 0], [0, 0], [0, 0]], [0, 10, 90]
ENGINES = {
    "simplex": {"whole_patients": False},
    "day-by-day flow": {},
    "batches": {"rules.min_transfer": 2},
    "gradient method": {"solver.gap": 1e-4},
}


@pytest.fixture(params=ENGINES)
def engine(request, monkeypatch):
    """The settings that lead to one engine, with no exact model to mend what it gets wrong."""
    for size in ("EXACT_ARCS", "SEARCH_ARCS", "TINY_ARCS"):
        monkeypatch.setattr(exact_models, size, -1)
    if request.param == "gradient method":
        monkeypatch.setattr(gradient_method, "LARGE", 0)
    return ENGINES[request.param]


def received(problem):
    """What B and C receive in all."""
    return tuple(replay(problem, solved(problem)["plan"].moves).received[0, [B, C]].sum(axis=1).round(4))


def first_day(hospital):
    return np.outer(np.arange(3) == hospital, [True, False])


@pytest.mark.parametrize(
    ("overrides", "columns", "expected"),
    [
        ({}, {}, (4, 2)),
        ({}, {"care_type": [0, 1, 0]}, (0, 6)),
        ({}, {"care_type": [0, 1, 1]}, (0, 0)),
        ({"rules.nearest": 1}, {}, (4, 0)),
        ({"rules.nearest": 1}, {"care_type": [0, 1, 0]}, (0, 6)),
        ({}, {"system": [0, 1, 0]}, (4, 2)),
        ({"rules.same_system": True}, {"system": [0, 1, 0]}, (0, 6)),
        ({"costs.other_system": 0.5}, {"system": [0, 1, 0]}, (0, 6)),
        ({"costs.other_system": 0.5}, {"system": [0, 0, 1]}, (4, 2)),
        ({"costs.other_system": 1.5}, {"system": [0, 0, 1]}, (4, 0)),
        ({}, {"can_send": [False, True, True]}, (0, 0)),
        ({}, {"can_receive": [True, False, True]}, (0, 6)),
        ({}, {"max_received": [0, 3, np.inf]}, (3, 3)),
        ({}, {"max_received": [0, 2, 3]}, (2, 3)),
        ({"rules.max_per_day": 3}, {}, (3, 0)),
    ],
)
def test_a_rule_changes_who_receives(engine, overrides, columns, expected):
    assert received(with_hospitals(by_hand(BEDS, SURGE, engine | overrides, KM), **columns)) == expected


@pytest.mark.parametrize(
    ("mark", "hospital", "expected"),
    [("doubtful", B, (0, 6)), ("doubtful", A, (4, 2)), ("silent", B, (0, 6)), ("silent", A, (0, 0))],
)
def test_a_doubtful_hospital_only_sends_and_a_silent_one_does_nothing(engine, mark, hospital, expected):
    assert received(by_hand(BEDS, SURGE, engine, KM, **{mark: first_day(hospital)})) == expected


@pytest.mark.parametrize(("to_b", "expected"), [(45, (4, 2)), (46, (0, 6)), (np.nan, (0, 6))])
def test_a_drive_must_be_known_to_be_short_enough(engine, to_b, expected):
    problem = by_hand(BEDS, SURGE, engine | {"rules.max_minutes": 45}, KM)
    assert received(with_routes(problem, {(A, B): {"minutes": to_b}, (A, C): {"minutes": 40}})) == expected


@pytest.mark.parametrize(
    ("columns", "moves"),
    [
        ({}, {(A, B, 0): 4, (A, B, 2): 4}),
        ({"can_send": [[0, 1, 1, 1], [1] * 4]}, {(A, B, 2): 4}),
        ({"can_receive": [[1] * 4, [1, 1, 0, 1]]}, {(A, B, 0): 4}),
        ({"max_received": [[0] * 4, [2, 0, 3, 0]]}, {(A, B, 0): 2, (A, B, 2): 3}),
    ],
)
def test_a_closure_holds_on_its_day_alone(engine, columns, moves):
    assert solved(with_hospitals(by_hand([2, 20], [[6, 0, 6, 0], [0] * 4], engine), **columns))["moves"] == moves


def test_the_daily_cap_is_shared_by_all_senders_and_starts_afresh_each_day(engine):
    result = solved(by_hand([2, 2, 50], [[6, 0, 6, 0], [6, 0, 6, 0], [0] * 4], engine | {"rules.max_per_day": 4}))
    assert (result["max_sent_in_a_day"], result["overflow_before"] - result["overflow_after"]) == pytest.approx((4, 8))


def test_the_rules_do_not_bind_nurses():
    rules = {"rules.same_system": True, "rules.max_per_day": 0, "rules.max_minutes": 5, "costs.other_system": 9}
    problem = by_hand([50, 50], [[5], [0]], rules | {"nurses.enabled": True}, silent=np.ones((2, 1), dtype=bool))
    problem = with_routes(problem, {(B, A): {"minutes": 60}})
    problem = with_hospitals(problem, care_type=[0, 1], can_send=[0, 0], can_receive=[0, 0], max_received=[0, 0])
    nurses = Stock("nurses", problem.settings.nurses, np.array([2.0, 9]), np.zeros((2, 1)), np.ones(1))
    result = solved(replace(problem, stocks=(nurses,)))
    assert (result["moves"], result["objective"]) == ({(B, A, 0): 3}, 0)


def test_a_reported_census_replaces_the_models(engine):
    # The stay says that A holds 8 on both days. It reported 5 on the second, and B reported itself full.
    reported = np.array([[[8.0, 5], [4, 4], [0, 0]]])
    assert received(by_hand(BEDS, SURGE, engine, KM, reported_census=reported)) == (0, 3)


def test_transfers_never_take_a_reported_census_below_zero(engine):
    # Sending 6 clears A's second day. On the third it reported 1 patient, fewer than the 6 who would be gone.
    reported = np.array([[[8.0, 8, 1], [0, 0, 0]]])
    problem = by_hand([2, 20], [[8, 0, 0], [0, 0, 0]], engine | {"stay.days": 3}, reported_census=reported)
    assert replay(problem, solved(problem)["plan"].moves).after[0].round(4).tolist() == [[8, 2, 0], [6, 6, 6]]
