"""The ways in which a server's answer can be of no use."""

import re

_ASK_AGAIN = (202, 408, 425, 429)
# ArcGIS asks for its wait in words, and not in a header.
_WAIT_IN_WORDS = re.compile(r"retry after (\d{1,9}) ?s", re.I)
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!--|!doctype|(html|head|body|meta|title|script)[\s>])", re.I)


class Failure(Exception):
    """`reason` completes "the server ...". `detail` is the server's own words, which may repeat a secret."""

    def __init__(self, reason: str, detail: str = "", status: int | None = None, wait_seconds: float = 0) -> None:
        super().__init__(reason)
        self.reason, self.detail, self.status, self.wait_seconds = reason, detail, status, wait_seconds


class Fault(Failure):
    """An answer that cannot be used, though a later one might be."""


class Refusal(Failure):
    """An answer that asking again would not change."""


def status_failure(status: int, detail: str, wait_seconds: float = 0) -> Failure:
    kind = Fault if status in _ASK_AGAIN or status >= 500 else Refusal
    if asked := _WAIT_IN_WORDS.search(detail):
        wait_seconds = max(wait_seconds, float(asked[1]))
    return kind(f"answered with status {status}", detail, status, wait_seconds)


def is_web_page(content: bytes) -> bool:
    """XML counts, since no source is read as XML, and firewalls and storage services word their refusals in it."""
    return bool(_MARKUP.match(content[:2000]))
