"""A run's record of what it is, what it was made from, and what it holds."""

import datetime
import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import FORMAT_VERSION, refuse_newer_format
from surgeflow.data_lake.versions import code_version, solver_version

Kind = Literal["plan", "backtest", "sweep"]
Purpose = Literal["plan", "what-if", "backfill"]
Vintage = Literal["as it stood", "revised"]


class DamageError(SurgeflowError):
    """A stored file is missing, or is not what was written."""

    def __str__(self) -> str:
        path, finding = self.args
        return f"{path} is damaged: {finding}."


class SourceFile(BaseModel):
    origin: str
    sha256: str


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    id: str
    key: str
    kind: Kind
    case: str
    title: str = ""
    simulated: bool = False
    scenario: str
    as_of: datetime.date | None = None
    data_vintage: Vintage | None = None
    created: datetime.datetime = Field(default_factory=lambda: datetime.datetime.now(datetime.UTC))
    code_version: str = Field(default_factory=code_version)
    solver_version: str = Field(default_factory=solver_version)
    fetched_at: datetime.datetime | None = None
    inputs: dict[str, SourceFile] = {}
    lineage: dict[str, str] = {}
    files: dict[str, str] = {}
    headline: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    settings: dict[str, Any] = {}
    purpose: Purpose = "plan"
    timezone: str | None = None


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def content_key(*parts: object) -> str:
    """A short name for any JSON-like values."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())[:24]


def seal(document: dict[str, Any]) -> bytes:
    """JSON that ends with a checksum of the rest."""
    return json.dumps({**document, "checksum": sha256(json.dumps(document).encode())}, indent=2).encode() + b"\n"


def read_sealed(path: Path) -> dict[str, Any]:
    content = read_stored(path)
    try:
        document = json.loads(content)
        refuse_newer_format(document.get("format_version", FORMAT_VERSION), str(path))
        del document["checksum"]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DamageError(path, "it is not the JSON that was written") from None
    if seal(document) != content:
        raise DamageError(path, "its checksum does not match")
    return document


def read_stored(path: Path, checksum: str | None = None) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DamageError(path, "it is missing" if not path.exists() else f"{error.strerror}") from None
    if checksum is not None and sha256(content) != checksum:
        raise DamageError(path, "its checksum does not match")
    return content
