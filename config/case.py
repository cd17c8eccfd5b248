"""What a case declares: where its data comes from, how to read it, and its settings and scenarios."""

import datetime
from typing import Any, Literal

from pydantic import Field

from surgeflow.config.settings import Section


class Source(Section):
    """One raw file or feed."""

    kind: Literal["file", "socrata", "arcgis"] = Field("file", description="A plain file, or a paged service.")
    path: str | None = Field(None, description="A local file, relative to the case file.")
    url: str | None = Field(None, description="Where the file or service is published.")
    mirror: str | None = Field(None, description="Its path inside a mirror.")
    sha256: str | None = Field(None, description="The checksum that the bytes must have.")
    sheet: str | None = Field(None, description="The sheet to read from a workbook.")
    columns: dict[str, str] = Field({}, description="Our column names, each with the source's name for it.")
    stale_days: int | None = Field(None, ge=0, description="Days after which its newest row counts as stale.")


class Schedule(Section):
    cron: str = Field(description="When to refresh and replan.")
    timezone: str = Field("UTC", description="The time zone of `cron`.")


class Case(Section):
    name: str
    title: str = ""
    description: str = ""
    simulated: bool = False
    reader: str = Field("tables", description="Which reader turns the sources into a dataset.")
    sources: dict[str, Source] = {}
    options: dict[str, Any] = Field({}, description="Facts that only this case's reader needs.")
    as_of: datetime.date | Literal["latest"] | None = Field(None, description="The default for `--as-of`.")
    schedule: Schedule | None = None
    scenarios: tuple[str, ...] = Field(("base", "operational"), min_length=1, description="What `run` solves.")
    scenario: dict[str, dict[str, Any]] = Field({}, description="Its own scenarios, or additions to built-in ones.")
    settings: dict[str, Any] = {}
