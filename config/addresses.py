"""Web addresses, any part of whose login or query may be a secret, as may the path of a mirror or a webhook."""

import ipaddress
import re

HIDDEN = "..."

_SCHEME = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]*:/+")
_END_OF_PATH = re.compile(r"[?#;]")
_ADDRESS_IN_TEXT = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S+")
_UUID_OR_LABEL = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-|token|secret|passw", re.I)
_WORD_OR_NUMBER = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|[0-9]+")
_SHORTEST_TOKEN, _LONGEST_NAME = 10, 23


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


def host_only(address: str) -> str:
    """The address without its login, its path and its query."""
    visible = shown(address)
    scheme = found[0] if (found := _SCHEME.match(visible)) else ""
    if (rest := visible[len(scheme) :]).startswith(HIDDEN):
        return scheme + HIDDEN
    host, *after = re.split(r"[/?#;]", rest, maxsplit=1)
    return f"{scheme}{host}/{HIDDEN}" if any(after) else visible


def may_hold_secret(address: str) -> bool:
    return shown(address) != address


def path_looks_secret(address: str) -> bool:
    """Whether a part of the path is more like a token than a folder's name: long, or a jumble of short pieces."""
    path = _SCHEME.sub("", address, count=1).partition("/")[2]
    return bool(_UUID_OR_LABEL.search(path)) or any(
        len(part) > _LONGEST_NAME or len(part) < 3 * len(_WORD_OR_NUMBER.findall(part))
        for part in re.findall(r"[A-Za-z0-9]+", path)
        if len(part) >= _SHORTEST_TOKEN
    )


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
