"""Reads what publishers write in place of a count that is withheld or unknown."""

import re
from functools import partial

import numpy as np
import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import Kind, declared
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import REFUSED

_WITHHELD = re.compile(
    r"\*+|\[[a-z]\]|[(\[]?(suppressed|supp\.?|redacted|masked|withheld|censored|n\.?p\.?)[)\]]?|n/?r"
)
_NEGATIVE_NINES = re.compile(r"[-\u2212]9(,?9){2,}(\.0+)?")
_SMALL = re.compile(r"(<=?|\u2264|(?:less|fewer) than|under)\s*(\d{1,2})|([01])\s*(?:-|\u2013|to)\s*([3-9]|1[01])")
_NINES = (999, 9_999, 99_999, 999_999, 9_999_999)
_LARGEST_SMALL = 20
# How many times a hospital's usual value a marker must differ by before it cannot be a count.
_FAR_FROM_SMALL = 4
_FAR_FROM_NINES = 10


def without_markers(table: Table, settings: Tables) -> tuple[Table, dict[str, np.ndarray]]:
    """Blanks each marker. Also gives, by part, the middle of what each cell such as `<5` allows, and NaN elsewhere."""
    codes = {text.strip().lower() for text in settings.missing_values}
    blanked, small = {}, {}
    for column, parts in table.parts.items():
        for part in parts if declared(column).takes_markers else ():
            cells = table.cells[part]
            # Free beds and longitudes can really be -99.
            own = codes if len(parts) > 1 or column == "longitude" else codes | {"-99"}
            missing = per_cell(cells, partial(_is_marker, own))
            middles = per_cell(cells, _middle, float)
            if missing.any():
                example = quoted(cells[missing].iloc[0])
                table.note_rows(missing, f"suppressed or unknown {column}, such as {example}, was read as missing")
            if not np.isnan(middles).all() and declared(column).kind is Kind.COUNT:
                small[part] = np.where(missing, np.nan, middles)
                missing = missing | ~np.isnan(middles)
            if missing.any():
                blanked[part] = cells.mask(missing, "")
    return table.assign(**blanked), small


def _is_marker(codes: set[str], cell: Cell) -> bool:
    text = str(cell).lower()
    return text in codes or bool(_WITHHELD.fullmatch(text) or _NEGATIVE_NINES.fullmatch(text))


def _middle(cell: Cell) -> float:
    found = _SMALL.fullmatch(str(cell).lower())
    if not found:
        return np.nan
    highest = int(found[2] or found[4])
    return (int(found[3] or 0) + highest) / 2 if highest <= _LARGEST_SMALL else np.nan


def with_small_counts(table: Table, part: str, values: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """Among a hospital's far larger values, a small one would free beds that are not free, so it stays missing."""
    marked = ~np.isnan(middles)
    implausible = marked & (_usual(table, values) > _FAR_FROM_SMALL * 2 * middles)
    column = part.partition("+")[0]
    table.note_rows(marked & ~implausible, f"suppressed small {column}, such as '<5', was read as half of its limit")
    table.note_rows(implausible, f"suppressed {column} far below the hospital's other values was read as missing")
    return np.where(marked & ~implausible, middles, values)


def without_nines(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    """9999 is a count at a large site, and a code for "unknown" at a small one."""
    nines = np.isin(values, _NINES)
    if not nines.any() or not column.endswith(("census", "beds", "admissions")):
        return values
    rest = np.where(nines | (values == REFUSED), np.nan, values)
    highest = pd.Series(rest).groupby(table.cells["hospital"].to_numpy()).transform("max")
    # A hospital with no other value may really be the largest, so only a longer row of nines is doubted there.
    highest = highest.mask(highest.isna() & (values > _NINES[1]), pd.Series(rest).max())
    coded = nines & (values > _FAR_FROM_NINES * highest.to_numpy())
    if coded.any():
        table.warn(
            f"{column} of {values[coded][0]:.0f} at {table.hospitals_of(coded)} looks like a code for unknown, "
            "and was read as missing."
        )
    return np.where(coded, np.nan, values)


def _usual(table: Table, values: np.ndarray) -> np.ndarray:
    known = pd.Series(np.where(values == REFUSED, np.nan, values))
    series = [table.cells["hospital"].to_numpy(), *([table.cells["ward"].to_numpy()] if "ward" in table.cells else [])]
    return known.groupby(series).transform("median").to_numpy()
