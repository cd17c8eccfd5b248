"""What the readers of publishers' archives share."""

import datetime
import io
from collections.abc import Callable, Iterable, Mapping

import pandas as pd
from pydantic import Field

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings.section import Section
from surgeflow.tasks.dataset import RawFile


class Site(Section):
    """What a case's options say about one hospital."""

    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    listing: int | None = Field(None, description="Its OBJECTID in the Definitive Healthcare file.")


def site_table(sites: Mapping[str, Site]) -> pd.DataFrame:
    rows = [site.model_dump() for site in sites.values()]
    return pd.DataFrame(rows, index=pd.Index(list(sites), name="hospital"), columns=[*Site.model_fields], dtype=float)


def source(files: Mapping[str, RawFile], name: str) -> RawFile:
    if name not in files:
        raise InputError(f"This case's reader needs a source named {name!r}. Add [sources.{name}] to the case.")
    return files[name]


def published_table(
    file: RawFile, columns: Iterable[str], parse: Callable[..., pd.DataFrame] = pd.read_csv, **form: object
) -> pd.DataFrame:
    """These columns of a machine-written file, whose form is known and need not be guessed."""
    try:
        table = parse(io.BytesIO(file.content), **form)
    except ValueError as error:
        raise SurgeflowError(f"{file.origin} is not in its publisher's form: {error}") from None
    if missing := [column for column in columns if column not in table]:
        raise SurgeflowError(f"{file.origin} is not in its publisher's form: it lacks {', '.join(missing)}.")
    return table[list(columns)]


def rows_until(rows: pd.DataFrame, until: datetime.date | None) -> pd.DataFrame:
    if until is None:
        return rows
    first, last = rows["date"].min().date(), rows["date"].max().date()
    if not first <= until <= last:
        raise InputError(
            f"The as-of date ({until}) is outside the data, which runs from {first} to {last}. Give a date within it."
        )
    return rows[rows["date"] <= pd.Timestamp(until)]


def in_order(census: pd.DataFrame) -> pd.DataFrame:
    """Sorted by hospital and date, with repeated rows in their published order, and with counts as floats."""
    counts = dict.fromkeys(census.columns.drop(["date", "hospital"]), float)
    return census.astype(counts).sort_values(["hospital", "date"], kind="stable", ignore_index=True)
