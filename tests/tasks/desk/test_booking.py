"""A shift's calls, marks and counts, with figures that can be followed by hand."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from support.desk import Region, at

from surgeflow import InputError
from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.desk.calls import RulesBroken
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return Region.planned(tmp_path_factory.mktemp("desk"))


@pytest.fixture
def region(planned, tmp_path):
    shutil.copytree(planned.folder, tmp_path, dirs_exist_ok=True)
    return Region(tmp_path, planned.census)


def desk_of(region):
    return Desk(Lake(region.lake), "region")


def fill(region, **census):
    region.count(pd.DataFrame({"hospital": list(census), "census": list(census.values())}), confirm=True, clock="08:00")


def test_four_calls_never_put_nine_patients_into_eight_beds(region):
    fill(region, B=92, C=100, D=100)
    sent = [sum(region.sent("A", patients, census=130).values()) for patients in (3, 2, 2, 2)]
    assert sum(sent) == region.figures("held")["B"] <= 8
    assert region.queue()["patients"].sum() == 9 - sum(sent) > 0


def test_advice_counts_the_log_and_records_nothing(region):
    desk = desk_of(region)
    assert [each["to"] for each in desk.advise(Request("A", 3), at("09:00")).transfers] == ["B"]
    assert not desk.log.exists()
    region.book("A", 50, to="B", census=200)
    assert [each["to"] for each in desk.advise(Request("A", 3), at("11:00")).transfers] == ["C"]
    assert len(region.log(clock="12:00")) == 1


@pytest.mark.parametrize(
    ("settings", "columns", "by_receiver"),
    [
        ("", {"max_received": {"B": 4, "C": 0, "D": 0}}, {"B": 4}),
        ("rules.max_per_route_day = 4", {}, {"B": 4, "C": 4, "D": 1}),
        ("rules.max_per_hospital_day = 4", {}, {"B": 4}),
        ("rules.max_per_day = 5", {}, {"B": 5}),
        ("rules.max_total = 7", {}, {"B": 7}),
    ],
)
def test_every_cap_counts_the_days_earlier_calls(tmp_path, settings, columns, by_receiver):
    region = Region.planned(tmp_path, settings=settings, **columns)
    region.mark(region.booked("A", 3, census=140, clock="08:00"), "cancelled", clock="08:30")
    # The last of them is recorded late.
    for clock in ("10:00", "11:00", "09:00"):
        region.book("A", 3, census=140, clock=clock)
    assert region.log(clock="12:00").query("state == 'held'").groupby("to")["patients"].sum().to_dict() == by_receiver
    region.report()
    region.refresh()
    assert sum(region.sent("A", 3, census=140, day=1).values()) == (0 if "total" in settings else 3)


def test_a_route_in_use_takes_fewer_than_the_smallest_transfer(tmp_path):
    region = Region.planned(tmp_path, settings="rules.min_transfer = 3")
    assert [region.sent("A", patients, census=130) for patients in (1, 3, 1)] == [{}, {"B": 3}, {"B": 1}]


def test_the_switch_gap_counts_today_and_the_days_before_without_a_new_plan(tmp_path):
    region = Region.planned(tmp_path, settings="rules.switch_days = 1")
    region.book("B", 1, to="D")
    assert [region.sent("A", 1, census=130, day=day) for day in (0, 1, 2)] == [{"C": 1}, {"C": 1}, {"B": 1}]
    assert region.sent("D", 1, census=130, day=1) == {}


def test_a_count_is_of_a_moment(region):
    first, second = region.booked("A", 3, census=125, clock="09:00"), region.booked("A", 2, to="B", clock="09:30")
    region.mark(first, "departed", clock="10:00")
    assert (region.figures(), region.figures("held")["B"]) == ({"A": 122, "B": 50, "C": 50, "D": 50}, 5)
    region.mark(first, "arrived", clock="11:00")
    region.count("B", 55, clock="12:00")
    region.mark(second, "arrived", clock="13:00")
    assert [region.figures(clock=clock)["B"] for clock in ("10:30", "11:30", "12:30", "13:30")] == [50, 53, 55, 57]
    assert (region.figures(clock="14:00")["A"], region.figures("held", clock="14:00")["B"]) == (120, 0)
    counted = region.figures("counted_at", clock="14:00")
    assert (counted["B"], counted["C"]) == (at("12:00:00+00:00"), at("00:00:00+00:00"))


def test_a_callers_census_includes_those_who_are_booked_out_and_have_yet_to_leave(region):
    census = int(region.figures("send_above")["A"]) + 10
    first, again = (sum(region.sent("A", patients, census=census).values()) for patients in (20, 1))
    assert (8 <= first <= 10, again) == (True, 0)
    # With no new count, further patients have come since the last.
    assert sum(region.sent("A", 5, clock="10:30").values()) >= 5


def test_a_decline_is_remembered_for_its_call_and_no_beds_closes_the_door_for_a_while(region):
    declined = region.mark(region.booked("A", 2), "declined", reason="no-staff")
    assert [each["to"] for each in declined["next"]["transfers"]] == ["C"]
    [waiting] = region.queue().to_dict("records")
    assert (waiting["patients"], waiting["declined_by"], waiting["room"][0]["to"]) == (2, ["B"], "C")
    region.mark(region.booked(call=waiting["id"]), "declined", reason="no beds")
    assert region.sent(call=waiting["id"]) == {"D": 2}
    assert (region.queue().empty, region.sent("A", 1)) == (True, {"B": 1})
    closed = [region.figures("not_receiving", clock=clock)["C"] for clock in ("12:59", "13:01")]
    region.count("C", 52, clock="11:00")
    assert (closed[0], pd.isna(closed[1]), pd.isna(region.figures("not_receiving", clock="12:00")["C"])) == (
        "said no beds",
        True,
        True,
    )


def test_the_queue_has_urgent_calls_first_and_shows_each_free_bed_once(region):
    fill(region, B=100, C=100, D=100)
    old, urgent = (
        region.book("A", 2, census=130, urgent=flag, clock=clock).attrs["calls"][0]
        for flag, clock in ((False, "09:00"), (True, "09:45"))
    )
    queue = region.queue(clock="10:30")
    assert queue[["id", "waited_minutes", "overdue"]].to_numpy().tolist() == [[urgent, 45, True], [old, 90, False]]
    assert queue["room"].tolist() == [[], []]
    region.count("C", 50, beds=52, confirm=True, clock="10:40")
    first, second = (sum(each["patients"] for each in room) for room in region.queue(clock="10:45")["room"])
    assert (first >= 1, first + second <= 2) == (True, True)
    region.close(urgent, "outside", clock="11:00")
    assert region.queue(clock="11:00")["id"].tolist() == [old]
    assert region.queue(clock="10:50")["id"].tolist() == [urgent, old]


def test_the_coordinator_has_the_last_word_and_the_log_notes_it(region):
    fill(region, D=99)
    with pytest.raises(RulesBroken, match="D has 1 free bed"):
        desk_of(region).book(Request("A", 2, to="D", overrule=False), at("09:00"))
    for receiver in "BCD":
        region.book("A", 2, to=receiver, by="night shift")
    log = region.log()
    assert log[["advised", "broken_rules"]].to_numpy().tolist() == [
        [True, []],
        [False, []],
        [False, ["D has 1 free bed"]],
    ]
    assert set(log["by"]) == {"night shift"}


def test_an_unlikely_count_takes_nobody_until_it_is_confirmed_but_never_stops_a_sender(region, caplog):
    region.count("B", 5, clock="09:00")
    region.count("B", 5, clock="09:10")
    assert "B's count of 5 is unlikely after 50" in caplog.text
    assert (region.figures()["B"], region.sent("A", 1)) == (5, {"C": 1})
    assert region.sent("D", 2, census=500) == {"C": 2}
    region.count("B", 5, confirm=True)
    assert region.sent("A", 1) == {"B": 1}


def test_a_confirmed_count_settles_the_doubt_about_a_report(tmp_path):
    region = Region.written(tmp_path, {"A": (120, 100), "B": (80, 100), "C": (50, 100)})
    region.census["census"] += region.census["date"].dt.day % 3
    region.report(B=8, A=121, C=51)
    region.refresh({"cleaning.doubt": True})
    assert region.sent("A", 1, day=1) == {"C": 1}
    region.count("B", 8, confirm=True, day=1)
    assert region.sent("A", 1, day=1) == {"B": 1}
    orders = region.refresh({"cleaning.doubt": True}).table("standing_orders").set_index("hospital")
    assert (orders.loc["B", "last_census"], orders.loc["B", "accept_up_to"] > 8) == (8, True)


def test_a_closure_holds_until_it_is_lifted(region):
    region.count("B", can_receive=False)
    region.report()
    region.refresh()
    assert region.sent("A", 1, day=1) == {"C": 1}
    region.count("B", can_receive=True, day=1)
    assert region.sent("A", 1, day=1) == {"B": 1}


def test_a_slip_is_undone_by_a_later_entry_but_never_into_beds_that_have_been_taken(region):
    desk, number = desk_of(region), region.booked("A", 2, census=125)
    arrival = region.mark(number, "arrived")["action"]
    with pytest.raises(InputError, match=f"Entry {arrival} rests on"):
        desk.undo(number, at("10:00"))
    desk.undo(arrival, at("10:00"))
    assert [row["held"] for row in desk.board(at("10:00")) if row["hospital"] == "B"] == [2]
    desk.undo(number, at("10:00"))
    assert (region.log().empty, region.figures()["A"], sum(row["held"] for row in desk.board(at("10:00")))) == (
        True,
        120,
        0,
    )

    cancellation = region.mark(region.booked("A", 50, to="B", census=200), "cancelled")["action"]
    region.book("A", 1, to="B")
    with pytest.raises(InputError, match="booked for others"):
        desk.undo(cancellation, at("10:00"))


def test_a_repeated_key_books_once(region):
    first, again = (desk_of(region).book(Request("A", 2), at("10:00"), key="k") for _ in range(2))
    assert (again, len(region.log())) == (first, 1)


def test_the_review_adds_up(region):
    fill(region, D=100)
    first = region.booked("A", 3, census=130, clock="09:00")
    region.mark(first, "accepted", clock="09:10")
    region.mark(first, "arrived", clock="10:00")
    second = region.mark(region.booked("A", 1, clock="11:00"), "declined", reason="no staff", clock="11:05")
    region.mark(region.booked(call=second["call"], clock="11:10"), "accepted", clock="11:30")
    region.mark(region.booked("A", 2, to="D", clock="12:00"), "cancelled", clock="12:30")
    region.book("C", 1, census=52, clock="13:00")
    review = region.review(clock="14:00")
    assert review["outcomes"] == {"placed": 2, "kept": 1, "withdrawn": 1, "outside": 0, "waiting": 0}
    assert (review["share_placed"], review["patients"], review["patients_placed"]) == (2 / 4, 7, 4)
    assert (review["median_minutes_to_acceptance"], review["advice_followed"], review["unconfirmed"]) == (20, 3 / 4, 1)
    assert review["mean_km"] == pytest.approx((3 * 11.12 + 22.24) / 4, abs=0.01)
    assert review["declines"] == [{"hospital": "B", "reason": "no staff", "declines": 1}]
    assert [(row["hospital"], row["share_of_received"], row["share_of_beds"]) for row in review["hospitals"][:2]] == [
        ("B", 0.75, 0.25),
        ("C", 0.25, 0.25),
    ]
    assert region.review("2025-03-23", day=2)["calls"] == 0


BAD_INPUT = {
    "no such hospital": lambda region, number: region.book("Q", 1),
    "--to A: that is the hospital": lambda region, number: region.book("A", 1, to="A"),
    "more patients waiting than": lambda region, number: region.book("A", 5, census=3),
    "--patients -1": lambda region, number: region.book("A", -1),
    "in the future": lambda region, number: region.book("A", 1, at="2999-01-01T10:00"),
    "write a time": lambda region, number: region.book("A", 1, at="noon"),
    "caller's own number": lambda region, number: region.book("A", 1, reference="x" * 61),
    "--census -4": lambda region, number: region.count("B", -4),
    "nothing to record": lambda region, number: region.count("B"),
    "dated 2025-03-23": lambda region, number: region.count(
        pd.DataFrame({"date": ["2025-03-23"], "hospital": "B", "census": 4})
    ),
    "no transfer 999": lambda region, number: region.mark(999, "arrived"),
    "It is a call": lambda region, number: region.mark(number - 1, "arrived"),
    "is no state": lambda region, number: region.mark(number, "landed"),
    "is no reason": lambda region, number: region.mark(number, "declined", reason="the patient is 84"),
    "marked arrived": lambda region, number: region.mark(number, "cancelled", clock="12:00"),
    "cannot be marked accepted": lambda region, number: region.mark(number, "accepted", clock="12:00"),
    "booked only at": lambda region, number: region.mark(number, "departed", clock="07:00"),
    "has ended as placed": lambda region, number: region.book(call=number - 1),
    "already ended": lambda region, number: region.close(number - 1, "kept"),
    "no surge tiers": lambda region, number: region.notice("A", "Annexe", state="open"),
}


def test_bad_input_is_refused_with_its_cause_and_writes_nothing(region):
    with pytest.raises(InputError):
        region.book("Q", 1)
    assert not (region.lake / "desk").exists()
    number = region.booked("A", 1, clock="09:00")
    region.mark(number, "arrived")
    before = (region.lake / "desk/region.sqlite").read_bytes()
    for message, attempt in BAD_INPUT.items():
        with pytest.raises(InputError, match=message):
            attempt(region, number)
    assert (region.lake / "desk/region.sqlite").read_bytes() == before
    assert region.mark(number, "departed", clock="09:30")["state"] == "departed", "a late mark that fits is taken"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: file.write_bytes(b""),
        lambda file: file.write_bytes(b"not a database" * 500),
        lambda file: file.write_bytes(file.read_bytes()[:5000]),
        lambda file: file.unlink(),
    ],
    ids=["emptied", "overwritten", "cut", "deleted"],
)
def test_a_damaged_log_is_reported_and_never_replaced(region, spoil):
    region.book("A", 1)
    spoil(file := region.lake / "desk/region.sqlite")
    left = file.exists() and file.read_bytes()
    for attempt in (region.board, lambda: region.book("A", 1), region.refresh):
        with pytest.raises(SurgeflowError, match=r"region\.sqlite is damaged"):
            attempt()
    assert (file.exists() and file.read_bytes()) == left
    assert [error.args[0] for error in verify_lake(Lake(region.lake))[1]] == [file]


def test_the_log_refuses_changes_and_a_newer_format(region):
    region.book("A", 1)
    with closing(sqlite3.connect(region.lake / "desk/region.sqlite")) as connection:
        for change in ("DELETE FROM entries", "UPDATE entries SET hospital = 'B'"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                connection.execute(change)
        connection.rollback()
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(SurgeflowError, match="Upgrade Surgeflow"):
        region.board()
