"""Gives each stay its hospital and its days of admission and discharge, counted from 1970."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.headers.column_map import names_in
from surgeflow.tasks.read.stays.extract import Extract
from surgeflow.tasks.read.tables.gathering.filters import filter_key
from surgeflow.tasks.read.values.dates import ORDERS, Order, in_zone, parse_date, possible_orders, time_of_day
from surgeflow.tasks.read.values.findings import Findings, listed, quoted
from surgeflow.tasks.read.values.names import name_key, one_spelling
from surgeflow.tasks.read.values.numbers import is_missing

OPEN = np.iinfo(np.int32).max
EPOCH = date(1970, 1, 1)

_UNREADABLE = -1
_TIME = re.compile(r"(?<=\d)[T,: ]\s*(at )?\d{1,2}[:h]\d\d.*$|(?<=^\d{5})[.,]\d+$")
_WITH_OFFSET = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?)$"
# What systems write in place of a day of discharge that has yet to come.
_STILL_IN = re.compile(
    r"open|current|active|inpatient|ongoing|nat|infinity|still .*|in.?house|not discharged|0+(\W0+)*"
    r"|(.*\D)?(9999|2999|2099|4712|1899|1900|1753|0001)(\D.*)?|99991231"
)
_LONGEST_YEARS, _LONGEST_DATE = 10, 60
_MOST_NAMES_IF_FEW_STAYS, _FEWEST_STAYS_A_HOSPITAL = 10, 3
# The hours of so many of the newest admissions show whether the last day is whole.
_NEWEST_TIMED = 5000


@dataclass(frozen=True)
class _Distinct:
    """A column as its different texts, and the number of each row's. A million rows hold only a few hundred."""

    texts: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: pa.ChunkedArray, keys: pa.ChunkedArray | None = None) -> Self:
        """With `keys`, one cell stands for all that have its key."""
        encoded = (cells if keys is None else keys).dictionary_encode().combine_chunks()
        codes, examples = encoded.indices.to_numpy(), np.zeros(len(encoded.dictionary), dtype=np.int32)
        if keys is None:
            return cls(encoded.dictionary.to_pylist(), codes)
        examples[codes] = np.arange(len(codes), dtype=np.int32)
        return cls(_taken(cells, examples), codes)

    @classmethod
    def of_days(cls, cells: pa.ChunkedArray) -> Self:
        """Without their times. Cells that start alike, up to the sign after the date, are of one day."""
        width = len("2025-01-31T")
        widest = pc.max(pc.binary_length(cells)).as_py() or 0
        while True:
            found = cls.of(cells, pc.binary_slice(cells.cast(pa.binary()), 0, width) if widest > width else None)
            days = [_TIME.sub("", text) for text in found.texts]
            longest = max((len(day.encode()) for day in days), default=0)
            if longest < width or width > min(widest - 1, _LONGEST_DATE):
                return cls([day.strip() for day in days], found.codes)
            width = longest + 1

    def each(self, function: Callable[[str], Any], dtype: Any) -> np.ndarray:
        return np.array([function(text.strip()) for text in self.texts], dtype=dtype)[self.codes]


def _taken(cells: pa.ChunkedArray, rows: np.ndarray) -> list[str]:
    """Arrow's own `take` would first join the chunks, which copies the whole column."""
    starts = np.cumsum([0, *map(len, cells.chunks)])
    chunks, texts = np.searchsorted(starts, rows, side="right") - 1, np.empty(len(rows), dtype=object)
    for number in np.unique(chunks).tolist():
        texts[chunks == number] = cells.chunk(number).take(rows[chunks == number] - starts[number]).to_pylist()
    return texts.tolist()


