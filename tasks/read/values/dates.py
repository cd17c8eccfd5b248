"""Reads dates in the forms that people and programs write them."""

import calendar
import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from surgeflow.tasks.read.formats.cells import Cell

Order = Literal["day-first", "month-first"]
ORDERS: tuple[Order, Order] = ("day-first", "month-first")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_TIME = re.compile(
    r"(t|,?\s+(at\s+)?|:)(\d{1,2}[:h]\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?|\d{1,2}\s*[ap]\.?m\.?)"
    r"\s*([a-z]{1,4})?\s*([+-]\d\d(:?\d\d)?)?$"
)
_SERIAL_START, _EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_LONGEST_STEP_DAYS = 7


@lru_cache(maxsize=2**14, typed=True)
def parse_date(cell: Cell, order: Order = "month-first") -> date | None:
    """The day as written, whatever time or zone follows it; None if the cell is no date."""
    text = str(cell).lower().strip().lstrip("'")
    if len(text) > 60:
        return None
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        serial = int(text[:5])
        return _SERIAL_START + timedelta(serial) if 30_000 <= serial < 75_000 else None
    if re.fullmatch(r"\d{10}(\d{3})?", text):
        return _EPOCH + timedelta(int(text[:10]) // 86_400)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(t\d{4,6}z?|\.0)?", text):
        return _checked(*compact.groups()[:3])
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _TIME.sub("", _WEEKDAY.sub("", text)))
    parts = re.findall(r"\d+|[a-z]+|[^\s,./\-\u2010-\u2015']", text)
    return _from_parts(parts, order) if len(parts) == 3 else None


def time_of_day(cell: Cell) -> float:
    """The share of the day that has passed at the time written beside a date, or 0 if there is none."""
    text = str(cell).lower().strip()
    if serial := re.fullmatch(r"\d{5}[.,](\d+)", text):
        return float(f"0.{serial[1]}")
    if re.fullmatch(r"\d{10}(\d{3})?", text):
        return int(text[:10]) % 86_400 / 86_400
    if compact := re.fullmatch(r"\d{8}t(\d\d)(\d\d)(\d\d)?z?", text):
        parts, half = compact.groups("0"), ""
    elif written := _TIME.search(text):
        parts, half = (*re.findall(r"\d+", written[3]), "0", "0"), "".join(re.findall("[ap]", written[3]))
    else:
        return 0.0
    hour, minute, second = map(int, parts[:3])
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return (hour * 3600 + minute * 60 + second) / 86_400


def in_zone(cell: Cell, zone: str) -> Cell:
    """A count of seconds or milliseconds since 1970 as the date and time in a zone. Any other cell as it is."""
    if re.fullmatch(r"\d{10}(\d{3})?", str(cell)):
        return f"{datetime.fromtimestamp(int(str(cell)[:10]), ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}"
    return cell


def _from_parts(parts: list[str], order: Order) -> date | None:
    first, second, third = parts
    if first in _MONTHS:
        return _checked(third, str(_MONTHS[first]), second)
    month = str(_MONTHS.get(second, second))
    if len(first) == 4:
        return _checked(first, month, third)
    if second in _MONTHS or order == "day-first":
        return _checked(third, month, first)
    return _checked(third, first, second)


def _checked(year: str, month: str, day: str) -> date | None:
    if not (year + month + day).isdecimal() or len(year) not in (2, 4):
        return None
    full_year = int(year) + (2000 if len(year) == 2 else 0)
    if not (1900 <= full_year < 2200 and 1 <= int(month) <= 12):
        return None
    exists = 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]
    return date(full_year, int(month), int(day)) if exists else None


def is_date(cell: Cell) -> bool:
    return any(parse_date(cell, order) for order in ORDERS)


def looks_like_date(cell: Cell) -> bool:
    """Digits and separators, which were meant as a date whether or not they make one."""
    return bool(re.fullmatch(r"\d[\d\W]{4,}", str(cell)))


def possible_orders(cells: Collection[Cell]) -> list[Order]:
    """The orders that a column's distinct cells leave open: the one that runs day by day, or that reads the most."""
    readings = {order: [day for cell in cells if (day := parse_date(cell, order))] for order in ORDERS}
    most = max(map(len, readings.values()))
    # The run comes first, so that one mistyped 13/01 cannot turn a week of days into months.
    daily = [order for order in ORDERS if 2 * len(readings[order]) > most and _runs_daily(readings[order])]
    return daily if len(daily) == 1 else [order for order in ORDERS if len(readings[order]) == most]


def _runs_daily(days: Iterable[date]) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    return bool(steps) and max(steps) <= _LONGEST_STEP_DAYS
