"""What a heading says, however it is spelled, and which declared column it stands for."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from surgeflow.tasks.read.headers.columns import COLUMNS, declared

# Only remarks that cannot change a column's meaning: "Beds (free)" and "Census (%)" are other things.
_REMARK = re.compile(r"\s*[(\[](n|count|number|total|patients|beds|units|deg\w*|utc|local|[dmy/.\- ]+|\d)[)\]]\s*$")


@lru_cache(maxsize=2**14)
def _squashed(heading: str) -> str:
    text = re.sub("[\xb9\xb2\xb3]", "", _REMARK.sub("", heading.casefold()))
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if letter.isalnum() or letter == "%")


def squashed(heading: object) -> str:
    """A heading without its case, accents, spacing, punctuation and footnote marks."""
    return _squashed(str(heading))


def words(heading: object) -> list[str]:
    """The words of a heading in lower case, whether it is written `Bed Type`, `bed_type` or `BedType`."""
    return re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).lower())


def holds_percentages(heading: object) -> bool:
    """A heading such as "Occupancy (%)" does, but "Beds at 85% occupancy" does not."""
    return bool(re.search(r"(^|\D )(%|percent|percentage|pct)( |$)", " ".join(words(heading))))


def names_a_week(heading: object) -> bool:
    return bool(re.fullmatch(r"week(end|ending|start|starting|beginning|commencing|of)(date)?", squashed(heading)))


def matches(column: str, headings: Mapping[str, list[int]]) -> list[int]:
    """The places of the squashed headings that mean a column. Its own name displaces any synonym."""
    if own := headings.get(squashed(column)):
        return own
    return sorted(place for synonym in declared(column).synonyms for place in headings.get(squashed(synonym), ()))


def care_columns(headings: Iterable[object]) -> list[str]:
    """The columns of the bed types and patient groups that headings name, such as `stepdown_census`."""
    known = {squashed(synonym) for column in COLUMNS.values() for synonym in column.synonyms}
    columns = []
    for heading in headings:
        found = re.fullmatch(r"([a-z][a-z0-9_-]*)_(census|admissions)", str(heading))
        if found and squashed(heading) not in known:
            columns += [found[0], f"{found[1]}_beds"] if found[2] == "census" else [found[0]]
    return columns
