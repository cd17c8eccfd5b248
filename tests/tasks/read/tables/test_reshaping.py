"""A seeded search: a clean census, reshaped and marred as exports are, never reads as something else in silence."""

import datetime
import random

import pandas as pd
import pytest
from support.tables import read, rows

from surgeflow.config.errors import InputError


def clean_census(draw):
    start = datetime.date(2025, 1, 1) + datetime.timedelta(draw.randrange(365))
    days = [str(start + datetime.timedelta(day)) for day in range(draw.randint(3, 6))]
    beds = {name: draw.randint(60, 400) for name in draw.sample(["Ash", "Elm Park", "St. Ann, West", "Oak"], 3)}
    cells = [
        (day, name, round(count * draw.uniform(0.7, 1.1)), count)
        for name, count in sorted(beds.items())
        for day in days
    ]
    return pd.DataFrame(cells, columns=["date", "hospital", "census", "beds"])


def by_ward(census, draw):
    share = draw.choice([0.5, 0.3, 0.1])
    first = census.assign(census=(census["census"] * share).round(), beds=(census["beds"] * share).round(), part="x")
    second = census.assign(census=census["census"] - first["census"], beds=census["beds"] - first["beds"], part="y")
    wards = pd.concat([first, second, *([census.assign(part="Total")] if draw.random() < 0.3 else [])])
    return wards.rename(columns={"part": draw.choice(["Ward", "unit", "Specialty", "Zone"])})


def twice_a_day(census, draw):
    early = census.assign(date=census["date"] + " 07:30", census=census["census"] - draw.randint(1, 3))
    return pd.concat([early, census.assign(date=census["date"] + " 19:30")])


def long_file(table, draw):
    return {
        "census": table.sample(frac=1, random_state=draw.randrange(99)).to_csv(index=False, sep=draw.choice(",;\t"))
    }


def row_per_measure(table, draw):
    return long_file(table.melt(table.columns.drop(["census", "beds"]), var_name="measure"), draw)


def file_per_day(table, draw):
    names = table["date"].str.replace(":", "")
    return {
        "census": {
            f"beds {name}.csv": part.drop(columns="date").to_csv(index=False) for name, part in table.groupby(names)
        }
    }


def two_rows(table, draw):
    across = draw.choice(["date", "hospital"])
    down = list(table.columns.drop(["census", "beds", across]))
    wide = table.pivot(index=down, columns=across)
    wide = wide.swaplevel(axis=1).sort_index(axis=1) if draw.random() < 0.5 else wide
    upper, lower = (list(wide.columns.get_level_values(level)) for level in (0, 1))
    merged = [name if at == 0 or name != upper[at - 1] else "" for at, name in enumerate(upper)]
    header = pd.DataFrame([[""] * len(down) + merged, down + lower]).to_csv(index=False, header=False)
    return {"census": header + wide.to_csv(header=False)}


@pytest.mark.parametrize("seed", range(24))
def test_a_reshaped_census_reads_true_or_says_why_not(seed):
    draw = random.Random(seed)
    census = table = clean_census(draw)
    for repeat in (by_ward, twice_a_day):
        table = repeat(table, draw) if draw.random() < 0.5 else table
    table = table.reset_index(drop=True).astype({"census": object})
    if marred := draw.random() < 0.4:
        table.loc[draw.randrange(len(table)), "census"] = draw.choice(["-999999", "*", "99999"])
    try:
        dataset = read(**draw.choice([long_file, row_per_measure, file_per_day, two_rows])(table, draw))
    except InputError as error:
        assert "Zone" in table and "tables.repeated_rows" in str(error)
        return
    found = dataset.census
    assert rows(found[["date", "hospital", "beds"]]) == [(day, name, beds) for day, name, _, beds in census.to_numpy()]
    # A marred cell may leave its day missing, marked as incomplete, or at that morning's report, and no other day.
    wrong = found["census"] != census["census"]
    assert wrong.sum() <= marred
    if wrong.any():
        assert "read as missing" in " ".join([*dataset.notes, *dataset.warnings])
        trusted = wrong & found["census"].notna() & (found.get("census_incomplete") != 1)
        assert ((found["census"] - census["census"])[trusted].abs() <= 6).all()
