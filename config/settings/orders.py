"""Planning without hindsight: the forecast and the daily orders."""

import datetime
from typing import Literal

from pydantic import Field

from surgeflow.config.settings.section import Cost, Section


class Forecast(Section):
    days: int = Field(
        14, ge=1, le=120, title="Days ahead", description="Days that the outlook of an as-of plan covers."
    )
    margin: float = Field(
        2.0,
        ge=0,
        le=10,
        title="Safety margin",
        description="Safety margin of the outlook, in standard errors of the forecast census.",
    )
    like: datetime.date | None = Field(
        None,
        title="Like the days after",
        description="The days ahead follow the shape of those after this date, scaled to today's level.",
    )


class Orders(Section):
    transfer_cost: Cost = Field(1, description="Patient-days of overflow that a transfer must be expected to save.")
    keep_free: float = Field(0, ge=0, lt=1, description="Share of each hospital's beds that the orders never fill.")
    policy: Literal["calls", "live", "levels", "plan"] = Field(
        "calls",
        description="What a backtest carries out: the desk's advice call by call or, in one batch a day, that advice, "
        "the printed levels or the outlook's first day.",
    )
