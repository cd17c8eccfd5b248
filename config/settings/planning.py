"""Planning ahead: what-ifs, which change the future that is planned for, and the prices that turn costs into money."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from surgeflow.config.settings.section import Amount, Positive, Section

MOST_CHANGES = 500


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | dict) else given


def _as_demand_changes(given: Any) -> Any:
    return _as_list(given) if isinstance(given, list | tuple | dict) else [{"times": given}]


HospitalNames = Annotated[
    tuple[Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)], ...],
    Field(min_length=1),
    BeforeValidator(_as_list),
]


class Change(Section):
    """Something that holds at some hospitals, from one date to another."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: datetime.date | None = Field(None, alias="from", description="Its first day. Unset: the plan's first.")
    end: datetime.date | None = Field(None, alias="to", description="Its last day. Unset: the plan's last.")
    hospitals: HospitalNames | None = Field(None, description="Where it holds. Unset: at every hospital.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"from ({self.start}) is after to ({self.end})")
        return self


class DemandChange(Change):
    times: float = Field(
        ge=0, le=10, title="Admissions, times", description="The factor on admissions; 1.15 is 15% more."
    )
    shape: Literal["step", "wave"] = Field("step", description="A wave reaches the factor midway between its dates.")


class BedChange(Change):
    add: float = Field(
        ge=-1e5, le=1e5, title="Beds to add", description="Beds added at each hospital; below 0 takes away."
    )
    bed_type: str | None = Field(None, description="With care paths, the type of these beds. Unset: `ward`.")


class WhatIf(Section):
    demand: Annotated[
        tuple[DemandChange, ...],
        Field(max_length=MOST_CHANGES),
        BeforeValidator(_as_demand_changes, json_schema_input_type=list[DemandChange] | float),
    ] = Field(
        (),
        description="A factor on admissions, or a list of changes, each with `times` and optionally `from`, `to`, "
        "`hospitals` and a `shape` of `step` or `wave`.",
    )
    stay: float | None = Field(
        None,
        ge=0.1,
        le=10,
        title="Length of stay, times",
        description="A factor on the stays of those admitted in the plan.",
    )
    beds: Annotated[tuple[BedChange, ...], Field(max_length=MOST_CHANGES), BeforeValidator(_as_list)] = Field(
        (),
        description="A list of changes to capacity, each with `add` and optionally `from`, `to`, `hospitals` and "
        "`bed_type`.",
    )
    hospitals: HospitalNames | None = Field(None, description="Plan only these hospitals, as a region of their own.")

    @property
    def is_set(self) -> bool:
        return self != WhatIf()


class Money(Section):
    overflow_day: Positive | None = Field(
        None,
        title="Price of a patient-day of overflow",
        description="The price of a patient-day of overflow. With it, the surge table's costs are money.",
    )
    transfer: Amount | None = Field(
        None,
        title="Price of a transfer",
        description="The price of a transfer, which then gives `costs.sent` and `orders.transfer_cost`.",
    )
    currency: str = Field("", max_length=12, title="Currency", description="The unit of money, such as `£` or `EUR`.")

    @model_validator(mode="after")
    def _has_a_yardstick(self) -> Self:
        if self.transfer is not None and self.overflow_day is None:
            raise ValueError("a transfer's price is weighed against that of overflow, so set money.overflow_day too")
        return self
