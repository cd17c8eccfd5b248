"""Numbers, dates and names as people read them."""

import datetime
import math
import re
from collections.abc import Iterable

from surgeflow.config.text import printable

UNKNOWN = "n/a"


def one_line(text: object) -> str:
    return printable(re.sub(r"[\t\r\n\u2028\u2029]+", " ", str(text)))


def number(value: float | None) -> str:
    """Whole from 10 up. A small amount keeps its decimals, so that some never reads as none."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if 1e-6 < abs(value) < 0.1:
        return f"{value:.1g}"
    return f"{value:,.0f}" if abs(value) >= 10 else f"{round(value, 1) + 0.0:g}"


def percent(share: float | None, decimals: int = 1) -> str:
    """Rounding never turns nearly all into all, or a little into none."""
    if share is None or not math.isfinite(share):
        return UNKNOWN
    step = 10 ** -(decimals + 2)
    if 1 - step < share < 1 - 1e-9:
        share = 1 - step
    elif 1e-9 < share < step / 2:
        return f"<{step:.{decimals}%}"
    return f"{share:z,.{decimals}%}"


def counted(value: float | None, singular: str, plural: str = "") -> str:
    amount = number(value)
    return f"{amount} {singular if amount == '1' else plural or singular + 's'}"


def pair(before: str, after: str) -> str:
    """With spaces that do not break, so that a narrow table wraps its names instead."""
    return f"{before}\u00a0→\u00a0{after}"


def day(date: datetime.date) -> str:
    return f"{date.day} {date:%b %Y}"


def short_day(date: datetime.date) -> str:
    return f"{date.day} {date:%b}"


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def bed_name(bed_type: str) -> str:
    return "ICU" if bed_type == "icu" else bed_type.replace("_", " ")


def long_day(date: datetime.date) -> str:
    return f"{date:%A} {day(date)}"


def journey(km: float, minutes: float = math.nan) -> str:
    """Such as " (12 km, 20 min)", or nothing where neither is known."""
    parts = [f"{number(value)} {unit}" for value, unit in ((km, "km"), (minutes, "min")) if math.isfinite(value)]
    return f" ({', '.join(parts)})" if parts else ""
