"""Adds up the columns that a column map lists as a sum, and marks the sums that lack a part."""

import pandas as pd

from surgeflow.tasks.dataset import INCOMPLETE
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import REFUSED

# A part that is blank for up to this many days at either end was missed. For longer, it did not exist.
MISSED_DAYS = 3
# A part of at least this many patients or beds does not come or go overnight while the rest of its report stays.
LARGE_PART = 8


def is_occupancy(column: str) -> bool:
    """Whether a sum that is too low would invent free beds or overflow."""
    return column.endswith(("census", "beds"))


def summed(table: Table) -> Table:
    short = {column: table.cells[parts].isna().any(axis=1) for column, parts in table.parts.items()}
    for column, parts in table.parts.items():
        if len(parts) > 1:
            counterpart = column.replace("census", "beds") if "census" in column else column.replace("beds", "census")
            one_sided = short[column] & ~short.get(counterpart, pd.Series(False, index=table.cells.index))
            table = _with_sum(table, column, parts, one_sided)
    return table


def _with_sum(table: Table, column: str, parts: list[str], one_sided: pd.Series) -> Table:
    cells = table.cells
    total, gaps = cells[parts].sum(axis=1, min_count=1), cells[parts].isna().any(axis=1)
    if taken := [part for part in parts if part in table.subtracted]:
        return _with_difference(table, column, parts, taken)
    table.note_rows(total.notna() & gaps, f"where a part of {column} is missing, it is the sum of the other parts")
    table.assign(total=total).refuse(
        (total < 0) & ~gaps,
        parts[-1],
        lambda row: f"{column} adds up to {row['total']:g}, which is negative. Correct it.",
    )
    sums = {column: total.mask(total < 0).mask((total < 0) & ~gaps & ~table.outside, REFUSED)}
    if is_occupancy(column) and "day" in cells and gaps.any():
        by_day, mark = cells.sort_values("day", kind="stable"), column + INCOMPLETE
        sums[mark] = cells.get(mark, pd.Series(False, index=cells.index))
        for part in parts:
            lost = lost_parts(by_day[part], by_day["hospital"], by_day["day"], one_sided).reindex(cells.index)
            size = nearest(by_day[part], by_day["hospital"]).reindex(cells.index)
            sums[mark] = sums[mark] | lost
            _warn_if_retired(table, column, part, lost)
            # Where free beds can be negative, the other parts may be more than the whole.
            sums[column] = sums[column].mask(lost & (cells[part] < 0).groupby(cells["hospital"]).transform("any"))
            if (unclear := cells[part].isna() & ~lost & one_sided & (size >= LARGE_PART) & ~table.outside).any():
                table.warn(
                    f"blanks in {quoted(table.headings[part])}, a part of {column}, were read as 0 at "
                    f"{table.hospitals_of(unclear)}, where it is large on other days. Write 0, or the missing count."
                )
    return table.assign(**sums)


def _with_difference(table: Table, column: str, parts: list[str], taken: list[str]) -> Table:
    """A difference that lacks a part is no bound on the whole, so it is missing unless that part is mostly 0."""
    cells = table.cells
    hospitals = cells.get("hospital", pd.Series("", index=cells.index))
    refused = (cells[parts] == REFUSED).any(axis=1)
    # Beds less those blocked: many files leave the second blank for none.
    optional = [part for part in taken if not column.endswith("census")]
    rare = (cells[optional].fillna(0) != 0).groupby(hospitals).transform("mean") < 0.5
    gaps = (cells[parts].isna() & ~rare.reindex(columns=parts, fill_value=False)).any(axis=1)
    total = cells[parts].sum(axis=1).mask(gaps)
    table.note_rows(
        gaps & cells[parts].notna().any(axis=1), f"where a part of its difference is blank, {column} is too"
    )
    table.assign(total=total).refuse(
        total < 0, taken[-1], lambda row: f"{column} comes to {row['total']:g}, which is negative. Correct it."
    )
    if column == "census" and (full := (cells[taken] == 0).all(axis=1)).any() and not (cells[taken] > 0).any(axis=None):
        table.note(f"a difference cannot show overflow, so the census of {table.hospitals_of(full)} may be too low.")
    return table.assign(**{column: total.mask(total < 0).mask(((total < 0) | refused) & ~table.outside, REFUSED)})


def _warn_if_retired(table: Table, column: str, part: str, lost: pd.Series) -> None:
    """Every sum after a part's last day is incomplete, so its hospitals seem to have stopped reporting."""
    cells = table.cells
    last_given = cells["day"].where(cells[part].notna()).groupby(cells["hospital"]).transform("max")
    retired = lost & (cells["day"] == cells["day"].max()) & cells[table.parts[column]].notna().any(axis=1)
    everywhere = 2 * retired.sum() > (cells["day"] == cells["day"].max()).sum() > 1
    retired &= last_given.notna() & (everywhere | (cells["day"] - last_given > pd.Timedelta(days=MISSED_DAYS)))
    if retired.any() and column in table.mapped:
        name, last = table.mapped[column][table.parts[column].index(part)], last_given[retired].max()
        table.warn(
            f"{quoted(name)}, a part of {column}, was last given on {last:%Y-%m-%d} and is blank from "
            f"{last + pd.Timedelta(days=1):%Y-%m-%d} at {table.hospitals_of(retired)}, so the later sums are not taken "
            f"as reports. If it has ended, write 0 there, or leave it out of sources.census.columns.{column}."
        )


def lost_parts(values: pd.Series, series: pd.Series, days: pd.Series, one_sided: pd.Series) -> pd.Series:
    """Marks the blanks that stand for a missed report, in values sorted by day.

    Some files leave a part blank to say 0. So a blank is a missed report only in a series that has mostly been
    reported until then, and was not 0 when last seen. `one_sided` marks the rows that lack only patients or only beds,
    which a closed unit does not explain. There a large part is missed for however long, and also if the others give it.
    """
    given, by_day = values.notna().groupby(series), values.notna().groupby(days)
    seen = given.cumcount() + 1
    usual = (2 * given.cumsum() >= seen) | ((seen <= MISSED_DAYS) & (given.transform("mean") > 0.5))
    was_usual = usual.astype(float).where(values.notna()).groupby(series).ffill() > 0
    others_give = 2 * by_day.transform("sum") >= by_day.transform("size")
    lasting = (was_usual | others_give) & one_sided.reindex(values.index) & (nearest(values, series) >= LARGE_PART)
    return values.isna() & (lasting | usual & (nearest(values, series) != 0))


def nearest(values: pd.Series, series: pd.Series) -> pd.Series:
    """The last value given, or before any, the first."""
    return values.groupby(series).ffill().groupby(series).bfill()
