"""Recognises a row per ward, and adds the wards up to their hospital."""

import re
from dataclasses import replace

import pandas as pd

from surgeflow.tasks.dataset import INCOMPLETE
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import declared
from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.resolution.sums import MISSED_DAYS, is_occupancy, lost_parts, nearest
from surgeflow.tasks.read.tables.resolution.ward_sums import refuse_sums_of_wards
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import keyword, name_key

_WARD_HEADING = re.compile(
    r"((hospital|nursing|clinical|care|inpatient|patient) )?"
    r"(wards?|units?|departments?|dept|special(i?ty|ties)|services?( line)?|floor|wing|division|building|campus|station"
    r"|bed (type|class|category)|level of care|care level|age (group|band)|sex)( (name|id|code|type|no|number))?"
)
_TOTAL = re.compile(
    r"(grand|sub|hospital|site)?(totals?|sum)(beds|hospital)?|all([a-z]+s)?|overall|both|wholehospital|0-1\d\d"
)
_SUBSET = re.compile(r"ofwhich|incl\.|including")
# Rows with such labels are different measures of the same beds, so their sum means nothing.
_MEASURE = re.compile(r"licen[sc]ed|staffed|occupied|available|capacity|percent|%|per100|^rate$|^count$")
_TOTAL_LABEL = "total"


def with_wards(table: Table) -> Table:
    """Adds `ward`, if a column such as Ward or Unit tells apart the rows of one hospital and day."""
    headings = [str(heading) for heading in table.others if _WARD_HEADING.fullmatch(" ".join(words(heading)))]
    keys = [table.cells[key] for key in table.keys]
    labels = {}
    for heading in headings if "hospital" in table.keys else ():
        names = pd.Series(per_cell(table.other(heading), _label, object), index=table.cells.index, dtype=object)
        if names.groupby(keys).nunique().max() > 1 and not per_cell(names, _MEASURE.search).any():
            labels[heading] = names
    if not labels:
        return table
    table.mark_used(*labels)
    frame = pd.DataFrame(labels)
    totals = frame.apply(lambda names: per_cell(names, _TOTAL.fullmatch))
    # A total row has a name, but often no code.
    totals |= (frame == "").mul(totals.any(axis=1), axis=0)
    subsets = frame.apply(lambda names: per_cell(names, _SUBSET.match)).any(axis=1)
    wards = frame.iloc[:, 0].str.cat(frame.iloc[:, 1:], sep="/") if len(labels) > 1 else frame.iloc[:, 0]
    overlapping = subsets | (totals.any(axis=1) & ~totals.all(axis=1))
    overlapping &= (~overlapping).groupby(keys).transform("any")
    table.note_rows(overlapping, "subtotals of wards were left out")
    table = table.assign(ward=wards.mask(totals.all(axis=1), _TOTAL_LABEL).astype(object)).keep(~overlapping)
    fullest = max(labels, key=lambda heading: len(set(labels[heading]) - {""}))
    headings_used = {"ward": listed(map(quoted, labels)), "ward_name": fullest}
    return replace(table.assign(ward_name=table.other(fullest)), headings=table.headings | headings_used)


def _label(cell: Cell) -> str:
    return name_key(keyword(cell))


def added_up(table: Table, as_told: bool) -> Table:
    """Takes one row for each key and ward. Unless `as_told`, a figure that every ward repeats is counted once."""
    cells = table.cells
    groups = cells.groupby(table.keys, sort=False).ngroup()
    is_total = _total_rows(table, groups)
    if "ward_name" in cells and not as_told:
        refuse_sums_of_wards(table.keep(~is_total.groupby(groups).transform("any")))
    zeroed = _zeroed(table, groups)
    columns: dict[str, pd.Series] = {}
    for column, parts in table.parts.items():
        once = declared(column).of_wards == "least"
        once = once or (not as_told and _is_repeated(table.keep(~is_total), column, groups))
        for part in parts:
            wards = cells[part].mask(is_total).groupby(groups)
            stated = cells[part].where(is_total).groupby(groups).transform("first")
            columns[part] = stated.fillna(wards.transform("min") if once else wards.transform("sum", min_count=1))
            if is_occupancy(column) and "day" in cells and not once:
                lacking = _lacking(table.keep(stated.isna() & ~is_total), part).reindex(cells.index, fill_value=False)
                if column in ("census", "beds"):
                    lacking |= zeroed & (cells[part] == 0) & stated.isna()
                mark = column + INCOMPLETE
                columns[mark] = lacking.groupby(groups).transform("any") | columns.get(mark, False)
    marks = [marked for name, marked in columns.items() if name.endswith(INCOMPLETE) and marked.any()]
    if marks:
        lacking = pd.concat(marks, axis=1).any(axis=1)
        table.note(f"on some days a ward of {table.hospitals_of(lacking)} did not report, so its sum is incomplete.")
    by = f" by {table.headings['ward']}" if "ward" in table.headings else ""
    table.note(f"each hospital's rows{by} were added up{', or its total row was taken' if is_total.any() else ''}.")
    return table.assign(**columns).keep(~groups.duplicated())


