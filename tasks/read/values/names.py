"""Decides which spellings are one hospital."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

import pandas as pd

from surgeflow.tasks.read.formats.cells import Cell

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\xad"))
_TYPOGRAPHIC = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def tidied(name: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).translate(_INVISIBLE).split())


def keyword(cell: Cell) -> str:
    """A word from a short list, such as "yes", however it was typed."""
    return tidied(unicodedata.normalize("NFKC", str(cell))).lower().removesuffix(".")


def capability_words(cell: Cell) -> list[str]:
    return re.findall(r"[^\s,;|/\[\]'\"]+", keyword(cell))


def name_key(name: Cell) -> str:
    """What is left of a name without its case, its spacing, and the quotes and dashes of a word processor."""
    return re.sub(r"(?<!\d) | (?!\d)", "", tidied(name).casefold().translate(_TYPOGRAPHIC))


def one_spelling(names: pd.Series) -> pd.Series:
    """Each name under its commonest spelling, mixed case first, so that the order of the rows does not matter."""
    counts: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    distinct = names.value_counts()
    for name, count in zip(distinct.index, distinct, strict=True):
        counts[name_key(name)][tidied(name)] += count
    chosen = {key: _preferred(spellings) for key, spellings in counts.items()}
    return names.map({name: chosen[name_key(name)] for name in distinct.index}).astype(object)


def _preferred(counts: dict[str, int]) -> str:
    return min(counts, key=lambda name: (name.isupper() or name.islower(), -counts[name], name))


class Roster:
    """The census table's hospitals, by every name or id that another table may use for them."""

    def __init__(self, hospitals: Iterable[str], idle: Iterable[Cell]) -> None:
        """`idle` names are real, but have no census to plan with."""
        self.hospitals = sorted(hospitals)
        self._by_key = {name_key(name): name for name in self.hospitals}
        self._idle = {name_key(name) for name in idle}
        self._namesakes: set[str] = set()
        self._by_number: dict[str, set[str]] = defaultdict(set)
        for name in self.hospitals:
            self._index_number(name, name)

    def add_namesake(self, name: Cell) -> None:
        """A name that several hospitals have stands for none of them."""
        self._namesakes.add(name_key(name))
        self._idle.discard(name_key(name))

    def is_namesake(self, name: Cell) -> bool:
        return name_key(name) in self._namesakes

    def leave_out(self, hospitals: Collection[str]) -> None:
        self.hospitals = [name for name in self.hospitals if name not in hospitals]
        self._idle |= {key for key, name in self._by_key.items() if name in hospitals}
        self._by_key = {key: name for key, name in self._by_key.items() if name not in hospitals}
        for alike in self._by_number.values():
            alike.difference_update(hospitals)

    def add_alias(self, alias: Cell, hospital: str | None) -> None:
        if self.is_namesake(alias):
            return
        if hospital is None:
            self._idle.add(name_key(alias))
        elif alias:
            self._by_key.setdefault(name_key(alias), hospital)
            self._index_number(str(alias), hospital)

    def find(self, name: Cell) -> str | None:
        key = name_key(name)
        if key in self._by_key or key in self._idle:
            return self._by_key.get(key)
        # A spreadsheet drops the zeros of 007.
        alike = self._by_number.get(key.lstrip("0"), set()) if key.isdecimal() else set()
        return next(iter(alike)) if len(alike) == 1 else None

    def knows(self, name: Cell) -> bool:
        return self.find(name) is not None or name_key(name) in self._idle

    def _index_number(self, name: str, hospital: str) -> None:
        if name.isdecimal():
            self._by_number[name.lstrip("0")].add(hospital)
