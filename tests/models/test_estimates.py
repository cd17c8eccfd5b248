"""Admissions, stays and forecasts recovered from simulated series whose truth is known."""

import numpy as np
import pytest
from support.problems import settings_of

from surgeflow.config.settings.patients import Care, Stay
from surgeflow.models.admissions import estimate, usual_initial, whole_admissions
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.admissions import forecast_admissions, present_patients
from surgeflow.models.replay import census_by_bed_type
from surgeflow.models.stay import fit_stay, still_in_bed, survival

WAVE = 4 + 12 * np.exp(-(((np.arange(40) - 15) / 7) ** 2))


def one_group(**stay):
    return CarePaths.declared(Care(), Stay(**stay))


def census_of(care, admissions, day_zero):
    initial = usual_initial(care, day_zero, admissions.shape[2])
    return np.concatenate([day_zero[:, :, None], census_by_bed_type(care, admissions, initial)], axis=2)


def test_initial_patients_leave_as_under_steady_admissions():
    assert still_in_bed(survival(Stay(survival=(1, 0.5, 0.5))), 4).tolist() == [1, 0.5, 0.25, 0, 0]


def test_a_wave_is_recovered_from_its_census():
    admissions, initial = estimate(one_group(), census_of(one_group(), WAVE[None, None], np.array([[50.0]])), 1)
    assert admissions[0, 0] == pytest.approx(WAVE, rel=0.05)
    assert initial[0, 0, 0] == 50
    assert (np.diff(initial) <= 0).all()


def test_icu_patients_ward_days_are_not_counted_twice():
    care = CarePaths.declared(settings_of({"care.enabled": True}).care, Stay())
    truth = np.array([WAVE, WAVE / 4, 0 * WAVE, 0 * WAVE])[:, None]
    admissions, _ = estimate(care, census_of(care, truth, np.array([[57.0], [12.0]])), 1)
    assert admissions.sum(axis=(1, 2)) == pytest.approx(truth.sum(axis=(1, 2)), rel=0.03)


def test_whole_admissions_keep_the_running_total():
    assert whole_admissions(np.full(5, 0.4)).tolist() == [0, 1, 0, 1, 0]


def test_the_stay_is_recovered_from_census_and_admissions():
    admissions = np.random.default_rng(0).poisson(WAVE, (1, 6, 40)).astype(float)
    census = census_of(one_group(shape=1.1, scale=6), admissions, np.full((1, 6), 30.0))
    stay = fit_stay(census[0], admissions[0], Stay())
    assert (stay.shape, stay.scale) == pytest.approx((1.1, 6), abs=0.01)


def forecast(history, reported=None, steady=None):
    history = np.array(history, dtype=float)
    steady = history[:, -5:].mean(axis=1) if steady is None else np.array(steady)
    reported = np.ones(history.shape, dtype=bool) if reported is None else reported
    return forecast_admissions(history[None], reported, steady[None], 7, "reported")


def test_steady_admissions_stay_steady():
    assert forecast([[10] * 20, [2] * 20]).admissions[0] == pytest.approx(np.repeat([[10], [2]], 7, axis=1))


def test_a_small_hospital_borrows_the_trend_of_the_others():
    small = forecast([20 * 1.08 ** np.arange(20), [0, 1] * 10]).admissions[0, 1]
    assert (np.diff(small) > 0).all()


def test_with_no_history_the_census_gives_the_rate():
    assert forecast(np.zeros((1, 0)), steady=[3.0]).admissions == pytest.approx(np.full((1, 1, 7), 3))


def test_a_late_report_is_no_dip():
    history, reported = np.full((2, 20), 10.0), np.ones((2, 20), dtype=bool)
    history[0, -3:], reported[0, -3:] = 0, False
    assert forecast(history, reported, [10.0, 10.0]).admissions == pytest.approx(np.full((1, 2, 7), 10))


def test_the_range_holds_about_four_in_five_chance_arrivals():
    random = np.random.default_rng(0)
    counts = random.poisson(random.uniform(4, 30, (500, 1)), (500, 31))
    ahead = forecast(counts[:, :30])
    assert 0.75 < ((ahead.low[0, :, 0] <= counts[:, 30]) & (counts[:, 30] <= ahead.high[0, :, 0])).mean() < 0.88


def test_todays_patients_leave_by_how_long_they_have_stayed():
    # With a three-day stay, 2 came yesterday and 6 today; the report says 16, so each counts double.
    present = present_patients(one_group(days=3), np.array([[16.0]]), np.array([[[2.0, 6]]]), np.zeros((1, 1)), 3)
    assert present[0, 0] == pytest.approx([16, 16, 12, 0], abs=1e-4)
