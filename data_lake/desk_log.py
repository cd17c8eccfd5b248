"""A case's append-only log of counts, calls, transfers and surge notices."""

import datetime
import json
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from surgeflow.config.times import now
from surgeflow.data_lake.databases import Database
from surgeflow.data_lake.desk_entries import Call, Entry, EntryKind, calls_of
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name

T = TypeVar("T")

_CountsAsked = tuple[tuple[str, ...], tuple[str, ...], datetime.datetime]

LOG_VERSION = 1
LONG_AGO = datetime.datetime(1, 1, 2, tzinfo=datetime.UTC)
_FAR_AHEAD = datetime.datetime(9999, 1, 1, tzinfo=datetime.UTC)

# An undo entry names in `undoes` the action that it takes back. Times are UTC, as text that sorts.
_SCHEMA = """
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, action INTEGER NOT NULL, kind TEXT NOT NULL, at TEXT NOT NULL, written TEXT NOT NULL,
    "by" TEXT NOT NULL, call INTEGER, hospital TEXT, tag TEXT, details TEXT NOT NULL, run TEXT, undoes INTEGER
);
CREATE INDEX by_tag ON entries (kind, tag, hospital, at);
CREATE INDEX by_call ON entries (call) WHERE call IS NOT NULL;
CREATE INDEX calls_by_time ON entries (at, call) WHERE call IS NOT NULL;
CREATE INDEX by_undone ON entries (undoes) WHERE undoes IS NOT NULL;
CREATE TRIGGER no_update BEFORE UPDATE ON entries BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON entries BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
"""
_COLUMNS = 'id, action, kind, at, written, "by", call, hospital, tag, details'
_STANDING = "NOT EXISTS (SELECT 1 FROM entries AS undo WHERE undo.undoes = entries.action)"


@dataclass
class _Recent:
    """What a server has read already. The log only grows, so it then needs only the entries after the `last`."""

    last: tuple[int, str] = (0, "")
    since: datetime.datetime | None = None
    calls: dict[int, Call] = field(default_factory=dict)
    # The newest count by hospital and measure, for each set of hospitals, measures and first time that was asked for.
    counts: dict[_CountsAsked, dict[tuple[str, str], Entry]] = field(default_factory=dict)


class DeskLog:
    def __init__(self, lake: Lake, case: str) -> None:
        self.database = log_database(lake, safe_name(case))
        # SQLite makes a waiting writer sleep and try again, which is slow and unfair among one process's threads.
        self._turn = threading.RLock()
        self._recent = _Recent()

    def exists(self) -> bool:
        return self.database.exists()

    @contextmanager
    def reading(self) -> Iterator["LogReader"]:
        with self._turn, self.database.transaction(writing=False) as connection:
            yield LogReader(connection, self._recent)

    def write(self, by: str, run: str, action: Callable[["LogWriter"], T]) -> T:
        """Nobody else writes until the action ends. `run` is that of the orders in use."""
        if not self.exists():
            # Bad input must not leave a case with a log, so the first action is tried on none.
            with closing(self.database.blank()) as blank:
                action(LogWriter(blank, _Recent(), by, run))
        with self._turn, self.database.transaction(writing=True) as connection:
            return action(LogWriter(connection, self._recent, by, run))


def log_database(lake: Lake, folder_name: str) -> Database:
    return Database(lake, f"desk/{folder_name}.sqlite", _SCHEMA, LOG_VERSION)


def log_databases(lake: Lake) -> list[Database]:
    names = {file.stem for suffix in ("sqlite", "made") for file in lake.root.glob(f"desk/*.{suffix}")}
    return [log_database(lake, name) for name in sorted(names)]


def runs_named(database: Database, since: datetime.datetime = LONG_AGO) -> set[str]:
    with database.transaction(writing=False) as connection:
        rows = connection.execute("SELECT DISTINCT run FROM entries WHERE written >= ?", [_text(since)])
        return {run for (run,) in rows}


