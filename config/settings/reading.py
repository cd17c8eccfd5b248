"""How tables and feeds are read."""

from typing import Literal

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


class Data(Section):
    state: str | None = Field(None, pattern="^[A-Za-z]{2}$", description="The state for `hhs`. Unset: the nation.")
    beds: Literal["acute", "icu"] = Field("acute", description="The beds that `new-york-live` and `hhs` plan.")
