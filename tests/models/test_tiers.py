"""Surge tiers on cases worked by hand, where each term of a tier changes the answer."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.problems import by_hand, drawn, settings_of, solved, with_drawn, with_tiers

from surgeflow.config.errors import InputError
from surgeflow.models.audit import AuditError, audit, audit_rules
from surgeflow.models.audit.tiers import schedule_cost, schedule_verdicts
from surgeflow.models.optimise import exact_models
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.solve import four_outcomes, relaxed_optimum
from surgeflow.models.problem import Moves
from surgeflow.models.tiers import assumed_tiers

SURGE = {"surge.enabled": True}


def ward(over, *tiers, overrides=None):
    """One hospital of 10 beds, whose patients stay a day, with this many too many on each day."""
    settings = SURGE | {"move_patients": False, "stay.days": 1} | (overrides or {})
    return with_tiers(by_hand([10], [np.add(over, 10)], settings), *tiers)


def outcome(problem):
    """The cost, then each tier's schedule with # for an open day."""
    result = solved(problem)
    assert result["status"] == "optimal"
    return round(result["objective"], 6), *(
        "".join(".#"[day] for day in tier) for tier in result["plan"].opened.tolist()
    )


FOUR_BEDS = {"beds": 4, "daily_cost": 0.25}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, (3, "##..#.")),
        ({"lead_days": 1}, (3, "##..#.")),
        ({"lead_days": 2}, (4 + 2, ".#..#.")),
        ({"lead_days": 6}, (12, "......")),
        ({"opening_cost": 1}, (3 + 2, "##..#.")),
        ({"opening_cost": 3}, (5 + 3, "#####.")),
        ({"opening_cost": 8}, (12, "......")),
        ({"min_days": 2, "lead_days": 5}, (8 + 2, "....##")),
        ({"min_days": 3}, (5, "#####.")),
        ({"min_days": 30, "lead_days": 5}, (8 + 2, "....##")),
        ({"daily_cost": 1.01}, (12, "......")),
        ({"daily_cost": 0}, (0, "##..#.")),
        ({"was_open": True, "lead_days": 9, "opening_cost": 8, "min_days": 9}, (5, "#####.")),
        ({"was_open": True, "lead_days": 5}, (3, "##..#.")),
        ({"committed": [2], "lead_days": 9, "opening_cost": 2}, (8 + 3 + 2, "..###.")),
    ],
)
def test_each_term_of_a_tier_changes_the_schedule(terms, expected):
    cost, schedule = outcome(ward([4, 4, 0, 0, 4, 0], FOUR_BEDS | terms))
    # Opening for three days and then for the last two costs the same as staying open.
    assert (cost, schedule.replace("###.##", "#####.")) == expected


def test_a_cheap_tier_waits_for_the_dear_one_before_it():
    dear, cheap = {"beds": 4, "daily_cost": 0.75}, {"beds": 4, "daily_cost": 0.125}
    assert outcome(ward([2, 4, 8], cheap, dear)) == (0.5 + 0.5 + 3.5, "###", "..#")
    assert outcome(ward([2, 4, 8], dear, cheap)) == (2 + 3 + 3.5, ".##", "..#")
    assert outcome(ward([2, 4, 8], dear | {"lead_days": 9}, cheap)) == (14, "...", "...")


def test_the_cushion_applies_to_opened_beds_and_the_metrics_use_them_all():
    result = solved(ward([4, 0], FOUR_BEDS | {"opening_cost": 0.5}, overrides={"rules.cushion": 0.5}))
    assert result["objective"] == pytest.approx((14 - 7) + (10 - 7) + 2.5)
    figures = [result[name] for name in ("overflow_before", "overflow_after", "opened_bed_days", "surge_cost")]
    assert figures == [4, 0, 8, 2.5]
    assert (result["max_load_before"], result["max_load_after"]) == (1.4, 1)


@pytest.mark.parametrize("seed", range(12))
def test_beds_alone_are_the_best_of_every_possible_schedule(seed):
    random = np.random.default_rng(seed)
    rows = [
        {"beds": 3, "daily_cost": random.uniform(0, 0.9), "opening_cost": random.uniform(0, 1)}
        | {"lead_days": random.integers(3), "min_days": random.integers(4), "was_open": random.random() < 0.3}
        for _ in range(3)
    ]
    over = random.choice([0, 3, 6, 9], 4)
    problem, costs = ward(over, *rows), []
    for levels in np.array(list(product(range(4), repeat=4))):
        opened = levels > np.arange(3)[:, None]
        if not any(np.any(found) for _, found in schedule_verdicts(problem.tiers, opened)):
            costs.append(schedule_cost(problem.tiers, opened) + np.maximum(over - 3 * levels, 0).sum())
    assert outcome(problem)[0] == pytest.approx(min(costs))


