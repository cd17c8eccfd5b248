"""The accounts of the web pages, and their sessions. Neither a password nor a session's token is stored."""

import datetime
import hashlib
import re
import secrets
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Literal

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from surgeflow.config.errors import InputError
from surgeflow.config.times import now
from surgeflow.data_lake.databases import Database
from surgeflow.data_lake.lake import Lake

Role = Literal["coordinator", "viewer"]

SESSION_LENGTH = datetime.timedelta(hours=14)  # A long shift, with its handovers.
SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 256
_NAME = re.compile(r"\w[\w .@'-]{0,63}")
_SCHEMA = """
CREATE TABLE users (key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, password TEXT NOT NULL);
CREATE TABLE sessions (token TEXT PRIMARY KEY, user TEXT NOT NULL, ends REAL NOT NULL);
"""


@dataclass(frozen=True)
class User:
    name: str
    role: Role

    @property
    def may_change(self) -> bool:
        return self.role == "coordinator"


def user_key(name: str) -> str:
    """Names that differ only in case or spacing are one account."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Accounts:
    def __init__(self, lake: Lake) -> None:
        self.database = Database(lake, "desk/accounts/accounts.sqlite", _SCHEMA, version=1)

    def any(self) -> bool:
        return self.database.exists() and bool(self._rows("SELECT 1 FROM users LIMIT 1"))

    def listed(self) -> list[dict[str, object]]:
        sessions = "SELECT count(*) FROM sessions WHERE user = key AND ends > ?"
        rows = self._rows(f"SELECT name, role, ({sessions}) FROM users ORDER BY key", now().timestamp())
        return [dict(zip(("name", "role", "sessions"), row, strict=True)) for row in rows]

    def add(self, name: str, role: Role, password: str) -> None:
        if not _NAME.fullmatch(name) or name != name.strip():
            raise InputError(
                "A name has up to 64 letters, digits, spaces and the marks . @ ' - and starts with no mark."
            )
        hashed = _hashed(password)
        with self.database.transaction(writing=True) as connection:
            added = connection.execute(
                "INSERT OR IGNORE INTO users VALUES (?, ?, ?, ?)", (user_key(name), name, role, hashed)
            )
            if not added.rowcount:
                raise InputError(f"{name} has an account already. `surgeflow users password` changes its password.")

    def remove(self, name: str) -> None:
        self._change(name, "DELETE FROM users WHERE key = ?")

    def set_password(self, name: str, password: str) -> None:
        self._change(name, "UPDATE users SET password = ?2 WHERE key = ?1", _hashed(password))

    def sign_out(self, name: str) -> None:
        self._change(name, "SELECT ?")

    def password_hash(self, name: str) -> tuple[User, str] | None:
        rows = self._rows("SELECT name, role, password FROM users WHERE key = ?", user_key(name))
        return (User(*rows[0][:2]), rows[0][2]) if rows else None

    def start_session(self, user: User) -> str:
        token, started = secrets.token_urlsafe(32), now()
        with self.database.transaction(writing=True) as connection:
            connection.execute("DELETE FROM sessions WHERE ends < ?", [started.timestamp()])
            row = _digest(token), user_key(user.name), (started + SESSION_LENGTH).timestamp()
            connection.execute("INSERT INTO sessions VALUES (?, ?, ?)", row)
        return token

    def user_of(self, token: str) -> User | None:
        query = "SELECT name, role FROM sessions JOIN users ON user = key WHERE token = ? AND ends > ?"
        rows = self._rows(query, _digest(token), now().timestamp())
        return User(*rows[0]) if rows else None

    def end_session(self, token: str) -> None:
        with self.database.transaction(writing=True) as connection:
            connection.execute("DELETE FROM sessions WHERE token = ?", [_digest(token)])

    def _change(self, name: str, statement: str, *values: str) -> None:
        """Every change to an account ends its sessions."""
        if self.password_hash(name) is None:
            raise InputError(f"There is no account called {name}. See `surgeflow users list`.")
        with self.database.transaction(writing=True) as connection:
            connection.execute(statement, (user_key(name), *values))
            connection.execute("DELETE FROM sessions WHERE user = ?", [user_key(name)])

    def _rows(self, query: str, *parameters: object) -> list[tuple]:
        with self.database.transaction(writing=False) as connection:
            return connection.execute(query, parameters).fetchall()


def is_password(password: str, hashed: str | None) -> bool:
    """It takes as long for an account that does not exist, so that the time gives no name away."""
    try:
        Argon2id.verify_phc_encoded(_encoded(password), hashed or _nobodys_hash())
    except InvalidKey:
        return False
    return hashed is not None


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    argon2 = Argon2id(salt=secrets.token_bytes(16), length=32, iterations=3, lanes=1, memory_cost=32 * 1024)
    return argon2.derive_phc_encoded(_encoded(password))


@cache
def _nobodys_hash() -> str:
    return _hashed(secrets.token_urlsafe(32))


def _encoded(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
