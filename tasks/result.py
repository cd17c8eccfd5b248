"""What a solve, a backtest or a sweep gives: all that is stored, exported and drawn."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Result:
    """`metrics` is plain JSON. `tables` are named and shaped as in the lake's schemas. `notes` are sentences."""

    metrics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...] = ()
