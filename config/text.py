"""Users' text inside messages."""

import re
import shlex
import sys
from collections.abc import Iterable

# Control characters, which could move the cursor or recolour a terminal, and those that reorder text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def some_names(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def shell_quoted(argument: object) -> str:
    """The argument as a user would type it on this system. Windows's command prompt knows only double quotes."""
    text = str(argument)
    if sys.platform != "win32":
        return shlex.quote(text)
    # A backslash just before the closing quote would escape it, unless it is doubled.
    return text if re.fullmatch(r"[\w.:/\\-]+", text) else '"' + re.sub(r"(\\+)$", r"\1\1", text) + '"'
