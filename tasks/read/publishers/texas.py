"""The Texas Department of State Health Services' workbooks: COVID-19 ICU patients by trauma service area."""

import datetime
import re
from collections.abc import Mapping

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.read.publishers.definitive import definitive_listings
from surgeflow.tasks.read.publishers.published import in_order, published_table, rows_until, source
from surgeflow.tasks.read.values.dates import parse_date
from surgeflow.tasks.read.values.numbers import parse_number

ACUTE_KINDS = ("Short Term Acute Care Hospital", "Long Term Acute Care Hospital", "Critical Access Hospital")
INCOMPLETE_DAYS = ("2020-07-23", "2020-07-28")


def read_texas(case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None) -> Dataset:
    patients, capacity = (read_grids(source(files, name), settings.tables) for name in ("census", "beds"))
    rows = rows_until(_area_days(_sheet(patients, "COVID-19 ICU")), until)
    free, occupied = (
        _area_days(_sheet(capacity, name)).groupby(["area", "date"])["count"].last()
        for name in ("ICU Beds Available", "ICU Beds Occupied")
    )
    rows = rows.join((free + occupied).rename("beds"), on=["area", "date"]).rename(columns={"count": "census"})
    areas = _areas(files, listed=settings.capacity.rule == "definitive")
    hospitals = rows.groupby("hospital")[["area"]].first().join(areas, on="area").drop(columns="area").reset_index()
    notes = [
        "Each hospital here is a whole trauma service area, placed at the mean of its counties' centres. "
        "Its census and beds are ICU only."
    ]
    if rows["date"].between(*INCOMPLETE_DAYS).any():
        notes.append("The state flags its counts of 23 to 28 July 2020 as incomplete, so they are likely too low.")
    return Dataset(in_order(rows[["date", "hospital", "census", "beds"]]), hospitals, notes=tuple(notes))


def _sheet(grids: list[Grid], name: str) -> Grid:
    """Later editions put "Adult" before a sheet's name."""
    for grid in grids:
        if (grid.sheet or "").strip().casefold().removeprefix("adult ") == name.casefold():
            return grid
    sheets = "; ".join(grid.origin for grid in grids)
    raise SurgeflowError(f"The Texas workbook has no sheet {name!r} or 'Adult {name}'. It holds: {sheets}.")


def _area_days(grid: Grid) -> pd.DataFrame:
    """A row per area and date column. Titles, the total and footnotes are the rows without an area's letter."""
    header = next((row for row in grid.rows if row and str(row[0]).upper() == "TSA ID"), None)
    if header is None:
        raise SurgeflowError(f"{grid.origin} is not in its publisher's form: no row starts with TSA ID.")
    days = {column: _day(cell, grid) for column, cell in enumerate(header) if column >= 2 and cell != ""}
    records = [
        (day, area[1], f"{row[1]} ({area[1]})", _count(row[column], grid, line))
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if (area := re.fullmatch(r"([A-Z])\.?", str(row[0])))
        for column, day in days.items()
    ]
    if not records:
        raise SurgeflowError(f"{grid.origin} is not in its publisher's form: it has no areas or no dates.")
    return pd.DataFrame(records, columns=["date", "area", "hospital", "count"]).astype({"date": "datetime64[us]"})


def _day(cell: Cell, grid: Grid) -> datetime.date:
    # Some headers carry a footnote's star, or the ".x" or ".y" of a date that was merged in twice.
    day = parse_date(re.sub(r"(\.[xy]|\s*\*+)+$", "", str(cell)))
    if day is None:
        raise SurgeflowError(f"{grid.origin}: the column heading {cell!r} is not a date.")
    return day


def _count(cell: Cell, grid: Grid, line: int) -> float:
    count = parse_number(cell)
    if count is None:
        raise SurgeflowError(f"{grid.origin}, row {line}: {cell!r} is not a number.")
    return count


def _areas(files: Mapping[str, RawFile], listed: bool) -> pd.DataFrame:
    """Each area's position and, if asked for, its listed beds: both come from its counties."""
    area = published_table(source(files, "areas"), ["county_fips", "tsa_id"], pd.read_json)
    area_of = area.set_index("county_fips")["tsa_id"]
    # A few county names are not UTF-8, and none is needed.
    counties = published_table(source(files, "counties"), ["fips", "lat", "long"], encoding_errors="replace")
    areas = counties.groupby(counties["fips"].map(area_of)).agg(latitude=("lat", "mean"), longitude=("long", "mean"))
    if not listed:
        return areas
    listings = definitive_listings(files)
    acute = listings[listings["kind"].isin(ACUTE_KINDS)]
    icu_beds = acute.groupby(acute["county"].map(area_of))["icu_beds"].sum().astype(float)
    return areas.assign(listed_ward_beds=0.0, listed_icu_beds=icu_beds)
