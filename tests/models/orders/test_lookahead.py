"""The cost curves, against sums worked by hand and against simulated days."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from surgeflow.models.orders.lookahead import GRID, HEAVY_TAILS, NOISE_ALLOWANCE, Prospects, bed_prices, cost_curves

DAYS = 15


def alone(census, presence, sendable=0.0, noise=2.0):
    """One hospital of 100 beds that receives nobody, and has a neighbour with room to spare."""
    both = np.ones((2, DAYS))
    return Prospects(
        census=both * [[census], [0]],
        beds=both * [[100], [10_000]],
        noise=np.full(2, noise),
        sendable=both * [[sendable], [0]],
        may_send_more=np.array([sendable > 0, False]),
        may_receive=np.array([False, True]),
        transfer_cost=np.ones(2),
        neighbours=sparse.csr_matrix(np.ones((2, 2))),
        presence=np.pad(presence, (0, 2 * DAYS - len(presence))),
    )


def cost_at(prospects, census):
    return np.interp(census, 100 + prospects.spread[0] * GRID, cost_curves(prospects)[0])


def test_far_over_capacity_a_patient_costs_the_rest_of_their_stay_and_far_below_nothing():
    presence = [1, 0.8, 0.5, 0.2]
    assert cost_at(alone(160, presence), 160) == pytest.approx(1.5, abs=0.01)
    assert cost_at(alone(40, presence), 40) == pytest.approx(0, abs=0.01)


def test_a_patient_who_reaches_the_bed_type_later_costs_all_their_days_in_it():
    assert cost_at(alone(160, [0, 0, 1, 1, 0.5]), 160) == pytest.approx(2.5, abs=0.01)


def test_a_hospital_that_can_send_tomorrow_pays_one_day_and_one_transfer():
    assert cost_at(alone(120, np.ones(2 * DAYS), sendable=60), 120) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("census", [94, 98, 103])
def test_with_nobody_to_send_the_cost_is_the_simulated_chance_of_overflow_over_the_stay(census):
    random, presence = np.random.default_rng(0), 0.85 ** np.arange(DAYS)
    above_forecast, simulated = np.full(40_000, census - 97.0), 0
    for day in range(1, DAYS):
        surprise = random.normal(size=len(above_forecast))
        surprise += HEAVY_TAILS * surprise**3
        above_forecast += 2 * NOISE_ALLOWANCE * surprise / surprise.std()
        simulated += presence[day] * (97 + above_forecast > 100).mean()
    assert cost_at(alone(97, presence), census) == pytest.approx(simulated, abs=0.12)


def test_a_hospital_that_can_send_more_on_a_busy_day_needs_less_in_hand():
    free = alone(99, 0.9 ** np.arange(2 * DAYS), sendable=1)
    capped = replace(free, may_send_more=np.array([False, False]))
    assert cost_at(free, 98) < cost_at(capped, 98) - 0.05


def test_a_bed_is_priced_at_the_days_of_a_stay_that_the_region_is_short_less_the_transfer():
    short = alone(20_000, [1, 1, 0.5], sendable=5)
    assert bed_prices(short)[0, 0] == pytest.approx(1.5 - 1, abs=0.01)
    assert not bed_prices(alone(20_000, [1, 0.8], sendable=5)).any()
    assert bed_prices(alone(120, [1, 1, 0.5], sendable=5)).max() < 0.001
