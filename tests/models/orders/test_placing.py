"""One day's placing: by hand, against every possible placement, and under each hard rule."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from surgeflow.models.orders.by_levels import follow_levels, follow_rule
from surgeflow.models.orders.day_so_far import ExpectedDay
from surgeflow.models.orders.levels import WAITING_COST
from surgeflow.models.orders.placing import place_patients
from surgeflow.models.orders.standing_orders import CostCurves, DayLimits, LiveCounts, Routes, StandingOrders


def open_limits(hospitals, bed_types=1, **changes):
    """Hospitals 10 km apart in a row, with every route open."""
    origin, destination = np.nonzero(~np.eye(hospitals, dtype=bool))
    routes = Routes(origin, destination, 10.0 * abs(origin - destination), np.full(len(origin), np.nan))
    anybody, unlimited = np.ones((bed_types, hospitals), dtype=bool), np.full(hospitals, np.inf)
    limits = DayLimits(
        routes, anybody[0], anybody, unlimited, unlimited, np.inf, np.inf, 0, False, 0, np.eye(bed_types) > 0
    )
    return replace(limits, **{name: np.array(value)[()] for name, value in changes.items()})


def orders_for(limits, beds, send_above=None, accept_up_to=None):
    """One more patient costs nothing up to 10 below the beds, then 0.5 more for each, up to 10. A move costs 1."""
    beds = np.array(beds, dtype=float, ndmin=2)
    curves = CostCurves(beds[..., None] + [-10, 10], np.broadcast_to([0.0, 10.0], (*beds.shape, 2)))
    levels = [beds if given is None else np.array(given, dtype=float, ndmin=2) for given in (send_above, accept_up_to)]
    return StandingOrders(
        beds, *levels, curves, 1 + limits.routes.km / 100, np.zeros((len(beds), len(limits.routes.km)))
    )


def counts_of(census, beds, waiting):
    return LiveCounts(*(np.array(values, dtype=float, ndmin=2) for values in (census, beds, waiting)))


def moves(tally, bed_type=0):
    routes, patients = tally.limits.routes, tally.patients[bed_type]
    return {(routes.origin[at], routes.destination[at]): patients[at] for at in np.flatnonzero(patients)}


def test_patients_go_until_the_two_curves_are_a_transfers_cost_apart():
    # The third patient would fall from 5.75 and add 4.25, which pays for 1.1. The fourth would fall by only 0.5.
    limits = open_limits(2)
    orders = orders_for(limits, [50, 50], send_above=[40, 50])
    assert moves(place_patients(orders, limits, counts_of([54, 46], [50, 50], [9, 0]))) == {(0, 1): 3}


def test_the_printed_levels_bound_the_placing_but_not_for_a_patient_with_no_bed():
    limits = open_limits(2)
    orders = orders_for(limits, [50, 50], send_above=[45, 50], accept_up_to=[45, 22])
    assert moves(place_patients(orders, limits, counts_of([45, 20], [50, 50], [9, 0]))) == {}
    assert moves(place_patients(orders, limits, counts_of([49, 20], [50, 50], [9, 0]))) == {(0, 1): 2}
    assert moves(place_patients(orders, limits, counts_of([55, 20], [50, 50], [9, 0]))) == {(0, 1): 5}


def test_the_levels_move_with_the_live_beds():
    limits = open_limits(2)
    orders = orders_for(limits, [50, 50], send_above=[45, 50], accept_up_to=[45, 45])
    for place in (place_patients, follow_levels):
        assert moves(place(orders, limits, counts_of([49, 20], [53, 50], [9, 0]))) == {(0, 1): 1}


@pytest.mark.parametrize("seed", range(12))
def test_no_other_placement_costs_less(seed):
    random, limits = np.random.default_rng(seed), open_limits(4, most_in_all=5 if seed % 2 else np.inf)
    census, waiting = [*random.integers(51, 58, 2), *random.integers(42, 50, 2)], [*random.integers(1, 5, 2), 0, 0]
    orders = orders_for(limits, [50] * 4, send_above=[0, 0, 50, 50], accept_up_to=[0, 0, 50, 50])

    def cost(placed):
        ending = np.array(census)
        for (sender, receiver), patients in placed.items():
            ending[[sender, receiver]] += -patients, patients
        if (
            (np.array(census) - ending > waiting).any()
            or (ending[2:] > 50).any()
            or sum(placed.values()) > limits.most_in_all
        ):
            return np.inf
        travel = sum(patients * (1 + (to - origin) / 10) for (origin, to), patients in placed.items())
        return ((ending - 40) ** 2 / 4).sum() + WAITING_COST * np.maximum(ending - 50, 0).sum() + travel

    routes = [(0, 2), (0, 3), (1, 2), (1, 3)]
    least = min(cost(dict(zip(routes, each, strict=True))) for each in itertools.product(range(5), repeat=4))
    assert cost(moves(place_patients(orders, limits, counts_of(census, [50] * 4, waiting)))) == pytest.approx(least)


def test_the_rule_fills_the_nearest_hospital_first_and_keeps_its_cushion():
    counts = counts_of([26, 18, 5], [20, 20, 20], [9, 0, 0])
    assert moves(follow_rule(1, 1, open_limits(3), counts)) == {(0, 1): 2, (0, 2): 4}
    assert moves(follow_rule(0.9, 0.9, open_limits(3), counts)) == {(0, 2): 8}
    assert moves(follow_rule(1, 0.95, open_limits(3), counts)) == {(0, 1): 1, (0, 2): 5}


def test_under_the_rule_callers_take_turns_and_with_no_distances_try_the_emptiest_that_morning():
    counts, limits = counts_of([22, 18, 26], [20, 20, 20], [9, 0, 9]), open_limits(3)
    assert moves(follow_rule(1, 1, limits, counts)) == {(2, 1): 2}
    assert moves(follow_rule(1, 1, limits, counts, turns=np.array([0.1, 0, 0.9]))) == {(0, 1): 2}
    limits = replace(limits, routes=replace(limits.routes, km=np.full(6, np.nan)))
    counts = counts_of([22, 5, 15], [20, 20, 20], [9, 0, 0])
    assert moves(follow_rule(1, 1, limits, counts, free_that_morning=np.array([[0, 3, 9]]))) == {(0, 2): 2}


def test_early_in_the_day_a_sender_with_admissions_to_come_waits_unless_it_is_far_over():
    limits = open_limits(2)
    orders = orders_for(limits, [50, 50], send_above=[40, 50])

    def sent(census, time, admissions):
        expected = ExpectedDay(*np.array([[[45.0, 20]], [[45, 20]], [[admissions, 0]], [[3, 3]]]))
        counts = expected.at(time, counts_of([census, 20], [50, 50], [9, 0]), np.full((1, 2), time))
        return place_patients(orders, limits, counts).sent.sum()

    # A patient pays for the move from the 43rd on. At dawn the hospital counts as emptier by 2, or by twice its noise.
    assert [sent(48, 1, 20), sent(48, 0, 0), sent(48, 0, 2), sent(48, 0, 20), sent(60, 0, 20)] == [6, 6, 4, 0, 9]


def test_a_hospital_with_only_its_page_tries_the_listed_destinations_before_the_nearest():
    limits = open_limits(3)
    orders = orders_for(limits, [20, 20, 20])
    orders.ranks[0, 1] = 1
    assert moves(follow_levels(orders, limits, counts_of([26, 5, 16], [20] * 3, [9, 0, 0]))) == {(0, 2): 4, (0, 1): 2}


def test_a_patient_bound_for_the_icu_needs_a_ward_bed_on_arrival():
    limits = open_limits(3, 2, arrival_beds=[[True, False], [True, False]])
    beds = [[50, 50, 50], [20, 20, 20]]
    counts = counts_of([[40, 49, 30], [24, 0, 0]], beds, [[0, 0, 0], [4, 0, 0]])
    assert moves(place_patients(orders_for(limits, beds), limits, counts), 1) == {(0, 1): 1, (0, 2): 3}


def test_small_transfers_are_gathered_to_meet_the_minimum_size():
    counts, limits = counts_of([54, 44, 44], [50] * 3, [4, 0, 0]), open_limits(3)
    assert moves(place_patients(orders_for(limits, [50] * 3), limits, counts)) == {(0, 1): 2, (0, 2): 2}
    limits = open_limits(3, fewest_per_route=3)
    assert moves(place_patients(orders_for(limits, [50] * 3), limits, counts)) == {(0, 1): 4}


@pytest.mark.parametrize("seed", range(30))
def test_every_policy_keeps_every_hard_rule(seed):
    random, shape = np.random.default_rng(seed), (2, 8)
    limits = open_limits(
        8,
        2,
        may_send=random.random(8) < 0.9,
        may_receive=random.random(shape) < 0.9,
        most_sent=random.integers(3, 12, 8),
        most_received=random.integers(3, 12, 8),
        most_in_all=random.integers(8, 30),
        most_per_route=random.integers(3, 6),
        fewest_per_route=seed % 4,
        one_way=seed % 2 == 0,
        keep_free=0.1 * (seed % 3 == 0),
    )
    beds, waiting = np.full(shape, 30), random.integers(3, 9, shape)
    counts = counts_of(random.choice([12, 24, 38], shape), beds, waiting)
    orders = orders_for(limits, beds, beds - 3, beds - 5)
    for tally in (
        place_patients(orders, limits, counts),
        follow_levels(orders, limits, counts),
        follow_rule(0.95, 0.9, limits, counts),
    ):
        flows = np.zeros((2, 8, 8))
        flows[:, limits.routes.origin, limits.routes.destination] = tally.patients
        sent, received, by_route = flows.sum(axis=2), flows.sum(axis=1), flows.sum(axis=0)
        assert 0 < flows.sum() <= limits.most_in_all
        assert (sent <= waiting * limits.may_send).all()
        assert (received <= np.maximum(beds * (1 - limits.keep_free) - counts.census, 0) * limits.may_receive).all()
        assert (sent.sum(axis=0) <= limits.most_sent).all()
        assert (received.sum(axis=0) <= limits.most_received).all()
        assert limits.fewest_per_route <= by_route[by_route > 0].min() <= by_route.max() <= limits.most_per_route
        assert not (limits.one_way and (sent.any(axis=0) & received.any(axis=0)).any())
