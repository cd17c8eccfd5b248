"""What an answer's headers say about waiting, about asking again, and about the address's future."""

from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Protocol

from requests import Response


class _Answer(Protocol):
    @property
    def headers(self) -> Mapping[str, str]: ...


def retry_after(response: _Answer) -> float:
    text = response.headers.get("Retry-After", "").strip()
    if text.replace(".", "", 1).isdecimal():
        return float(text)
    moment = _moment(text)
    return max((moment - datetime.now(UTC)).total_seconds(), 0) if moment else 0


def last_modified(response: Response) -> str | None:
    """These times are in whole seconds, so data changed in this very second could change again unseen."""
    modified, sent = (_moment(response.headers.get(name, "")) for name in ("Last-Modified", "Date"))
    return response.headers["Last-Modified"] if modified and sent and modified < sent else None


def conditions(response: Response) -> dict[str, str]:
    """The headers that ask whether this answer still stands."""
    if tag := response.headers.get("ETag"):
        return {"If-None-Match": tag}
    return {"If-Modified-Since": modified} if (modified := last_modified(response)) else {}


def withdrawal(response: Response) -> str | None:
    """Completes "the address ...", if the answer or a redirect before it has a `Sunset` or `Deprecation` header."""
    for headers in (answer.headers for answer in (*response.history, response)):
        if "Sunset" in headers:
            if (moment := _moment(headers["Sunset"])) is None:
                return "is to be withdrawn"
            tense = "is to be" if moment > datetime.now(UTC) else "was due to be"
            return f"{tense} withdrawn on {moment:%Y-%m-%d}"
        if headers.get("Deprecation", "false").lower() != "false":
            return "is deprecated"
    return None


def _moment(text: str) -> datetime | None:
    """The standard asks for a mail date, but some servers send an ISO one."""
    for parse in (parsedate_to_datetime, datetime.fromisoformat):
        try:
            moment = parse(text.strip())
        except (ValueError, OverflowError):
            continue
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
