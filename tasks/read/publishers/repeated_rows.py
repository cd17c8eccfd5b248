"""Mends what any publisher's rows may have: negative counts, and several rows for one hospital and day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def one_row_each(
    rows: pd.DataFrame, key: list[str], counts: Sequence[str], reason: str, highest: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Blanks negative counts, and leaves one row for each key. Also gives the corrections.

    The whole row that is `highest` in those columns stands, whatever the order. Without them, the last value does.
    """

    def changed(rows: pd.DataFrame, column: str, cleaned: pd.Series | float, reason: str) -> pd.DataFrame:
        return rows[key].assign(column=column, reported=rows[column], cleaned=cleaned, reason=reason)

    negative = {name: marked for name in counts if (marked := rows[name].to_numpy() < 0).any()}
    corrections = [
        changed(rows[marked], name, np.nan, "negative: taken as missing") for name, marked in negative.items()
    ]
    rows = rows.assign(**{name: rows[name].mask(marked) for name, marked in negative.items()})
    if highest:
        rows = rows.sort_values([*key, *highest], na_position="first", ignore_index=True)
    if not (repeated := rows.duplicated(key, keep="last")).any():
        return rows, corrections
    kept = rows[~repeated] if highest else rows.groupby(key, as_index=False).last()[rows.columns]
    dropped = rows[repeated].drop_duplicates([*key, *counts]).reset_index(drop=True)
    standing = dropped[key].merge(kept, how="left")
    for name in counts:
        differs = (name == "census") | (dropped[name].notna() & (dropped[name] != standing[name]))
        corrections.append(changed(dropped[differs], name, standing[name][differs], reason))
    return kept, corrections
