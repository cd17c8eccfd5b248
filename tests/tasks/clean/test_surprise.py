"""The newest report and the newest day, held against their own history."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import cleaned, dataset_of, marked_days, restless, room_of, series_of, warnings_of
from support.tables import read

from surgeflow.models.surprise import question_count

_ = None
DAYS = 20
LEVELS = {"Ash": (84, 100), "Beech": (130, 180), "Cedar": (47, 70), "Damson": (210, 290)}


def region(**changed):
    """Four hospitals whose census climbs by about half, with these last reports as (census, beds)."""
    hospitals = {}
    for seed, (name, (level, beds)) in enumerate(LEVELS.items()):
        noise = np.random.default_rng(seed).integers(-3, 4, DAYS)
        census = (np.linspace(0.65 * level, level, DAYS).round() + noise).tolist()
        reports = [*zip(census, [beds] * DAYS, strict=True)]
        last = changed[name](reports) if name in changed else []
        reports[DAYS - len(last) :] = last
        hospitals[name] = dict(zip(("census", "beds"), zip(*reports, strict=True), strict=True))
    return dataset_of(**hospitals)


def everywhere(change):
    return region(**dict.fromkeys(LEVELS, change))


def doubted(dataset, as_of=DAYS, **settings):
    result = cleaned(dataset, as_of, **settings)
    assert not result.census["silent"].iloc[-1]
    return [name for name in result.hospitals["hospital"] if as_of in marked_days(result, name, "doubted")]


def test_an_ordinary_day_is_not_questioned():
    assert all(warnings_of(region(), day) == {} for day in range(2, DAYS + 1))


@pytest.mark.parametrize("rule", ["daily", "median"])
@pytest.mark.parametrize(
    ("report", "slip"),
    [
        ((13, 180), "the census likely lost a digit"),
        ((30, 180), "the census likely lost its first digit"),
        ((1310, 180), "the census likely has a digit too many"),
        ((260, 180), "the patients were likely counted twice"),
        ((180, 130), "the census and the beds were likely swapped"),
        ((70, 180), ""),
    ],
)
def test_a_slip_is_named_with_both_figures_and_its_hospital_receives_nobody(rule, report, slip):
    dataset, capacity = region(Beech=lambda reports: [report]), {"rule": rule}
    warning = warnings_of(dataset, DAYS, capacity=capacity)["surprise"]
    before = series_of(dataset, "Beech")[-2]
    assert f"Beech ({report[0]:,} patients" in warning and f"after {before:.0f}" in warning
    assert f"on 2025-01-19{slip and ': '}{slip})" in warning
    assert doubted(dataset, capacity=capacity) == ["Beech"]
    assert series_of(cleaned(dataset, DAYS, capacity=capacity), "Beech")[-1] == report[0]
    assert doubted(dataset, cleaning={"doubt": False}) == []


@pytest.mark.parametrize("report", [(84, 15), (84, 10), (190, 100), (168, 200), (840, 100)])
def test_doubt_hides_neither_a_rise_nor_lost_beds_and_never_stops_sending(report):
    result = cleaned(region(Ash=lambda reports: [report]), DAYS)
    assert room_of(result, "Ash")[-1] == report[1] - report[0]
    assert (marked_days(result, "Ash", "doubted"), marked_days(result, "Ash", "silent")) == ([DAYS], [])


@pytest.mark.parametrize("report", [(8, 100), (0, 100), (84, 1000)])
def test_a_confirmed_report_stands_and_is_not_doubted(report):
    dataset = region(Ash=lambda reports: [report])
    assert "Ash" in " ".join(warnings_of(dataset, DAYS).values())
    vouched = (dataset.census["hospital"] == "Ash") & (dataset.census["date"].dt.day == DAYS)
    dataset = replace(dataset, census=dataset.census.assign(confirmed=vouched.astype(float).where(vouched)))
    result = cleaned(dataset, DAYS)
    assert (doubted(dataset), warnings_of(dataset, DAYS), series_of(result, "Ash")[-1]) == ([], {}, report[0])
    assert "confirmed" not in result.census


def test_the_next_report_ends_the_doubt_whether_it_bears_the_count_out_or_not():
    lasting = region(Ash=lambda reports: [(8, 100), (9, 100)])
    assert (doubted(lasting), series_of(cleaned(lasting, DAYS), "Ash")[-2:]) == ([], [8, 9])
    for wrong in ([(8, 100)], [(820, 100)], [(8, 100), (8, 100)], [(_, _), (_, _), (7, 9), (6, 8)]):
        dataset = region(Ash=lambda reports, wrong=wrong: [*wrong, reports[-1]])
        assert doubted(dataset) == [] and "Ash" in warnings_of(dataset, DAYS)["surprise"]
        assert all(70 < census < 90 for census in series_of(cleaned(dataset, DAYS), "Ash")[-5:])


@pytest.mark.parametrize(("patients", "names"), [(70, ["Site"]), (3, [])])
def test_a_closed_site_that_is_suddenly_full_is_doubted_but_one_that_opens_is_not(patients, names):
    dataset = dataset_of(Site={"census": [0] * 9 + [patients], "beds": [0] * 9 + [90]}, Town=restless(50, 10))
    assert doubted(dataset, 10) == names


def test_a_change_that_reported_arrivals_or_transfers_explain_is_no_surprise():
    for census, column in ((80, "admissions"), (4, "sent")):
        own = {"census": [*restless(40, 9), census], column: [0] * 9 + [45]}
        assert "surprise" not in warnings_of(dataset_of(A=own), 10)
        assert "surprise" in warnings_of(dataset_of(A={"census": own["census"]}), 10)


def test_a_bed_type_and_admissions_are_judged_where_they_are_planned_from():
    icu = dataset_of(A={"census": restless(80, 10), "icu_census": [18, 19] * 4 + [18, 1], "icu_beds": 20})
    assert "A (1 ICU patients" in warnings_of(icu, 10, care={"enabled": True})["surprise"]
    flood = dataset_of(A={"census": restless(80, 10), "admissions": [6, 7] * 4 + [6, 77]})
    assert "A (77 admissions" in warnings_of(flood, 10, admissions={"source": "reported"})["surprise"]
    assert warnings_of(icu, 10) == warnings_of(flood, 10) == {}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda reports: [reports[2]], "it repeats the counts of 2025-01-03"),
        (lambda reports: [reports[-1][::-1]], "the census and the beds were likely swapped"),
        (lambda reports: [(2 * reports[-1][0], reports[-1][1])], "the patients were likely counted twice"),
        (lambda reports: [(round(0.6 * reports[-1][0]), reports[-1][1])], "as in an old or partial export"),
    ],
)
def test_a_day_that_is_wrong_throughout_gets_one_warning(change, cause):
    warning = warnings_of(everywhere(change), DAYS)["surprise"]
    assert warning.startswith("The newest day is unlikely as a whole") and cause in warning
    assert "The newest report" not in warning and doubted(everywhere(change)) == list(LEVELS)


def test_a_steep_rise_everywhere_leaves_somewhere_to_send_patients():
    dataset = everywhere(lambda reports: [(round(reports[-2][0] + 0.17 * reports[-1][1]), reports[-1][1])])
    assert "4 of 4 hospitals are far" in warnings_of(dataset, DAYS)["surprise"] and doubted(dataset) == []


@pytest.mark.parametrize("days", [2, 4])
def test_a_file_that_has_stopped_changing_is_warned_of(days):
    warning = warnings_of(everywhere(lambda reports: [reports[-days - 1]] * days), DAYS)["surprise"]
    assert f"stopped changing: the census of 2025-01-{DAYS - days} is repeated" in warning


def test_a_file_that_always_repeats_friday_or_follows_a_cycle_is_not_warned_of():
    weekends = everywhere(lambda reports: [reports[day - max(day % 7 - 3, 0)] for day in range(DAYS)])
    cycle = everywhere(lambda reports: [reports[3 * (day % 4)] for day in range(DAYS)])
    assert "surprise" not in warnings_of(weekends, DAYS) | warnings_of(cycle, DAYS - 1)


@pytest.mark.parametrize("columns", [["beds", "census"], ["census", "beds"]])
def test_a_file_that_is_cut_inside_its_last_number_is_said_to_be(columns):
    text = region().census[["date", "hospital", *columns]].to_csv(index=False, float_format="%.0f")
    assert "cut short" in warnings_of(read(text[:-2]), DAYS)["surprise"]
    assert "likely lost a digit" in warnings_of(read(text[:-2] + "\n"), DAYS)["surprise"]
    assert warnings_of(read(text[:-1]), DAYS) == {}


@pytest.mark.parametrize(("heading", "form"), [("last_updated", "%Y-%m-%d 07:30"), ("Modified on", "%d %b %Y")])
def test_a_report_whose_own_stamp_is_old_receives_nobody(heading, form):
    census = region().census
    stamps = census["date"].mask(census["hospital"] == "Cedar", census["date"].clip(upper="2025-01-14"))
    dataset = read(census.assign(**{heading: stamps.dt.strftime(form)}).to_csv(index=False))
    assert "Cedar (last updated on 2025-01-14, 6 days before" in warnings_of(dataset, DAYS)["frozen"]
    assert (doubted(dataset), doubted(dataset, 16)) == (["Cedar"], [])
    assert warnings_of(read(census.assign(**{heading: "2019-05-01"}).to_csv(index=False)), DAYS) == {}


def test_a_phoned_count_is_judged_as_a_report_is():
    history = np.array([*restless(104, 10), np.nan])
    assert [question_count(history, count, 100) for count in (112, 10, 60)] == [
        None,
        "the census likely lost a digit",
        "",
    ]
    assert question_count(np.array([]), 10, 100) is None
