"""Tidies a dataset's rows: one for each hospital and day, under one name, with no negative count."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, Dataset, no_corrections
from surgeflow.tasks.read.values.names import name_key

# What a hospital may do on a day. These are no counts, so they are never added up or interpolated.
RULE_COLUMNS = ("can_send", "can_receive", "max_received")
# Marks the rows on which a column is the sum of only some of its parts.
INCOMPLETE = "_incomplete"

_KEY = ["hospital", "date"]


def tidied(dataset: Dataset, settings: Settings) -> Dataset:
    return _under_one_name(_without_negatives(_without_repeats(dataset)), settings.cleaning.same_hospital)


def joined_corrections(*corrections: pd.DataFrame) -> pd.DataFrame:
    filled = [table for table in corrections if not table.empty]
    return pd.concat(filled, ignore_index=True) if filled else no_corrections()


def _without_repeats(dataset: Dataset) -> Dataset:
    """Publishers append a revised row instead of replacing the first, so the last value stands."""
    census = dataset.census
    repeated = census.duplicated(_KEY, keep="last")
    if not repeated.any():
        return dataset
    earlier = census[repeated]
    merged = census.groupby(_KEY, as_index=False).last()[census.columns]
    kept = earlier[_KEY].merge(merged, how="left").set_axis(earlier.index)
    changes = []
    for column in census.columns.drop(_KEY):
        differs = earlier[column].notna() & (earlier[column] != kept[column])
        rows = earlier if column == "census" else earlier[differs]
        changes.append(_corrections(rows, column, kept[column][rows.index], "repeated row: the last one stands"))
    return replace(dataset, census=merged, corrections=joined_corrections(dataset.corrections, *changes))


def _without_negatives(dataset: Dataset) -> Dataset:
    census = dataset.census
    counts = [name for name in census.columns.tolist() if name not in _KEY]
    negative = {name: rows for name in counts if (rows := census[name].to_numpy() < 0).any()}
    if not negative:
        return dataset
    changes = [_corrections(census[negative[name]], name, np.nan, "negative: taken as missing") for name in negative]
    census = census.assign(**{name: census[name].mask(negative[name]) for name in negative})
    return replace(dataset, census=census, corrections=joined_corrections(dataset.corrections, *changes))


def _corrections(rows: pd.DataFrame, column: str, cleaned: pd.Series | float, reason: str) -> pd.DataFrame:
    return rows[_KEY].assign(column=column, reported=rows[column], cleaned=cleaned, reason=reason)[CORRECTION_COLUMNS]


def _under_one_name(dataset: Dataset, declared: Iterable[tuple[str, ...]]) -> Dataset:
    """Applies `cleaning.same_hospital` to every table. The last name of each list is kept."""
    for names in declared:
        spelling = {name_key(name): name for name in dataset.census["hospital"].unique()}
        *earlier, kept = (spelling.get(name_key(name), name) for name in names)
        if earlier := [name for name in earlier if name_key(name) in spelling]:
            dataset = _renamed(dataset, earlier, kept)
    return dataset


def _renamed(dataset: Dataset, earlier: list[str], kept: str) -> Dataset:
    names = dict.fromkeys(earlier, kept)

    def added_up(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        return table.replace({"hospital": names}).groupby(_KEY, as_index=False).sum(min_count=1)[table.columns]

    # Of two answers to one question, such as a position, the kept name's stands.
    hospitals = dataset.hospitals.sort_values("hospital", key=lambda name: name == kept, kind="stable")
    routes = dataset.routes
    if routes is not None:
        routes = routes.iloc[np.argsort((routes[["from", "to"]] == kept).any(axis=1).to_numpy(), kind="stable")]
        routes = routes.replace({"from": names, "to": names}).drop_duplicates(["from", "to"], keep="last")
    own = dataset.census["hospital"].isin([*earlier, kept])
    return replace(
        dataset,
        census=pd.concat([dataset.census[~own], _one_history(dataset.census[own], kept)], ignore_index=True),
        hospitals=hospitals.replace({"hospital": names}).groupby("hospital", as_index=False).last(),
        routes=routes,
        forecast=added_up(dataset.forecast),
        supplies=added_up(dataset.supplies),
        surge=None if dataset.surge is None else dataset.surge.replace({"hospital": names}),
        corrections=dataset.corrections.replace({"hospital": names}),
        notes=(*dataset.notes, f"Counted as part of {kept}, by cleaning.same_hospital: {', '.join(earlier)}."),
    )


def _one_history(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Adds up the names' reports of each day. While a rename is under way, one report may stand under both names."""
    rows = rows.sort_values("date", kind="stable")
    reports = rows[rows["census"].notna() & ((rows["census"] > 0) | (rows["beds"] != 0))]
    # The blank or zero rows of a name that is not in use may still list its beds.
    rows = rows[rows.index.isin(reports.index) | ~rows["date"].isin(reports["date"])]
    copies = reports.duplicated(["date", "census", "beds"])
    if copies.sum() == reports.duplicated("date").sum():
        rows = rows.drop(index=reports.index[copies])
    by_day = rows.drop(columns="hospital").groupby("date")
    history = by_day.sum(min_count=1)
    rules = [column for column in RULE_COLUMNS if column in rows]
    history[rules] = by_day[rules].min()
    # A name that misses a day between two of its reports leaves that day's sum short.
    for column in (column for column in rows if str(column).endswith(("census", "beds"))):
        given = reports.pivot(index="date", columns="hospital", values=column).reindex(history.index)
        if (short := (given.isna() & given.ffill().notna() & given.bfill().notna()).any(axis=1)).any():
            history.loc[short, f"{column}{INCOMPLETE}"] = 1.0
    return history.reset_index().assign(hospital=name)
