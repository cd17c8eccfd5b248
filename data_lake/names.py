"""Turns users' names into folder names and Prefect keys."""

import hashlib
import re

_LONGEST = 40


def safe_name(name: str) -> str:
    """Lowercase letters, digits and dashes, and different for different names.

    A name that had to change ends in two dashes and a hash, which no unchanged name can.
    """
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST].strip("-")
    if plain and plain == name:
        return name
    return f"{plain or 'x'}--{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:10]}"
