"""Web addresses, any part of whose login or query may be a secret."""

import ipaddress
import re

HIDDEN = "..."

_SCHEME = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]*:/+")
_END_OF_PATH = re.compile(r"[?#;]")
_ADDRESS_IN_TEXT = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S+")


def shown(address: str) -> str:
    """The address without its login and its query.

    A password can hold `?` and a token can hold `@`, so whatever could belong to either is left out.
    """
    scheme = found[0] if (found := _SCHEME.match(address)) else ""
    rest = address[len(scheme) :]
    start = rest.rfind("@") + 1
    end = found.start() if (found := _END_OF_PATH.search(rest)) else len(rest)
    if start > end:
        return scheme + HIDDEN
    # After a slash, the `@` may belong to the path. What follows it would then look like a host.
    before = f"{HIDDEN}@" if "/" in rest[:start] else ""
    return scheme + before + rest[start:end] + (rest[end] + HIDDEN if end < len(rest) else "")


def may_hold_secret(address: str) -> bool:
    return shown(address) != address


def without_secrets(text: str) -> str:
    """The text with each address in it as `shown` gives it."""
    return _ADDRESS_IN_TEXT.sub(lambda found: shown(found[0]), text)


def is_loopback(host: str) -> bool:
    """Whether the host is this machine, by a name or a number that means nothing else."""
    host = host.strip("[]").rstrip(".").lower()
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return (getattr(number, "ipv4_mapped", None) or number).is_loopback
