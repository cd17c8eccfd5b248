"""A mended report invents neither overflow nor free beds."""

import pytest
from support.cases import cleaned, dataset_of, marked_days, room_of, series_of, warnings_of

_ = None


def mended(as_of=None, settings=None, **reports):
    return cleaned(dataset_of(A=reports, B=[1] * len(reports["census"])), as_of, **(settings or {}))


@pytest.mark.parametrize(
    ("census", "beds", "room"),
    [
        ([48, _, _, _, 96], [50, _, _, _, 100], [2, 2, 2, 2, 4]),
        ([96, _, _, _, 48], [100, _, _, _, 50], [4, 4, 3, 2, 2]),
        ([60, _, _, 60], [100, _, _, 120], [40, 40, 40, 60]),
        ([90, _, _, 120], [100, _, _, 100], [10, 0, -10, -20]),
        # The census is reported, and the next beds show when they must have risen or fallen.
        ([48, 60, 72, 96], [50, _, _, 100], [2, 0, 0, 4]),
        ([96, 70, 50, 48], [100, _, _, 50], [4, 4, 4, 2]),
        ([96, 40, 98, 48], [100, _, _, 50], [4, 10, 2, 2]),
        # Steady beds stand, so overflow that the census reports is kept.
        ([95, 105, 95], [100, _, 100], [5, -5, 5]),
        # Beds beside a blank census are part of the same bad report.
        ([90, _, 90], [100, 40, 100], [10, 0, 10]),
        ([90, _, 90], [100, 130, 100], [10, 10, 10]),
    ],
)
def test_the_room_in_a_gap_stays_within_that_of_the_reports_around_it(census, beds, room):
    assert room_of(mended(census=census, beds=beds), "A") == room


def test_beds_that_follow_the_census_every_day_also_do_on_a_blank_day():
    result = mended(census=[50, 56, 52, 61, 53, 70], beds=[52, 57, 55, _, 54, _])
    assert room_of(result, "A") == [2, 1, 3, 0, 1, 0]


def test_a_share_of_the_beds_is_mended_in_the_same_way():
    result = mended(settings={"capacity": {"share": 0.5}}, census=[24, _, _, 48], beds=[50, _, _, 100])
    assert room_of(result, "A") == [1, 1, 1, 2]


def test_each_bed_type_and_the_ward_are_mended_apart():
    result = mended(census=[50, _, 80], beds=[50, _, 80], icu_census=[10, _, 31], icu_beds=[10, _, 31])
    assert room_of(result, "A") == room_of(result, "A", "icu_") == [0, 0, 0]


def test_a_blank_icu_census_does_not_overfill_the_ward():
    result = mended(census=[85, 98, 85], beds=100, icu_census=[5, _, 5], icu_beds=20)
    assert series_of(result, "A", "icu_census") == [5, 18, 5]


@pytest.mark.parametrize("days", [1, 3, 12])
@pytest.mark.parametrize(("census", "beds"), [(0, 0), (0, 80), (77, 0), (_, 0), (0, _)])
def test_zeros_between_reports_are_missing_for_however_many_days(days, census, beds):
    result = mended(census=[77] * 3 + [census] * days + [77] * 3, beds=[80] * 3 + [beds] * days + [80] * 3)
    assert (set(series_of(result, "A")), set(series_of(result, "A", "beds"))) == ({77}, {80})
    zeros = result.corrections[result.corrections["reported"] == 0]
    assert len(zeros) == days * [census, beds].count(0)
    assert set(zeros["reason"]) == {"zero: taken as no report"}


@pytest.mark.parametrize("beds", [0, 80])
def test_zeros_up_to_the_last_day_make_a_hospital_silent_at_once(beds):
    dataset = dataset_of(A={"census": [77, 76, 77, 0], "beds": [80, 80, 80, beds]}, B=[1] * 4)
    result = cleaned(dataset, 4)
    assert (room_of(result, "A"), marked_days(result, "A", "silent")) == ([3, 4, 3, 3], [4])
    assert "A (last on 2025-01-03)" in warnings_of(dataset, 4)["vanished"]
    assert series_of(cleaned(dataset, 4, cleaning={"zeros": False}), "A")[-1] == 0


