"""Every setting, declared once. Validation, Prefect forms and the settings page all come from here."""

import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

LONGEST_STAY_DAYS = 365
LARGEST_COST = 1e6

Cost = Annotated[float, Field(ge=0, le=LARGEST_COST)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Share = Annotated[float, Field(gt=0, le=1)]
Reaction = Literal["ignore", "warn", "stop"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_switch_for_number(cls, value: Any, info: ValidationInfo) -> Any:
        # pydantic would quietly read true as 1.
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation is not bool:
            raise ValueError("this is not an on/off setting")
        return value


class Window(Section):
    start: datetime.date | None = Field(
        None, description="First planned day; the day before gives the initial patients. Unset: the data's second day."
    )
    end: datetime.date | None = Field(None, description="Last planned day. Unset: the data's last day.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"window.start ({self.start}) is after window.end ({self.end})")
        return self


class Stay(Section):
    shape: float = Field(1.38, ge=0.3, le=20, description="Shape of the Weibull stay.")
    scale: float = Field(12.88, ge=0.1, le=LONGEST_STAY_DAYS, description="Scale of the Weibull stay, in days.")
    days: float | None = Field(None, ge=1, le=LONGEST_STAY_DAYS, description="A fixed stay, in place of the Weibull.")
    survival: tuple[float, ...] | None = Field(
        None, description="Share still in a bed 0, 1, 2... days after admission, in place of the Weibull."
    )
    fit: bool = Field(False, description="Fit the Weibull to the reported census and admissions.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.days is not None) + (self.survival is not None) + self.fit > 1:
            raise ValueError("give only one of days, survival and fit")
        shares = self.survival
        if shares is not None and (shares[:1] != (1,) or shares[-1] < 0 or any(b > a for a, b in pairwise(shares))):
            raise ValueError("survival must start at 1, never rise, and never fall below 0")
        return self


class Admissions(Section):
    source: Literal["estimate", "reported"] = Field(
        "estimate", description="Estimate admissions from the census, or take the file's column as it is."
    )
    smoothing: float = Field(1.0, gt=0, le=1000, description="Weight of day-to-day change in the estimate.")


class Rules(Section):
    no_harm: bool = Field(False, description="Nobody is pushed over, or further over, capacity.")
    cushion: float = Field(0, ge=0, lt=1, description="Share of beds to keep free.")
    max_km: Amount | None = Field(None, description="Longest transfer.")
    nearest: int | None = Field(None, ge=1, description="Send only to this many nearest hospitals.")
    max_total: Amount | None = Field(None, description="Most patients sent in the whole plan.")
    max_per_route_day: Amount | None = Field(None, description="Most patients sent on one route in a day.")
    max_per_hospital_day: Amount | None = Field(None, description="Most patients that a hospital sends in a day.")
    min_transfer: Amount = Field(0, description="Smallest transfer on a route in a day.")
    switch_days: int = Field(
        0, ge=0, le=10_000, description="A hospital that sends receives nobody within this many days; 0 is no rule."
    )


class MoveCosts(Section):
    sent: Cost = Field(0, description="Cost of each one moved.")
    smooth: Cost = Field(0, description="Cost of each one of day-to-day change on a route.")
    km: Cost = Field(0, description="Cost of moving one a kilometre.")


class Costs(MoveCosts):
    setup: Cost = Field(0, description="Cost of each pair of hospitals with any transfer.")
    load: Cost = Field(0, description="Cost per hospital-day of each unit of load above `costs.load_threshold`.")
    load_threshold: Amount = Field(0.9, description="The census-to-beds ratio above which `costs.load` is paid.")


class Robust(Section):
    budget: int = Field(0, ge=0, description="Days on which a hospital's admissions may run high; 0 is nominal.")
    deviation: float = Field(
        0.05, ge=0, le=100, description="A day's swing, as a share of the hospital's peak daily admissions."
    )


class Stress(Section):
    paths: int = Field(400, ge=0, le=10_000, description="Sampled admission paths in the stress test; 0 skips it.")
    seed: int = Field(0, ge=0, description="Seed of the sampled paths.")


class Forecast(Section):
    days: int = Field(14, ge=1, le=120, description="Days that an as-of plan covers.")
    margin: float = Field(
        2.0, ge=0, le=10, description="Safety margin of an as-of plan, in standard errors of the forecast census."
    )


class Solver(Section):
    time_limit: float = Field(120, gt=0, le=1e6, description="Seconds for the whole solve.")
    gap: float = Field(0.002, ge=0, le=1, description="Relative gap at which the solve may stop.")


class Group(Section):
    bed_type: str = Field(pattern=r"^[a-z][a-z0-9_]*$", description="`ward`, or X for columns X_census and X_beds.")
    stay: Stay | None = Field(None, description="Days spent in this group. Unset: the case's `stay`.")
    next: str | None = Field(None, description="The group that its patients go on to. Unset: they go home.")


class Care(Section):
    enabled: bool = Field(False, description="Plan by patient group and bed type.")
    groups: dict[str, Group] = Field(
        {
            "ward": Group(bed_type="ward"),
            "pre-icu": Group(bed_type="ward", stay=Stay(days=2), next="icu"),
            "icu": Group(bed_type="icu", stay=Stay(shape=1.58, scale=13.32), next="post-icu"),
            "post-icu": Group(bed_type="ward", stay=Stay(days=5)),
        },
        min_length=1,
        description="The groups, each with a `bed_type` and optionally a `stay` and a `next` group.",
    )

    @model_validator(mode="after")
    def _paths_end(self) -> Self:
        for start, group in self.groups.items():
            if group.stay and group.stay.fit:
                raise ValueError(f"the stay of group {start!r} cannot be fitted; give its shape and scale, or days")
            path = [start]
            while (following := self.groups[path[-1]].next) is not None:
                if following not in self.groups:
                    raise ValueError(f"group {path[-1]!r} leads to {following!r}, which is not a group")
                if following in path:
                    raise ValueError(f"the care path {' > '.join([*path, following])} never ends")
                path.append(following)
        return self


class Resource(Section):
    enabled: bool = Field(False, description="Plan their moves.")
    weight: Cost = Field(1, description="Cost of being one short for a day, where a patient-day of overflow costs 1.")
    costs: MoveCosts = MoveCosts()


class Nurses(Resource):
    patients_per_nurse: dict[str, Positive] = Field(
        {"all": 4, "ward": 5, "icu": 2}, description="Patients per nurse on duty, by bed type."
    )
    hours_per_week: float = Field(36, gt=0, le=168, description="Hours that a nurse works in a week.")
    keep_own: bool = Field(False, description="A hospital in shortage holds at least its own nurses.")


class Supplies(Resource):
    per_patient_day: dict[str, Amount] = Field(
        {"all": 1, "ward": 1, "icu": 1}, description="Units that a patient uses in a day, by bed type."
    )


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


class Tables(Section):
    date_order: Literal["auto", "day-first", "month-first"] = Field(
        "auto", description="How to read 03/04/2025 when the series cannot settle it."
    )
    decimal: Literal["auto", "point", "comma"] = Field(
        "auto", description="How to read 1.234 and 1,234 when the file cannot settle it."
    )
    encoding: str | None = Field(None, description="Code page of files that are not Unicode, such as `cp1250`.")


class Data(Section):
    state: str | None = Field(None, pattern="^[A-Za-z]{2}$", description="The state for `hhs`. Unset: the nation.")
    beds: Literal["acute", "icu"] = Field("acute", description="The beds that `new-york-live` and `hhs` plan.")


class Checks(Section):
    stale: Reaction = Field("warn", description="When a feed is older than its source's `stale_days`.")
    schema_change: Reaction = Field("warn", description="When a source's columns differ from the last good fetch.")
    partial_day: Reaction = Field("warn", description="When many hospitals are missing from the last day.")
    vanished: Reaction = Field("warn", description="When hospitals have stopped reporting.")
    occupancy: Reaction = Field("warn", description="When a census is impossibly far above the beds.")


class Sweep(Section):
    budgets: tuple[Amount, ...] | None = Field(
        None, description="Transfer budgets to try. Unset: even steps up to the unlimited plan's transfers."
    )
    checked_beds: int = Field(10, ge=0, description="The most valuable extra beds to check by re-solving.")


class Execution(Section):
    workers: int | None = Field(None, ge=1, le=256, description="Solves that run at once. Unset: one per core.")
    dask_address: str | None = Field(None, description="A Dask scheduler that takes the solves, as `tcp://host:port`.")


class Settings(Section):
    objective: Literal["overflow", "balance"] = Field("overflow", description="Least overflow, or most even load.")
    whole_patients: bool = Field(True, description="Move whole patients, nurses and units; false gives fractions.")
    move_patients: bool = Field(True, description="False moves only nurses or supplies.")
    window: Window = Window()
    stay: Stay = Stay()
    admissions: Admissions = Admissions()
    rules: Rules = Rules()
    costs: Costs = Costs()
    robust: Robust = Robust()
    stress: Stress = Stress()
    forecast: Forecast = Forecast()
    solver: Solver = Solver()
    care: Care = Care()
    nurses: Nurses = Nurses()
    supplies: Supplies = Supplies()
    capacity: Capacity = Capacity()
    cleaning: Cleaning = Cleaning()
    tables: Tables = Tables()
    data: Data = Data()
    checks: Checks = Checks()
    sweep: Sweep = Sweep()
    execution: Execution = Execution()

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        rules = self.rules
        conflicts = {
            "stay.fit fits one stay to all patients, so it cannot give the stays of care paths": self.stay.fit
            and self.care.enabled,
            "move_patients is false and neither nurses nor supplies are enabled, so nothing can move": not (
                self.move_patients or self.nurses.enabled or self.supplies.enabled
            ),
            "objective=balance moves patients, but move_patients is false": self.objective == "balance"
            and not self.move_patients,
            "robust.budget guards against the highest census, which is not the worst case for objective=balance; "
            "set one of them back": self.objective == "balance" and self.robust.budget > 0,
        }
        for name in ("max_per_route_day", "max_per_hospital_day", "max_total"):
            cap = getattr(rules, name)
            conflicts[f"rules.min_transfer is above rules.{name}, so no transfer could meet both"] = (
                cap is not None and 0 < cap < rules.min_transfer
            )
        if found := [reason for reason, holds in conflicts.items() if holds]:
            raise ValueError("; ".join(found))
        return self
