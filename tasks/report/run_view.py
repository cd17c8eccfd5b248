"""One result with all that is needed to describe it."""

import datetime
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from surgeflow.config import times
from surgeflow.config.settings import Settings
from surgeflow.data_lake.schemas import RUN_TABLES
from surgeflow.tasks.result import Result


@dataclass(frozen=True)
class RunView:
    """`backtest` and `sweep` are the case's latest studies, which are shown beside a plan."""

    case: str
    title: str
    scenario: str
    kind: Literal["plan", "backtest", "sweep"]
    as_of: datetime.date | None
    simulated: bool
    settings: Settings
    result: Result
    run_id: str | None = None
    backtest: Result | None = None
    sweep: Result | None = None
    last_week: pd.DataFrame | None = None  # an earlier forecast's hospital-days, with what was then reported
    timezone: str | None = None
    is_what_if: bool = False
    _typed: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def metrics(self) -> dict[str, Any]:
        return self.result.metrics

    @property
    def days(self) -> pd.DatetimeIndex:
        """The planned days."""
        return pd.DatetimeIndex(self.table("occupancy")["date"].unique()).sort_values()

    @property
    def today(self) -> datetime.date:
        """Where the hospitals are."""
        return times.today(self.timezone)

    @property
    def orders_end(self) -> str:
        """When the first day is over, for a browser. With no time zone, that is by the browser's own clock."""
        first = self.days[0].date()
        return times.start_of(first, self.timezone, 1).isoformat() if self.timezone else f"{first}T23:59:59"

    @property
    def has_standing_orders(self) -> bool:
        return "standing_orders" in self.result.tables

    @property
    def assumes_tiers(self) -> bool:
        return bool(self.metrics.get("tiers_assumed"))

    @property
    def remedy(self) -> str:
        """What the figures before and after are without and with."""
        return "the plan" if self.settings.surge.enabled else "transfers"

    def table(self, name: str) -> pd.DataFrame:
        """A copy to work on. A page asks for the same few many times, so each is typed only once."""
        if name not in self._typed:
            self._typed[name] = table_of(self.result, name)
        return self._typed[name].copy(deep=False)

    def study(self, kind: Literal["backtest", "sweep"]) -> Result | None:
        """The result itself if it is such a study, else the one beside it."""
        return self.result if self.kind == kind else getattr(self, kind)


def table_of(result: Result | None, name: str) -> pd.DataFrame:
    """A table with the schema's columns and types, whether it is fresh, read from the lake, or absent."""
    schema = RUN_TABLES[name]
    table = (result.tables if result else {}).get(name, pd.DataFrame()).reindex(columns=schema.names)
    types = {"date32[day]": "datetime64[s]", "string": "str", "double": "float64"}
    return table.astype({field.name: types[str(field.type)] for field in schema}).reset_index(drop=True)
