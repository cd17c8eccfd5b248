"""What a case declares: where its data comes from, how to read it, and its settings and scenarios."""

import datetime
import glob
import re
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import Section
from surgeflow.config.validation import declarations


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("this is not a time zone; write one such as America/New_York") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]
Names = str | Annotated[list[str], Field(min_length=1)]

# What a named option may hold beside settings.
OPTION_KEYS = ("title", "description", "scenario")
_SERVICE_ONLY = ("select", "state_column", "date_column", "recent_days")


class Source(Section):
    """One raw file or feed."""

    kind: Literal["file", "socrata", "arcgis"] = Field("file", description="A plain file, or a paged service.")
    path: str | None = Field(None, description="A local file, relative to the case file; with `*`, all that match.")
    url: str | None = Field(
        None, pattern=r"^https?://[^/\s]", repr=False, description="Where the file or service is published."
    )
    mirror: str | None = Field(None, description="Its path inside a mirror; with `*`, every file that matches.")
    sha256: str | None = Field(None, pattern="^[0-9a-fA-F]{64}$", description="The checksum that the bytes must have.")
    when: dict[str, Any] = Field({}, description="Settings that must have these values for it to be fetched.")
    sheet: str | None = Field(None, description="The sheet to read from a workbook.")
    columns: dict[str, Names] = Field({}, description="Our column names, each with the source's; a list is a sum.")
    stale_days: int | None = Field(None, ge=0, description="Days after which its newest row counts as stale.")
    keep_last_good: bool = Field(False, description="If it fails, warn and use its last good copy in the lake.")
    moved_from: str | None = Field(
        None, repr=False, description="The `url` that it had as a plain file, so that its snapshots still count."
    )
    token_env: str | None = Field(None, pattern=r"^[A-Za-z_]\w*$", description="The variable that holds its token.")
    select: tuple[str, ...] = Field((), description="The service's columns to fetch. Unset: all.")
    match: dict[str, Names] = Field({}, description="Take only rows whose column has this text, or one of these.")
    exclude: dict[str, Names] = Field({}, description="Leave out rows whose column has this text, or one of these.")
    state_column: str | None = Field(None, description="The service's column that `data.state` filters.")
    date_column: str | None = Field(None, description="The service's column that `recent_days` filters.")
    recent_days: int | None = Field(
        None, ge=1, le=36_500, description="Days fetched before `window.start`, `window.end` or else the newest row."
    )
    timezone: Zone = Field("UTC", description="The time zone in which a time that is given in UTC falls on a day.")
    page_size: int = Field(10_000, ge=1, description="Rows to ask for at once; a service may give fewer.")
    retries: int = Field(3, ge=0, le=20, description="Further tries of a request that failed.")
    backoff_seconds: float = Field(1, ge=0, le=600, description="Wait before the first retry; it doubles each time.")
    timeout_seconds: float = Field(20, gt=0, le=3600, description="Longest silence from the server.")
    deadline_seconds: float = Field(300, gt=0, le=86_400, description="Longest time for one answer, or one wait.")
    max_megabytes: float = Field(500, gt=0, description="Largest size accepted. A table of your own stops at 256.")
    database: str | None = Field(None, description="`env:NAME`, the variable that holds a SQLAlchemy address.")
    query: str | None = Field(None, description="The SELECT to run there. It may use `:start`, `:end` and `:today`.")

    @field_validator("when")
    @classmethod
    def _known_settings(cls, when: dict[str, Any]) -> dict[str, Any]:
        known = dict(declarations(Settings))
        for key in when.keys() - known.keys():
            raise ValueError(f'{key} is not a setting; put a dotted name in quotes, as "capacity.rule"')
        return when

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        service = self.kind != "file"
        misplaced = [name for name in _SERVICE_ONLY if getattr(self, name) and not service]
        misplaced = [name for name in misplaced if not (self.database and name == "recent_days")]
        is_file = self.path or self.url or self.mirror
        conflicts = {
            "give a path, a url or a mirror path, or a database": not (is_file or self.database or self.query),
            "give database and query together": bool(self.database) != bool(self.query),
            "a database takes the place of a path, a url, a mirror and sha256": self.database
            and (is_file or self.sha256),
            # Checked here and not by its field, whose refusal would repeat the value.
            'write database = "env:NAME", and put the address in that variable': self.database
            and not re.fullmatch(r"env:[A-Za-z_]\w*", self.database),
            "give a path or a url, not both": self.path and self.url,
            f"a {self.kind} source needs a url": service and not self.url,
            "sha256 pins one file, not a service or a pattern": self.sha256 and (service or "*" in (self.mirror or "")),
            f'only kind = "socrata" or "arcgis" takes {" and ".join(misplaced)}': misplaced,
            "give date_column and recent_days together": not self.database
            and (self.date_column is None) != (self.recent_days is None),
        }
        if found := [reason for reason, holds in conflicts.items() if holds]:
            raise ValueError("; ".join(found))
        return self

    def local_files(self, name: str) -> dict[str, Path]:
        """The files that `path` names, keyed as a snapshot's: by the source's name, or `name/file` for a pattern."""
        path = Path(self.path or "")
        if "*" not in str(path) or path.exists():
            return {name: path}
        folder = next(parent for parent in path.parents if "*" not in str(parent) or parent.is_dir())
        pattern = "*".join(map(glob.escape, path.relative_to(folder).as_posix().split("*")))
        # A spreadsheet program keeps a lock file beside each open workbook.
        found = [file for file in folder.glob(pattern) if file.is_file() and not file.name.startswith(("~$", "."))]
        if not found:
            raise InputError(f"No file matches {path}. Mend the path of sources.{name}.")
        return {f"{name}/{file.relative_to(folder).as_posix()}": file for file in sorted(found)}

    def needed(self, settings: Settings) -> bool:
        return all(attrgetter(key)(settings) == value for key, value in self.when.items())


