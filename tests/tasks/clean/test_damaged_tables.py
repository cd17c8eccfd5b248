"""Damages simulated tables in the ways that real ones are, and expects the clean result or a warning of the cause."""

import numpy as np
import pandas as pd
import pytest
from support.cases import cleaned, warnings_of

import surgeflow
from surgeflow.tasks.dataset import Dataset

DAYS, VICTIM, SEEDS = 35, "Hospital 0", range(2)
REPORTED = {"admissions": {"source": "reported"}}
# The mended overflow may differ from the clean table's by this share of the hospital's beds, per damaged day.
TOLERANCE = 0.1


def simulated(random):
    """A rising wave with the default stay. The beds are fixed, or are staffed to each day's census."""
    tables, staffed = [], random.random() < 0.5
    for number in range(random.integers(5, 12)):
        rate = random.uniform(5, 20) * np.concatenate([np.ones(60), np.linspace(1, 1.3, DAYS)])
        admissions = random.poisson(rate)
        admitted = np.repeat(np.arange(len(rate)), admissions)
        leaving = admitted + np.ceil(12.88 * random.weibull(1.38, len(admitted)))
        census = np.array([((admitted <= day) & (day < leaving)).sum() for day in range(60, len(rate))])
        beds = census + random.integers(0, 9, DAYS) if staffed else round(census.mean() * random.uniform(0.95, 1.4))
        position = {"latitude": random.uniform(40, 41), "longitude": random.uniform(-75, -74)}
        columns = {"census": census, "beds": beds, "admissions": admissions[60:], **position}
        table = pd.DataFrame(columns, dtype=float)
        tables.append(table.assign(date=pd.date_range("2025-01-01", periods=DAYS), hospital=f"Hospital {number}"))
    return pd.concat(tables, ignore_index=True)


def read(table):
    places = table.groupby("hospital", as_index=False)[["latitude", "longitude"]].last()
    return Dataset(table.drop(columns=["latitude", "longitude"]), places)


def with_values(table, rows, **values):
    """The victim's rows come first, so that a row's number is its day."""
    table = table.copy()
    for column, value in values.items():
        table.loc[rows, column] = value
    return table


def scaled(table, rows, factor, *columns):
    return with_values(table, rows, **{column: (table.loc[rows, column] * factor).round() for column in columns})


