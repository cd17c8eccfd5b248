"""Adds up the columns that a column map lists as a sum, and marks the sums that lack a part."""

import pandas as pd

from surgeflow.tasks.read.tables.numbers import REFUSED
from surgeflow.tasks.read.tables.table import Table

# A part that is blank for up to this many days at either end was missed. For longer, it did not exist.
MISSED_DAYS = 3


def is_occupancy(column: str) -> bool:
    """Whether a sum that is too low would invent free beds or overflow."""
    return column.endswith(("census", "beds"))


def summed(table: Table) -> Table:
    for column, parts in table.parts.items():
        if len(parts) > 1:
            table = _with_sum(table, column, parts)
    return table


def _with_sum(table: Table, column: str, parts: list[str]) -> Table:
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
        lost = pd.concat([lost_parts(by_day[part], by_day["hospital"]) for part in parts], axis=1).any(axis=1)
        sums[mark] = lost.reindex(cells.index) | cells.get(mark, False)
    return table.assign(**sums)


def lost_parts(values: pd.Series, series: pd.Series) -> pd.Series:
    """Marks the blanks that stand for a missed report, in values sorted by day.

    Some files leave a part blank to say 0. So a blank is a missed report only in a series that has mostly been
    reported until then, and was not 0 when last seen.
    """
    given = values.notna().groupby(series)
    seen = given.cumcount() + 1
    usual = (2 * given.cumsum() >= seen) | ((seen <= MISSED_DAYS) & (given.transform("mean") > 0.5))
    return values.isna() & usual & (values.groupby(series).ffill() != 0)
