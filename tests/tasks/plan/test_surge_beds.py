"""Surge tiers from the table to the page. A admits 5 a day for 4 days into 10 beds, so it settles at 20."""

import html
import io

import pandas as pd
import pytest
from rich.console import Console
from support.planning import census_table
from support.views import solved

import surgeflow
from surgeflow.tasks.read.drafting.starter import write_starter
from surgeflow.tasks.report.pages import dashboard
from surgeflow.tasks.report.pages.export import write_outputs
from surgeflow.tasks.report.pages.terminal import print_summary

EXACT = {"stay.days": 4, "admissions.source": "reported", "stress.paths": 0, "cleaning.doubt": False}
AHEAD = {"forecast.days": 8, "forecast.margin": 0}
TIER = {"hospital": "A", "tier": "Day ward", "beds": 10, "lead_days": 0, "daily_cost": 0.2}


def plan(tiers, settings=None, as_of=None, other_beds=0):
    census = census_table([[0] + [5] * 9, [0] * 10], [10, other_beds])
    table = pd.DataFrame([TIER | tier for tier in tiers])
    forecast = None
    if as_of:
        forecast = census.assign(date=census["date"] + pd.Timedelta(days=10))[["date", "hospital"]]
        forecast = forecast.assign(admissions=5.0 * (forecast["hospital"] == "A"))
    settings = EXACT | AHEAD | (settings or {})
    return surgeflow.solve(census, surge=table, forecast=forecast, scenario="surge", settings=settings, as_of=as_of)


def open_days(result, tier="Day ward"):
    return result.tables["surge_plan"].query("tier == @tier")["date"].dt.day.tolist()


def test_a_tier_opens_when_the_census_passes_the_usual_beds():
    result = plan([{}])
    assert open_days(result) == list(range(4, 11))
    own = result.tables["occupancy"].query("hospital == 'A'")
    assert (own["capacity"].tolist(), own["opened_beds"].tolist()) == ([10] * 9, [0, 0] + [10] * 7)
    figures = [result.metrics[key] for key in ("overflow_before", "overflow_after", "opened_bed_days", "surge_cost")]
    assert figures == pytest.approx([65, 0, 70, 14])


def test_the_four_outcomes_show_the_beds_that_transfers_spare():
    outcomes = plan([{}], {"costs.sent": 0.1}, other_beds=50).tables["surge_outcomes"].set_index("outcome")
    assert outcomes["overflow"].to_dict() == {"nothing": 65, "transfers": 0, "beds": 0, "both": 0}
    assert outcomes["opened_bed_days"].to_dict() == {"nothing": 0, "transfers": 0, "beds": 70, "both": 0}
    assert outcomes["objective"].idxmin() in ("transfers", "both")


def test_tiers_open_in_the_order_of_their_rows_not_of_their_names():
    result = plan([{"tier": "Z, dear", "beds": 5, "daily_cost": 0.9}, {"tier": "A, cheap", "beds": 10}])
    assert set(open_days(result, "A, cheap")) <= set(open_days(result, "Z, dear"))
    assert open_days(result, "A, cheap")


def test_the_notice_is_dated_the_opening_less_the_lead_time_and_not_before_the_orders_are_read():
    [notice] = plan([{"lead_days": 3}], as_of="latest").tables["surge_notices"].to_dict("records")
    assert (notice["action"], notice["date"].day, notice["effective"].day, notice["days"]) == ("open", 11, 14, 5)
    assert "reaches 20 in 10 usual beds" in notice["reason"]


def test_a_tier_that_is_open_or_under_notice_needs_no_lead_time():
    assert open_days(plan([{"lead_days": 30}], as_of="latest")) == []
    already = plan([{"lead_days": 30, "open": "yes"}], as_of="latest")
    assert open_days(already) == list(range(11, 19))
    assert already.tables["surge_notices"].empty
    noticed = plan([{"lead_days": 30, "open": "2025-03-14"}], as_of="latest")
    assert open_days(noticed) == list(range(14, 19))
    assert noticed.tables["surge_notices"]["action"].tolist() == ["under notice"]


def test_a_tier_that_does_not_pay_still_keeps_its_notice_and_its_least_days():
    dear = {"daily_cost": 5, "min_days": 4}
    assert open_days(plan([dear | {"open": "2025-03-13"}], as_of="latest")) == [13, 14, 15, 16]
    assert open_days(plan([dear | {"open": "2025-03-09"}], as_of="latest")) == [11, 12]
    assert plan([dear | {"open": "yes"}], as_of="latest").tables["surge_notices"]["action"].tolist() == ["close"]


