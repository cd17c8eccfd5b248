"""Several rows for one hospital and day: wards, reports at several times, and namesakes."""

import pytest
from support.tables import read, refusal, rows, said


def table(extra, *lines):
    """Each line is `day of March,hospital,census,beds` and then the extra columns."""
    return f"date,hospital,census,beds{extra and ','}{extra}\n" + "".join(f"2025-03-0{line}\n" for line in lines)


def counts(*arguments, **options):
    return [row[1:4] for row in rows(read(*arguments, **options).census)]


def by(rule):
    return {"tables": {"repeated_rows": rule}}


@pytest.mark.parametrize("heading", ["ward", "Unit Name", "Department", "BedType", "age_group"])
def test_wards_are_added(heading):
    dataset = read(table(heading, "1,A,60,65,x", "1,A,30,35,y", "1,B,9,10,x", "1,B,9,10,y", "1,B,9,10,Y"))
    assert [row[1:] for row in rows(dataset.census)] == [("A", 90, 100), ("B", 18, 20)]
    assert "added up" in said(dataset) and "not used" not in said(dataset)


@pytest.mark.parametrize("total", ["90,100,Total", "90,100,All wards", "90,100,", "10,12,of which ICU"])
def test_a_total_among_wards_is_not_added(total):
    assert counts(table("ward", "1,A,60,65,x", "1,A,30,35,y", f"1,A,{total}")) == [("A", 90, 100)]


def test_beds_that_each_ward_repeats_count_once_but_equal_wards_add_up():
    joined = table("ward", "1,A,60,100,x", "1,A,30,100,y")
    assert counts(joined) == [("A", 90, 100)] and "repeated_rows" in read(joined).warnings[0]
    assert counts(joined, settings=by("sum")) == [("A", 90, 200)]
    assert counts(table("ward", "1,A,46,50,x", "1,A,44,50,y")) == [("A", 90, 100)]


def test_wards_that_all_repeat_the_hospitals_figures_count_once():
    dataset = read(table("ward", "1,A,60,100,x", "1,A,60,100,y"))
    assert rows(dataset.census)[0][2:] == (60, 100) and "repeated_rows" in dataset.warnings[0]


def test_kinds_of_count_are_not_wards():
    assert "They differ in 'bed type'" in refusal(table("bed type", "1,A,60,120,licensed", "1,A,60,100,staffed"))


def test_a_missing_ward_marks_the_sum_but_a_closed_one_does_not():
    lines = [f"{day},A,60,65,x" for day in range(1, 10)] + [f"{day},A,30,35,y" for day in (1, 2, 4)]
    census = read(table("ward", *lines)).census
    assert list(census["census"]) == [90, 90, 60, 90, 60, 60, 60, 60, 60]
    assert list(census["census_incomplete"].notna()) == list(census["beds_incomplete"].notna())
    assert list(census.index[census["census_incomplete"] == 1]) == [2]


def test_a_blank_part_marks_the_sum_unless_blank_is_its_way_to_say_none():
    def marked(*children):
        lines = [f"{day},A,50,70,{count}" for day, count in enumerate(children, 1)]
        census = read(table("children", *lines), sources={"census": {"columns": {"census": ["census", "children"]}}})
        return list(census.census.get("census_incomplete", census.census["beds"][:0]).dropna().index)

    assert marked(9, 9, "", 9) == [2]
    assert marked("", 9, 9, 9) == [0]
    assert marked("", "", "", 1, "") == marked(1, 0, "", 0) == []


def test_wards_in_the_hospitals_table():
    census = "date,hospital,census\n2025-03-01,A,5\n"
    assert counts(census, hospitals="hospital,unit,beds\nA,x,4\nA,y,6\n") == [("A", 5, 10)]


@pytest.mark.parametrize(
    ("heading", "early", "late"),
    [
        ("time", "9:00", "10:00"),
        ("Report Time", "11 AM", "1 PM"),
        ("shift", "AM", "PM"),
        ("version", "2", "10"),
        ("As Of", "8:00", "20:00"),
        ("Period", "Morning", "Evening"),
    ],
)
def test_a_column_of_times_orders_the_reports(heading, early, late):
    assert counts(table(heading, f"1,A,58,100,{late}", f"1,A,60,100,{early}")) == [("A", 58, 100)]


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("2025-03-13T08:00:00", "2025-03-13T20:00:00"),
        ("3/13/2025 12:30 AM", "3/13/2025 1:00 AM"),
        ("45729.25", "45729.8"),
        ("1741852800", "1741896000"),
    ],
)
def test_the_last_report_of_a_day_counts(early, late):
    text = f"date,hospital,census,beds\n{late},A,58,\n{early},A,60,100\n"
    assert rows(read(text).census) == [("2025-03-13", "A", 58, 100)]