def _total_rows(table: Table, groups: pd.Series) -> pd.Series:
    """Those labelled as a total, and those without a label that are the sum of the rest."""
    cells = table.cells
    if not table.value_parts:
        return cells["ward"] == _TOTAL_LABEL
    values = cells[table.value_parts[0]]
    rest = values.groupby(groups).transform("sum") - values
    unlabelled = (cells["ward"] == "") & (values == rest) & (groups.groupby(groups).transform("size") > 2)
    return (cells["ward"] == _TOTAL_LABEL) | unlabelled


def _is_repeated(table: Table, column: str, groups: pd.Series) -> bool:
    """Whether each ward's row carries the whole hospital's figure, as after a join."""
    cells, groups = table.cells, groups[table.cells.index]
    values = cells[table.parts[column]].sum(axis=1, min_count=1).groupby(groups)
    several = (values.count() > 1) & (values.max() > 0)
    if column == table.form.main or not several.any() or (values.nunique()[several] > 1).any():
        return False
    patients = table.parts.get(column.removesuffix("beds") + "census") if column.endswith("beds") else None
    if patients:
        # Wards of equal size hold more patients between them than one of them has beds.
        load = (cells[patients].sum(axis=1).groupby(groups).sum() / values.max())[several]
        if load.median() > 1.05 or load.max() > 1.5:
            return False
    table.warn(
        f"{column} is the same in every ward of a hospital, so it was read as the whole hospital's. "
        "To add it up instead, set tables.repeated_rows to sum."
    )
    return True


def _zeroed(table: Table, groups: pd.Series) -> pd.Series:
    """Marks the rows on which a ward that had patients gives 0 beds for want of a report, while others report."""
    if not {"census", "beds"} <= table.parts.keys():
        return pd.Series(False, index=table.cells.index)
    cells = table.cells.sort_values("day", kind="stable")
    census, beds = (cells[table.parts[column]].sum(axis=1, min_count=1) for column in ("census", "beds"))
    ward = cells.groupby(["hospital", "ward"]).ngroup()
    had_patients = census.where(beds > 0).groupby(ward).ffill() > 0
    last_open = cells["day"].where(beds > 0).groupby(ward).transform("max")
    has_closed = (cells["day"] > last_open) & (cells["day"].max() - last_open > pd.Timedelta(days=MISSED_DAYS))
    others_report = (beds > 0).groupby(groups).transform("any")
    return ((beds == 0) & had_patients & ~has_closed & others_report).reindex(table.cells.index)


def _lacking(table: Table, part: str) -> pd.Series:
    """Marks the rows of the hospital-days on which a ward that usually reports has no row or no value."""
    cells = table.cells
    days, wards = (cells[["hospital", key]].drop_duplicates() for key in ("day", "ward"))
    reports = cells[["hospital", "day", "ward"]].assign(value=cells[part], present=True)
    grid = days.merge(wards, on="hospital").merge(reports, how="left").sort_values("day", kind="stable")
    series = grid.groupby(["hospital", "ward"]).ngroup()
    lost = lost_parts(grid["value"], series, grid["day"], grid["present"].notna() | ("beds" not in table.parts))
    if "beds" in table.parts:
        # A ward whose rows end has closed, and has taken its beds with it.
        last_seen = grid["day"].where(grid["present"].notna()).groupby(series).transform("max")
        ended = grid.groupby("hospital")["day"].transform("max") - last_seen > pd.Timedelta(days=MISSED_DAYS)
        lost &= ~(ended & (grid["day"] > last_seen))
    if lost.any():
        lost &= ~_under_another_label(grid.assign(size=nearest(grid["value"], series), lost=lost))
    marked = pd.MultiIndex.from_frame(grid.loc[lost, ["hospital", "day"]])
    return pd.Series(pd.MultiIndex.from_frame(cells[["hospital", "day"]]).isin(marked), index=cells.index)


def _under_another_label(grid: pd.DataFrame) -> pd.Series:
    """Marks the days on which a ward has no row, but labels that never stand beside it hold about as much."""
    found = pd.Series(False, index=grid.index)
    absent = grid[grid["lost"] & grid["present"].isna()]
    for _, own in grid[grid["hospital"].isin(absent["hospital"])].groupby("hospital"):
        present, values = (own.pivot(index="day", columns="ward", values=name) for name in ("present", "value"))
        shown = present.notna().to_numpy(float)
        held = values.fillna(0).abs().to_numpy() @ (shown.T @ shown == 0)
        at = present.index.get_indexer(pd.Index(own["day"])), present.columns.get_indexer(pd.Index(own["ward"]))
        found[own.index] = own["present"].isna() & (held[at] > 0) & (3 * held[at] >= own["size"].abs())
    return found
