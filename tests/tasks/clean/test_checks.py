"""The data checks and the snapshots that they guard, on a small simulated feed."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pandas as pd
import pytest

from surgeflow.config.case import Case, Schedule, Source
from surgeflow.config.resolve import resolve_settings
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.clean.checks.data_checks import ChecksFailed, check_data, newest_complete_day
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.store.past_snapshots import snapshot_on

TODAY = date(2025, 1, 11)


def sound(days=10):
    dates = pd.date_range("2025-01-01", periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame([{"date": day, "hospital": name, "census": 40, "beds": 50} for day in dates for name in "ABCD"])


def without(rows, hospitals, since):
    return rows[~(rows["hospital"].isin(list(hospitals)) & (rows["date"] >= since))]


class Feed:
    def __init__(self, folder):
        self.file, self.lake = folder / "census.csv", Lake(folder / "lake")
        schedule = Schedule(cron="0 7 * * *", timezone="America/New_York")
        self.case = Case(name="A/B", sources={"census": Source(path=str(self.file), stale_days=2)}, schedule=schedule)

    def refresh(self, rows, overrides=None, as_of=None, today=TODAY, fetched_at=None, title=""):
        self.file.write_text(title + rows.to_csv(index=False))
        settings = resolve_settings(self.case, None, overrides)
        snapshot = fetch_case(self.case, settings, self.lake, None)
        self.dataset = read_case(self.case, snapshot.files, settings, as_of)
        checks = check_data(self.case, snapshot, self.dataset, settings, as_of, today)
        accept_snapshot(self.lake, replace(snapshot, fetched_at=fetched_at or snapshot.fetched_at))
        self.checks = checks.set_index("check")
        return self.checks.loc[self.checks["level"] != "ok", "message"].to_dict()

    def census_on(self, day):
        snapshot = snapshot_on(self.lake, self.case, resolve_settings(self.case), day)
        return snapshot and int(snapshot.files["census"].content.split(b",")[-2])


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path)


def test_sound_data_passes_every_check(feed):
    assert feed.refresh(sound()) == {}
    assert list(feed.checks.index[:6]) == ["age", "stale", "schema_change", "partial_day", "vanished", "occupancy"]
    assert feed.checks.loc["age", "message"] == "The data runs to 2025-01-10."


def test_staleness_is_counted_from_today_or_from_a_chosen_date(feed):
    assert feed.refresh(sound(), today=date(2025, 1, 12)) == {}
    assert "2025-01-10, 3 days before 2025-01-13" in feed.refresh(sound(), today=date(2025, 1, 13))["stale"]
    assert feed.refresh(sound(), as_of=date(2025, 1, 5), today=date(2026, 1, 1)) == {}


def test_each_source_is_judged_by_its_own_limit(feed):
    forecast = feed.file.with_name("forecast.csv")
    forecast.write_text("date,hospital,admissions\n" + "".join(f"2025-01-08,{name},3\n" for name in "ABCD"))
    sources = {"census": Source(path=str(feed.file)), "forecast": Source(path=str(forecast), stale_days=0)}
    feed.case = feed.case.model_copy(update={"sources": sources})
    message = feed.refresh(sound(), today=date(2026, 1, 1))["stale"]
    assert "forecast ends on 2025-01-08" in message
    assert "census" not in message


def test_a_renamed_column_is_named_once(feed):
    feed.refresh(sound(), title="Beds on 10 January\n")
    renamed = sound(11).rename(columns={"census": "occupied"})
    assert "lost census; it gained occupied" in feed.refresh(renamed, title="Beds on 11 January\n")["schema_change"]
    assert feed.refresh(renamed.assign(beds=60), title="Beds, revised\n") == {}


def test_a_new_date_column_is_no_change_of_schema(feed):
    for days in (9, 10):
        wide = sound(days).pivot(index=["hospital", "beds"], columns="date", values="census").reset_index()
        assert feed.refresh(wide) == {}


def test_a_half_reported_day_is_flagged_and_is_not_the_latest(feed):
    warnings = feed.refresh(without(sound(), "AB", "2025-01-10"))
    assert warnings == {"partial_day": "Only 2 of the usual 4 hospitals reported on 2025-01-10."}
    assert newest_complete_day(feed.dataset) == date(2025, 1, 9)


def test_a_closed_hospital_is_flagged_but_does_not_hold_back_the_latest_day(feed):
    warnings = feed.refresh(without(sound(), "C", "2025-01-07"))
    assert warnings == {"vanished": "No report for 3 days or more from C (last on 2025-01-06)."}
    assert newest_complete_day(feed.dataset) == date(2025, 1, 10)


def test_hospitals_and_days_lost_since_the_last_good_fetch_are_flagged(feed):
    feed.refresh(sound())
    message = feed.refresh(without(sound(9), "B", "2025"))["vanished"]
    assert "but not in this one: B." in message
    assert "ran to 2025-01-10, but this one to 2025-01-09" in message


def test_a_threefold_load_is_real_and_a_tenfold_one_is_not(feed):
    rows = sound()
    rows.loc[5, "census"] = 150
    assert feed.refresh(rows) == {}
    rows.loc[5, "census"] = 500
    assert "B (500 patients in 50 beds on 2025-01-02)" in feed.refresh(rows)["occupancy"]
    assert feed.refresh(rows, {"window.start": date(2025, 1, 5)}) == {}
    assert feed.refresh(rows, {"checks.occupancy": "ignore"}) == {}


def test_a_stop_carries_the_table_and_leaves_the_good_data_in_place(feed):
    feed.refresh(sound(), fetched_at=datetime(2025, 1, 10, 20, tzinfo=UTC))
    bad = sound().assign(census=999, remark="")
    for _ in range(2):
        with pytest.raises(ChecksFailed, match=r"gained remark.*checks\.schema_change=warn") as failure:
            feed.refresh(bad, {"checks.schema_change": "stop"}, fetched_at=datetime(2025, 1, 10, 21, tzinfo=UTC))
    levels = failure.value.checks.set_index("check")["level"]
    assert levels[["schema_change", "occupancy", "stale"]].tolist() == ["stop", "warn", "ok"]
    assert feed.census_on(date(2025, 1, 10)) == 40


def test_only_a_snapshot_from_that_day_or_the_next_is_the_data_as_it_stood(feed):
    fetches = [  # The last day held, the census that marks the edition, and the time in New York.
        (4, 41, "2025-01-05 07:00"),
        (5, 42, "2025-01-06 07:00"),
        (6, 43, "2025-01-06 15:00"),
        (6, 44, "2025-01-06 22:00"),
        (9, 45, "2025-01-10 07:00"),
    ]
    for days, census, time in fetches:
        feed.refresh(sound(days).assign(census=census), fetched_at=pd.Timestamp(time, tz="America/New_York"))
    stood = {day: feed.census_on(date(2025, 1, day)) for day in range(3, 11)}
    assert stood == {3: None, 4: 41, 5: 42, 6: 44, 7: None, 8: None, 9: 45, 10: None}


@pytest.mark.parametrize("damaged", ["raw/*", "snapshots/*/*"])
def test_a_damaged_snapshot_is_never_used(feed, damaged):
    feed.refresh(sound(), fetched_at=datetime(2025, 1, 10, 20, tzinfo=UTC))
    (path,) = feed.lake.root.glob(damaged)
    path.write_bytes(path.read_bytes()[:-20])
    assert feed.census_on(date(2025, 1, 10)) is None
    assert feed.refresh(sound()) == {}


def test_a_hospital_that_has_never_been_within_its_beds_is_questioned(tmp_path):
    rows = sound(30).assign(census=lambda rows: 40 + rows.index % 3 + 15 * rows["hospital"].isin(["A", "B"]))
    rows.loc[1, "census"] = 50
    warnings = Feed(tmp_path).refresh(rows, today=date(2025, 1, 31))
    assert "in every report at A (30 days). Check" in warnings["always_over"]