def stay_days(extract: Extract, source: Source, settings: Tables, findings: Findings) -> pd.DataFrame:
    """Has `hospital, admitted, discharged` (or OPEN), the newest rows' hour as `time`, and any `stay_id`."""
    columns, wanted = extract.columns, _filtered(extract, source)
    written = {name: _in_zone(columns[name], source.timezone) for name in ("admitted", "discharged")}
    dates = [_Distinct.of_days(cells) for cells in written.values()]
    order = _order(extract, [cell for cells in dates for cell in cells.texts], settings)
    admitted, discharged = (cells.each(lambda cell: _day(cell, order), np.int32) for cells in dates)
    names = _Distinct.of(columns["hospital"])
    codes, dated = names.codes, (admitted >= 0) & (admitted != OPEN)
    # A blank line, a footer or a repeated header has no date, and names no hospital that has stays.
    is_hospital = np.bincount(codes[dated], minlength=len(names.texts)) > 0
    unnamed = names.each(is_missing, bool)
    wanted &= dated | ((discharged >= 0) & (discharged != OPEN)) | (is_hospital[codes] & ~unnamed)
    if not wanted.any():
        cause = "no row passes match and exclude" if len(codes) and (source.match or source.exclude) else "no stays"
        raise InputError(f"{extract.origin} has a header, but {cause}. Check the export that wrote it.")
    usual, heading = int(np.median(admitted[dated])) if dated.any() else 0, extract.headings
    faults = {
        "there are more cells than headings": extract.misshapen,
        f"{quoted(heading['hospital'])} is blank": unnamed,
        f"{quoted(heading['admitted'])} is blank, or is not a date": ~dated,
        f"{quoted(heading['discharged'])} is neither blank nor a date": discharged == _UNREADABLE,
        "the discharge is before the admission": discharged < admitted,
        f"the admission is over {_LONGEST_YEARS} years from the others": abs(admitted - usual) > 366 * _LONGEST_YEARS,
    }
    for fault, rows in faults.items():
        if len(lines := extract.lines[rows & wanted]):
            found = f"{extract.origin}, row{'s' * (len(lines) > 1)} {listed(lines)}: {fault}."
            if settings.bad_stays == "skip":
                findings.warnings.append(f"{found} Left out, so the census may be too low.")
            else:
                findings.problems.append(f"{found} Correct that, or set tables.bad_stays=skip.")
            wanted &= ~rows
    if not wanted.any():
        raise InputError(*findings.problems, *findings.warnings)
    stays = pd.DataFrame({"hospital": _hospitals(extract, names, wanted), "admitted": admitted[wanted]})
    newest = np.argpartition(admitted[wanted], -min(_NEWEST_TIMED, len(stays)))[-_NEWEST_TIMED:]
    timed = pa.chunked_array([_taken(written["admitted"], np.flatnonzero(wanted)[newest])], pa.string())
    times = np.full(len(stays), np.nan, dtype=np.float32)
    hours = _Distinct.of(timed, pc.replace_substring_regex(timed, r"([ T]\d\d?):\d\d(:\d\d(\.\d+)?)?", r"\1"))
    times[newest] = np.floor(24 * hours.each(time_of_day, np.float32))
    stays = stays.assign(discharged=discharged[wanted], time=times)
    if "stay_id" in columns:
        stays["stay_id"] = pd.Series(
            columns["stay_id"] if wanted.all() else columns["stay_id"].filter(wanted), dtype="str"
        )
    return stays


def _filtered(extract: Extract, source: Source) -> np.ndarray:
    kept = np.ones(len(extract.lines), dtype=bool)
    for filters, is_wanted in ((source.match, True), (source.exclude, False)):
        for heading, texts in filters.items():
            cells = _Distinct.of(extract.columns[f"filter {heading}"])
            keys, wanted = list(map(filter_key, cells.texts)), {filter_key(text): text for text in names_in(texts)}
            if is_wanted and (absent := [text for key, text in wanted.items() if key not in keys]):
                raise InputError(f"{extract.origin}: no row has {quoted(absent[0])} under {quoted(heading)}.")
            kept &= np.array([key in wanted for key in keys], dtype=bool)[cells.codes] == is_wanted
    return kept


def _in_zone(column: pa.ChunkedArray, zone: str) -> pa.ChunkedArray:
    """A census is counted at the hospital's midnight, whatever zone its system writes times in."""
    if zone == "UTC":
        return column
    cells = pc.utf8_trim_whitespace(column).combine_chunks()
    if pc.any(offset := pc.match_substring_regex(cells, _WITH_OFFSET)).as_py():
        times = pd.to_datetime(cells.filter(offset).to_pandas(), format="ISO8601", utc=True, errors="coerce")
        local = pa.array(times.dt.tz_convert(zone).dt.tz_localize(None)).cast(pa.string())
        return pa.chunked_array([pc.replace_with_mask(cells, offset, pc.coalesce(local, cells.filter(offset)))])
    if pc.any(pc.match_substring_regex(cells, r"^\d{10}(\d{3})?$")).as_py():
        return pa.chunked_array([_Distinct.of(column).each(lambda cell: in_zone(cell, zone), object)], pa.string())
    return column


def _order(extract: Extract, cells: list[str], settings: Tables) -> Order:
    if settings.date_order != "auto":
        return settings.date_order
    cells = [cell for cell in cells[: 366 * 2 * _LONGEST_YEARS] if not _STILL_IN.fullmatch(cell.lower())]
    orders = possible_orders(set(cells))
    if len(orders) > 1 and any(parse_date(cell, ORDERS[0]) != parse_date(cell, ORDERS[1]) for cell in cells):
        raise InputError(
            f"{extract.origin}: its dates could be day-first or month-first. Set tables.date_order to one of the two."
        )
    return orders[0]


def _day(cell: str, order: Order) -> int:
    day = parse_date(cell, order)
    if day and EPOCH < day < date(2099, 1, 1):
        return (day - EPOCH).days
    return OPEN if day == EPOCH or is_missing(cell) or _STILL_IN.fullmatch(cell.lower()) else _UNREADABLE


def _hospitals(extract: Extract, names: "_Distinct", wanted: np.ndarray) -> pd.Categorical:
    """Under one spelling each. The names go on into messages and the lake, so they must not be people's."""
    codes = names.codes[wanted]
    stays = np.bincount(codes, minlength=len(names.texts))
    written = pd.Series(names.texts, dtype=object)[stays > 0]
    each = pd.Series(stays[stays > 0]).groupby(written.map(name_key).to_numpy()).sum()
    if len(each) > _MOST_NAMES_IF_FEW_STAYS and each.median() < _FEWEST_STAYS_A_HOSPITAL:
        raise InputError(
            f"{extract.origin}: {quoted(extract.headings['hospital'])} has another name on most rows, so it may name "
            "patients. Set sources.stays.columns.hospital to the column of hospitals."
        )
    spelled = pd.Categorical(one_spelling(written).reindex(range(len(stays))))
    return pd.Categorical.from_codes(spelled.codes[codes], spelled.categories)
