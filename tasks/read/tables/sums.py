"""Adds up the columns that a column map lists as a sum, and marks the sums that lack a part."""

import pandas as pd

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
    table.note_rows(total.notna() & gaps, f"where a part of {column} is missing, it is the sum of the other parts")
    table.assign(total=total).refuse(
        (total < 0) & ~gaps,
        parts[-1],
        lambda row: f"{column} adds up to {row['total']:g}, which is negative. Correct it.",
    )
    sums = {column: total.mask(total < 0).mask((total < 0) & ~gaps & ~table.outside, REFUSED)}
    if is_occupancy(column) and "day" in cells and gaps.any():
        by_day, mark = cells.sort_values("day", kind="stable"), f"{column}_incomplete"
        sums[mark] = cells.get(mark, pd.Series(False, index=cells.index))
        for part in parts:
            lost = lost_parts(by_day[part], by_day["hospital"], by_day["day"], one_sided).reindex(cells.index)
            nearest = _nearest(by_day[part], by_day["hospital"]).reindex(cells.index)
            sums[mark] = sums[mark] | lost
            # Where free beds can be negative, the other parts may be more than the whole.
            sums[column] = sums[column].mask(lost & (cells[part] < 0).groupby(cells["hospital"]).transform("any"))
            if (unclear := cells[part].isna() & ~lost & one_sided & (nearest >= LARGE_PART) & ~table.outside).any():
                table.warn(
                    f"blanks in {quoted(table.headings[part])}, a part of {column}, were read as 0 at "
                    f"{table.hospitals_of(unclear)}, where it is large on other days. Write 0, or the missing count."
                )
    return table.assign(**sums)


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
    lasting = (was_usual | others_give) & one_sided.reindex(values.index) & (_nearest(values, series) >= LARGE_PART)
    return values.isna() & (lasting | usual & (values.groupby(series).ffill() != 0))


def _nearest(values: pd.Series, series: pd.Series) -> pd.Series:
    """The last value given, or before any, the first."""
    return values.groupby(series).ffill().groupby(series).bfill()
