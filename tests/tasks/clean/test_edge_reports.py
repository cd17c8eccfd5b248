"""Faults on the first and last days, which have reports on one side only."""

import pytest
from support.cases import cleaned, dataset_of, series_of, warnings_of


@pytest.mark.parametrize("days", [1, 5])
def test_beds_that_were_last_reported_as_zero_are_warned_of_and_receive_nobody(days):
    dataset = dataset_of(A={"census": [60] * 10, "beds": [100] * (10 - days) + [0] * days})
    mended = cleaned(dataset, 10)
    assert series_of(mended, "A", "beds") == [100] * 10
    assert series_of(mended, "A", "doubted") == [0] * (10 - days) + [1] * days
    assert "0 beds at A" in warnings_of(dataset, 10)["vanished"]


def test_beds_that_came_back_from_zero_raise_no_warning():
    dataset = dataset_of(A={"census": [60] * 5, "beds": [100, 100, 0, 0, 100]})
    assert not warnings_of(dataset)


@pytest.mark.parametrize("rule", ["daily", "highest"])
def test_an_extra_digit_in_the_first_beds_is_mended(rule):
    dataset = dataset_of(A={"census": [60] * 10, "beds": [1000, 1000] + [100] * 8})
    assert series_of(cleaned(dataset, capacity={"rule": rule}), "A", "beds") == [100] * 10
    assert "likely mistyped" in warnings_of(dataset, capacity={"rule": rule})["bed_jump"]


def test_first_beds_that_held_patients_are_kept():
    beds = [200, 200] + [30] * 8
    assert series_of(cleaned(dataset_of(A={"census": [150, 150] + [25] * 8, "beds": beds})), "A", "beds") == beds
