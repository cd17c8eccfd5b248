"""Tidies a dataset's rows: one for each hospital and day, under one name, with no negative count."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, INCOMPLETE, Dataset, no_corrections
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS
from surgeflow.tasks.read.publishers.repeated_rows import one_row_each
from surgeflow.tasks.read.values.names import name_key

_KEY = ["hospital", "date"]


def tidied(dataset: Dataset, settings: Settings) -> Dataset:
    """Publishers append a revised row instead of replacing the first, so the last value stands."""
    counts = dataset.census.columns.drop(_KEY).tolist()
    census, changes = one_row_each(dataset.census, _KEY, counts, "repeated row: the last one stands")
    if changes:
        corrections = joined_corrections(dataset.corrections, *(each[CORRECTION_COLUMNS] for each in changes))
        dataset = replace(dataset, census=census, corrections=corrections)
    return _under_one_name(dataset, settings.cleaning.same_hospital)


def joined_corrections(*corrections: pd.DataFrame) -> pd.DataFrame:
    filled = [table for table in corrections if not table.empty]
    return pd.concat(filled, ignore_index=True) if filled else no_corrections()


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
