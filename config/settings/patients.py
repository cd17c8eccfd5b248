"""Which days are planned, and how patients arrive, stay and move through care."""

import datetime
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from surgeflow.config.settings.section import LONGEST_STAY_DAYS, Section


class Window(Section):
    start: datetime.date | None = Field(
        None,
        title="From",
        description="First planned day; the day before gives the initial patients. Unset: the data's second day.",
    )
    end: datetime.date | None = Field(None, title="To", description="Last planned day. Unset: the data's last day.")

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
    mean: float | None = Field(
        None, ge=1, le=LONGEST_STAY_DAYS, description="Mean stay in days (patient-days per admission), for `scale`."
    )
    counted: bool = Field(False, description="Count the stay from `[sources.stays]`. On in a case with that source.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.days, self.survival, self.mean)) + self.fit + self.counted > 1:
            raise ValueError("give only one of mean, days, survival, fit and counted")
        if self.mean is not None and self.scale != type(self).model_fields["scale"].default:
            raise ValueError("give mean or scale, not both")
        shares = self.survival
        if shares is not None and (shares[:1] != (1,) or shares[-1] < 0 or any(b > a for a, b in pairwise(shares))):
            raise ValueError("survival must start at 1, never rise, and never fall below 0")
        return self


class Admissions(Section):
    source: Literal["estimate", "reported"] = Field(
        "estimate", description="Estimate admissions from the census, or take the file's column as it is."
    )
    smoothing: float = Field(1.0, gt=0, le=1000, description="Weight of day-to-day change in the estimate.")


class Census(Section):
    baseline: Literal["model", "reported"] = Field(
        "model",
        description="With hindsight, the census without transfers: the one that the admissions and the stay give, "
        "or the cleaned reports themselves.",
    )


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
            if group.stay and (group.stay.fit or group.stay.counted):
                raise ValueError(f"the stay of group {start!r} cannot be fitted or counted; give its mean, or days")
            path = [start]
            while (following := self.groups[path[-1]].next) is not None:
                if following not in self.groups:
                    raise ValueError(f"group {path[-1]!r} leads to {following!r}, which is not a group")
                if following in path:
                    raise ValueError(f"the care path {' > '.join([*path, following])} never ends")
                path.append(following)
        return self
