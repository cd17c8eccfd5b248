"""What paged services share: the filter, the paging, and rows that give the same bytes for the same data."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.fetch.failures import Fault, Refusal, is_web_page, status_failure

if TYPE_CHECKING:
    from surgeflow.tasks.fetch.http import Client

Row = dict[str, Any]
Read = TypeVar("Read")

_PAST_ANY_END = 10**9  # Rows.


class EmptyPage(Fault):
    """Either a passing fault, or rows were deleted after they were counted."""


class PagingIgnored(Refusal):
    def __init__(self) -> None:
        super().__init__('sends the same rows for every page. If the address gives a whole file, use kind = "file"')


@dataclass(frozen=True)
class Days:
    """From `first` to `last`, both included. None leaves that end open."""

    first: date | None = None
    last: date | None = None


@dataclass(frozen=True)
class Page:
    rows: list[Row]
    more: bool


class Service(ABC):
    """A service's own words for a query. A new kind of service fills in the abstract methods."""

    def __init__(self, client: "Client") -> None:
        self.client = client
        self.source = client.source

    @staticmethod
    @abstractmethod
    def endpoint(url: str) -> str:
        """The address that takes queries."""

    @abstractmethod
    def day_bounds(self, day: date) -> tuple[str, str]:
        """Literals for the earliest and the latest moment at which the day can be said to start."""

    @abstractmethod
    def count(self, where: str) -> int | None:
        """How many rows match, if the service says."""

    @abstractmethod
    def query(self, where: str, offset: int, size: int, newest_by: str | None = None) -> dict[str, str]:
        """The parameters of a page, in a fixed order or else with the column `newest_by` falling."""

    @abstractmethod
    def page(self, answer: Any) -> Page:
        """An answer as flat rows, without what changes when the same data is loaded again."""

    def ask(self, parameters: dict[str, str], read: Callable[[Any], Read]) -> Read:
        def parse(body: bytes) -> Read:
            try:
                return read(_answer(body))
            except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
                raise Fault(f"sent JSON that is not a {self.source.kind} answer") from None

        return self.client.get(parameters, parse)

    def download(self, settings: Settings) -> bytes:
        clauses = [_one_of(column, values) for column, values in wanted_values(self.source, settings).items()]
        days = self._days(settings, clauses)
        where = " AND ".join([*clauses, *self._day_clauses(days)])
        rows = self.finished(self._steady_rows(where), days)
        if not rows:
            raise Refusal(f"has no rows where {where}" if where else "has no rows")
        blank = [name for name in self.source.select if all(row.get(name) is None for row in rows)]
        if blank and self.source.keep_last_good:
            raise Refusal(f"has no value in {', '.join(blank)}")
        lines = sorted(json.dumps(row, sort_keys=True, separators=(",", ":")) for row in rows)
        return ("[\n" + ",\n".join(lines) + "\n]\n").encode()

    def finished(self, rows: list[Row], days: Days) -> list[Row]:
        """The place for whatever can be settled only once all rows are in."""
        return rows

    def rows(self, where: str, total: int | None) -> list[Row]:
        """All rows that match, page by page."""
        rows: list[Row] = []
        previous = None
        more = total != 0
        while more:
            read = partial(self._whole_page, len(rows), total)
            query = self.query(where, len(rows), self.source.page_size)
            page = self.ask(query, read)
            if not page.rows:  # With no count to go by, one empty page is too little proof of the end.
                page = self.ask(query, read)
            # Two equal pages can be real repeats, but rows past the end cannot.
            if page.rows == previous and self.ask(self.query(where, total or _PAST_ANY_END, 1), self.page).rows:
                raise PagingIgnored
            rows += (previous := page.rows)
            more = page.more if total is None else len(rows) < total
        return rows

    def newest_rows(self, where: str, column: str) -> list[Row]:
        """Some rows, among which is one with the highest value of the column."""
        return self.ask(self.query(where, 0, 1, column), self.page).rows

    def _steady_rows(self, where: str) -> list[Row]:
        """Starts again if the data changed meanwhile, since rows then shift between pages."""
        edition = self._edition(where)
        for _ in range(self.source.retries + 1):
            total, before = edition[0], edition
            try:
                rows = self.rows(where, total)
            except EmptyPage:
                if (edition := self._edition(where)) == before:
                    raise
                continue
            if (edition := self._edition(where)) == before and total in (None, len(rows)):
                return rows
        raise Fault("kept changing its rows while they were read")

    def _edition(self, where: str) -> tuple[int | None, str | None]:
        return self.count(where), self.client.last_modified

    def _whole_page(self, offset: int, total: int | None, answer: Any) -> Page:
        """An empty page ends the data only when nothing says that rows are left."""
        page = self.page(answer)
        if not page.rows and (page.more or total is not None):
            raise EmptyPage(f"sent an empty page after {offset} rows, though it has more")
        return page

    def _days(self, settings: Settings, clauses: list[str]) -> Days:
        if not (self.source.date_column and self.source.recent_days):
            return Days()
        window = settings.window
        anchor = window.start or window.end or self._newest_day(identifier(self.source.date_column), clauses)
        return Days(anchor - timedelta(self.source.recent_days) if anchor else None, window.end)

    def _day_clauses(self, days: Days) -> list[str]:
        bounds = [f">= {self.day_bounds(days.first)[0]}"] if days.first else []
        bounds += [f"< {self.day_bounds(days.last + timedelta(1))[1]}"] if days.last else []
        return [f"{identifier(self.source.date_column or '')} {bound}" for bound in bounds]

    def _newest_day(self, column: str, clauses: list[str]) -> date | None:
        where = " AND ".join([*clauses, f"{column} IS NOT NULL"])
        rows = self.finished(self.newest_rows(where, column), Days())
        try:
            return max((date.fromisoformat(row[column][:10]) for row in rows), default=None)
        except (KeyError, TypeError, ValueError):
            raise Refusal(f"has no dates in {column}, which date_column names") from None


def wanted_values(source: Source, settings: Settings) -> dict[str, list[str]]:
    """The values that a row must have one of, by column."""
    wanted = {column: [values] if isinstance(values, str) else values for column, values in source.match.items()}
    if source.state_column and settings.data.state:
        wanted[source.state_column] = [settings.data.state.upper()]
    return wanted


def identifier(column: str) -> str:
    """A column's name, fit to stand in a query. The services share no way to quote one."""
    if not column.isidentifier():
        raise InputError(f"{column!r} is not a service's field name. Use its API name: letters, digits and _ only.")
    return column


def _one_of(column: str, values: list[str]) -> str:
    literals = ", ".join("'" + value.replace("'", "''") + "'" for value in values)
    return f"{identifier(column)} IN ({literals})"


def _answer(body: bytes) -> Any:
    """Both services may report an error under status 200."""
    if is_web_page(body):
        raise Fault("sent a web page in place of data")
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        raise Fault("sent JSON that was cut short or garbled") from None
    if isinstance(answer, dict) and (error := answer.get("error")):
        error = error if isinstance(error, dict) else answer
        status = next((error[key] for key in ("code", "status") if isinstance(error.get(key), int)), 500)
        raise status_failure(status, " ".join(map(str, [error.get("message", ""), *(error.get("details") or [])])))
    return answer