class Schedule(Section):
    cron: str = Field(description="When to refresh and replan.")
    timezone: Zone = Field("UTC", description="The time zone of `cron`.")


class Case(Section):
    name: str
    title: str = ""
    description: str = ""
    simulated: bool = False
    reader: str = Field("tables", description="Which reader turns the sources into a dataset.")
    sources: dict[Annotated[str, Field(pattern="^[^/]+$")], Source] = {}
    options: dict[str, Any] = Field({}, description="Named options to compare, and facts that its reader needs.")
    as_of: datetime.date | Literal["latest"] | None = Field(None, description="The default for `--as-of`.")
    schedule: Schedule | None = None
    scenarios: tuple[str, ...] = Field(("base", "operational"), min_length=1, description="What `run` solves.")
    scenario: dict[str, dict[str, Any]] = Field({}, description="Its own scenarios, or additions to built-in ones.")
    settings: dict[str, Any] = {}
    timezone: Zone | None = Field(None, description="Where its days begin. Unset: the schedule's, or this machine's.")
    keep_days: int | None = Field(None, ge=1, le=36_500, description="Days after which its runs are removed.")

    @model_validator(mode="after")
    def _one_census(self) -> Self:
        if "stays" in self.sources and ("census" in self.sources or self.reader != "tables"):
            raise ValueError("sources.stays takes the place of the census; give one of the two")
        return self

    @property
    def zone(self) -> str | None:
        return self.timezone or (self.schedule.timezone if self.schedule else None)

    @property
    def named_options(self) -> dict[str, dict[str, Any]]:
        """The tables of `options` that `compare` plans. Beside a publisher's facts, they are told by their keys."""
        telling = {*OPTION_KEYS, *Settings.model_fields}
        return {
            name: entry
            for name, entry in self.options.items()
            if isinstance(entry, dict) and (self.reader == "tables" or telling & entry.keys())
        }

    @property
    def facts(self) -> dict[str, Any]:
        """The rest of `options`, which a publisher's reader takes."""
        return {name: entry for name, entry in self.options.items() if name not in self.named_options}
