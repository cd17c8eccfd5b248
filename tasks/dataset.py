"""The tables that every reader gives and every later step takes."""

from dataclasses import dataclass, field

import pandas as pd

CORRECTION_COLUMNS = ["date", "hospital", "column", "reported", "cleaned", "reason"]
# What a reader tells cleaning beside the counts, as `Dataset` describes: the end of a column's name, and a column.
INCOMPLETE, DAYS_OLD = "_incomplete", "days_old"


def no_corrections() -> pd.DataFrame:
    return pd.DataFrame(columns=CORRECTION_COLUMNS)


@dataclass(frozen=True)
class RawFile:
    """A source's bytes, untouched. `origin` is the path or address to show in messages; it holds no secret."""

    origin: str
    content: bytes
    sha256: str


@dataclass(frozen=True)
class Dataset:
    """One case's data. Dates are midnight timestamps, counts are floats, and a missing value is NaN.

    census: `date, hospital, census, beds`, and where known `admissions, admissions_low, admissions_high, sent,
        received`, `X_census` and `X_beds` for a bed type X (part of `census` and `beds`), and `G_admissions` for a
        patient group G. `can_send`, `can_receive` (1 or 0) and `max_received` replace the hospital's own on that day.
        A reader marks with a 1 in `C_incomplete` a sum C of census or beds that lacks a part which the hospital usually
        gives. Such a value is a lower bound: cleaning mends it and drops the mark. It also drops `days_old`, the age
        of a row by its own update time, and `confirmed`, which is 1 where a person has vouched for the row.
        Cleaning leaves one row per hospital and day, sorted that way, with no gap in any census or beds column. It
        adds `reported_census`, and marks with a 1 the days that are `doubted` (the free beds may not be real, so the
        hospital receives nobody) or `silent` (its counts are not known, so it neither sends nor receives).
    hospitals: `hospital`, sorted, and where known `latitude, longitude, nurses, listed_ward_beds, listed_icu_beds,
        can_send, can_receive, max_received`, and the texts `care_type` (in lower case) and `system`.
    routes: `from, to, allowed`, and `km` and `minutes` where known.
    forecast: `date, hospital, admissions`, and where known `low, high`.
    supplies: `date, hospital, stock, delivery`; `stock` is a count at the end of that day.
    surge: `hospital, tier, bed_type, beds, lead_days, daily_cost, opening_cost, min_days, is_open, open_from`, in the
        order in which each hospital's tiers open.
    future_beds: `date, hospital, beds`, and `X_beds` where known, for days after the last census. They are as reported.
    recorded_transfers: `date, from, to, patients`, from the desk's log. They are in the census's `sent` and `received`
        too, and its `left` is the part of `sent` that the day's census no longer holds.
    corrections: each value that was changed or filled in, with the reason.
    notes: what a reader of the results must know about the data, a sentence each.
    warnings: what reading found that may make the plan wrong, a sentence each. They join the data checks.
    cut_off: the hospital and column of each newest number that ends its file with no line break.
    nights: `date, nights, in_bed, discharged`, counted from a row for each stay: the patients of all hospitals who
        began that day having stayed so many nights, and those of them who left on it.
    listings: the hospitals in each order that keeps a district's together: as in the file, and by a column of areas.
    """

    census: pd.DataFrame
    hospitals: pd.DataFrame
    routes: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    supplies: pd.DataFrame | None = None
    corrections: pd.DataFrame = field(default_factory=no_corrections)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    surge: pd.DataFrame | None = None
    listings: tuple[tuple[str, ...], ...] = ()
    future_beds: pd.DataFrame | None = None
    recorded_transfers: pd.DataFrame | None = None
    nights: pd.DataFrame | None = None
    cut_off: tuple[tuple[str, str], ...] = ()
