"""Planning without hindsight: the forecast and the daily orders."""

from pydantic import Field

from surgeflow.config.settings.section import Section


class Forecast(Section):
    days: int = Field(14, ge=1, le=120, description="Days that an as-of plan covers.")
    margin: float = Field(
        2.0, ge=0, le=10, description="Safety margin of an as-of plan, in standard errors of the forecast census."
    )
