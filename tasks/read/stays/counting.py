"""Counts stays into a census, admissions and lengths of stay. Only these counts go any further."""

import datetime
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.config.settings.section import LONGEST_STAY_DAYS
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.stays.days import EPOCH, OPEN, stay_days
from surgeflow.tasks.read.stays.extract import read_extract
from surgeflow.tasks.read.values.findings import Findings

# Fewer stays than this say too little about how the extract was selected.
_FEWEST_TO_JUDGE = 30
# A stretch without admissions ends the extract if it would usually have had this many, and lasts over a week.
_MISSING_ADMISSIONS, _WEEK = 20, 7
_FORGOTTEN_DAYS, _FORGOTTEN_FACTOR = 60, 3


@dataclass(frozen=True)
class Counts:
    """`census` is a census table, as CSV. So is `nights`, which has the `date, nights, in_bed, discharged` of a life
    table: how many patients began a day having stayed that many nights, and how many of them left on it.
    """

    census: str
    nights: str
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, file: RawFile) -> Self:
        return cls(**json.loads(file.content))

    def census_file(self, origin: str) -> RawFile:
        return RawFile(f"The census counted from {origin}", self.census.encode(), "")

    def life_table(self) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(self.nights), dtype={"date": "str"}).astype({"date": "datetime64[us]"})


def count_stays(files: Sequence[RawFile], source: Source, settings: Tables, today: datetime.date) -> bytes:
    """The `Counts` of a source's extracts, as a file."""
    findings, origin = Findings(), files[0].origin if len(files) == 1 else str(source.path or source.mirror)
    extracts = [stay_days(read_extract(file, source, settings), source, settings, findings) for file in files]
    findings.raise_problems()
    notes, warnings = list[str](), list[str]()
    stays = _once_each(extracts, notes, warnings)
    booked = stays["admitted"] > (today - EPOCH).days + 1
    day_cases = stays["admitted"] == stays["discharged"]
    for rows, what in ((booked, "are yet to begin"), (day_cases & ~booked, "ended on their first day, in no census")):
        notes += [f"{rows.sum():,} stays {what}, and are not counted as admissions."] * bool(rows.any())
    if (booked | day_cases).all():
        raise InputError(f"{origin} has no stay that has lasted a night. Check sources.stays.columns.")
    last = _last_day(stays["admitted"][~booked].to_numpy(), warnings)
    is_partial = _ends_early(stays[~booked], last)
    stays = stays[~day_cases & (stays["admitted"] <= last)]
    first = _first_day(stays, last, notes, warnings)
    _check_open_stays(stays, last, origin, warnings)
    check_limit(origin, "days", last - first + 1)
    census = _census(stays, first, last, origin)
    if is_partial:
        notes.append(f"it was taken during {_date(last)}, so that day has the census until then, and no admissions.")
        census.loc[census["date"] == _date(last), "admissions"] = None
    counts = Counts(
        census.to_csv(index=False, lineterminator="\n"),
        _life_table(stays, first, last - is_partial).to_csv(index=False, lineterminator="\n"),
        [f"{origin}: {note}" for note in [f"each midnight's census was counted from {len(stays):,} stays.", *notes]],
        [*findings.warnings, *(f"{origin}: {warning}" for warning in warnings)],
    )
    return json.dumps(asdict(counts)).encode()


def _date(day: int) -> str:
    return str(EPOCH + datetime.timedelta(int(day)))