def field_hospital(**more):
    """A has 2 beds for 6 patients who stay three days. B has no beds but a tier, which costs 1 a day."""
    problem = by_hand([2, 0], [[6, 0, 0], [0, 0, 0]], SURGE | {"stay.days": 3, "rules.no_harm": True}, **more)
    return with_tiers(problem, FOUR_BEDS | {"hospital": 1})


def test_a_hospital_without_usual_beds_receives_only_while_a_tier_is_open():
    problem = field_hospital()
    assert (outcome(problem), solved(problem)["moves"]) == ((4 + 3, "###"), {(0, 1, 0): 4})
    with pytest.raises(AuditError, match=r"without beds receives.*harmed"):
        audit_rules(problem, solved(problem)["plan"].moves, np.array([[False, True, True]]))


@pytest.mark.parametrize("mark", ["silent", "doubtful"])
def test_opened_beds_do_not_make_an_unknown_hospital_a_receiver(mark):
    assert outcome(field_hospital(**{mark: np.array([[False] * 3, [True] * 3])})) == (12, "...")


def test_the_four_outcomes_of_a_case_worked_by_hand():
    # A is 8 over for three days. B has room for 4, and A's tier takes 4 at a cost of 1 a day.
    problem = with_tiers(by_hand([2, 4], [[10, 0, 0], [0, 0, 0]], SURGE | {"stay.days": 3}), FOUR_BEDS)
    costs = {name: audit(problem, plan)[1] for name, plan in four_outcomes(problem).items()}
    assert costs == pytest.approx({"nothing": 24, "transfers": 16, "beds": 15, "both": 7})


def test_the_bound_knows_that_a_tier_cannot_be_opened_for_one_patient():
    # A is one over for three days, and B is full. A tenth of A's tier would cost 0.2 a day, but all of it costs 2.
    problem = by_hand([10, 10], [[11, 0, 0], [10, 0, 0]], SURGE | {"stay.days": 3, "costs.sent": 5, "solver.gap": 1e-5})
    problem = with_tiers(problem, {"beds": 10, "daily_cost": 0.2})
    assert relaxed_optimum(problem) == pytest.approx(0.6)
    assert 2.99 <= gradient_method.relax(Instance.of(problem), Clock.started(60)).bound <= 3 + 1e-9


@pytest.mark.parametrize("seconds", [1e-6, 60])
@pytest.mark.parametrize("seed", range(3))
def test_both_together_are_never_worse_than_either_alone(seed, seconds, monkeypatch):
    monkeypatch.setattr(exact_models, "SEARCH_ARCS", 0)
    overrides = {"whole_patients": True, "solver.time_limit": seconds}
    problem = with_drawn(drawn(seed, overrides, 5, 7, "surge-operational"), seed, ["tiers"])
    costs = {name: audit(problem, plan)[1] for name, plan in four_outcomes(problem).items()}
    assert costs["both"] <= min(costs["transfers"], costs["beds"]) + 1e-6
    assert max(costs["transfers"], costs["beds"]) <= costs["nothing"] + 1e-6


@pytest.mark.parametrize(
    ("first", "schedule", "fault"),
    [
        ({"lead_days": 2}, ["###", "..."], "lead time"),
        ({"lead_days": 9, "was_open": True}, ["#.#", "..."], "lead time"),
        ({"min_days": 2}, [".#.", "..."], "min_days"),
        ({}, ["#..", "##."], "the one before it is closed"),
        ({"committed": [1]}, ["#..", "..."], "under notice"),
        ({}, ["###"], "each tier and day"),
    ],
)
def test_the_audit_names_a_schedule_that_breaks_a_rule(first, schedule, fault):
    opened = np.array([[day == "#" for day in tier] for tier in schedule])
    with pytest.raises(AuditError, match=fault):
        audit_rules(ward([4, 4, 4], FOUR_BEDS | first, FOUR_BEDS), Moves.joined(), opened)


def test_assumed_tiers_are_whole_shares_of_the_usual_beds():
    tiers = assumed_tiers(settings_of(SURGE), np.array([[[0, 0, 100, 100, 180], [0] * 5, [3] * 5]], dtype=float))
    assert list(zip(tiers.hospital, tiers.name, tiers.beds, strict=True)) == [
        (0, "spare rooms", 10),
        (0, "converted wards", 15),
        (0, "temporary unit", 25),
        (2, "temporary unit", 1),
    ]


def test_overflow_is_still_paid_for_where_no_tier_has_a_whole_bed():
    problem = by_hand([1], [[3, 0]], SURGE | {"move_patients": False})
    assert outcome(replace(problem, tiers=assumed_tiers(problem.settings, problem.capacity))) == (4,)


def test_surge_beds_are_refused_with_the_balance_objective():
    with pytest.raises(InputError, match=r"surge\.enabled weighs the cost of beds against overflow"):
        settings_of(SURGE, "balance")
