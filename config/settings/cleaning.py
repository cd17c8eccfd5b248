"""How reports are checked and mended, and which beds count."""

from typing import Literal

from pydantic import Field

from surgeflow.config.settings.section import Positive, Reaction, Section, Share


class Capacity(Section):
    rule: Literal["daily", "highest", "median", "definitive"] = Field(
        "daily",
        description="Which beds count: each day's, a hospital's highest or median report, "
        "or 35% of its ward and 50% of its ICU beds in the Definitive Healthcare file.",
    )
    share: Share = Field(1, description="Share of the reported beds that is open to these patients.")


class Cleaning(Section):
    outliers: bool = Field(True, description="Replace a census far from its five-day median with that median.")
    outlier_deviations: Positive = Field(10, description="How far, in median absolute deviations.")


class Checks(Section):
    stale: Reaction = Field("warn", description="When a feed is older than its source's `stale_days`.")
    schema_change: Reaction = Field("warn", description="When a source's columns differ from the last good fetch.")
    partial_day: Reaction = Field("warn", description="When many hospitals are missing from the last day.")
    vanished: Reaction = Field("warn", description="When hospitals have stopped reporting.")
    occupancy: Reaction = Field("warn", description="When a census is impossibly far above the beds.")