def _once_each(extracts: list[pd.DataFrame], notes: list[str], warnings: list[str]) -> pd.DataFrame:
    """Joins the rows of one id that touch or overlap: a stay's wards in turn, or a stay that two extracts hold."""
    stays = extracts[0]
    if len(extracts) > 1:
        stays = pd.concat(extracts, ignore_index=True).astype({"hospital": "category"})
        own = pd.concat([each[["hospital", "admitted"]].drop_duplicates() for each in extracts])
        if not all("stay_id" in each for each in extracts) and own.duplicated().any():
            warnings.append(
                "several files have admissions of one hospital and day. A stay that is in two of them is counted "
                "twice, unless sources.stays.columns.stay_id names its id."
            )
    if "stay_id" not in stays:
        return stays
    identifiers = stays.pop("stay_id").fillna("")
    if _all_end_differently(pa.table({"id": identifiers})["id"]):
        return stays
    shared = identifiers.duplicated(keep=False) & (identifiers != "")
    if not shared.any():
        return stays
    rows = stays[shared].assign(id=pd.factorize(identifiers[shared])[0])
    # Of two rows that start together, one that has a discharge is the newer.
    keys = ["id", "hospital", "admitted"]
    ends = rows["discharged"].where(rows["discharged"] != OPEN).groupby([rows[key] for key in keys]).transform("max")
    rows = rows.assign(discharged=ends.fillna(OPEN).astype(np.int32)).sort_values(keys)
    by_id = [rows["id"], rows["hospital"]]
    is_new = ~(rows["admitted"] <= rows["discharged"].groupby(by_id).cummax().groupby(by_id).shift())
    joined = rows.groupby(is_new.cumsum()).agg(dict.fromkeys(stays, "first") | {"discharged": "max"})
    if repeats := len(rows) - len(joined):
        notes.append(f"{repeats:,} rows repeat or continue the stay of another, and were joined to it.")
    return pd.concat([stays[~shared], joined], ignore_index=True)


def _all_end_differently(identifiers: pa.ChunkedArray) -> bool:
    """A quick proof that no id repeats: their last eight bytes sort as numbers, far faster than texts are hashed."""
    endings = pc.binary_slice(identifiers.cast(pa.large_binary()), -8).combine_chunks().view(pa.large_string())
    padded = pc.ascii_lpad(endings, 8)
    return bool(np.diff(np.sort(np.frombuffer(padded.buffers()[2], np.uint64, len(padded)))).all())


def _last_day(admitted: np.ndarray, warnings: list[str]) -> int:
    """That of the newest admission, but for a few that lie long after the rest. Later discharges show no later day."""
    days, counts = np.unique(admitted, return_counts=True)
    before = np.cumsum(counts)[:-1]
    gaps, daily = np.diff(days), before / (days[:-1] - days[0] + 1)
    ends = (gaps > _WEEK) & (gaps * daily >= _MISSING_ADMISSIONS) & (len(admitted) - before < before / 100)
    if not ends.any():
        return int(days[-1])
    last = int(days[:-1][ends][0])
    strays = (admitted > last).sum()
    warnings.append(f"{strays:,} admissions lie long after the rest, which end on {_date(last)}, and were left out.")
    return last


def _ends_early(stays: pd.DataFrame, last: int) -> bool:
    """Whether the other days have many admissions at a later hour than the last day's newest."""
    timed = stays.dropna(subset="time")
    others = timed[timed["admitted"] < last]
    later = others["time"] > timed.loc[timed["admitted"] == last, "time"].max()
    return bool(later.any() and later.mean() > 0.1 and later.sum() / others["admitted"].nunique() >= 5)


def _first_day(stays: pd.DataFrame, last: int, notes: list[str], warnings: list[str]) -> int:
    """An extract holds everybody who was in a bed from some day on, or else only those admitted from some day on."""
    admitted, discharged = stays["admitted"].to_numpy(), stays["discharged"].to_numpy()
    first, nights = int(admitted.min()), (discharged - admitted)[discharged != OPEN]
    if len(nights) < _FEWEST_TO_JUDGE:
        return first
    earliest_discharge = min(int(discharged.min()), last)
    stayed = earliest_discharge - admitted[admitted < earliest_discharge]
    if len(stayed) >= 10 and np.quantile(stayed, 0.9) > np.median(nights):
        notes.append(f"it starts on {_date(earliest_discharge)}, as it holds nobody who left before then.")
        return earliest_discharge
    # A mistyped year, or one long stay, does not start the extract.
    days = np.unique(admitted[admitted <= np.quantile(admitted, 0.01, method="higher")])
    if (long_gaps := np.diff(days) > _FORGOTTEN_DAYS).any():
        first = int(days[1:][long_gaps][-1])
    whole_from = first + int(np.quantile(nights, 0.95))
    sentence = f"it lacks those admitted before {_date(first)}, so the census is too low until {_date(whole_from)}"
    if whole_from > last:
        warnings.append(f"{sentence}, and beds seem free that are not. Add the earlier stays.")
    else:
        notes.append(f"{sentence}.")
    return first