GAPS = {
    "missing rows": lambda table, days: table.drop(index=days),
    "blank rows": lambda table, days: with_values(table, days, census=np.nan, beds=np.nan),
    "blank census": lambda table, days: with_values(table, days, census=np.nan),
    "blank beds": lambda table, days: with_values(table, days, beds=np.nan),
    "rows of zeros": lambda table, days: with_values(table, days, census=0, beds=0, admissions=0),
    "census of zero": lambda table, days: with_values(table, days, census=0),
    "beds of zero": lambda table, days: with_values(table, days, beds=0),
    "a digit too many": lambda table, days: scaled(table, days[:2], 10, "beds"),
    "a digit too few": lambda table, days: scaled(table, days[:2], 0.1, "beds"),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", GAPS)
def test_a_damaged_stretch_is_mended_to_the_clean_overflow(kind, seed):
    random = np.random.default_rng([seed, list(GAPS).index(kind)])
    table, first = simulated(random), random.integers(3, 20)
    days = list(range(first, first + random.integers(1, 8)))
    result = cleaned(read(GAPS[kind](table, days))).census.set_index(["hospital", "date"])
    truth = table.set_index(["hospital", "date"])
    error = (result["census"] - result["beds"]).clip(lower=0) - (truth["census"] - truth["beds"]).clip(lower=0)
    assert error.drop(index=VICTIM).eq(0).all()
    assert abs(error.sum()) <= TOLERANCE * table["beds"][days].sum()
    room, true_room = ((rows["beds"] - rows["census"])[VICTIM].to_numpy() for rows in (result, truth))
    shown = [0, *true_room[days[0] - 1 : days[-1] + 2]]
    assert min(shown) <= room[days].min() and room[days].max() <= max(shown)


def total_of(table, names):
    rows = table[table["hospital"].isin(names)].groupby("date", as_index=False)[["census", "beds", "admissions"]].sum()
    return pd.concat([table, rows.assign(hospital="Shire")], ignore_index=True)


def merged(table, days):
    other, counts = [day + DAYS for day in days], ["census", "beds", "admissions"]
    table = table.assign(beds=table.groupby("hospital")["beds"].transform("max"), latitude=40.5, longitude=-74.5)
    table.loc[other, counts] += table.loc[days, counts].to_numpy()
    return table.drop(index=days)


def weekly_rows(table):
    admissions = table.groupby("hospital")["admissions"].transform(lambda days: days.rolling(7).sum())
    return table.assign(admissions=admissions)[table.index % 7 == 6]


EVERY_DAY = list(range(DAYS))
# Each damage lasts to the last day. With it go the check that must name the hospital, and a word for the cause.
FAULTS = {
    "silence": (lambda table, days: table.drop(index=days), "vanished", "No report"),
    "zeros": (lambda table, days: with_values(table, days, census=0, beds=0), "vanished", "Zeros"),
    "rename": (lambda table, days: with_values(table, days, hospital="New name"), "renamed", "renamed to New name"),
    "merger": (merged, "renamed", "merged into Hospital 1"),
    "mistyped beds": (lambda table, days: scaled(table, days, 10, "beds"), "bed_jump", "mistyped"),
    "frozen": (lambda table, _: with_values(table, EVERY_DAY[-10:], census=table["beds"][24] - 9), "frozen", "frozen"),
    "country": (lambda table, _: total_of(table, table["hospital"]), "totals", "sum of"),
    "district": (lambda table, _: total_of(table, [VICTIM, "Hospital 3"]), "totals", "sum of 2"),
    "old beds": (lambda table, _: with_values(table, EVERY_DAY[5:], beds=np.nan), "old_beds", "30 days old"),
    "wrong stay": (lambda table, _: scaled(table, EVERY_DAY, 3, "admissions"), "admissions", "mean stay"),
    "running total": (
        lambda table, _: with_values(table, EVERY_DAY, admissions=table["admissions"][:DAYS].cumsum()),
        "admissions",
        "running total",
    ),
    "weekly rows": (lambda table, _: weekly_rows(table), "admissions", "weekly rows"),
    "part": (lambda table, days: with_values(table, days, icu_census=table["census"][days] + 5), "parts", "icu_census"),
    "swap": (lambda table, _: with_values(table, EVERY_DAY, latitude=-74.5, longitude=40.5), "position", "swapped"),
}
UNFIT_TO_RECEIVE = ["silence", "zeros", "rename", "merger", "mistyped beds", "frozen", "country", "district"]


def name_of(kind):
    return "Shire" if FAULTS[kind][1] == "totals" else VICTIM


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_that_cannot_be_mended_is_named_with_its_cause(kind, seed):
    random, (damage, check, cause) = np.random.default_rng([seed, list(FAULTS).index(kind)]), FAULTS[kind]
    table = damage(simulated(random).assign(icu_census=0.0, icu_beds=20.0), EVERY_DAY[-random.integers(3, 8) :])
    message = warnings_of(read(table), DAYS, **REPORTED)[check]
    assert name_of(kind) in message and cause in message


@pytest.mark.parametrize("kind", [None, *UNFIT_TO_RECEIVE])
def test_the_only_hospital_with_free_beds_is_sent_nobody_once_it_is_in_doubt(kind):
    table = simulated(np.random.default_rng(0))
    highest = table.groupby("hospital")["census"].transform("max")
    table["beds"] = (highest * np.where(table["hospital"] == VICTIM, 4, 0.8)).round()
    if kind:
        table = FAULTS[kind][0](table, EVERY_DAY[-3:])
    plan = surgeflow.solve(table, scenario="base", as_of="2025-02-04", settings={"forecast.days": 2})
    receivers = set(plan.tables["transfers"]["to"])
    assert name_of(kind) not in receivers if kind else VICTIM in receivers


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_table_raises_no_alarm_and_is_not_changed(seed):
    dataset = read(simulated(np.random.default_rng(seed)))
    for as_of in (None, 3, DAYS):
        result = cleaned(dataset, as_of, **REPORTED)
        assert result.corrections.empty and not result.census[["doubted", "silent"]].any(axis=None)
        assert warnings_of(dataset, as_of, **REPORTED) == {}
