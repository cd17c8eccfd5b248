"""Gathers what is wrong with the tables, and what was assumed, so that the user hears all of it at once."""

from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from itertools import islice

from surgeflow.config.errors import InputError
from surgeflow.config.text import some_names

SHOWN_PER_KIND = 10


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(items: Iterable[object]) -> str:
    return some_names(map(str, items), SHOWN_PER_KIND)


class Findings:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        # By a table's origin and name. A column leaves its list once it has served to filter or tell rows apart.
        self.unused: dict[tuple[str, str], list[str]] = {}

    def all_notes(self) -> list[str]:
        unused = [(origin, headings) for (origin, _), headings in self.unused.items() if headings]
        return [
            *(
                f"{origin}: these columns were not used: {listed(map(quoted, headings))}."
                for origin, headings in unused
            ),
            *self.notes,
        ]

    def add_kind(self, origin: str, cases: Sized, messages: Iterable[str]) -> None:
        """Problems of one kind. Pass a generator, so that only those shown are worded."""
        self.problems += islice(messages, SHOWN_PER_KIND)
        if len(cases) > SHOWN_PER_KIND:
            self.problems.append(f"{origin}: and {len(cases) - SHOWN_PER_KIND:,} more like that.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Lets one table fail outright while the others are still checked."""
        try:
            yield
        except InputError as error:
            self.problems += error.args

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
