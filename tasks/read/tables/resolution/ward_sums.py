"""Refuses a table of wards in which some rows add others up, since its patients would be counted twice."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from surgeflow.config.errors import InputError
from surgeflow.tasks.read.headers.column_map import toml_value
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.numbers import REFUSED

_MOST_WARDS, _NEWEST_ROWS, _FEWEST_VALUES = 300, 20_000, 3


def refuse_sums_of_wards(table: Table) -> None:
    parts = [part for column in ("census", "beds") for part in table.parts.get(column, [])]
    cells = table.cells.tail(_NEWEST_ROWS).replace({part: {REFUSED: np.nan} for part in parts})
    if "census" not in table.parts or not 2 < cells["ward_name"].nunique() <= _MOST_WARDS:
        return
    by_ward = cells.groupby([*table.keys, "ward_name"], sort=False)[parts].sum(min_count=1).stack().unstack("ward_name")
    counts = pd.DataFrame(by_ward).reindex(columns=cells["ward_name"].unique()).abs()
    values = counts.to_numpy(float)
    # Whatever else is a sum, the largest row of a hospital's day is.
    largest = np.unique(np.nan_to_num(values).argmax(axis=1)).tolist()
    if not any(len(_parts_of(ward, values)) > 1 for ward in largest):
        return
    sums = {ward: own for ward in range(len(counts.columns)) if len(own := _parts_of(ward, values))}
    # Of two equal rows, the later is the total of a group of one.
    names = [str(counts.columns[ward]) for ward, own in sums.items() if len(own) > 1 or own[0] < ward]
    heading = table.headings["ward_name"]
    exclude = f"exclude = {{ {toml_value(heading)} = {toml_value(names)} }}"
    how = f"under [sources.{table.form.name}], with {exclude}" if table.form.has_source else "of the file"
    raise InputError(
        f"{table.origin}: under {quoted(heading)}, the rows {listed(map(quoted, names))} are totals of other rows, so "
        f"their patients would be counted twice. Leave them out {how}. If they are wards, set tables.repeated_rows "
        "to sum."
    )


def _parts_of(ward: int, values: np.ndarray) -> np.ndarray:
    """The wards that add up to this one wherever it reports, if that is no chance."""
    known = np.nan_to_num(values[~np.isnan(values[:, ward])])
    total, nothing = known[:, ward], np.empty(0, dtype=int)
    smaller = np.flatnonzero((known <= total[:, None]).all(axis=0) & known.any(axis=0))
    smaller = smaller[smaller != ward]
    if not len(smaller) or len(np.unique(total)) <= _FEWEST_VALUES:
        return nothing
    parts = smaller[nnls(known[:, smaller], total, maxiter=50 * len(smaller))[0] > 0.5]
    adds_up = len(parts) > 0 and np.allclose(known[:, parts].sum(axis=1), total)
    # Wards that are all shares of one curve add up by chance.
    return parts if adds_up and (len(parts) == 1 or np.linalg.matrix_rank(known[:, parts]) > 1) else nothing