@pytest.mark.parametrize("beds", [0, 80])
def test_zeros_before_the_first_report_offer_no_beds(beds):
    result = mended(census=[0] * 5 + [70, 72, 71, 69, 70], beds=[beds] * 5 + [80] * 5)
    assert (room_of(result, "A")[:5], marked_days(result, "A", "silent")) == ([10] * 5, [1, 2, 3, 4, 5])


def test_the_admissions_and_bed_types_of_a_row_of_zeros_are_missing_too():
    result = mended(
        census=[50, 0, 50], beds=[60, 0, 60], icu_census=[9, 0, 9], icu_beds=[9, 0, 9], admissions=[4, 0, 0]
    )
    assert series_of(result, "A", "icu_census") == series_of(result, "A", "icu_beds") == [9, 9, 9]
    assert list(result.census["admissions"][:3].isna()) == [False, True, False]


@pytest.mark.parametrize(
    ("reports", "settings"),
    [
        ({"census": [3, 2, 0, 0, 1, 3]}, {}),
        ({"census": [38, 30, 20, 13, 0]}, {}),
        ({"census": [9, 4, 1, 0, 0, 0], "beds": [20, 20, 20, 20, 0, 0]}, {}),
        ({"census": [0, 0, 0, 0, 2, 9], "beds": [9] * 6}, {}),
        ({"census": [20, 20, 20, 0, 0, 0]}, {"stay": {"days": 3}}),
        ({"census": [20, 20, 20, 0, 0, 0], "sent": [0, 0, 20, 0, 0, 0]}, {}),
    ],
)
def test_true_zeros_stand(reports, settings):
    assert mended(settings=settings, **reports).corrections.empty


def test_false_zeros_do_not_lower_the_median_beds():
    result = mended(settings={"capacity": {"rule": "median"}}, census=[70, 0, 0, 0, 70], beds=[80, 0, 0, 0, 80])
    assert room_of(result, "A") == [10] * 5


@pytest.mark.parametrize(("census", "beds"), [(20, 22), (154, 160), (77, 8)])
def test_a_report_of_a_part_or_of_twice_the_hospital_is_mended_as_a_whole(census, beds):
    result = mended(census=[77, 77, 77, census, 77, 77, 77], beds=[80, 80, 80, beds, 80, 80, 80])
    assert set(series_of(result, "A")) == {77}
    assert 0 <= room_of(result, "A")[3] <= 3


@pytest.mark.parametrize(
    ("reports", "room"),
    [
        ({"census": [90, 90, 90], "beds": [100, 80, 100], "beds_incomplete": [_, 1, _]}, [10, 10, 10]),
        ({"census": [90, 70, 90], "census_incomplete": [_, 1, _]}, [10, 10, 10]),
        # The patients who were counted are real, and so are the beds that they lie in.
        ({"census": [90, 104, 90], "census_incomplete": [_, 1, _]}, [10, -4, 10]),
        ({"census": [90, 104, 90], "beds": [100, 104, 100], "beds_incomplete": [_, 1, _]}, [10, 0, 10]),
    ],
)
def test_a_sum_that_lacks_a_part_is_only_a_lower_bound(reports, room):
    result = mended(**reports)
    assert room_of(result, "A") == room
    assert not [column for column in result.census if column.endswith("incomplete")]


@pytest.mark.parametrize("icu", [[30, 30, 0, 0, 0, 30], [30, 30, 30, 30, 0, 0], [0, 0, 30, 30, 30, 30]])
def test_an_icu_census_of_zero_neither_frees_its_beds_nor_overfills_the_ward(icu):
    result = mended(census=[125] * 6, beds=132, icu_census=icu, icu_beds=32, admissions=16)
    assert series_of(result, "A", "icu_census") == [30] * 6


@pytest.mark.parametrize("census", [[0, 70, 70, 70], [70, 70, 70, 0, 70, 0]], ids=["a short file", "twice"])
def test_zeros_are_missing_beside_few_true_reports(census):
    assert set(series_of(mended(census=census), "A")) == {70}


def test_blank_beds_that_follow_the_census_leave_the_ward_no_overflow():
    icu = {"icu_census": [10, 12, 10, 11, 12], "icu_beds": [10, 12, 16, 11, 12]}
    result = mended(census=[50, 56, 52, 61, 53], beds=[50, 56, _, 61, 53], **icu)
    assert series_of(result, "A", "beds")[2] == 58
