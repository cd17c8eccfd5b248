"""Joins what the hospitals table and the census table say about each hospital."""

import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.tables.abilities import hospital_labels
from surgeflow.tasks.read.tables.columns import RULE_COLUMNS, STATIC_COLUMNS, TEXT_COLUMNS
from surgeflow.tasks.read.tables.findings import listed, quoted
from surgeflow.tasks.read.tables.names import Roster
from surgeflow.tasks.read.tables.rows import check_shape, data_rows
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.tables.values import read_values


def read_hospitals(table: Table, census: Table | None, roster: Roster, settings: Tables) -> Table:
    """The rows of the census table's hospitals. The roster learns their ids and other names."""
    cells = table.cells
    identifiers = cells.get("hospital_id", cells["hospital"])
    table = table.assign(hospital=cells["hospital"].where(cells["hospital"] != "", identifiers), id=identifiers)
    by_id = {name for name, identifier in table.cells[["hospital", "id"]].to_numpy() if roster.find(identifier)}
    table = check_shape(data_rows(table, lambda name: name in by_id or roster.knows(name)))
    pairs = table.cells[["hospital", "id"]].to_numpy().tolist()
    found = [roster.find(name) or roster.find(identifier) for name, identifier in pairs]
    for pair, hospital in zip(pairs, found, strict=True):
        for alias in pair:
            roster.add_alias(alias, hospital)
    if census:
        idle = sorted({str(name) for (name, _), hospital in zip(pairs, found, strict=True) if hospital is None})
        if idle:
            table.note(f"these hospitals have no census and were left out: {listed(map(quoted, idle))}.")
        _check_listed(census, set(found), table.origin, idle)
        table = table.assign(hospital=found).keep(pd.Series(found, index=table.cells.index, dtype=object).notna())
    return read_values(table, settings)


def _check_listed(census: Table, listed_hospitals: set[str | None], origin: str, idle: list[str]) -> None:
    names = census.cells["hospital"]
    census.refuse(
        ~names.isin(listed_hospitals) & ~names.duplicated(),
        "hospital",
        lambda row: (
            f"unknown hospital {quoted(row['hospital'])}: it is not in {origin}."
            f"{suggestion(row['hospital'], idle or filter(None, listed_hospitals))} Correct the name, or add it there."
        ),
    )


def with_beds(census: Table, hospitals: Table | None) -> pd.DataFrame:
    """The census rows with their beds. A hospital's own daily values, if it has any, displace the hospitals table's."""
    cells = census.cells
    names = cells["hospital"]
    frame = cells[["day", "hospital", *(column for column in census.parts if column not in STATIC_COLUMNS)]]
    if hospitals:
        for column in (column for column in hospitals.parts if column.endswith("beds")):
            static = names.map(hospitals.cells.set_index("hospital")[column]).astype(float)
            daily = cells[column] if column in census.parts else static
            frame = frame.assign(**{column: daily.where(daily.notna().groupby(names).transform("any"), static)})
            if (daily.notna() & static.notna() & (daily != static)).any():
                census.note(f"its daily {column} were used in place of those in {hospitals.origin}.")
    if "beds" not in frame:
        census.findings.problems.append(
            f"{census.origin}: there is no beds column, here or in a hospitals table. Add one with the beds open to "
            "these patients, or set sources.census.columns.beds."
        )
        return frame
    _check_beds(frame, census, hospitals)
    return frame


def _check_beds(frame: pd.DataFrame, census: Table, hospitals: Table | None) -> None:
    for column in (column for column in frame if str(column).endswith("beds")):
        lacking = ~frame["hospital"].isin(frame.loc[frame[column].notna(), "hospital"].unique())
        if column != "beds":
            # A hospital with neither patients nor beds of a type simply has no such unit.
            patients = frame.get(str(column).removesuffix("beds") + "census", pd.Series(0, index=frame.index))
            lacking &= (patients > 0) & bool(frame[column].notna().any())
        table = hospitals if hospitals and column in hospitals.parts else census
        names = table.cells["hospital"]
        table.refuse(
            names.isin(frame.loc[lacking, "hospital"].unique()) & ~names.duplicated(),
            str(column),
            lambda row: f"the beds of {quoted(row['hospital'])} are missing. Give a number, or 0 if it has none.",
        )


def hospital_facts(census: Table, hospitals: Table | None) -> pd.DataFrame:
    """What does not change by day: the hospitals table's, or else the latest that the census table gives."""
    columns = [column for column in STATIC_COLUMNS if column in census.parts]
    by_hospital = census.cells.sort_values("day").groupby("hospital")[["row", *columns]]
    facts = by_hospital.last()[columns]
    for column in columns:
        if len(varied := facts.index[by_hospital.nunique()[column] > 1]):
            census.note(f"{column} changes by day for {listed(map(quoted, varied))}; the latest value was used.")
    if hospitals:
        given = hospitals.cells.set_index("hospital").reindex(facts.index)
        facts = given[[column for column in STATIC_COLUMNS if column in hospitals.parts]].combine_first(facts)
    facts = facts.reindex(columns=list(STATIC_COLUMNS)).astype(float)
    for column, other in (("latitude", "longitude"), ("longitude", "latitude")):
        table = hospitals if hospitals and column in hospitals.parts else census
        names = table.cells["hospital"]
        halves = names.isin(facts.index[facts[column].notna() & facts[other].isna()]) & ~names.duplicated()
        table.refuse(halves, column, lambda row: "a position needs both latitude and longitude. Give both or neither.")
    labels = hospital_labels(census)
    if hospitals:
        facts = facts.join(given[[column for column in RULE_COLUMNS if column in hospitals.parts]])
        labels = hospital_labels(hospitals).combine_first(labels)
    for column in (column for column in TEXT_COLUMNS if column in labels):
        facts[column] = labels[column].reindex(facts.index).astype("str")
    return facts.dropna(axis="columns", how="all").reset_index()
