"""A blank part of a sum invents neither overflow nor free beds, however long it lasts."""

import pytest
from support.cases import cleaned, room_of
from support.tables import read

DAYS = range(1, 21)
SUMS = {"census": ["east", "west"], "beds": ["east beds", "west beds"]}
USUAL = {"east": 40, "west": 50, "east beds": 45, "west beds": 55}


def with_blanks(blank, days, hospitals="A", columns=SUMS, usual=USUAL):
    lines = [
        f"2025-03-{day:02},{name},"
        + ",".join("" if part in blank and day in days and name in hospitals else str(usual[part]) for part in usual)
        for day in DAYS
        for name in "ABC"
    ]
    return read("\n".join([f"date,hospital,{','.join(usual)}", *lines]), sources={"census": {"columns": columns}})


@pytest.mark.parametrize("part", ["west", "west beds"])
@pytest.mark.parametrize("days", [range(1, 9), range(3, 17), range(4, 21)], ids=str)
def test_a_large_part_is_missed_for_however_long(part, days):
    assert set(room_of(cleaned(with_blanks([part], days)), "A")) == {10}


def test_a_part_that_every_hospital_stops_giving_is_missed():
    assert set(room_of(cleaned(with_blanks(["west beds"], range(4, 21), "ABC")), "A")) == {10}


def test_a_unit_that_opens_with_its_patients_was_not_missed():
    dataset = with_blanks(["west", "west beds"], range(1, 9))
    assert (room_of(cleaned(dataset), "A"), dataset.warnings) == ([5] * 8 + [10] * 12, ())


def test_beds_that_nobody_gave_at_first_are_none_with_a_warning():
    dataset = with_blanks(["west beds"], range(1, 9), "ABC")
    assert room_of(cleaned(dataset), "A")[7:9] == [-45, 10]
    assert "'west beds', a part of beds, were read as 0" in dataset.warnings[0]


def test_blank_free_beds_do_not_hide_the_overflow_around_them():
    dataset = with_blanks(["free"], [9], columns={"beds": ["census", "free"]}, usual={"census": 60, "free": -7})
    assert set(room_of(cleaned(dataset), "A")) == {-7}


def test_a_ward_that_stops_reporting_does_not_free_the_hospitals_beds():
    lines = [f"2025-03-{day:02},A,{ward}" for day in DAYS for ward in (["x,50", "y,30"] if day < 4 else ["x,50"])]
    dataset = read("\n".join(["date,hospital,ward,census", *lines]), hospitals="hospital,beds\nA,90\n")
    assert set(room_of(cleaned(dataset), "A")) == {10}
