"""Simulated regions of 40 hospitals, whose census either drifts back to its usual level or wanders freely."""

import numpy as np
import pytest
from scipy.signal import lfilter

from surgeflow.models.orders.reversion import with_reversion

NOISE = np.full(40, 4.0)


def region(persistence, days=57):
    random = np.random.default_rng(0)
    usual = random.uniform(150, 250, (40, 1))
    census = usual + lfilter([1], [1, -persistence], random.normal(0, 4, (40, days)))
    return usual[:, 0], census, np.repeat(usual * random.uniform(1, 1.5, (40, 1)), days, axis=1)


def carried_on(census):
    return np.repeat(census[:, -1:], 15, axis=1)


def test_a_hospital_that_has_run_high_is_expected_to_fall_back_only_where_hospitals_have_done_so():
    def share_given_back(persistence):
        usual, census, beds = region(persistence)
        fall = census[:, -1] - with_reversion(carried_on(census), census, beds, NOISE)[:, -1]
        return np.polyfit(census[:, -1] - usual, fall, 1)[0]

    assert 0.4 < share_given_back(0.7) < 1
    assert abs(share_given_back(1.0)) < 0.1


@pytest.mark.parametrize("days", [1, 3, 57])
def test_the_first_day_and_the_regions_total_stay_as_forecast(days):
    _, census, beds = region(0.7, days)
    ahead = carried_on(census) * 1.02 ** np.arange(15)
    shifted = with_reversion(ahead, census, beds, NOISE)
    assert shifted[:, 0] == pytest.approx(ahead[:, 0])
    assert shifted.sum(axis=0) == pytest.approx(ahead.sum(axis=0))
    assert np.abs(shifted - ahead).max() > 1


def test_an_empty_region_keeps_its_forecast():
    empty, ahead = np.zeros((40, 9)), np.ones((40, 15))
    assert (with_reversion(ahead, empty, empty + 10, NOISE) == ahead).all()