@pytest.mark.parametrize("planned", [True, False])
def test_the_daily_orders_count_a_tier_only_once_it_is_open_or_under_notice(planned):
    def order(tier):
        result = plan([{"beds": 15} | tier], {"costs.sent": 9, "surge.enabled": planned}, "latest", 50)
        return result.tables["standing_orders"].set_index("hospital").loc["A"]

    now, soon, advised = order({"open": "yes"}), order({"open": "2025-03-12"}), order({"lead_days": 0})
    assert (now["capacity"], soon["capacity"], advised["capacity"]) == (25, 10, 10)
    assert advised["send_above"] < soon["send_above"]


def test_open_beds_that_hospitals_report_among_their_own_count_once():
    result = plan([{"beds": 4, "open": "yes"}], {"surge.in_reported_beds": True}, "latest")
    assert result.tables["standing_orders"].set_index("hospital").loc["A", "capacity"] == 10
    assert result.tables["occupancy"].query("hospital == 'A'")["capacity"].tolist() == [6] * 8


def test_under_care_paths_a_tier_adds_to_its_own_bed_type():
    census = census_table([[5] * 12], [100]).assign(census=40, icu_census=14, icu_beds=10).drop(columns="admissions")
    tiers = pd.DataFrame([TIER | {"bed_type": ""}, TIER | {"tier": "Theatres", "bed_type": "ICU"}])
    result = surgeflow.solve(census, surge=tiers, scenario="surge", settings={"care.enabled": True})
    assert set(result.tables["surge_plan"]["tier"]) == {"Theatres"}
    assert result.tables["occupancy"].groupby("bed_type")["opened_beds"].max().to_dict() == {"icu": 10, "ward": 0}


@pytest.mark.parametrize(
    ("tiers", "message"),
    [
        ([{"hospital": "Q"}], "row 1.*unknown hospital"),
        ([{}, {"tier": "day ward"}], "row 2.*already has a tier"),
        ([{"beds": -3}], "row 1.*negative"),
        ([{"lead_days": 1.5}], "row 1.*whole number"),
        ([{}, {"tier": "B", "daily_cost": None}], "row 2.*blank"),
        ([{"open": "soon"}], "row 1.*unclear"),
        ([{"open": "03/04/2025"}], "row 1.*unclear"),
        ([{}, {"tier": "B", "open": "yes"}], "B at A open, but not Day ward"),
        ([{"lead_days": 6}, {"tier": "B", "open": "2025-03-03"}], "before Day ward can"),
    ],
)
def test_a_bad_table_is_refused_with_the_row(tiers, message):
    with pytest.raises(surgeflow.InputError, match=message):
        plan(tiers)


def test_a_file_called_surge_is_left_alone_until_tiers_are_planned(tmp_path):
    census_table([[5] * 4], [10]).to_csv(tmp_path / "census.csv", index=False)
    (tmp_path / "surge.csv").write_text("minutes of the surge meeting\n")
    assert "surge_plan" not in solved(str(tmp_path)).result.tables
    with pytest.raises(surgeflow.InputError, match=r"surge\.csv"):
        solved(str(tmp_path), "surge")


def test_the_page_says_why_doing_nothing_opens_beds(tmp_path):
    write_starter(tmp_path)
    (tmp_path / "surge.csv").write_text(
        "hospital,tier,beds,lead_days,daily_cost,min_days,open\nHillcrest,Annex,10,0,5,3,2025-01-10\n"
    )
    screen = Console(file=io.StringIO(), width=200)
    print_summary(screen, solved(str(tmp_path / "case.toml"), "surge"))
    assert "Every outcome counts the 30 bed-days" in screen.file.getvalue()


@pytest.mark.parametrize("assumed", [False, True])
def test_every_page_gives_the_notices_and_says_whether_the_tiers_are_assumed(tmp_path, assumed):
    write_starter(tmp_path)
    case = tmp_path / "case.toml"
    if assumed:
        case.write_text(case.read_text().replace('[sources.surge]\npath = "surge.csv"', ""))
    view = solved(str(case), "surge", "latest", rules={"max_per_day": 0}, forecast={"days": 7})
    write_outputs(view, tmp_path / "out")
    screen = Console(file=io.StringIO(), width=200)
    print_summary(screen, view)
    pages = [html.unescape((tmp_path / "out" / name).read_text()) for name in ("report.html", "orders.html")]
    pages += [screen.file.getvalue(), dashboard.case_page([view], {}, {}, {dashboard.plan_label(view): "plan"}).text]
    notice = view.table("surge_notices").iloc[0]
    for page in pages:
        assert f"{notice['hospital']}: open {notice['tier']} ({notice['beds']:.0f} beds) by " in page
        assert f"Its notice is due on {notice['date'].day} Jan." in page
        assert ("tiers are assumed" in page) == assumed
        assert "could not be drawn (" not in page.replace("could not be drawn ($", "")
    assert "the forecast's margin of error" in pages[0]
    assert "already have an opening date" not in pages[0]
    assert all("Transfers alone" in page and "Surge beds, day by day" in page for page in (pages[0], pages[3]))
    assert (tmp_path / "out" / "surge_plan.csv").read_text().startswith("date,hospital,tier,beds,")
