"""Works a week of New Jersey's real reports from the command line, and checks the review against its own tally.

Run: python benchmarks/desk_week.py [LAKE]. It needs SURGEFLOW_MIRROR. The calls and the receivers' answers are
simulated, and the reports are the real ones, so they do not hold these transfers.
"""

import datetime
import io
import json
import math
import random
import statistics
import sys
import tempfile
from collections import Counter
from contextlib import redirect_stdout
from typing import Any

from common import mirror_folder

from surgeflow.flows.cli import main

CASE, FIRST_REPORT, CALLS_PER_DAY = "new-jersey", datetime.date(2020, 4, 8), 8


class Coordinator:
    def __init__(self, lake: str) -> None:
        self.lake, self.draw, self.clock = lake, random.Random(0), datetime.datetime.min
        self.tally, self.received, self.declines = Counter[str](), Counter[str](), Counter[str]()
        self.minutes: list[float] = []
        self.patient_km = 0.0

    def command(self, *words: object) -> Any:
        with redirect_stdout(io.StringIO()) as printed:
            if main([*map(str, words), "--json", "--lake", self.lake]):
                sys.exit(f"Refused: {words}")
        return json.loads(printed.getvalue())

    def later(self, minutes: int, *words: object) -> Any:
        self.clock += datetime.timedelta(minutes=minutes)
        return self.command(*words, "--at", self.clock.isoformat())

    def work(self, report: datetime.date) -> None:
        self.command("run", CASE, "--as-of", report, "--scenario", "operational", "--mirror", mirror_folder())
        self.clock = datetime.datetime.combine(report + datetime.timedelta(1), datetime.time(7))
        for caller in self.draw.sample(self.later(0, "desk", "board", CASE)[:20], CALLS_PER_DAY):
            patients = self.draw.randint(1, 4)
            call = ["--from", caller["hospital"], "--patients", patients, "--census", caller["census"] + patients]
            self.follow(self.later(10, "place", CASE, *call, "--book"))
            self.tally.update(calls=1, patients=patients)
        for waiting in self.later(5, "desk", "queue", CASE):
            self.later(1, "desk", "close", CASE, waiting["id"], "kept")

    def follow(self, transfers: list[dict[str, Any]]) -> None:
        called, is_placed = self.clock, False
        while transfers:
            transfer, fate = transfers.pop(0), self.draw.random()
            mark = ["desk", "mark", CASE, transfer["id"]]
            self.tally["transfers"] += 1
            if fate < 0.25:
                self.later(5, *mark, "declined", "--reason", self.draw.choice(["no-beds", "no-staff"]))
                self.declines[transfer["to"]] += 1
                transfers += self.later(1, "place", CASE, "--call", transfer["call"], "--book")
            elif fate < 0.4:
                self.later(10, *mark, "cancelled")
                self.tally["cancelled"] += 1
            else:
                self.later(self.draw.randint(3, 15), *mark, "accepted")
                self.minutes.append((self.clock - called).total_seconds() / 60)
                if fate < 0.9:
                    self.later(30, *mark, "arrived")
                self.tally.update(patients_placed=transfer["patients"], unconfirmed=int(fate >= 0.9))
                self.received[transfer["to"]] += transfer["patients"]
                self.patient_km += transfer["patients"] * transfer["km"]
                is_placed = True
        self.tally["calls with a transfer"] += is_placed


def check(lake: str) -> None:
    desk = Coordinator(lake)
    for day in range(7):
        desk.work(FIRST_REPORT + datetime.timedelta(day))
    review, tally = desk.later(0, "desk", "review", CASE), desk.tally
    pairs = {
        name: (review[name], tally[name])
        for name in ("calls", "patients", "patients_placed", "transfers", "cancelled", "unconfirmed")
    }
    pairs |= {
        "declined": (review["declined"], desk.declines.total()),
        "placed": (review["outcomes"]["placed"], tally["calls with a transfer"]),
        "minutes": (review["median_minutes_to_acceptance"], statistics.median(desk.minutes)),
        "km": (review["mean_km"], desk.patient_km / tally["patients_placed"]),
    }
    for row in review["hospitals"]:
        pairs[f"received at {row['hospital']}"] = row["received"], desk.received[row["hospital"]]
        pairs[f"declines at {row['hospital']}"] = row["declines"], desk.declines[row["hospital"]]
    main(["desk", "review", CASE, "--lake", lake])
    wrong = {name: pair for name, pair in pairs.items() if not math.isclose(*pair)}
    print(f"\n{len(pairs) - len(wrong)} of {len(pairs)} figures agree with the tally.", wrong or "")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(sys.argv[1] if sys.argv[1:] else scratch)
