"""Decides where each source is taken from: a local file, a mirror, or its publisher."""

import csv
import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from surgeflow.config.addresses import host_only, shown
from surgeflow.config.case import Source
from surgeflow.config.errors import InputError

_PUBLISHER_WAY_OUT = (
    "Check the address and the network and try again, or give a copy of the data with --mirror DIR_OR_URL "
    "(or SURGEFLOW_MIRROR)."
)
_OWN_FEED_WAY_OUT = (
    "Check the source's declaration and the network and try again, or give a copy of the data as its `path`, "
    "or as its `mirror` path with --mirror."
)
_MIRROR_WAY_OUT = "Check that --mirror (or SURGEFLOW_MIRROR) names the top folder of a complete mirror."


@dataclass(frozen=True)
class Place:
    """Where one file is, how to ask for it, and what to tell the user if that fails.

    `origin` is the address as messages and the lake may have it.
    """

    address: Path | str
    origin: str
    source: Source
    way_out: str


def places_of(name: str, source: Source, mirror: str | None) -> dict[str, Place]:
    """Keyed as a snapshot's files."""
    if source.database:
        return {name: Place(source.database, f"The query of sources.{name}", source, "")}
    if source.path:
        if re.search(r"(^|[/\\])https?:[/\\]", source.path, re.I):  # Not repeated, as it may hold a secret.
            raise InputError(f"The path of sources.{name} is a web address. Give it as `url`.")
        way_out = f"Mend the path of sources.{name}."
        return {key: Place(path, str(path), source, way_out) for key, path in source.local_files(name).items()}
    if mirror and source.mirror:
        # A mirror holds plain files, and has no business with the publisher's token.
        plain = source.model_copy(update={"kind": "file", "token_env": None})
        paths = {name: source.mirror}
        if "*" in source.mirror:
            paths = {f"{name}/{path}": path for path in _matching(mirror, source.mirror, plain)}
        return {key: _inside(mirror, path, plain) for key, path in paths.items()}
    if source.url:
        way_out = _PUBLISHER_WAY_OUT if source.mirror else _OWN_FEED_WAY_OUT
        return {name: Place(source.url, shown(source.url), source, way_out)}
    raise InputError(f"Source {name} has no public address. Give --mirror with a copy of {source.mirror}.")


def _inside(mirror: str, path: str, source: Source) -> Place:
    if mirror.strip().lower().startswith(("http://", "https://")):
        base, mark, query = mirror.strip().partition("?")
        address = f"{base.rstrip('/')}/{quote(path)}{mark}{query}"
        return Place(address, f"{_named(mirror).rstrip('/')}/{quote(path)}", source, _MIRROR_WAY_OUT)
    folder = Path(url2pathname(urlsplit(mirror).path) if mirror.startswith("file://") else mirror).expanduser()
    if not os.path.isdir(folder):  # Path.is_dir would fail on a long token, and repeat it.
        raise InputError(f"The mirror {_named(mirror)} is neither a folder nor an http(s) address. {_MIRROR_WAY_OUT}")
    return Place(folder / path, str(folder / path), source, _MIRROR_WAY_OUT)


def _named(mirror: str) -> str:
    """A web mirror's own path may hold a token, and its host is enough to know it by."""
    return host_only(mirror.strip()) if re.match(r"(?!file:)[a-z]{2,}:/", mirror.strip(), re.I) else shown(mirror)


def _matching(mirror: str, pattern: str, source: Source) -> list[str]:
    """A web server cannot list its files, so there the mirror's index does."""
    index = _inside(mirror, "index.csv", source)
    if isinstance(index.address, Path):
        folder = index.address.parent
        paths = [path.relative_to(folder).as_posix() for path in folder.glob(pattern)]
    else:
        from surgeflow.tasks.fetch.http import connect

        with connect(index.address, index.origin, source, index.way_out) as client:
            lines = client.get({}, lambda body: body.decode("utf-8-sig", errors="replace").splitlines())
        paths = [row[0] for row in csv.reader(lines) if row and fnmatchcase(row[0], pattern)]
    if not paths:
        raise InputError(f"The mirror {_named(mirror)} has no file that matches {pattern}. {_MIRROR_WAY_OUT}")
    return sorted(paths)
