"""Which code and which solver made a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

_SOURCE_SUFFIXES = (".py", ".toml", ".html", ".j2", ".css", ".js")
# The default lake lies inside the data_lake folder, so that one is not searched in depth.
_SOURCE_PATTERNS = {"config": "**/*", "data_lake": "*", "flows": "**/*", "models": "**/*", "tasks": "**/*"}


@cache
def code_version() -> str:
    """The release, and a hash of the source, so that edited code never reuses old ones."""
    digest = hashlib.sha256()
    for package, pattern in _SOURCE_PATTERNS.items():
        folder = Path(str(files(f"surgeflow.{package}")))
        sources = {file.relative_to(folder).as_posix(): file for file in folder.glob(pattern)}
        for name, file in sorted(sources.items()):
            if file.suffix in _SOURCE_SUFFIXES:
                digest.update(f"{package}/{name}\0".encode() + file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('surgeflow')}+{digest.hexdigest()[:12]}"


@cache
def solver_version() -> str:
    return f"OR-Tools {version('ortools')}"
