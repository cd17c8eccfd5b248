"""Runs a source's query, and gives its rows as a CSV file. The database's address stays in this module."""

import csv
import datetime
import io
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from surgeflow.config.addresses import HIDDEN
from surgeflow.config.case import Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings.patients import Window
from surgeflow.config.sizes import LARGEST_TABLE_MEGABYTES

_EARLIEST = datetime.date(1900, 1, 1)
_ROWS_AT_ONCE = 5000
# Only these faults are about the query's own text. Any other message may quote a value from a row.
_OF_THE_QUERY = ("42", "25", "57", "3D", "3F", "0A")
_PASSING = ("refused", "timeout", "timed out", "starting up", "too many")


def query_dates(source: Source, window: Window, today: datetime.date) -> dict[str, datetime.date]:
    """`start` is the first day that the plan needs, or `recent_days` before its window."""
    end, back = window.end or today, datetime.timedelta(source.recent_days or 1)
    start = (window.start or end) - back if window.start or source.recent_days else _EARLIEST
    return {"start": start, "end": end, "today": today}


def run_query(source: Source, origin: str, dates: dict[str, datetime.date]) -> bytes:
    statement, variable = sqlalchemy.text(source.query or ""), str(source.database).removeprefix("env:")
    asked = statement.compile().params
    if unknown := sorted(asked.keys() - dates.keys()):
        raise InputError(
            f"{origin} has the parameter :{unknown[0]}. It may have {', '.join(f':{name}' for name in dates)}. "
            "Write any other colon before a word as \\:."
        )
    statement = statement.bindparams(*(sqlalchemy.bindparam(name, dates[name], sqlalchemy.Date()) for name in asked))
    address = _address(variable)
    with _connected(address, variable, source) as connection:
        try:
            _restrain(connection, source)
            result = connection.execute(statement, execution_options={"yield_per": _ROWS_AT_ONCE})
            if not result.returns_rows:
                raise InputError(f"{origin} gives no table. Write a SELECT.")
            return _as_csv(result, source, origin)
        except (SQLAlchemyError, ValueError, OverflowError) as error:
            raise _query_failure(error, address, origin) from None


def _address(variable: str) -> sqlalchemy.URL:
    if not (text := os.environ.get(variable, "").strip()):
        raise InputError(f"The variable {variable} is not set. Set it to the database's SQLAlchemy address.")
    try:
        address = sqlalchemy.make_url(text)
    except (ArgumentError, ValueError):
        address = None
    # With an @ left in the password, the rest of it would be sent to a name server as the host.
    if address is None or "@" in (address.host or ""):
        raise InputError(
            f"{variable} is not a SQLAlchemy address, such as postgresql://user:password@host/name or "
            "sqlite:///file.db. In a password, write @ as %40."
        )
    if address.get_backend_name() == "sqlite" and "uri" not in address.query:
        if not Path(address.database or "").is_file():
            raise InputError(f"The SQLite file that {variable} names does not exist.")
    elif address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
    return address


@contextmanager
def _connected(address: sqlalchemy.URL, variable: str, source: Source) -> Iterator[sqlalchemy.Connection]:
    """Nothing is ever committed."""
    seconds, backend = max(int(source.timeout_seconds), 2), address.get_backend_name()
    options = {"connect_timeout": seconds} if "psycopg" in address.drivername else {}
    try:
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool, connect_args=options)
    except (ImportError, NoSuchModuleError) as error:
        needed = getattr(error, "name", None) or "the package for its dialect"
        needed = "Surgeflow's `postgres` extra" if backend == "postgresql" and needed == "psycopg" else needed
        raise InputError(f"The database in {variable} needs a driver that is missing. Install {needed}.") from None
    except (SQLAlchemyError, ValueError, TypeError):
        raise InputError(f"The address in {variable} has a part that its driver does not take.") from None
    for attempt in range(source.retries + 1):
        try:
            connection = engine.connect()
            break
        except (SQLAlchemyError, OSError, ValueError, TypeError) as error:
            cause = _without_address(error, address)
            if attempt == source.retries or not any(words in cause.lower() for words in _PASSING):
                raise SurgeflowError(f"Could not connect to the database in {variable}: {cause}") from None
            time.sleep(source.backoff_seconds * 2**attempt)
    with connection:
        yield connection


def _restrain(connection: sqlalchemy.Connection, source: Source) -> None:
    """Forbids writing, and ends a query that runs too long, where the database can be told to."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(source.deadline_seconds * 1000) + 1}")
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
        deadline, driver = time.monotonic() + source.deadline_seconds, connection.connection.driver_connection
        driver.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)  # type: ignore[union-attr]


def _as_csv(result: sqlalchemy.CursorResult, source: Source, origin: str) -> bytes:
    content, limit = io.BytesIO(), min(source.max_megabytes, LARGEST_TABLE_MEGABYTES)
    text = io.TextIOWrapper(content, encoding="utf-8", errors="replace", newline="", write_through=True)
    writer, deadline = csv.writer(text, lineterminator="\n"), time.monotonic() + source.deadline_seconds
    zone = ZoneInfo(source.timezone) if source.timezone != "UTC" else None

    def cell(value: object) -> object:
        if isinstance(value, datetime.datetime) and value.tzinfo and zone:
            return value.astimezone(zone)
        return bytes(value).decode(errors="replace") if isinstance(value, bytes | memoryview) else value

    writer.writerow(result.keys())
    for rows in result.partitions():
        writer.writerows(map(cell, row) for row in rows)
        if content.tell() > limit * 1e6:
            raise InputError(f"{origin} gives more than the limit of {limit:g} MB. Ask for fewer days or columns.")
        if time.monotonic() > deadline:
            raise SurgeflowError(f"{origin} took longer than deadline_seconds.")
    return content.getvalue()


def _query_failure(error: Exception, address: sqlalchemy.URL, origin: str) -> SurgeflowError:
    cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
    state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
    message = _without_address(error, address)
    if state == "57014" or message == "interrupted":
        return SurgeflowError(f"{origin} took longer than deadline_seconds.")
    of_sqlite = ("no such", "syntax error", "readonly", "one statement", "locked", "not a database", "ambiguous")
    if state.startswith(_OF_THE_QUERY) or (not state and any(words in message for words in of_sqlite)):
        kind = SurgeflowError if state.startswith("57") or "locked" in message else InputError
        return kind(f"{origin} failed: {message}")
    return SurgeflowError(
        f"{origin} failed with {type(cause).__name__}{f' ({state})' * bool(state)}. The database's own message may "
        "quote a row, so it is not shown. Run the query in another client to see it."
    )


def _without_address(error: Exception, address: sqlalchemy.URL) -> str:
    """The first line of the driver's message, which is logged and stored."""
    message = (str(error.orig if isinstance(error, DBAPIError) else error).strip().splitlines() or [""])[0]
    options = [value for values in address.normalized_query.values() for value in values]
    parts = [address.password, address.host, address.username, address.database, address.port, *options]
    for part in sorted(map(str, filter(None, parts)), key=len, reverse=True):
        message = re.sub(rf"(?<![A-Za-z]){re.escape(part)}(?![A-Za-z])", HIDDEN, message)
    return re.sub(r"\b\d+(\.\d+){3}\b", HIDDEN, message)
