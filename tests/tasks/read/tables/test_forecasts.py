"""Weekly forecasts, and the files of forecast hubs. The census ends on Sunday 2 March."""

import pytest
from support.tables import read, refusal, rows

from surgeflow.config.errors import InputError

HUB = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"
QUANTILES = {"0.025": 7, "0.100": 14, "0.25": 21, "0.500": 28, "0.75": 35, "0.900": 42, "0.975": 49}


def hub(target="wk inc flu hosp", made="2025-03-08", scale=1):
    return "".join(
        f"{made},{target},0,2025-03-08,{place},quantile,{level},{value * scale}\n"
        for place in ("A", "B", "US", "Elsewhere")
        for level, value in QUANTILES.items()
    )


def forecast_of_a(table, until="2025-03-02", **options):
    return [
        (day[5:], *rest)
        for day, name, *rest in rows(read(forecast=table, until=until, **options).forecast)
        if name == "A"
    ]


def week(first, *values):
    return [(f"03-{day:02}", *values) for day in range(first, first + 7)]


def test_a_hubs_file_needs_no_map():
    others = "2025-03-08,wk flu hosp rate change,0,2025-03-08,A,pmf,increase,0.5\n"
    others += "2025-03-08,peak inc flu hosp,NA,NA,A,quantile,0.5,900\n"
    others += "2025-03-08,peak week inc flu hosp,NA,NA,A,pmf,2025-03-15,0.2\n"
    others += "2025-03-08,wk inc flu hosp,0,2025-03-08,A,sample,1,77\n"
    others += hub("wk inc flu prop ed visits", scale=0.001)
    assert forecast_of_a("Ensemble\n" + HUB + others + hub().replace("quantile", "Quantile.", 2)) == week(2, 4, 2, 6)


def test_a_map_chooses_other_quantiles():
    columns = {"measure": "output_type_id", "admissions": "0.75", "high": "0.9"}
    assert forecast_of_a(HUB + hub(), sources={"forecast": {"columns": columns}}) == week(2, 5, 6)


def test_two_diseases_need_a_choice():
    both = HUB + hub() + hub("wk inc covid hosp", scale=2)
    assert 'match = { target = "wk inc covid hosp" }' in refusal(forecast=both)
    assert forecast_of_a(both, sources={"forecast": {"match": {"target": "wk inc covid hosp"}}}) == week(2, 8, 4, 12)
    assert "none is the number of admissions" in refusal(forecast=HUB + hub("wk inc death"))


def test_the_newest_round_that_had_been_made_counts():
    rounds = HUB + hub(made="2025-02-22") + hub(made="2025-03-01", scale=2) + hub(scale=3)
    assert forecast_of_a(rounds) == week(2, 8, 4, 12)
    assert forecast_of_a(rounds, until="2025-03-05") == week(2, 12, 6, 18)


def test_the_older_hub_format_with_daily_admissions():
    table = "forecast_date,target,target_end_date,location,type,quantile,value\n"
    table += "2025-03-02,1 wk ahead inc death,2025-03-08,A,point,NA,99\n"
    table += "2025-03-02,1 day ahead inc hosp,2025-03-03,A,point,NA,3\n"
    table += "2025-03-02,2 day ahead inc hosp,2025-03-04,A,point,NA,4\n"
    assert forecast_of_a(table) == [("03-03", 3), ("03-04", 4)]


@pytest.mark.parametrize(
    ("heading", "first", "start"), [("date", 8, 2), ("date", 3, 3), ("Week ending", 11, 5), ("week_start", 8, 8)]
)
def test_a_plain_weekly_table(heading, first, start):
    table = f"{heading},hospital,admissions\n2025-03-{first:02},A,14\n2025-03-{first + 7},A,7\n"
    sources = {"forecast": {"columns": {"date": heading}}}
    assert forecast_of_a(table, sources=sources) == week(start, 2) + week(start + 7, 1)


def test_a_single_coming_saturday_is_a_week():
    assert forecast_of_a("date,hospital,admissions\n2025-03-08,A,14\n") == week(2, 2)


def test_weeks_that_could_start_or_end_need_the_setting():
    table = "date,A,B\n2025-03-12,14,0\n2025-03-19,7,0\n"
    assert "tables.forecast_dates" in refusal(forecast=table)
    assert forecast_of_a(table, settings={"tables": {"forecast_dates": "week-end"}}) == week(6, 2) + week(13, 1)


def test_a_bad_cell_beyond_the_outlook_stops_nothing():
    assert forecast_of_a("date,hospital,admissions\n2025-03-03,A,1\n2025-04-01,A,tbc\n") == [("03-03", 1)]


@pytest.mark.parametrize(("heading", "day"), [("week_ending", "09"), ("Week Starting", "03"), ("WeekEndDate", "09")])
def test_a_week_in_the_heading_needs_no_map(heading, day):
    forecast = read(forecast=f"{heading},hospital,admissions\n2025-03-{day},A,14\n").forecast
    assert rows(forecast) == [(f"2025-03-0{number}", "A", 2) for number in range(3, 10)]


def test_a_table_with_its_own_admissions_is_no_hubs():
    forecast = read(forecast="date,hospital,admissions,quantile,value\n2025-03-03,A,4,0.5,9\n").forecast
    assert rows(forecast) == [("2025-03-03", "A", 4)]


def by_horizon(heading, made, target, horizons, **settings):
    """A hub's file with no end date, which forecasts 7 admissions for each step of its horizon."""
    lines = [f"{made},{target},{step},A,quantile,0.5,{7 * step}" for step in horizons]
    text = "\n".join([f"{heading},target,horizon,location,output_type,output_type_id,value", *lines])
    return {day: admissions for day, _, admissions in rows(read(forecast=text, settings={"tables": settings}).forecast)}


@pytest.mark.parametrize(
    ("heading", "made", "target", "settings"),
    [
        ("reference_date", "2025-03-01", "wk inc flu hosp", {}),
        ("origin_date", "2025-03-01", "inc hosp", {}),
        ("origin_date", "2025-03-02", "inc hosp", {"forecast_dates": "week-end"}),
    ],
)
def test_a_horizon_in_weeks_ends_them_on_saturdays(heading, made, target, settings):
    expected = {f"2025-03-{day:02}": 1 if day <= 8 else 2 for day in range(2, 16)}
    assert by_horizon(heading, made, target, [1, 2], **settings) == expected


@pytest.mark.parametrize(("target", "steps"), [("day ahead inc hosp", 2), ("daily_admissions", 3), ("inc hosp", 9)])
def test_a_horizon_in_days_counts_from_the_origin(target, steps):
    expected = {f"2025-03-{3 + step:02}": 7 * step for step in range(1, steps + 1)}
    assert by_horizon("origin_date", "2025-03-03", target, range(1, steps + 1)) == expected


def test_a_horizon_of_unknown_unit_is_refused():
    with pytest.raises(InputError, match="counts days or weeks"):
        by_horizon("origin_date", "2025-03-02", "inc hosp", [1, 2])
