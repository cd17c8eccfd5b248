"""How tables and feeds are read."""

from typing import Annotated, Literal

from pydantic import Field

from surgeflow.config.settings.section import Section


class Tables(Section):
    date_order: Literal["auto", "day-first", "month-first"] = Field(
        "auto", description="How to read 03/04/2025 when the series cannot settle it."
    )
    decimal: Literal["auto", "point", "comma"] = Field(
        "auto", description="How to read 1.234 and 1,234 when the file cannot settle it."
    )
    encoding: str | None = Field(None, description="Code page of files that are not Unicode, such as `cp1250`.")
    repeated_rows: Literal["auto", "sum", "last", "highest"] = Field(
        "auto", description="For several rows of a hospital and day. `auto` adds wards, and takes the last report."
    )
    missing_values: tuple[Annotated[str, Field(coerce_numbers_to_str=True, strict=False)], ...] = Field(
        (), description='Further codes that stand for an unknown count, such as `["-1", "x"]`.'
    )
    unlisted_hospitals: Literal["refuse", "skip"] = Field(
        "refuse", description="`skip` leaves out the census table's hospitals that the hospitals table lacks."
    )
    hospitals_without_beds: Literal["refuse", "skip"] = Field(
        "refuse", description="`skip` leaves out the hospitals whose beds are blank on every day."
    )
    forecast_dates: Literal["auto", "day", "week-start", "week-end"] = Field(
        "auto", description="Whether a date in the forecast table is one day, or the first or last day of a week."
    )
    bad_stays: Literal["refuse", "skip"] = Field(
        "refuse", description="`skip` leaves out, with a warning, the rows of `[sources.stays]` that cannot be right."
    )


class Data(Section):
    state: str | None = Field(None, pattern="^[A-Za-z]{2}$", description="The state for `hhs`. Unset: the nation.")
    beds: Literal["acute", "icu"] = Field("acute", description="The beds that `new-york-live` and `hhs` plan.")
    care_types: dict[str, str] = Field(
        {}, description="Corrections to the care types of `new-york-live` and `hhs`, by facility id or hospital name."
    )