def test_wards_that_each_report_twice():
    lines = ["1 08:00,A,60,65,x", "1 20:00,A,61,65,x", "1 08:05,A,30,35,y", "1 20:05,A,32,35,y"]
    assert counts(table("ward", *lines)) == [("A", 93, 100)]


def test_unnamed_wards_that_report_minutes_apart_are_not_taken_for_updates():
    lines = [line for day in "123" for line in (f"{day} 08:00,A,60,65", f"{day} 08:05,A,30,35")]
    assert "tables.repeated_rows" in refusal(table("", *lines))


@pytest.mark.parametrize(("rule", "expected"), [("sum", (17, 33)), ("last", (4, 11)), ("highest", (9, 12))])
def test_the_setting_settles_what_the_file_does_not(rule, expected):
    text = table("", "1,A,4,10", "1,A,9,12", "1,A,4,11")
    assert "tables.repeated_rows" in refusal(text)
    assert counts(text, settings=by(rule)) == [("A", *expected)]
    long = "date,hospital,measure,value\n" + "".join(
        f"2025-03-01,A,census,{census}\n2025-03-01,A,beds,{beds}\n" for census, beds in [(4, 10), (9, 12), (4, 11)]
    )
    assert counts(long, settings=by(rule)) == [("A", *expected)]


@pytest.mark.parametrize(("heading", "one", "two"), [("id", 1, 2), ("Facility ID", 1, 2), ("City", "Ayr", "Rye")])
def test_namesakes_are_two_hospitals_in_every_table(heading, one, two):
    lines = [line for day in "12" for line in (f"{day},Mercy,5,,{one}", f"{day},Mercy,6,,{two}", f"{day},B,1,,9")]
    hospitals = f"name,{heading},beds\nMercy,{two},20\nMercy,{one},10\nB,9,3\n"
    dataset = read(table(heading, *lines), hospitals=hospitals, routes=f"from,to\nB,Mercy ({two})\n")
    assert {row[1:] for row in rows(dataset.census)} == {
        ("B", 1, 3),
        (f"Mercy ({one})", 5, 10),
        (f"Mercy ({two})", 6, 20),
    }
    assert rows(dataset.routes) == [("B", f"Mercy ({two})", True)]
    assert "several hospitals are called" in refusal(
        table(heading, *lines), hospitals=hospitals, routes="from,to\nB,Mercy"
    )


def test_one_report_listed_under_two_counties_is_one_hospital():
    assert counts(table("county", "1,A,5,9,Essex", "1,A,5,9,Union")) == [("A", 5, 9)]


def test_an_id_that_numbers_the_rows_makes_no_namesakes():
    lines = ["1,A,5,9,1", "1,A,6,9,2", "2,A,5,9,3", "2,A,7,9,4"]
    assert "tables.repeated_rows" in refusal(table("id", *lines))


def test_an_id_follows_a_new_name_and_a_name_survives_a_new_id():
    dataset = read(
        table("facility id", "1,Old,5,9,007", "2,New,6,9,7", "1,B,1,9,8", "2,B,2,9,80"), routes="from,to\nOld,B"
    )
    assert [row[1:3] for row in rows(dataset.census)] == [("B", 1), ("B", 2), ("New", 5), ("New", 6)]
    assert "'Old' is now 'New'" in dataset.warnings[0]
    assert rows(dataset.routes) == [("New", "B", True)]


def test_campuses_that_share_an_id_stay_apart():
    assert counts(table("ccn", "1,East,5,9,7", "1,West,6,9,7")) == [("East", 5, 9), ("West", 6, 9)]


SHARED_NAMES = [
    f"{day},{name},{5 + number},9,{number}" for day in "123" for number, name in enumerate(["A", "A", "B", "B"])
]


@pytest.mark.parametrize("heading", ["hospital_pk", "FAC_ID", "License Number", "NPI", "facility id"])
def test_a_hospitals_id_tells_namesakes_apart_even_if_every_name_is_shared(heading):
    assert set(counts(table(heading, *SHARED_NAMES))) == {
        ("A (0)", 5, 9),
        ("A (1)", 6, 9),
        ("B (2)", 7, 9),
        ("B (3)", 8, 9),
    }


@pytest.mark.parametrize("heading", ["id", "OSHPD_ID"])
def test_the_error_names_the_setting_for_an_id_that_could_be_a_wards(heading):
    found = refusal(table(heading, *SHARED_NAMES))
    assert f"They differ in '{heading}'" in found and "sources.census.columns.hospital_id" in found
    dataset = read(table(heading, *SHARED_NAMES), sources={"census": {"columns": {"hospital_id": heading}}})
    assert len(dataset.hospitals) == 4
