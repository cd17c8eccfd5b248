import datetime
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import altair as alt
import pandas as pd
import pytest
import vl_convert
from support.small_case import day, write_case
from support.views import by_hand, of_size, solved, write_census

from surgeflow.flows.publish.artifacts import artifact_key
from surgeflow.tasks import steps
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan.backtesting import backtest
from surgeflow.tasks.report.charts import hospital_charts, region_charts
from surgeflow.tasks.report.charts.drawing import short_names
from surgeflow.tasks.report.pages import dashboard, page
from surgeflow.tasks.report.pages.records import metrics_table, plan_table, records
from surgeflow.tasks.report.render import vega
from surgeflow.tasks.report.words.blocks import Chart

SHORT = {"window": {"end": datetime.date(2025, 1, 24)}}


def dashboard_of(view, failures=None):
    return dashboard.case_page([view], {}, failures or {}, {dashboard.plan_label(view): "plan"}).text


def charts_of(view):
    """Every chart of the report by its title, once it is known to draw."""
    blocks = [block for section in page.report_sections(view) for block in section.blocks]
    assert not [block for block in blocks if "could not be drawn" in getattr(block, "text", "")]
    charts = {block.title: block.spec for block in blocks if isinstance(block, Chart)}
    for title, spec in charts.items():
        assert "NaN" not in vl_convert.vegalite_to_svg(spec), title
    assert "could not be drawn" not in dashboard_of(view)
    return charts


def data_of(chart):
    values = max(chart.spec["datasets"].values(), key=len)
    return pd.read_csv(io.StringIO(values))


def test_charts_hold_the_plans_numbers():
    view = by_hand()
    [overflow], [census] = region_charts.daily_overflow(view), region_charts.system_census(view)
    assert data_of(overflow).drop(columns="date").to_dict("list") == {
        "Without transfers": [2, 5],
        "With transfers": [1, 1],
    }
    assert data_of(census).drop(columns="date").to_dict("list") == {"Census": [17, 20], "Beds": [30, 30]}


def test_exactly_full_is_not_over_and_patients_without_beds_are():
    occupancy = by_hand().table("occupancy").assign(capacity=[12, 0, 14.9, 20])
    before, _ = hospital_charts.heat_maps(by_hand(occupancy=occupancy))
    assert data_of(before).sort_values(["date", "Hospital"])["band"].tolist() == ["≤100%", ">160%", "≤120%", "≤70%"]


def test_a_full_report_has_every_figure_and_each_is_valid_vega_lite(tmp_path):
    case = write_case(tmp_path / "small")
    [job] = resolve_jobs([case], ["base"], {})
    replayed = backtest(steps.check(job, steps.fetch(job, None, None)).dataset, job.settings, lambda done, total: None)
    points = pd.DataFrame({"budget": [0, 4], "patients_transferred": [0, 4], "overflow_reduction": [0, 0.7]})
    view = solved("demo", "combined", datetime.date(2025, 1, 26), forecast={"days": 4})
    values = pd.DataFrame({"hospital": ["A", "B"], "bed_type": "all", "value": [3, 2], "checked_value": [2.5, None]})
    view = replace(view, result=replace(view.result, tables=view.result.tables | {"bed_values": values}))
    view = replace(view, backtest=replayed, sweep=by_hand(sweep=points).result)
    charts = charts_of(view)
    assert set(charts) == {
        *("Overflow against transfers", "The fullest hospitals on 27 Jan", "Day by day"),
        *("Where the patients go", "Where the nurses go"),
        *("Load without transfers", "Load with transfers", "Census against capacity", "Overflow each day"),
        *("Nurse supply and demand", "Nurse shortage each day", "Load distribution", "The value of one more bed"),
        *("Map of overflow and flows", "Who sends nurses to whom", "Who sends patients to whom"),
        *("Census by hospital", "Any one hospital", "Admissions forecast", "How high the census may go"),
        "If the days ahead turn out differently",
        *("The model's fit to the census", "Largest errors of fit", "Overflow each day, by policy"),
        "Overflow removed against patients moved",
    }
    for spec in charts.values():
        alt.Root.validate(spec)
    assert "Rule, at its best levels" in dashboard.study_page(replace(view, kind="backtest", result=replayed)).text


