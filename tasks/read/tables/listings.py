"""Keeps what a file's layout says about which hospitals belong together, so that cleaning can find their totals."""

from dataclasses import replace

from surgeflow.tasks.read.headers.headings import words
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.values.numbers import is_count

_AREA_WORDS = {"region", "district", "county", "state", "province", "area", "zone"}
_MOST_COLUMNS = 6


def listings(table: Table) -> list[tuple[str, ...]]:
    """The hospitals in the order of the file, and sorted by each column that puts them in groups."""
    cells = table.cells
    if "day" in cells:
        # The fullest day comes first, or a hospital that missed the first day would follow all the rest.
        cells = cells.sort_values("day", key=lambda days: -days.map(days.value_counts()), kind="stable")
    table = replace(table, cells=cells.drop_duplicates("hospital"))
    names, groupings = table.cells["hospital"], [table.cells["system"]] if "system" in table.cells else []
    for heading in map(str, table.others):
        labels = table.other(heading)
        if 1 < labels.nunique() <= len(labels) / 2 and (
            _AREA_WORDS & set(words(heading)) or not labels.map(is_count).any()
        ):
            groupings.append(labels)
    by_group = (names.iloc[labels.astype(str).argsort(kind="stable")] for labels in groupings[:_MOST_COLUMNS])
    return [tuple(listed) for listed in (names, *by_group)]
