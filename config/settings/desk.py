"""How long the transfer desk waits before it flags something."""

from pydantic import Field

from surgeflow.config.settings.section import Section


class Desk(Section):
    wait_minutes: float = Field(120, gt=0, le=100_000, description="A call that has waited this long raises an alert.")
    urgent_minutes: float = Field(30, gt=0, le=100_000, description="The same for an urgent call.")
    hold_hours: float = Field(4, gt=0, le=1000, description="A booking this old that has not arrived is flagged.")
    count_hours: float = Field(12, gt=0, le=1000, description="A count this old is flagged.")
    closed_hours: float = Field(
        3, ge=0, le=24, description="How long a hospital that said it has no beds is not offered, unless it is counted."
    )
