"""Turns users' names into folder names and Prefect keys."""

import hashlib
import re

_LONGEST = 40
# Windows keeps these names for devices, whatever ending follows.
DEVICES = {"aux", "con", "nul", "prn", *(f"{port}{number}" for port in ("com", "lpt") for number in range(10))}


def safe_name(name: str) -> str:
    """For a file or a folder on any system."""
    return _hashed(name, name) if name in DEVICES else key_name(name)


def key_name(name: str) -> str:
    """Lowercase letters, digits and dashes, and different for different names.

    A name that had to change ends in two dashes and a hash, which no unchanged name can.
    """
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST].strip("-")
    return name if plain and plain == name else _hashed(plain, name)


def _hashed(plain: str, name: str) -> str:
    return f"{plain or 'x'}--{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:10]}"
