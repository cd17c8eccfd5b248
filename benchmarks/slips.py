"""Seeds slips into the last day of real reports, and counts those caught and the true reports questioned.

Run: python benchmarks/slips.py
"""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from common import publish, table
from real_waves import CHOSEN_ON, HELD_OUT, Wave

from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Window
from surgeflow.tasks.clean.cleaning import Examined, examine
from surgeflow.tasks.clean.concerns import Effect
from surgeflow.tasks.dataset import Dataset

ARCHIVE = Wave("New York's archive, 2020 to 2022", "nyc")
HISTORY_DAYS, FIRST_DAY, SEEDED_DAYS = 56, 3, 20
LEAST_LOAD_MOVED = 0.25
# One hospital in this many slips on a day, which is too few for the day as a whole to give them away.
ONE_IN = 8

Slip = Callable[[pd.DataFrame, pd.DataFrame, np.random.Generator], pd.DataFrame]
IN_ONE_ROW: dict[str, Slip] = {
    "Lost digit": lambda day, old, random: day.assign(census=day["census"] // 10),
    "Extra digit": lambda day, old, random: day.assign(census=day["census"] * 10 + random.integers(0, 10, len(day))),
    "Doubled": lambda day, old, random: day.assign(census=day["census"] * 2),
    "Swapped": lambda day, old, random: day.assign(census=day["beds"], beds=day["census"]),
    "Old row": lambda day, old, random: old.reindex(day.index).fillna(day),
}
IN_EVERY_ROW = {"Swapped day": IN_ONE_ROW["Swapped"], "Old day": IN_ONE_ROW["Old row"]}
KINDS = [*IN_ONE_ROW, *IN_EVERY_ROW]


def as_known(dataset: Dataset, settings: Settings, day: pd.Timestamp) -> tuple[Dataset, Settings]:
    """The eight weeks up to a day."""
    census = dataset.census[dataset.census["date"].between(day - pd.Timedelta(days=HISTORY_DAYS), day)]
    first = census["date"].min().date() + datetime.timedelta(days=1)
    window = Window(start=max(first, settings.window.start or first))
    return replace(dataset, census=census), settings.model_copy(update={"window": window})


def questioned(examined: Examined) -> pd.Series:
    """By hospital, whether the surprise check puts its report of the last day in doubt."""
    grid = examined.grid
    rows = [
        concern.hospital
        for concern in examined.concerns
        if concern.effect is Effect.DOUBT and concern.fault and concern.fault.check == "surprise"
        if concern.start == len(grid.dates) - 1
    ]
    return pd.Series(np.isin(np.arange(len(grid.hospitals)), rows), grid.hospitals)


def slips_caught(
    known: Dataset, settings: Settings, true: Examined, random: np.random.Generator
) -> Iterator[tuple[str, np.ndarray]]:
    """For each kind, whether each slip that moves a load far enough leaves its hospital unable to receive."""
    day, census = true.grid.dates[-1], known.census
    by_day = {date: rows.set_index("hospital")[["census", "beds"]] for date, rows in census.groupby("date")}
    today = by_day[day].dropna().reindex(true.grid.hospitals).dropna()
    older = [date for date in by_day if 7 <= (day - date).days <= 28] or [min(by_day)]
    fixed = pd.Series(true.grid.values["beds"][:, -1], true.grid.hospitals)[today.index]

    def load(rows: pd.DataFrame) -> pd.Series:
        beds = rows["beds"] * settings.capacity.share if settings.capacity.rule == "daily" else fixed
        return rows["census"] / beds.clip(lower=1)

    for kind, slip in (IN_ONE_ROW | IN_EVERY_ROW).items():
        wrong = slip(today, by_day[older[random.integers(len(older))]], random)
        judged = today.index[(load(wrong) - load(today)).abs() >= LEAST_LOAD_MOVED]
        if kind in IN_ONE_ROW:
            judged = judged[random.permutation(len(judged))[: max(len(today) // ONE_IN, 1)]]
            wrong = wrong.loc[judged]
        if len(judged):
            own = (census["date"] == day) & census["hospital"].isin(wrong.index)
            seeded = {name: census[name].mask(own, census["hospital"].map(wrong[name])) for name in wrong}
            grid = examine(replace(known, census=census.assign(**seeded)), settings, day.date()).grid
            closed = pd.Series((grid.values["doubted"] + grid.values["silent"])[:, -1] > 0, grid.hospitals)
            yield kind, closed.reindex(judged, fill_value=False).to_numpy()


def measure(wave: Wave) -> dict[str, np.ndarray]:
    """Every day is judged as it stands, and slips are seeded on days that are spread evenly over the wave."""
    dataset, settings = wave.read()
    window = Window() if wave is ARCHIVE else settings.window
    settings = settings.model_copy(update={"window": window})
    days = pd.DatetimeIndex(dataset.census["date"].unique()).sort_values()[FIRST_DAY:]
    days = days[(days >= pd.Timestamp(window.start or days[0])) & (days <= pd.Timestamp(window.end or days[-1]))]
    random, outcomes = np.random.default_rng(0), defaultdict(list)
    every = max(len(days) // (SEEDED_DAYS * (4 if wave is ARCHIVE else 1)), 1)
    for number, day in enumerate(days):
        known, own = as_known(dataset, settings, day)
        true = examine(known, own, day.date())
        outcomes["true"].append(questioned(true).to_numpy()[~np.isnan(true.reports["census"][:, -1])])
        of_the_file = (concern.fault for concern in true.concerns if concern.hospital is None)
        outcomes["day"].append([any(fault.check != "admissions" for fault in of_the_file)])
        for kind, caught in slips_caught(known, own, true, random) if number % every == 0 else ():
            outcomes[kind].append(caught)
    return {kind: np.concatenate(outcomes[kind] or [np.zeros(0, dtype=bool)]) for kind in ["true", "day", *KINDS]}


def row(name: str, measured: list[dict[str, np.ndarray]]) -> list[str]:
    joined = {kind: np.concatenate([each[kind] for each in measured]) for kind in measured[0]}
    slips = np.concatenate([joined[kind] for kind in KINDS])
    shares = [f"{joined[kind].mean():.0%}" if len(joined[kind]) else "" for kind in KINDS]
    true, days = joined["true"], f"{joined['day'].sum()} of {len(joined['day']):,}"
    return [name, f"{len(true):,}", f"{true.mean():.2%}", days, f"{len(slips):,}", f"{slips.mean():.1%}", *shares]


def main() -> None:
    measured = {wave.name: measure(wave) for wave in [*CHOSEN_ON, *HELD_OUT, ARCHIVE]}
    rows = [row(name, [each]) for name, each in measured.items()]
    rows += [row("The twelve waves", list(measured.values())[:-1]), row("All", list(measured.values()))]
    header = ["Reports", "Hospital-days", "Questioned", "Days warned of", "Slips", "Caught", *KINDS]
    publish("../benchmarks/slips.md", "slips", table(header, rows))


if __name__ == "__main__":
    main()