class LogReader:
    """Leaves out what was undone. No query but `known` reads the whole log, as a caller is waiting."""

    def __init__(self, connection: sqlite3.Connection, recent: _Recent) -> None:
        self._connection, self._recent = connection, recent
        self._last: tuple[int, str] = self._one("SELECT id, written FROM entries ORDER BY id DESC LIMIT 1") or (0, "")
        self.position = self._last[0]

    def entry(self, number: int) -> Entry | None:
        return next(iter(self._entries("id = ?", number)), None) if 0 < number < 2**63 else None

    def action(self, number: int) -> list[Entry]:
        """The entries that were written together with this one."""
        entry = self.entry(number)
        return self._entries("id >= ?1 AND action = ?1", entry.action) if entry else []

    def call(self, number: int) -> Call | None:
        return calls_of(self._entries("call = ?", number)).get(number) if 0 < number < 2**63 else None

    def calls(self, since: datetime.datetime = LONG_AGO) -> list[Call]:
        """Each call about which anything happened from a time on, whole."""
        return list(self._calls("SELECT call FROM entries WHERE call IS NOT NULL AND at >= ?", _text(since)).values())

    def recent_calls(self, since: datetime.datetime) -> list[Call]:
        """At least those of `calls`. A server reads each only once."""
        recent = self._caught_up()
        if recent.since != since:
            recent.calls, recent.counts, recent.since = {call.id: call for call in self.calls(since)}, {}, since
        return list(recent.calls.values())

    def calls_that_may_wait(self, at: datetime.datetime) -> list[Call]:
        """However old they are: those that once had patients without a bed, and were not settled by this time."""
        once_waiting = (
            "SELECT call FROM entries WHERE kind = 'call' AND tag = 'waiting' "
            "UNION SELECT call FROM entries WHERE kind = 'mark' AND tag = 'declined' "
            f"EXCEPT SELECT call FROM entries WHERE kind = 'ending' AND at <= ?1 AND {_STANDING}"
        )
        # Most were placed in the end, and adding that up here is far quicker than reading them.
        balance = (
            "SELECT total(CASE kind WHEN 'call' THEN json_extract(details, '$.patients') "
            "WHEN 'transfer' THEN -json_extract(details, '$.patients') "
            "ELSE (SELECT json_extract(details, '$.patients') FROM entries AS declined "
            "WHERE declined.id = json_extract(entries.details, '$.transfer')) END) "
            "FROM entries WHERE call = once.call AND (+kind IN ('call', 'transfer') OR tag = 'declined') "
            f"AND +at <= ?1 AND {_STANDING}"
        )
        return list(self._calls(f"SELECT call FROM ({once_waiting}) AS once WHERE ({balance}) > 0", _text(at)).values())

    def calls_with_open_transfers(self, since: datetime.datetime) -> list[Call]:
        ended = (
            "SELECT 1 FROM entries WHERE call = booked.call AND +tag IN ('arrived', 'declined', 'cancelled') "
            f"AND json_extract(details, '$.transfer') = booked.id AND {_STANDING}"
        )
        booked = "SELECT call FROM entries AS booked WHERE call IS NOT NULL AND at >= ? AND +kind = 'transfer'"
        return list(self._calls(f"{booked} AND NOT EXISTS ({ended})", _text(since)).values())

    def patients_moved(self, since: datetime.datetime) -> int:
        called_off = (
            "SELECT json_extract(details, '$.transfer') FROM entries "
            f"WHERE kind = 'mark' AND tag IN ('declined', 'cancelled') AND {_STANDING}"
        )
        total = "SELECT total(json_extract(details, '$.patients')) FROM entries WHERE kind = 'transfer' AND at >= ?"
        return int(self._one(f"{total} AND {_STANDING} AND id NOT IN ({called_off})", _text(since))[0])

    def newest_counts(
        self, hospitals: Sequence[str], measures: Sequence[str], since: datetime.datetime, until: datetime.datetime
    ) -> list[Entry]:
        """One entry at most for each hospital and measure."""
        remembered, asked = self._caught_up().counts, (tuple(hospitals), tuple(measures), since)
        if asked not in remembered:
            remembered[asked] = {(str(each.hospital), str(each.tag)): each for each in self._counts(asked, _FAR_AHEAD)}
        newest = list(remembered[asked].values())
        return newest if all(each.at <= until for each in newest) else self._counts(asked, until)

    def _counts(self, asked: _CountsAsked, until: datetime.datetime) -> list[Entry]:
        hospitals, measures, since = asked
        newest = (
            "SELECT (SELECT id FROM entries WHERE kind = 'count' AND tag = measure.value AND hospital = name.value "
            f"AND at BETWEEN ?3 AND ?4 AND {_STANDING} ORDER BY at DESC, id DESC LIMIT 1) "
            "FROM json_each(?1) AS name, json_each(?2) AS measure"
        )
        return self._entries(
            f"id IN ({newest})", json.dumps(hospitals), json.dumps(measures), _text(since), _text(until)
        )

    def notices(self) -> list[Entry]:
        return self._entries("kind = 'notice'")

    def receipt(self, key: str) -> dict[str, Any] | None:
        """It outlasts an undo, so that a request which comes again is never carried out again."""
        row = self._one("SELECT details FROM entries WHERE kind = 'receipt' AND tag = ?", key)
        return json.loads(row[0]) if row else None

    def known(self, happened_by: datetime.datetime | None, written_by: datetime.datetime | None) -> list[Entry]:
        """What a plan reads: all but the counts that vouch for nothing, as far as it was known at a time."""
        first = self._one("SELECT written FROM entries WHERE id = 1")
        # A log that was begun later is history typed in afterwards, and only its own times can tell what was known.
        if written_by and first and first[0] > _text(written_by):
            written_by = None
        in_time = "at <= ?1 AND written <= ?2"
        rows = self._connection.execute(
            f"SELECT {_COLUMNS} FROM entries WHERE {in_time} AND kind NOT IN ('undo', 'receipt') "
            "AND (kind != 'count' OR json_extract(details, '$.confirmed')) "
            f"AND action NOT IN (SELECT undoes FROM entries WHERE undoes IS NOT NULL AND {in_time}) ORDER BY id",
            [_text(time) if time else "9" for time in (happened_by, written_by)],
        )
        return list(_parsed(rows))

    def _caught_up(self) -> _Recent:
        recent, position = self._recent, self._recent.last[0]
        if self.position > self._last[0]:
            raise RuntimeError("What is remembered must be read before a write, which may yet be rolled back.")
        if recent.last == self._last:
            return recent
        # The file may have been restored from a backup meanwhile.
        is_same_log = self._one("SELECT id, written FROM entries WHERE id = ?", position) == recent.last
        if not is_same_log or self._one("SELECT 1 FROM entries NOT INDEXED WHERE id > ? AND kind = 'undo'", position):
            recent.since, recent.calls, recent.counts = None, {}, {}
        else:
            recent.calls |= self._calls("SELECT call FROM entries NOT INDEXED WHERE id > ?", position)
            for count in self._entries("id > ? AND +kind = 'count'", position):
                place = str(count.hospital), str(count.tag)
                for (hospitals, measures, since), newest in recent.counts.items():
                    if count.tag in measures and count.at >= since and count.hospital in hospitals:
                        newest[place] = max(count, newest.get(place, count), key=lambda each: each.moment)
        recent.last = self._last
        return recent

    def _calls(self, numbers: str, *parameters: object) -> dict[int, Call]:
        return calls_of(self._entries(f"call IN ({numbers})", *parameters))

    def _entries(self, condition: str, *parameters: object) -> list[Entry]:
        query = f"SELECT {_COLUMNS} FROM entries WHERE {condition} AND {_STANDING}"
        return sorted(_parsed(self._connection.execute(query, parameters)), key=lambda entry: entry.id)

    def _one(self, query: str, *parameters: object) -> Any:
        return self._connection.execute(query, parameters).fetchone()


