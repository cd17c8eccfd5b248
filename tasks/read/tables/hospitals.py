"""Joins what the hospitals table and the census table say about each hospital."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.config.validation import suggestion
from surgeflow.tasks.dataset import DAYS_OLD, INCOMPLETE
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS, STATIC_COLUMNS, TEXT_COLUMNS
from surgeflow.tasks.read.headers.guessing import guess_columns, proposal
from surgeflow.tasks.read.tables.abilities import hospital_labels
from surgeflow.tasks.read.tables.resolution.namesakes import full_names
from surgeflow.tasks.read.tables.resolution.wards import with_wards
from surgeflow.tasks.read.tables.rows import check_shape, data_rows
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.tables.values import read_values
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster, name_key


def read_hospitals(table: Table, census: Table | None, roster: Roster, settings: Tables) -> Table:
    """The rows of the census table's hospitals. The roster learns their ids and other names."""
    table = table.assign(hospital=full_names(table, roster))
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
        _settle_unlisted(census, table, set(found), idle, roster, settings)
        table = table.assign(hospital=found).keep(pd.Series(found, index=table.cells.index, dtype=object).notna())
    return read_values(with_wards(table), settings)


def under_every_name(hospitals: Table, census: Table, declared: Iterable[Iterable[str]]) -> Table:
    """A renamed hospital that is listed under one of its declared names has that row under the others too.

    Names that report on the same day are parts, which will be added up, so each needs beds of its own.
    """
    for names in declared:
        keys = [name_key(name) for name in names]
        reports = census.cells.assign(key=per_cell(census.cells["hospital"], name_key, object))
        reports = reports[reports["key"].isin(keys)].drop_duplicates(["key", "date"])
        cells, listed_as = hospitals.cells, per_cell(hospitals.cells["hospital"], name_key, object)
        if (given := [key for key in keys if key in listed_as]) and not reports["date"].duplicated().any():
            own = cells[listed_as == given[-1]]
            lacking = reports[~reports["key"].isin(given)].drop_duplicates("key")["hospital"]
            copies = [own.assign(hospital=name) for name in lacking]
            hospitals = replace(hospitals, cells=pd.concat([cells, *copies], ignore_index=True))
    return hospitals


def only_listed(census: Table, hospitals: Table) -> Table:
    """Leaves out the rows that no name or id in the hospitals table could stand for, before their cells are judged."""

    def key(cell: Cell) -> str:
        return name_key(cell).lstrip("0")

    columns = ["hospital", "hospital_id"]
    known = {key(cell) for cell in hospitals.cells.filter(columns).to_numpy().ravel()} - {""}
    names = census.cells["hospital"]
    found = census.cells.filter(columns).apply(lambda cells: per_cell(cells, lambda cell: key(cell) in known))
    kept = found.any(axis=1).groupby(names).transform("any") | (names == "")
    if kept.all() or not kept.any():
        return census
    census.note(f"these hospitals are not in {hospitals.origin} and were left out: {census.hospitals_of(~kept)}.")
    return replace(census.keep(kept), left_out=(*census.left_out, *names[~kept].unique()))


def _settle_unlisted(
    census: Table, table: Table, found: set[str | None], idle: list[str], roster: Roster, settings: Tables
) -> None:
    """A census hospital that the hospitals table lacks is refused, unless the user does not plan for it."""
    names = census.cells["hospital"]
    unlisted = ~names.isin(found)
    spared = census.outside.groupby(names).transform("all") | (settings.unlisted_hospitals == "skip")
    spared |= per_cell(names, set(map(roster.find, table.left_out)).__contains__)
    if (skipped := unlisted & spared).all():
        raise InputError(f"{table.origin} lists none of the hospitals in {census.origin}. Name them alike in both.")
    if skipped.any():
        census.note(f"these hospitals are not in {table.origin} and were left out: {census.hospitals_of(skipped)}.")
        roster.leave_out(set(names[skipped]))
    refused = unlisted & ~spared & ~census.outside
    census.refuse(
        refused & ~names.where(refused).duplicated(),
        "hospital",
        lambda row: (
            f"unknown hospital {quoted(row['hospital'])}: it is not in {table.origin}."
            f"{suggestion(row['hospital'], idle or filter(None, found))} Correct the name, or add it there."
        ),
    )
    if refused.any():
        census.findings.problems.append(
            f"To plan only for the hospitals in {table.origin}, use --set tables.unlisted_hospitals=skip. "
            "In a case file, sources.census.match keeps only the rows that you name."
        )


def leave_out_bedless(census: Table, hospitals: Table | None, roster: Roster, settings: Tables) -> None:
    """Takes off the roster the hospitals that no table gives beds for, where the plan can do without them."""
    if settings.hospitals_without_beds == "refuse" and not census.outside.any():
        return
    tables = [table for table in (census, hospitals) if table and "beds" in table.parts]
    given = {name for table in tables for name in table.cells.loc[table.cells["beds"].notna(), "hospital"].unique()}
    names = census.cells["hospital"]
    spared = census.outside.groupby(names).transform("all") | (settings.hospitals_without_beds == "skip")
    if given and (bedless := spared & names.isin(set(roster.hospitals) - given)).any():
        census.note(f"these hospitals have no beds on any day and were left out: {census.hospitals_of(bedless)}.")
        roster.leave_out(set(names[bedless]))


def with_beds(census: Table, hospitals: Table | None) -> pd.DataFrame:
    """The census rows with their beds. A hospital's own daily values, if it has any, displace the hospitals table's."""
    cells = census.cells
    names = cells["hospital"]
    frame = cells[["day", "hospital", *(column for column in census.parts if column not in STATIC_COLUMNS)]]
    for column in (column for column in census.parts if column + INCOMPLETE in cells):
        marked = cells[column + INCOMPLETE] & cells[column].notna()
        frame = frame.assign(**{column + INCOMPLETE: marked.astype(float).where(marked)})
    frame = frame.join(cells.filter([DAYS_OLD]))
    census = census.assign(outside=False)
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
        for table in filter(None, (census, hospitals)):
            if "beds" in guess_columns(table.header, table.form):
                census.findings.problems += proposal(table.header, table.form, table.mapped)
                break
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
        if column == "beds" and frame.loc[lacking, "hospital"].nunique() > 1:
            census.findings.problems.append("To plan without them, use --set tables.hospitals_without_beds=skip.")


def hospital_facts(census: Table, hospitals: Table | None) -> pd.DataFrame:
    """What does not change by day: the hospitals table's, or else the latest that the census table gives."""
    census = census.assign(outside=False)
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
