"""The board against a plain recount, and bookings from several processes at once."""

import datetime
import shutil
import tempfile
from pathlib import Path
from time import sleep

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support.desk import REGION, Region, at
from support.forked import Command

from surgeflow import InputError
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request

HOSPITALS, HOURS = st.sampled_from(sorted(REGION)), st.integers(1, 22)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return Region.planned(tmp_path_factory.mktemp("desk"))


def time(hour):
    return at(datetime.time(hour).isoformat())


def recount(events, hour):
    """Plays the events in the order in which they happened, with no index, no cache and no shortcut."""
    census = {name: counts[0] for name, counts in REGION.items()}
    held, transfers, gone = dict.fromkeys(REGION, 0), {}, set()
    for _, kind, *facts in sorted((event for event in events if event[0] <= hour), key=lambda event: event[0]):
        if kind == "count":
            census[facts[0]] = facts[1]
        elif kind == "held":
            number, sender, receiver, patients = facts
            transfers[number] = sender, receiver, patients
            held[receiver] += patients
        else:
            sender, receiver, patients = transfers[facts[0]]
            if kind in ("departed", "arrived") and facts[0] not in gone:
                gone.add(facts[0])
                census[sender] -= patients
            if kind in ("arrived", "declined", "cancelled"):
                held[receiver] -= patients
            if kind == "arrived":
                census[receiver] += patients
            elif kind == "cancelled" and facts[0] in gone:
                census[sender] += patients
    return {name: (max(census[name], 0), held[name]) for name in REGION}


def test_the_board_is_a_recount_of_the_log_however_late_its_entries_come(planned, tmp_path):
    marked = set()

    class Shift(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            lake = Path(tempfile.mkdtemp(dir=tmp_path)) / "lake"
            shutil.copytree(planned.lake, lake)
            # One desk reads what the other writes, as a server does a command's entries.
            self.writer, self.reader = (Desk(Lake(lake), "region") for _ in range(2))
            self.actions = {}

        def events(self):
            return [event for events in self.actions.values() for event in events]

        @rule(hospital=HOSPITALS, census=st.integers(30, 130), hour=HOURS)
        def count(self, hospital, census, hour):
            action = self.writer.count([{"hospital": hospital, "census": census}], at=time(hour))["action"]
            self.actions[action] = [(hour, "count", hospital, census)]

        @rule(sender=HOSPITALS, patients=st.integers(1, 4), to=st.none() | HOSPITALS, hour=HOURS)
        def book(self, sender, patients, to, hour):
            answer = self.writer.book(Request(sender, patients, to=None if to == sender else to), time(hour))
            self.actions[answer.action] = [
                (hour, "held", each["id"], sender, each["to"], each["patients"]) for each in answer.transfers
            ]

        @initialize(hours=st.lists(HOURS, min_size=4, max_size=4))
        def begin(self, hours):
            for hour in hours:
                self.book("A", 2, None, hour)

        @precondition(lambda self: any(event[1] == "held" for event in self.events()))
        @rule(data=st.data(), state=st.sampled_from(["accepted", "departed", "arrived", "declined", "cancelled"]))
        def mark(self, data, state):
            booked, _, number, *_ = data.draw(st.sampled_from([event for event in self.events() if event[1] == "held"]))
            hour = data.draw(st.integers(booked - 1, 23))
            try:
                action = self.writer.mark(number, state, at=time(hour))["action"]
            except InputError:
                return
            if action:
                self.actions[action] = [(hour, state, number)]
                marked.add(state)

        @precondition(lambda self: self.actions)
        @rule(data=st.data())
        def undo(self, data):
            action = data.draw(st.sampled_from(sorted(self.actions)))
            try:
                self.writer.undo(action, time(23))
            except InputError:
                return
            del self.actions[action]

        @invariant()
        def agrees(self):
            for hour in (12, 23):
                board = {row["hospital"]: (row["census"], row["held"]) for row in self.reader.board(time(hour))}
                assert board == recount(self.events(), hour)

    quick = settings(max_examples=15, stateful_step_count=25, derandomize=True, deadline=None, database=None)
    run_state_machine_as_test(Shift, settings=quick)
    assert len(marked) == 5


def test_eight_processes_that_book_at_once_never_share_a_bed(tmp_path):
    region = Region.planned(tmp_path, {"A": (190, 100), "B": (50, 100)})
    room = int(region.figures("accept_up_to")["B"]) - 50
    lake, ready = Lake(region.lake), tmp_path / "ready"
    ready.mkdir()

    def book_many():
        desk = Desk(lake, "region")
        desk.shift()
        tempfile.mkstemp(dir=ready)
        while len(list(ready.iterdir())) < 8:
            sleep(0.01)
        for _ in range(5):
            desk.book(Request("A", 2, census=190))

    for command in [Command(first=book_many) for _ in range(8)]:
        command.ends_with(0)
    log, queue = region.log(clock=None), region.queue(clock=None)
    assert room <= log["patients"].sum() == region.figures("held", clock=None)["B"] <= 50
    assert (log["id"].is_unique, log["patients"].sum() + queue["patients"].sum()) == (True, 80)
