"""Follows New York's facilities through a change of id, and tells a reused id from a new name."""

import re
from typing import NamedTuple

import pandas as pd

# The state may publish a facility under both ids for a short while.
OVERLAP = pd.Timedelta(days=3)
_COMMON_WORDS = {"AND", "CAMPUS", "CENTER", "CTR", "HOSP", "HOSPITAL", "INC", "MC", "MEDICAL", "OF", "THE"}


class Identity(NamedTuple):
    """The words that tell a facility's name from others, and its county, which is blank if not known."""

    words: frozenset[str]
    county: str

    @classmethod
    def of(cls, name: str, county: str) -> "Identity":
        words = frozenset(re.findall(r"[A-Z0-9]+", re.sub(r"['.]", "", name.upper())))
        return cls(words - _COMMON_WORDS, county.upper().replace("SAINT", "ST").replace(".", ""))

    def is_same(self, other: "Identity") -> bool:
        return bool(self.words) and self.words == other.words and not self._elsewhere(other)

    def is_another(self, other: "Identity") -> bool:
        """Names change and counties get corrected, but not both at once."""
        return self._elsewhere(other) and 2 * len(self.words & other.words) <= min(len(self.words), len(other.words))

    def _elsewhere(self, other: "Identity") -> bool:
        return bool(self.county and other.county) and self.county != other.county


def identities(table: pd.DataFrame) -> list[Identity]:
    pairs = list(zip(table["name"], table["county"], strict=True))
    distinct = {pair: Identity.of(*pair) for pair in set(pairs)}
    return [distinct[pair] for pair in pairs]


def newest_identities(rows: pd.DataFrame) -> dict[str, Identity]:
    newest = rows.sort_values(["date", "name", "county"]).drop_duplicates("id", keep="last")
    return dict(zip(newest["id"], identities(newest), strict=True))


def without_former_holders(rows: pd.DataFrame) -> pd.DataFrame:
    """Where an id has passed to another facility, the rows of the one that held it before are not its history."""
    newest = newest_identities(rows)
    return rows[[not newest[key].is_another(then) for key, then in zip(rows["id"], identities(rows), strict=True)]]


def successors(rows: pd.DataFrame, known: dict[str, Identity]) -> dict[str, str]:
    """The newest id for each id that was given up. `known` adds the facilities that may have left the rows.

    A new id follows an old one if only that one has its name and county, and stopped reporting as it began.
    """
    reported = rows.dropna(subset="census").groupby("id")["date"].agg(["min", "max"])
    first, last = (dict(zip(reported.index, reported[end], strict=True)) for end in ("min", "max"))
    identity = known | newest_identities(rows)
    newest: dict[str, str] = {}
    for new in sorted(first.keys() - known.keys(), key=lambda key: (first[key], key)):
        stopped = [
            old
            for old, then in identity.items()
            if old != new and old not in newest and then.is_same(identity[new])
            if old not in last or (last[old] < last[new] and last[old] <= first[new] + OVERLAP)
        ]
        if len(stopped) == 1:
            newest = {old: new if now == stopped[0] else now for old, now in newest.items()} | {stopped[0]: new}
    return newest
