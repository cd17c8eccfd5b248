"""Tells apart two hospitals with one name, and joins the two names of one hospital, by their ids."""

import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import Roster, name_key, one_spelling
from surgeflow.tasks.read.values.numbers import is_missing

_IDENTIFIERS = {"id", "code", "pk", "pfi", "ccn", "npi", "ods", "number", "no", "key", "identifier"}
_OWNERS = {"hospital", "hosp", "facility", "site", "provider", "org", "organisation", "organization", "trust", "file"}
_OWNERS |= {"fac", "license", "licence"}
# Registers number hospitals, never their wards.
_REGISTERS = {"pfi", "ccn", "npi", "ods"}
_PLACES = ("city", "town", "county", "state", "province", "district", "region", "address", "zip", "postcode")


def told_apart(table: Table, settings: Tables) -> Table:
    """Namesakes become "St Mary (102)" and "St Mary (103)", and `shared_name` keeps what they had in common."""
    if "hospital_id" in table.cells:
        table = _one_name_each(table, _labels(table.cells["hospital_id"]))
        table = _split(table, _labels(table.cells["hospital_id"]), table.headings["hospital_id"])
    if settings.repeated_rows == "sum" or not table.cells.duplicated(_report_keys(table)).any():
        return table
    for heading in _telling_columns(table):
        labels = _labels(table.other(heading)).where(_disagreeing(table))
        if _lasts(table, labels) and (_numbers_hospitals(table, heading) or not _divides_most(table, labels)):
            before, table = table, _split(table, labels, heading)
            if table is not before and "hospital_id" not in table.cells and heading in _id_columns(table):
                table = table.assign(hospital_id=table.other(heading))
    return table


def full_names(table: Table, roster: Roster) -> pd.Series:
    """In another table, gives each namesake the name that the census has for it, by the id or place beside it."""
    names = table.cells["hospital"]
    clues = [table.cells["hospital_id"]] if "hospital_id" in table.cells else []
    for clue in (*clues, *map(table.other, _telling_columns(table))):
        shared = per_cell(names, roster.is_namesake)
        found = [
            roster.find(f"{name} ({label})") or roster.find(label) or name
            for name, label in zip(names[shared], clue[shared], strict=True)
        ]
        names = names.mask(shared, pd.Series(found, index=names.index[shared], dtype=object))
    return names


def _report_keys(table: Table) -> list[str]:
    """Rows that share these claim to be the same report."""
    return [key for key in ("day", "hospital", "ward", "measure") if key in table.cells]


def _disagreeing(table: Table) -> pd.Series:
    """Marks the names with two different reports at once. A row that is merely listed under two counties is not."""
    values = table.cells[table.value_parts].mask(table.cells[table.value_parts] == "")
    differing = values.groupby([table.cells[key] for key in _report_keys(table)]).transform("nunique") > 1
    return differing.any(axis=1).groupby(table.cells["hospital"]).transform("any")


def _labels(cells: pd.Series) -> pd.Series:
    """One spelling for each id or place, whether or not a spreadsheet has dropped its zeros. NaN for none."""
    keys = pd.Series(
        per_cell(cells, lambda cell: "" if is_missing(cell) else name_key(cell).lstrip("0") or "0", object)
    )
    spellings = one_spelling(cells).groupby(keys.to_numpy()).transform("min")
    return spellings.mask(keys.to_numpy() == "")


def _id_columns(table: Table) -> list[str]:
    named = {str(heading): set(words(heading)) for heading in table.others}
    return [heading for heading, own in named.items() if own & _IDENTIFIERS and own <= _IDENTIFIERS | _OWNERS]


def _telling_columns(table: Table) -> list[str]:
    places = [str(heading) for place in _PLACES for heading in table.others if place in words(heading)[-2:]]
    return list(dict.fromkeys([*_id_columns(table), *(heading for heading in places if len(words(heading)) <= 3)]))


def _lasts(table: Table, labels: pd.Series) -> bool:
    """A hospital keeps its id from day to day, where a column that numbers rows or reports does not."""
    pairs = table.cells.assign(label=labels).dropna(subset="label")
    days = pairs.groupby(["hospital", "label"])["day"].nunique()
    several = days.groupby("hospital").size() > 1
    if not several.any():
        return False
    own = days[days.index.get_level_values("hospital").isin(several.index[several])]
    return bool(2 * own.median() > pairs["day"].nunique() or own.median() > 2)


def _numbers_hospitals(table: Table, heading: str) -> bool:
    """A heading such as `hospital_pk` says so, where a bare `id` could number anything."""
    return heading in _id_columns(table) and bool(set(words(heading)) & (_OWNERS | _REGISTERS))


def _divides_most(table: Table, labels: pd.Series) -> bool:
    """If most names have several labels, those are more likely their wards, or where their patients live."""
    several = labels.groupby(table.cells["hospital"]).nunique() > 1
    return bool(several.sum() > max(1, len(several) / 2))


def _split(table: Table, labels: pd.Series, heading: str) -> Table:
    """Only names that report under two labels at once are split: an id that changes is still one hospital."""
    cells, keys = table.cells, _report_keys(table)
    reports = cells[keys].assign(label=labels).dropna(subset="label").drop_duplicates()
    shared = cells["hospital"].isin(reports.loc[reports.duplicated(keys), "hospital"].unique())
    if not shared.any():
        return table
    table.refuse(
        shared & labels.isna(),
        "hospital",
        lambda row: f"several hospitals are called {quoted(row['hospital'])}. Give this row its {quoted(heading)}.",
    )
    table.mark_used(heading)
    names = cells["hospital"].mask(shared, cells["hospital"] + " (" + labels.fillna("") + ")")
    named = shared & labels.notna()
    table.note(
        f"hospitals with one name were told apart by {quoted(heading)}: "
        f"{listed(map(quoted, sorted(set(names[named]))))}."
    )
    common = cells.get("shared_name", pd.Series("", index=cells.index, dtype=object))
    common = common.mask(shared & (common == ""), cells["hospital"])
    return table.assign(hospital=names, shared_name=common).keep(~shared | named)


def _one_name_each(table: Table, identifiers: pd.Series) -> Table:
    """An id whose names never report on the same day was renamed. Campuses that share an id stay apart."""
    reports = table.cells[["day", "hospital"]].assign(id=identifiers).dropna(subset="id").drop_duplicates()
    by_id = reports.sort_values("day").groupby("id")["hospital"]
    campuses = reports.loc[reports.duplicated(["day", "id"]), "id"]
    latest = by_id.last()[by_id.nunique() > 1].drop(campuses.unique(), errors="ignore")
    if latest.empty:
        return table
    names = table.cells["hospital"]
    new = identifiers.map(latest).astype(object).fillna(names)
    changes = sorted(set(zip(names[new != names], new[new != names], strict=True)))
    table.warn(
        f"these names share a {quoted(table.headings['hospital_id'])}, and were read as one renamed hospital: "
        f"{listed(f'{quoted(old)} is now {quoted(now)}' for old, now in changes)}."
    )
    return table.assign(hospital=new, former_name=names)
