"""Each rule changes an answer that can be worked out on paper. Unless stated, a patient stays two days."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import by_hand, settings_of, solved

from surgeflow.models.problem import Stock

# A admits 6 into 2 beds: 4 over on both days. Sending helps from the second day.
SURGE = [[6, 0], [0, 0]]
SURGE_OF_THREE = [*SURGE, [0, 0]]


def test_the_base_model_sends_just_enough():
    result = solved(by_hand([2, 10], SURGE))
    assert (result["overflow_before"], result["overflow_after"], result["moves"]) == (8, 4, {(0, 1, 0): 4})
    assert (result["status"], result["overflow_reduction"], result["system_overflow"]) == ("optimal", 0.5, 0)
    assert (result["surge_beds_before"], result["max_load_after"], result["median_transfer"]) == (4, 3, 4)
    assert result["share_patients_transferred"] == pytest.approx(4 / 6)
    assert (result["hospital_days_over_after"], result["share_hospital_days_with_transfer"]) == (1, 0.5)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("km", "nearest"), [([0, 90, 10], 2), ([0, 10, 90], 1)])
def test_of_equal_plans_the_shortest_is_chosen(km, nearest, whole):
    assert solved(by_hand([2, 10, 10], SURGE_OF_THREE, {"whole_patients": whole}, km))["moves"] == {(0, nearest, 0): 4}


def test_only_that_days_admissions_can_be_sent():
    problem = by_hand([2, 10], [[1, 0], [0, 0]])
    result = solved(replace(problem, initial=np.array([[[9.0, 9, 9], [0, 0, 0]]])))
    assert (result["moves"], result["overflow_after"]) == ({(0, 1, 0): 1}, 8 + 7)


def test_no_harm_forbids_a_trade_that_would_lower_the_total():
    # B is full today only. A's patients would put it over for one day, and spare A two.
    def trade(no_harm):
        problem = by_hand([1, 3], [[3, 0, 0], [0, 0, 0]], {"stay.days": 3, "rules.no_harm": no_harm})
        return solved(replace(problem, initial=np.array([[[0.0, 0, 0, 0], [3, 3, 0, 0]]])))

    assert (trade(False)["overflow_after"], trade(False)["harmed_hospital_days"]) == (4, 1)
    assert (trade(True)["overflow_after"], trade(True)["moves"]) == (6, {})


def test_the_cushion_shapes_the_plan_but_not_the_metrics():
    result = solved(by_hand([2, 20], SURGE, {"rules.cushion": 0.5}))
    assert (result["moves"], result["objective"], result["overflow_after"]) == ({(0, 1, 0): 5}, 5, 4)


@pytest.mark.parametrize(
    ("overrides", "moves"),
    [
        ({}, {(0, 1, 0): 3, (0, 2, 0): 1}),
        ({"costs.sent": 1.1}, {}),
        ({"costs.km": 0.02}, {(0, 1, 0): 3}),
        ({"rules.max_km": 50}, {(0, 1, 0): 3}),
        ({"rules.nearest": 1}, {(0, 1, 0): 3}),
        ({"rules.max_total": 2}, {(0, 1, 0): 2}),
        ({"rules.max_per_hospital_day": 1}, {(0, 1, 0): 1}),
        ({"rules.max_per_route_day": 2}, {(0, 1, 0): 2, (0, 2, 0): 2}),
        ({"rules.min_transfer": 5}, {(0, 2, 0): 5}),
        ({"costs.setup": 0.5}, {(0, 2, 0): 4}),
        ({"costs.setup": 4.5}, {}),
    ],
)
def test_a_rule_changes_the_split_between_a_small_near_hospital_and_a_large_far_one(overrides, moves):
    assert solved(by_hand([2, 3, 10], SURGE_OF_THREE, overrides, km=[0, 10, 90]))["moves"] == moves


def test_smoothness_keeps_a_route_going():
    admissions = [[6, 2, 6, 2], [0, 0, 0, 0]]
    assert solved(by_hand([6, 50], admissions, {"costs.sent": 0.01}))["moves"] == {(0, 1, day): 2 for day in (0, 1, 2)}
    smooth = solved(by_hand([6, 50], admissions, {"costs.sent": 0.01, "costs.smooth": 0.1}))
    assert (smooth["moves"], smooth["objective"]) == ({(0, 1, day): 2 for day in range(4)}, pytest.approx(0.08))


def test_the_first_day_is_smoothed_against_real_transfers():
    yesterday = np.array([[[3.0], [0]], [[0], [3]]])
    calm = {"costs.sent": 0.01, "costs.smooth": 0.1}
    assert solved(by_hand([50, 50], [[5], [0]], calm))["moves"] == {}
    assert solved(by_hand([50, 50], [[5], [0]], calm, previous=yesterday))["moves"] == {(0, 1, 0): 3}


def test_the_switch_gap_parts_sending_from_receiving():
    admissions = [[6, 0, 0, 0], [0, 0, 5, 0]]
    assert solved(by_hand([4, 4], admissions, {"rules.switch_days": 1}))["moves"] == {(0, 1, 0): 2, (1, 0, 2): 1}
    assert solved(by_hand([4, 4], admissions, {"rules.switch_days": 2}))["moves"] == {(0, 1, 0): 2}


def test_the_switch_gap_counts_real_transfers():
    received_two_days_ago = np.array([[[0.0, 0], [1, 0]], [[1, 0], [0, 0]]])
    for gap, moves in ((1, {(0, 1, 0): 4}), (2, {})):
        assert (
            solved(by_hand([2, 10], SURGE, {"rules.switch_days": gap}, previous=received_two_days_ago))["moves"]
            == moves
        )


def test_balance_evens_the_load_where_nobody_overflows():
    # Sending x gives loads 0.8 and x/10, then (8 - x)/10 and x/10 on each of two more days.
    admissions, stay = [[8, 0, 0], [0, 0, 0]], {"stay.days": 3}
    assert solved(by_hand([10, 10], admissions, stay))["moves"] == {}
    result = solved(by_hand([10, 10], admissions, stay | {"objective": "balance"}))
    assert (result["moves"], result["objective"]) == ({(0, 1, 0): 4}, pytest.approx(0.4))


def test_the_threshold_penalty_acts_below_capacity():
    result = solved(by_hand([10, 10], [[9, 0], [0, 0]], {"costs.load": 2, "costs.load_threshold": 0.6}))
    assert (result["moves"], result["objective"]) == ({(0, 1, 0): 3}, pytest.approx(2 * 0.3))


def test_a_hospital_without_beds_has_no_load_and_receives_nobody():
    result = solved(by_hand([10, 0, 10], [[8, 0], [0, 0], [0, 0]], {"objective": "balance"}))
    assert {destination for _, destination, _ in result["moves"]} == {2}
    assert result["max_load_after"] == 0.8


def test_a_robust_plan_sends_more_but_only_those_sure_to_come():
    robust = {"robust.budget": 1, "robust.deviation": 0.2}
    for beds, nominal, guarded in ((9, 1, 3), (1, 9, 8)):
        assert solved(by_hand([beds, 50], [[10, 0], [0, 0]]))["moves"] == {(0, 1, 0): nominal}
        assert solved(by_hand([beds, 50], [[10, 0], [0, 0]], robust))["moves"] == {(0, 1, 0): guarded}


def test_a_range_of_admissions_replaces_the_deviation():
    high, low = np.array([[[15.0, 0], [0, 0]]]), np.full((1, 2, 2), np.nan)
    problem = by_hand([9, 50], [[10, 0], [0, 0]], {"robust.budget": 1}, low=low, high=high)
    assert solved(problem)["moves"] == {(0, 1, 0): 6}


def test_a_care_path_sends_a_patient_before_the_icu_fills():
    # Three patients take 2 days of ward, 1 of ICU and 5 of ward. A has ample ward beds but one ICU bed.
    admissions = np.zeros((4, 2, 4))
    admissions[1, 0, 0] = 3
    result = solved(by_hand([[20, 20], [1, 5]], admissions, {"care.enabled": True, "care.groups.icu.stay.days": 1}))
    assert (result["moves"], result["plan"].moves.cargo.tolist()) == ({(0, 1, 0): 2}, [1])
    icu, ward = result["bed_types"]["icu"], result["bed_types"]["ward"]
    assert (icu["overflow_before"], icu["overflow_after"], ward["overflow_before"]) == (2, 0, 0)
    assert icu["patients_transferred"] == result["patients_transferred"] == 2


def with_stock(name, overrides, admissions, initial, deliveries=0, beds=(50, 50), **kind):
    problem = by_hand(beds, admissions, {"move_patients": False, f"{name}.enabled": True, "stay.days": 1} | overrides)
    settings = getattr(problem.settings, name)
    stock = Stock(
        name, settings, np.array(initial, float), np.zeros(np.shape(admissions)) + deliveries, np.ones(1), **kind
    )
    result = solved(replace(problem, stocks=(stock,)))
    return result, result["resources"][name]


def test_nurses_go_where_they_are_needed_and_come_back():
    result, nurses = with_stock("nurses", {}, [[5, 0], [0, 6]], [2, 4])
    assert result["moves"] == {(1, 0, 0): 3, (0, 1, 1): 5}
    assert (nurses["shortage_before"], nurses["shortage_after"], nurses["transferred"]) == (5, 0, 8)


def test_a_hospital_in_shortage_keeps_its_own_nurses():
    # Leaving B's nurses at A through B's one busy day saves moves; the rule brings them home for it.
    admissions, costs = [[4, 4, 4], [0, 4, 0]], {"nurses.costs.sent": 0.1}
    assert with_stock("nurses", costs, admissions, [0, 4])[0]["moves"] == {(1, 0, 0): 4}
    kept = with_stock("nurses", costs, admissions, [0, 4], keep_own=True)[0]
    assert kept["moves"] == {(1, 0, 0): 4, (0, 1, 1): 4, (1, 0, 2): 4}


def test_supplies_are_used_up_and_a_delivery_cannot_be_sent_before_it_comes():
    result, supplies = with_stock("supplies", {}, [[4, 4], [0, 0]], [1, 2], [[0, 0], [0, 9]], consumed=True)
    assert (result["moves"], supplies["shortage_before"], supplies["shortage_after"]) == (
        {(1, 0, 0): 2, (1, 0, 1): 4},
        7,
        1,
    )


def test_the_weight_trades_beds_against_nurses():
    # Each patient sent saves a day of overflow, and costs a nurse-day by being at both ends with no nurse to spare.
    both = {"move_patients": True, "stay.days": 2}
    for weight, sent in ((0.5, 4), (2, 0)):
        result, _ = with_stock("nurses", both | {"nurses.weight": weight}, SURGE, [6, 0], beds=(2, 10))
        assert result["patients_transferred"] == sent


def test_a_stay_has_three_forms_that_agree():
    forms = ({"stay.days": 2}, {"stay.survival": [1, 1], "stay.days": None})
    assert settings_of(forms[1]).stay.days is None
    assert len({solved(by_hand([2, 10], SURGE, form))["objective"] for form in forms}) == 1
