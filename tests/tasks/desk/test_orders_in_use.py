"""Which orders the desk uses, and what may not displace them."""

import datetime
from dataclasses import replace

import pandas as pd
import pytest
from support.desk import DAY, REGION, Region, at

from surgeflow import InputError
from surgeflow.config.times import today
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.pruning import prune
from surgeflow.data_lake.runs import list_runs
from surgeflow.tasks.desk.desk import Desk


def in_use(region, when=None, reference="region"):
    return Desk(Lake(region.lake), reference).shift(when).plan.manifest.id


def test_the_newest_data_wins_whatever_the_scenario_and_of_the_same_data_operational_does(tmp_path):
    region = Region.written(tmp_path)
    operational = region.refresh(scenario="operational").manifest.id
    base = region.refresh().manifest.id
    assert (in_use(region), in_use(region, reference="region/base")) == (operational, base)
    region.census.loc[region.census.index[-1], "census"] = 55
    region.save()
    assert region.refresh().manifest.id == in_use(region)
    assert "does not hold the orders in use" in " ".join(Desk(Lake(region.lake), operational).shift().warnings())


def test_a_call_is_answered_by_the_orders_of_its_day_in_the_cases_time_zone(tmp_path):
    region = Region.written(tmp_path, zone="Pacific/Auckland")
    first = region.refresh().manifest.id
    region.report()
    second = region.refresh().manifest.id
    assert [in_use(region, time) for time in (at("10:59Z"), at("11:01Z"), at("23:00"))] == [first, second, first]
    desk = Desk(Lake(region.lake), "region")
    assert (desk.shift(at("12:00")).warnings(), "which is not today" in desk.shift().warnings()[0]) == ([], True)


def test_a_report_dated_today_makes_tomorrows_orders_and_counts_today(tmp_path):
    # It is about noon there, so the day does not turn during the test.
    zone = f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+d}"
    region = Region.written(tmp_path, zone=zone)
    region.census["date"] += pd.Timedelta(today(zone) - DAY)
    region.save()
    todays = region.refresh().manifest.id
    region.count("B", 52, clock=None)
    region.report(B=57)
    region.refresh()
    assert (in_use(region), region.figures(clock=None)["B"]) == (todays, 57)
    region.count("B", 60, clock=None)
    region.book("A", 1, to="C", clock=None)
    region.refresh()
    assert (region.figures(clock=None)["B"], region.figures("held", clock=None)["C"]) == (60, 1), (
        "the report is no newer"
    )


def test_what_ifs_hindsight_and_earlier_dates_leave_the_orders_in_use(tmp_path, caplog):
    region = Region.written(tmp_path)
    first = region.refresh().manifest.id
    region.refresh({"orders.keep_free": 0.1}, what_if=True)
    region.refresh({"what_if.demand": 1.2})
    region.refresh(as_of=DAY - datetime.timedelta(3))
    assert in_use(region) == first
    cautious = region.refresh({"orders.keep_free": 0.1}).manifest.id
    assert (in_use(region), "were replaced" in caplog.text) == (cautious, True), "as the case has no log"

    region.book("A", 1)
    assert (region.refresh().manifest.purpose, in_use(region)) == ("what-if", cautious)
    assert region.refresh(use=True).manifest.id == in_use(region) == first
    assert region.refresh({"orders.keep_free": 0, "execution.workers": 1}).manifest.purpose == "plan"
    with pytest.raises(InputError, match="--use"):
        region.refresh(what_if=True, use=True)


def test_a_half_written_export_leaves_the_last_good_orders_until_the_loss_is_accepted(tmp_path, caplog):
    region = Region.written(tmp_path, REGION | {"E": (50, 100), "F": (50, 100)})
    whole = region.refresh().manifest.id
    region.report()
    for lost, is_accepted in (("DEF", False), ("F", True)):
        replace(region, census=region.census[~region.census["hospital"].isin(list(lost))]).save()
        assert (region.refresh().manifest.id == in_use(region)) == is_accepted
        if not is_accepted:
            assert (in_use(region), "run again with --use" in caplog.text) == (whole, True)
    replace(region, census=region.census.query("hospital < 'C'")).save()
    assert region.refresh(use=True).manifest.id == in_use(region)


def test_pruning_keeps_the_orders_in_use_and_those_that_the_log_names(tmp_path):
    region, runs = Region.written(tmp_path), []
    for day in range(3):
        runs.append(region.refresh().manifest.id)
        if day == 0:
            region.book("A", 1)
        region.report()
    region.refresh(what_if=True)
    prune(Lake(region.lake), None, None, 0, dry_run=False)
    assert {run.manifest.id for run in list_runs(Lake(region.lake))} == {runs[0], runs[2]}
