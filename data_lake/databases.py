"""The lake's SQLite files: how one is made, opened and written, and what is said when it is damaged."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError

_APPLICATION_ID = int.from_bytes(b"Surg")
_BUSY_SECONDS = 60
_RESTORE = "Nothing has replaced it. Put back a copy from a backup, or delete it and {} to start afresh"


@dataclass(frozen=True)
class Database:
    """A marker stands beside the file, so that a file that was lost is not taken for one that was never made."""

    lake: Lake
    relative: str
    schema: str
    version: int

    @property
    def path(self) -> Path:
        return self.lake.root / self.relative

    @property
    def _marker(self) -> Path:
        return self.path.with_suffix(".made")

    def exists(self) -> bool:
        return self._marker.exists() or self.path.exists()

    @contextmanager
    def transaction(self, writing: bool) -> Iterator[sqlite3.Connection]:
        """All of it is on disk when this ends, or none. Until the first write, readers find empty tables."""
        if writing and not self._marker.exists():
            self._create()
        with self._explained(), closing(self._connect() if self.exists() else self.blank()) as connection:
            # A write that began as a read would fail at once, and not wait its turn.
            connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            yield connection
            connection.execute("COMMIT")

    def check(self) -> None:
        """Reads every page, where a transaction reads only those that it needs."""
        with self.transaction(writing=False) as connection:
            if (finding := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self._damage(f"SQLite reports {' '.join(finding.split())!r}")

    def blank(self) -> sqlite3.Connection:
        """The empty tables, in memory."""
        connection = sqlite3.connect(":memory:", isolation_level=None)
        header = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {self.version};"
        connection.executescript(header + self.schema)
        return connection

    def _create(self) -> None:
        """The file appears with its tables in it, so an empty one can only be a damaged one."""
        with self.lake.lock("databases"):
            if not self.exists():
                with closing(self.blank()) as blank:
                    self.lake.write_file(self.relative, blank.serialize())
            if not self._marker.exists():
                self.lake.write_file(self._marker.relative_to(self.lake.root).as_posix(), b"")

    def _connect(self) -> sqlite3.Connection:
        if not self.path.exists():
            raise self._damage("it is missing")
        connection = sqlite3.connect(self.path, timeout=_BUSY_SECONDS, isolation_level=None)
        try:
            # The default journal works on a network share, where a write-ahead log does not. Only EXTRA keeps the
            # last commit through a power cut.
            connection.execute("PRAGMA synchronous = EXTRA")
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise self._damage("it is empty, or another program's")
            if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > self.version:
                raise SurgeflowError(
                    f"{self.path} has format version {version}, which is newer than the version {self.version} that "
                    "this Surgeflow knows. Upgrade Surgeflow."
                )
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damage(f"SQLite reports {str(error)!r}") from None
            raise SurgeflowError(f"{self.path} could not be used: {error}. Nothing was recorded.") from error

    def _damage(self, finding: str) -> DamageError:
        return DamageError(self.path, f"{finding}. {_RESTORE.format(self._marker.name)}")
