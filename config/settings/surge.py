"""Surge beds: whether they are planned, and the tiers that are assumed where a case lists none."""

from typing import Self

from pydantic import Field, model_validator

from surgeflow.config.settings.section import Cost, Section


class AssumedTier(Section):
    name: str = Field(min_length=1, description="What the tier is called on every page.")
    share: float = Field(gt=0, le=100, description="Its beds, as a share of the hospital's usual beds.")
    lead_days: int = Field(ge=0, le=10_000, description="Days from the notice to the opening.")
    daily_cost: Cost = Field(description="Cost of each bed on each open day, where a patient-day of overflow costs 1.")
    opening_cost: Cost = Field(0, description="Cost of each opening of the whole tier.")
    min_days: int = Field(1, ge=0, le=10_000, description="The least days that it stays open.")


class Surge(Section):
    enabled: bool = Field(False, description="Plan which surge beds to open, and when.")
    tiers: tuple[AssumedTier, ...] = Field(
        (
            AssumedTier(name="spare rooms", share=0.1, lead_days=2, daily_cost=0.2, opening_cost=2, min_days=3),
            AssumedTier(name="converted wards", share=0.15, lead_days=5, daily_cost=0.4, opening_cost=10, min_days=7),
            AssumedTier(name="temporary unit", share=0.25, lead_days=14, daily_cost=0.6, opening_cost=30, min_days=14),
        ),
        min_length=1,
        description="The tiers assumed at every hospital if there is no `surge` table, in their opening order. Each "
        "has a `name`, a `share` of the usual beds, `lead_days`, a `daily_cost` per bed, and optionally an "
        "`opening_cost` and `min_days`.",
    )

    in_reported_beds: bool = Field(False, description="Hospitals report the beds of open tiers among their beds.")

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [tier.name for tier in self.tiers]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two tiers are named {repeated[0]}")
        return self