class LogWriter(LogReader):
    """All that it adds is one action, which a later entry can undo."""

    def __init__(self, connection: sqlite3.Connection, recent: _Recent, by: str, run: str) -> None:
        super().__init__(connection, recent)
        self._by, self._run = by, run
        self.action_id, self.written = self.position + 1, now()

    @property
    def has_written(self) -> bool:
        return self.position >= self.action_id

    def add(
        self,
        kind: EntryKind,
        at: datetime.datetime,
        details: Mapping[str, Any],
        *,
        call: int | None = None,
        hospital: str | None = None,
        tag: str | None = None,
        undoes: int | None = None,
    ) -> Entry:
        self.position += 1
        call = self.position if kind == "call" else call
        row = (self.position, self.action_id, kind, _text(at), _text(self.written), self._by, call, hospital, tag)
        row_with_details = (*row, json.dumps(details, allow_nan=False))
        self._connection.execute(
            f"INSERT INTO entries VALUES ({', '.join('?' * 12)})", (*row_with_details, self._run, undoes)
        )
        return next(_parsed([row_with_details]))


def _text(time: datetime.datetime) -> str:
    return time.astimezone(datetime.UTC).isoformat(timespec="microseconds")


def _parsed(rows: Iterable[Sequence[Any]]) -> Iterator[Entry]:
    read_time = datetime.datetime.fromisoformat
    for number, action, kind, at, written, by, call, hospital, tag, details in rows:
        try:
            yield Entry(
                number, action, kind, read_time(at), read_time(written), by, call, hospital, tag, json.loads(details)
            )
        except (ValueError, TypeError):
            raise sqlite3.DatabaseError(f"entry {number} cannot be read") from None
