"""A small simulated region with orders in use. A is over capacity, and B, C and D lie 11, 22 and 33 km away."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pandas as pd
from support import writers
from support.planning import steady

import surgeflow
from surgeflow.tasks.store import saving

REGION = {"A": (120, 100), "B": (50, 100), "C": (50, 100), "D": (50, 100)}
QUICK = "cleaning.doubt = false\nstress.paths = 0\nforecast.days = 3\n"
# The 21 days of `steady` end the day before.
DAY = datetime.date(2025, 3, 22)


def at(clock, days_later=0):
    return f"{DAY + datetime.timedelta(days_later)}T{clock}"


@dataclass
class Region:
    """Each of the desk's functions is a method here, whose time is given as a clock time on DAY."""

    folder: Path
    census: pd.DataFrame

    @classmethod
    def written(cls, folder, counts=None, settings="", zone="UTC", tiers=None, census=None, **columns):
        region = cls(Path(folder), steady(counts or REGION, **columns) if census is None else census)
        Path(region.case).mkdir(parents=True)
        sources = '[sources.census]\npath = "census.csv"\n'
        if tiers:
            pd.DataFrame(tiers).to_csv(f"{region.case}/surge.csv", index=False)
            sources += '[sources.surge]\npath = "surge.csv"\n'
        head = f'simulated = true\nas_of = "latest"\ntimezone = "{zone}"\nscenarios = ["base"]\n'
        Path(region.case, "case.toml").write_text(f"{head}{QUICK}{settings}\n{sources}")
        region.save()
        return region

    @classmethod
    def planned(cls, *arguments, **keywords):
        region = cls.written(*arguments, **keywords)
        region.refresh()
        return region

    @property
    def case(self):
        return str(self.folder / "region")

    @property
    def lake(self):
        return self.folder / "lake"

    def save(self):
        self.census.to_csv(f"{self.case}/census.csv", index=False)

    def report(self, **census):
        """Adds the next day's report, in which the other hospitals stay as they were."""
        last = self.census[self.census["date"] == self.census["date"].max()]
        rows = last.assign(
            date=last["date"] + pd.Timedelta(days=1), census=last["hospital"].map(census).fillna(last["census"])
        )
        self.census = pd.concat([self.census, rows], ignore_index=True)
        self.save()

    def refresh(self, overrides=None, **options):
        with mock.patch.object(saving, "render_report", writers.quick_report):
            return writers.plan(self.case, self.lake, overrides, **options).run

    def __getattr__(self, name):
        def call(*arguments, clock="10:00", day=0, **keywords):
            return getattr(surgeflow, name)(
                "region", *arguments, **{"at": clock and at(clock, day), "lake": self.lake} | keywords
            )

        if name not in surgeflow.__all__:
            raise AttributeError(name)
        return call

    def sent(self, *arguments, **keywords):
        moves = self.book(*arguments, **keywords)
        return dict(zip(moves["to"], moves["patients"], strict=True))

    def booked(self, *arguments, **keywords):
        """The id of a call's one transfer."""
        [number] = self.book(*arguments, **keywords)["id"]
        return number

    def figures(self, column="census", **when):
        board = self.board(**when)
        return dict(zip(board["hospital"], board[column], strict=True))
