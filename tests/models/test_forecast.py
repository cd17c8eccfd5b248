"""The weekly cycle, the daily noise, and beds that follow the census."""

import numpy as np
import pytest

from surgeflow.config.settings.patients import Care, Stay
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.admissions import forecast_admissions, with_weekly_discharges
from surgeflow.models.forecast.census import daily_noise, expected_beds
from surgeflow.models.forecast.weekly_cycle import weekly_cycle

WEEK = np.array([1.2, 1.2, 1.2, 1.2, 1.2, 0.5, 0.5])


def everywhere(counts):
    return np.ones(counts.shape, dtype=bool)


@pytest.mark.parametrize("days", [28, 31, 40])
def test_a_weekly_cycle_is_forecast_on_the_right_weekdays(days):
    rates = 20 * WEEK[np.arange(days + 14) % 7]
    history = np.random.default_rng(0).poisson(rates[:days], (1, 10, days)).astype(float)
    ahead = forecast_admissions(history, everywhere(history[0]), np.full((1, 10), 20.0), 14, "reported").admissions
    assert ahead[0].mean(axis=0) == pytest.approx(rates[days:], rel=0.12)


def test_chance_is_not_taken_for_a_cycle():
    counts = np.random.default_rng(0).poisson(5, (50, 4, 28)).astype(float)
    found = np.array([weekly_cycle(each, each, everywhere(each)) for each in counts])
    # A weekday's raw mean is off by about 0.12 here.
    assert np.abs(found).mean() < 0.12 / 5


def test_todays_patients_stay_longer_over_a_weekend_with_few_discharges():
    care = CarePaths.declared(Care(), Stay())
    census = np.tile([100.0, 100, 100, 100, 100, 106, 106], (1, 3, 4))[:, :, :-2]
    present = np.tile(100.0 - 8 * np.arange(5), (1, 3, 1))
    left = with_weekly_discharges(care, present, census, np.full(census.shape, 100.0), everywhere(census[0]))
    assert left[0, 0] == pytest.approx([100, 98, 90, 76, 68], abs=0.3)


@pytest.mark.parametrize("moving", ["census", "beds"])
def test_the_noise_is_that_of_the_free_beds_whichever_moves(moving):
    steady, swinging = np.full((40, 29), 200.0), 200 + np.random.default_rng(0).normal(0, 8, (40, 29)).cumsum(axis=1)
    census, beds = (swinging, steady) if moving == "census" else (steady, swinging)
    assert daily_noise(census, beds, everywhere(census)).mean() == pytest.approx(8, rel=0.1)


def test_beds_are_expected_to_rise_only_where_they_have_followed_the_census():
    census = np.tile(50 + 3.0 * np.arange(22), (6, 1))
    ahead, noise = census[:, -1:] + 3 * np.arange(1, 8), np.full(6, 3.0)
    assert expected_beds(census, census, everywhere(census), noise, ahead)[0, -1] > census[0, -1] + 12
    assert (expected_beds(census, 0 * census + 80, everywhere(census), noise, ahead) == 80).all()