@pytest.mark.parametrize(
    ("scenario", "title"),
    [
        ("care-paths", "Census against capacity: ICU beds"),
        ("nurses", "Map of shortage and flows"),
        ("supplies", "Supplies at hand, and demand"),
        ("balance", "Load distribution"),
    ],
)
def test_each_kind_of_scenario_is_drawn(scenario, title):
    view = solved("demo", scenario, **SHORT)
    assert title in charts_of(view)
    json.dumps([records(plan_table(view)), records(metrics_table([view, by_hand()]))], allow_nan=False)


@pytest.mark.parametrize(
    "shape",
    [{"names": ["Only"]}, {"days": 2}, {"growth": 0}, {"beds": 0}, {"located": False}],
    ids=["one hospital", "one day", "no overflow", "no beds", "no coordinates"],
)
def test_the_smallest_cases_are_drawn(tmp_path, shape):
    charts = charts_of(solved(write_census(tmp_path, **{"names": ["A", "B"]} | shape)))
    assert "Load with transfers" in charts
    assert ("Map of overflow and flows" in charts) == (not shape.keys() & {"names", "located"})


def test_a_one_day_forecast_is_drawn(tmp_path):
    assert "Admissions forecast" in charts_of(solved(write_case(tmp_path), as_of=day(1), forecast={"days": 1}))


@pytest.mark.parametrize(("hospitals", "days"), [(4700, 28), (100, 730)])
def test_pages_stay_small_for_a_nation_or_for_years_and_say_what_they_leave_out(hospitals, days):
    view = of_size(hospitals, days)
    report, board = page.render_report(view), dashboard_of(view)
    assert len(report) < 6e6 and len(board) < 2e6
    assert all(f"most pressed of {hospitals:,}" in text for text in (report, board))


def test_a_chart_that_cannot_be_built_costs_only_itself(monkeypatch):
    monkeypatch.setattr(region_charts, "system_census", lambda view: 1 / 0)
    for text in (page.render_report(by_hand()), dashboard_of(by_hand())):
        assert text.count("could not be drawn (ZeroDivisionError") == 1
        assert "Overflow each day" in text and "Send up to 3" in text


def test_the_pages_outlive_the_renderer(monkeypatch):
    monkeypatch.setattr(vl_convert, "vegalite_to_svg", lambda *spec, **options: 1 / 0)
    monkeypatch.setattr(page, "vega_script", lambda: 1 / 0)
    for text in (page.render_report(by_hand()), dashboard_of(by_hand())):
        assert "could not be drawn" in text and "Send up to 3" in text


def test_threads_draw_the_same_report():
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(page.render_report, [by_hand()] * 4)) == {page.render_report(by_hand())}


def test_the_script_is_bundled_once_and_again_if_its_copy_is_damaged(tmp_path, monkeypatch):
    bundles = iter(["first", "second"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(vl_convert, "javascript_bundle", lambda snippet: next(bundles))
    in_a_new_process = vega._script.__wrapped__
    assert [in_a_new_process(), in_a_new_process()] == ["first", "first"]
    [kept] = tmp_path.glob("surgeflow/*")
    kept.write_bytes(kept.read_bytes()[:-4])
    assert in_a_new_process() == "second"


def test_short_labels_still_tell_hospitals_apart():
    names = pd.Series([f"The Great Regional Chain {part} Medical Center of Somewhere Else" for part in "AB"])
    assert short_names(names).nunique() == 2
    assert short_names(pd.Series(["Saint Elsewhere General Medical Center"]))[0] == "Saint Elsewhere General"


def test_the_dashboard_leads_with_the_plan_to_act_on_and_names_failures():
    base, careful = by_hand(), replace(by_hand(settings={"rules": {"no_harm": True}}), scenario="careful")
    assert dashboard.leading([base, careful]) is careful
    assert "Scenario robust failed: no time" in dashboard_of(base, {"robust": "no time"})


def test_keys_are_valid_and_distinct():
    keys = [artifact_key(case, "dashboard") for case in ("a-b", "A b", "a_b", "東京", "大阪", "a as of 2025-03-02")]
    assert len(set(keys)) == len(keys) and all(re.fullmatch("[a-z0-9-]+", key) for key in keys)
    assert (keys[0], keys[-1]) == ("a-b-dashboard", "a-as-of-2025-03-02-dashboard")
