"""Times a booking from a cold start, and kills writers. Run: python benchmarks/desk.py [speed] [kills]

`speed` uses New York's hospitals, and needs SURGEFLOW_MIRROR. `kills` uses a simulated region of four.
"""

import datetime
import multiprocessing
import os
import random
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import mirror_folder, publish, table
from released import timed_command

from surgeflow.config.times import now
from surgeflow.data_lake.desk_log import LogWriter
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

CASE, AS_OF, NOON = "new-york-live", "2025-10-21", "2025-10-22T12:00"
RELEASE, REPEATS, KILLS = "b40b696", 7, 200
ENTRIES_PER_CALL, ENTRIES_PER_DAY = 6, 600


def new_york_lake(lake: Path, released: bool = False) -> None:
    arguments = ["run", CASE, "--as-of", AS_OF, "--scenario", "operational", "--mirror", str(mirror_folder())]
    timed_command([*arguments, "--lake", str(lake)], released, RELEASE)


def fill_log(desk: Desk, entries: int) -> None:
    """Simulated calls that arrive, at 100 a day up to the hour of the timed call."""
    shift, draw = desk.shift(NOON), random.Random(0)

    def write(log: LogWriter) -> None:
        for left in range(entries, 0, -ENTRIES_PER_CALL):
            at = shift.at - datetime.timedelta(days=left / ENTRIES_PER_DAY)
            sender, receiver = draw.sample(range(len(shift.orders.hospitals)), 2)
            name, facts = shift.orders.hospitals[sender], {"patients": 1, "bed_type": shift.orders.bed_types[0]}
            terms = {"needs": [], "urgent": False, "reference": "", "declined": [], "kept": 0}
            call = log.add("call", at, facts | terms, hospital=name).id
            log.add("count", at, {"value": shift.orders.last_census[0, sender]}, hospital=name, tag="census")
            booking = facts | {"to": shift.orders.hospitals[receiver], "advised": True}
            transfer = log.add("transfer", at, booking, call=call, hospital=name).id
            for state in ("accepted", "departed", "arrived"):
                log.add("mark", at, {"transfer": transfer}, call=call, tag=state)

    desk.log.write("the benchmark", "", write)


def speed(folder: Path) -> None:
    new_york_lake(folder / "released", released=True)
    new_york_lake(folder / "100")
    shutil.copytree(folder / "100", folder / "100000")
    for entries in (100, 100_000):
        fill_log(Desk(Lake(folder / str(entries)), CASE), entries)
    fullest = Desk(Lake(folder / "100"), CASE).board(NOON)[0]
    call = ["place", CASE, "--from", fullest["hospital"], "--patients", "2", "--lake"]
    booking = ["--book", "--at", NOON, "--census", str(fullest["census"] + 20)]
    commands = [
        ([*call, str(folder / "released")], True),
        *(([*call, str(folder / size), *booking], False) for size in ("100", "100000")),
    ]
    # In turns, so that other work on the machine weighs on all alike.
    rounds = [[timed_command(*command, RELEASE)[0] for command in commands] for _ in range(REPEATS)]
    released, short, long = map(statistics.median, zip(*rounds, strict=True))
    rows = [
        ["A booking with 100 entries in the log, beside b40b696's `place`", f"{short:.2f}", f"{short / released:.2f}"],
        ["With 100,000 entries, beside 100", f"{long:.2f}", f"{long / short:.2f}"],
    ]
    publish("../benchmarks/desk.md", "booking", table(["From a cold start", "CPU seconds", "Ratio"], rows))


def book_until_killed(desk: Desk, first_key: int, told: int) -> None:
    """Says which key it is about to try, and then which it has had confirmed."""
    for key in range(first_key, first_key + 1000):
        os.write(told, f"trying {key}\n".encode())
        desk.book(Request("A", 1, to="B", reference=str(key)), key=str(key))
        os.write(told, f"confirmed {key}\n".encode())


def kills(folder: Path) -> None:
    """Two writers run at once. After each kill the unconfirmed requests are sent again, as a client would."""
    from support.desk import Region

    region, draw, found = Region.planned(folder), random.Random(1), Counter[str]()
    desk, fork, expected = Desk(Lake(region.lake), "region"), multiprocessing.get_context("fork"), set[str]()
    desk.advise(Request("A", 1))
    for kill in range(0, KILLS, 2):
        reading, told = os.pipe()
        writers = [fork.Process(target=book_until_killed, args=(desk, 1000 * (kill + side), told)) for side in (0, 1)]
        for writer in writers:
            writer.start()
        os.close(told)
        with os.fdopen(reading) as pipe:
            lines = [pipe.readline()]
            for writer in writers:
                time.sleep(draw.uniform(0, 0.08))
                os.kill(writer.pid or 0, signal.SIGKILL)
                writer.join()
            lines += pipe.readlines()
        found["cut a transaction short"] += desk.log.database.path.with_suffix(".sqlite-journal").exists()
        tried, confirmed = (
            {line.split()[1] for line in lines if line.startswith(word)} for word in ("trying", "confirmed")
        )
        expected |= confirmed
        found["lost"] += len(expected - {row["reference"] for row in desk.transfers()})
        for key in tried - confirmed:
            desk.book(Request("A", 1, to="B", reference=key), key=key)
        expected |= tried
    booked = Counter(row["reference"] for row in desk.transfers(now()))
    lost, doubled = found["lost"] + len(expected - set(booked)), booked.total() - len(booked)
    damage = len(verify_lake(desk.lake)[1])
    header = ["Kills", "Rounds that left a transaction half written", "Bookings", "Lost", "Doubled", "Damaged files"]
    row = [KILLS, found["cut a transaction short"], len(expected), lost, doubled, damage]
    publish("../benchmarks/desk.md", "kills", table(header, [[f"{figure:,}" for figure in row]]))
    if lost or doubled or damage:
        sys.exit(1)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "kills"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"speed": speed, "kills": kills}[name](Path(scratch))
