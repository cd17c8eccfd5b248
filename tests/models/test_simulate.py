import numpy as np
import pytest

from surgeflow.models.simulate import simulate_surge


def region(count):
    random = np.random.default_rng(0)
    return random.uniform(35, 45, count), random.uniform(-100, -85, count), random.integers(20, 200, count)


@pytest.mark.parametrize("count", [1, 2, 50])
def test_patients_are_conserved_and_the_seed_decides(count):
    surge, same, other = (simulate_surge(*region(count), 30, seed) for seed in (1, 1, 2))
    assert surge.census.shape == (count, 30)
    assert (np.diff(surge.census) <= surge.admissions[:, 1:]).all()
    # Today's and yesterday's admissions are all still on the ward if they are bound for the ICU.
    assert (surge.icu_census >= 0).all() and (surge.icu_census <= surge.census - surge.admissions).all()
    assert np.array_equal(surge.census, same.census) and not np.array_equal(surge.census, other.census)


def test_the_census_follows_from_the_published_stays():
    surge = simulate_surge(*region(300), 200, 0)
    days = np.arange(90)
    ward, icu = np.exp(-((days / 12.88) ** 1.38)), np.exp(-((days / 13.32) ** 1.58))
    in_icu, on_path = np.r_[np.zeros(2), icu][:90], np.r_[np.ones(7), icu][:90]
    admissions = surge.admissions.sum(axis=0)
    for simulated, share in ((surge.census, 0.85 * ward + 0.15 * on_path), (surge.icu_census, 0.15 * in_icu)):
        expected = np.convolve(admissions, share)[90:200]
        assert simulated.sum(axis=0)[90:].sum() == pytest.approx(expected.sum(), rel=0.02)


def test_many_hospitals_overflow_while_the_region_has_room():
    latitude, longitude, beds = region(2000)
    census = simulate_surge(latitude, longitude, beds, 28, 0).census
    assert 0.2 < (census > beds[:, None]).any(axis=1).mean() < 0.5
    assert census.sum(axis=0).max() < beds.sum()
