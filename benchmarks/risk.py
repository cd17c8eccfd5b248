"""Scores the chance of going over capacity within a week on the real waves, and writes its table in planning.md."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import publish, table
from real_waves import CHOSEN_ON, FURTHER_HELD_OUT, HELD_OUT, Wave

from surgeflow.config.errors import InputError
from surgeflow.config.settings.cleaning import Capacity
from surgeflow.config.settings.orders import Forecast
from surgeflow.models.problem import Moves
from surgeflow.models.replay import replay
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.plan.risk_tables import risk_and_stress

WEEK, FORTNIGHT = 7, 14


def hospital_weeks(wave: Wave, every: int = 1) -> pd.DataFrame:
    """A row for each hospital and as-of date with a week of reports on either side, made from its past alone."""
    dataset, settings = wave.read()
    cleaned = clean(dataset, settings, None)
    truth = CensusArrays.of(cleaned)
    if settings.capacity.rule != "daily":
        # One figure for the whole wave, or a forecast would be scored against other beds than it knew.
        beds = cleaned.census.groupby("hospital")["beds"].first()
        dataset = replace(dataset, census=dataset.census.assign(beds=dataset.census["hospital"].map(beds)))
        settings = settings.model_copy(update={"capacity": Capacity()})
    settings = settings.model_copy(update={"forecast": Forecast(days=WEEK)})
    census, excess = truth.columns["census"], truth.columns["census"] - truth.columns["beds"]
    weeks = []
    for day in range(WEEK, len(truth.dates) - WEEK, every):
        as_of = truth.dates[day].date()
        try:
            inputs = assemble(clean(dataset, settings, as_of), settings, as_of)
        except InputError:
            continue  # Too few days to fit a stay.
        played = replay(inputs.problem, Moves.joined())
        tables, metrics = risk_and_stress(inputs, played)
        risk = {name: tables["risk"][name].to_numpy().reshape(WEEK, -1).T for name in tables["risk"].columns[3:]}
        rows, ahead = pd.Index(truth.hospitals).get_indexer(inputs.hospitals), slice(day + 1, day + 1 + WEEK)
        real, overflow = census[rows, ahead], np.maximum(excess[rows, ahead], 0).sum(axis=1)
        week = {
            "day": day,
            "chance": risk["chance_over_by"][:, -1],
            "forecast_over": (played.before > inputs.problem.capacity)[0].any(axis=1),
            "was_over": (excess[rows, day + 1 - WEEK : day + 1] > 0).any(axis=1),
            "went_over": overflow > 0,
            "expected": risk["expected_overflow"].sum(axis=1),
            "overflow": overflow,
            "census_held": ((risk["census_low"] <= real) & (real <= risk["census_high"])).mean(axis=1),
            "overflow_held": metrics["risk"]["low_before"]
            <= overflow[rows >= 0].sum()
            <= metrics["risk"]["high_before"],
        }
        weeks.append(pd.DataFrame(week)[rows >= 0].astype(float))
    return pd.concat(weeks).assign(wave=wave.name, in_all=np.maximum(excess[:, 1:], 0).sum())


def brier(weeks: pd.DataFrame, guess: str = "chance") -> float:
    """As a share of the score of "it was over last week"."""
    ours, naive = (((weeks[name] - weeks["went_over"]) ** 2).sum() for name in (guess, "was_over"))
    return ours / naive if naive else np.nan


def worst_band(weeks: pd.DataFrame) -> float:
    """The largest gap between the mean chance of a tenth of the scale and the share that went over."""
    bands = weeks.groupby((weeks["chance"] * 10).clip(upper=9) // 1)[["chance", "went_over"]].mean()
    return (bands["chance"] - bands["went_over"]).abs().max()


def row(name: str, weeks: pd.DataFrame) -> list[str]:
    """Over several waves, the three scores are geometric means of theirs."""
    waves = [own for _, own in weeks.groupby("wave")]
    scores = [(brier(own), brier(own[own["day"] >= FORTNIGHT]), brier(own, "forecast_over")) for own in waves]
    held = weeks.drop_duplicates(["wave", "day"])["overflow_held"].mean()
    return [
        name,
        *(f"{score:.2f}" for score in np.exp(np.nanmean(np.log(scores), axis=0))),
        f"{weeks['in_all'].iloc[0]:,.0f}" if len(waves) == 1 else "",
        f"{weeks['expected'].sum() / weeks['overflow'].sum():.2f}",
        f"{weeks['census_held'].mean():.0%}",
        f"{held:.0%}",
    ]


if __name__ == "__main__":
    waves = {wave.name: hospital_weeks(wave) for wave in CHOSEN_ON + HELD_OUT}
    twelve, further = pd.concat(waves.values()), pd.concat(hospital_weeks(wave, 2) for wave in FURTHER_HELD_OUT)
    waves |= {"**All twelve**": twelve, "**24 further waves, held out**": further}
    header = ["Wave", "Score", "From day 14", "Plain forecast", "Overflow", "Expected over real", "Census in range"]
    summary = (
        f"With all hospital-weeks pooled, the twelve score {brier(twelve):.2f}. Each tenth of the scale of chances is "
        f"within {100 * worst_band(twelve):.0f} points of the share that went over, and within "
        f"{100 * worst_band(further):.0f} on the further waves."
    )
    rows = [row(name, weeks) for name, weeks in waves.items()]
    publish("../benchmarks/planning.md", "risk", f"{table([*header, 'Overflow in range'], rows)}\n\n{summary}")
