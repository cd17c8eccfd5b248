"""How reports are checked and mended, and which beds count."""

from typing import Literal

from pydantic import Field, field_validator

from surgeflow.config.settings.section import Positive, Reaction, Section, Share


class Capacity(Section):
    rule: Literal["daily", "highest", "median", "definitive"] = Field(
        "daily",
        description="Which beds count: each day's, a hospital's highest or median report, "
        "or 35% of its ward and 50% of its ICU beds in the Definitive Healthcare file.",
    )
    share: Share = Field(
        1, title="Share of beds open", description="Share of the reported beds that is open to these patients."
    )


class Cleaning(Section):
    outliers: bool = Field(True, description="Replace a census or beds far from those of the days around.")
    outlier_deviations: Positive = Field(10, description="How far, in median absolute deviations.")
    zeros: bool = Field(True, description="Take zeros that a hospital cannot have meant as missing reports.")
    totals: bool = Field(True, description="Leave out rows that are sums of other rows.")
    doubt: bool = Field(True, description="Send nobody to a hospital whose report is unlikely or old.")
    same_hospital: tuple[tuple[str, ...], ...] = Field(
        (), description='Names that are one hospital, as `[["Old name", "New name"]]`. The last name is kept.'
    )

    @field_validator("same_hospital", mode="before")
    @classmethod
    def _lists_of_names(cls, lists: object) -> object:
        example = 'write it as [["Old name", "New name"]], with two or more names in each list'
        if not isinstance(lists, list | tuple):
            raise ValueError(example)
        if lists and all(isinstance(name, str) for name in lists):
            lists = [lists]
        if not all(isinstance(names, list | tuple) and len(set(map(str, names))) == len(names) > 1 for names in lists):
            raise ValueError(example)
        return lists


class Checks(Section):
    stale: Reaction = Field("warn", description="When a feed is older than its source's `stale_days`.")
    schema_change: Reaction = Field("warn", description="When a source's columns differ from the last good fetch.")
    partial_day: Reaction = Field("warn", description="When many hospitals are missing from the last day.")
    vanished: Reaction = Field("warn", description="When hospitals have stopped reporting.")
    occupancy: Reaction = Field("warn", description="When a census is impossibly far above the beds.")
    totals: Reaction = Field("warn", description="When a row is the sum of other rows.")
    renamed: Reaction = Field("warn", description="When a hospital seems to have been renamed or merged.")
    bed_jump: Reaction = Field("warn", description="When beds rose too suddenly to be trusted.")
    frozen: Reaction = Field("warn", description="When a census has stopped changing.")
    old_beds: Reaction = Field("warn", description="When the beds in use were reported long before.")
    parts: Reaction = Field("warn", description="When a bed type or patient group is above its total.")
    admissions: Reaction = Field("warn", description="When reported admissions are used but cannot give the census.")
    position: Reaction = Field("warn", description="When a hospital's position is impossibly far from the others.")
    reading: Reaction = Field("warn", description="When fetching or reading the tables gave a warning.")
    surprise: Reaction = Field("warn", description="When a newest report, or the whole newest day, is unlikely.")
    always_over: Reaction = Field("warn", description="When a hospital has been over its beds in every report.")