def _check_open_stays(stays: pd.DataFrame, last: int, origin: str, warnings: list[str]) -> None:
    admitted, discharged = stays["admitted"].to_numpy(), stays["discharged"].to_numpy()
    is_open, nights = discharged == OPEN, (discharged - admitted)[discharged != OPEN]
    if len(nights) < _FEWEST_TO_JUDGE:
        return
    if not is_open.any() and np.ptp(nights) > 2 and discharged.max() - last <= np.median(nights) / 2 + 1:
        raise InputError(
            f"{origin} has no open stay, and ends at its newest admissions, so it likely holds only those who have "
            "left. Its last days would show empty hospitals. Add the patients who are still in, with a blank discharge."
        )
    longest = max(_FORGOTTEN_DAYS, _FORGOTTEN_FACTOR * int(np.quantile(nights, 0.99)))
    if forgotten := int((is_open & (last - admitted > longest)).sum()):
        warnings.append(
            f"{forgotten:,} stays have been open for over {longest} days, and count in the census. If those patients "
            "have left, enter their discharges."
        )


def _census(stays: pd.DataFrame, first: int, last: int, origin: str) -> pd.DataFrame:
    """A patient is in the census from the day of admission to the day before discharge."""
    hospitals = stays["hospital"].cat.remove_unused_categories().cat
    names, days = hospitals.categories, last - first + 1
    check_limit(origin, "hospital-days", len(names) * days)

    def by_day(column: str) -> np.ndarray:
        """With all earlier days in front, and all later ones behind."""
        places = hospitals.codes.to_numpy(int) * (days + 2) + stays[column].to_numpy().clip(first - 1, last + 1)
        return np.bincount(places - (first - 1), minlength=len(names) * (days + 2)).reshape(-1, days + 2)

    admitted = by_day("admitted")
    census = np.cumsum(admitted - by_day("discharged"), axis=1)
    keys = {"date": np.tile([_date(day) for day in range(first, last + 1)], len(names)), "hospital": names.repeat(days)}
    return pd.DataFrame(
        keys | {"census": census[:, 1:-1].ravel(), "admissions": pd.array(admitted[:, 1:-1].ravel(), "Int64")}
    )


def _life_table(stays: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """An open stay counts on every day that it is known to have lasted, and never as a discharge."""
    stays = stays[stays["admitted"] >= first - LONGEST_STAY_DAYS]
    start, width = int(stays["admitted"].to_numpy().min(initial=first)), LONGEST_STAY_DAYS + 2
    nights = (stays["discharged"] - stays["admitted"]).to_numpy().clip(max=width - 1)
    left = np.bincount((stays["admitted"].to_numpy(int) - start) * width + nights, minlength=width)
    left = np.pad(left, (0, -len(left) % width)).reshape(-1, width)
    in_bed = np.cumsum(left[:, ::-1], axis=1)[:, ::-1]
    cohort, stayed = np.nonzero(in_bed[:, :-1])
    table = pd.DataFrame({"date": start + cohort + stayed, "nights": stayed})
    table = table.assign(in_bed=in_bed[cohort, stayed], discharged=left[cohort, stayed])
    table = table[table["date"].between(first, last) & (table["nights"] > 0)].sort_values(["date", "nights"])
    return table.assign(date=table["date"].to_numpy().astype("datetime64[D]").astype(str))
