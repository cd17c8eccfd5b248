"""Decides where each source is taken from: a local file, a mirror, or its publisher."""

import csv
import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from surgeflow.config.addresses import shown
from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.tasks.fetch.http import connect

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
    """Where one file is, how to ask for it, and what to tell the user if that fails."""

    address: Path | str
    source: Source
    way_out: str


def places_of(name: str, source: Source, mirror: str | None) -> dict[str, Place]:
    """Keyed as a snapshot's files."""
    if source.path:
        if re.search(r"(^|[/\\])https?:[/\\]", source.path, re.I):  # Not repeated, as it may hold a secret.
            raise InputError(f"The path of sources.{name} is a web address. Give it as `url`.")
        way_out = f"Mend the path of sources.{name}."
        return {key: Place(path, source, way_out) for key, path in source.local_files(name).items()}
    if mirror and source.mirror:
        # A mirror holds plain files, and has no business with the publisher's token.
        plain = source.model_copy(update={"kind": "file", "token_env": None})
        paths = {name: source.mirror}
        if "*" in source.mirror:
            paths = {f"{name}/{path}": path for path in _matching(mirror, source.mirror, plain)}
        return {key: Place(_inside(mirror, path), plain, _MIRROR_WAY_OUT) for key, path in paths.items()}
    if source.url:
        return {name: Place(source.url, source, _PUBLISHER_WAY_OUT if source.mirror else _OWN_FEED_WAY_OUT)}
    raise InputError(f"Source {name} has no public address. Give --mirror with a copy of {source.mirror}.")


def _inside(mirror: str, path: str) -> Path | str:
    if mirror.strip().lower().startswith(("http://", "https://")):
        base, mark, query = mirror.strip().partition("?")
        return f"{base.rstrip('/')}/{quote(path)}{mark}{query}"
    folder = Path(url2pathname(urlsplit(mirror).path) if mirror.startswith("file://") else mirror).expanduser()
    if not os.path.isdir(folder):  # Path.is_dir would fail on a long token, and repeat it.
        raise InputError(f"The mirror {shown(mirror)} is neither a folder nor an http(s) address. {_MIRROR_WAY_OUT}")
    return folder / path


def _matching(mirror: str, pattern: str, source: Source) -> list[str]:
    """A web server cannot list its files, so there the mirror's index does."""
    index = _inside(mirror, "index.csv")
    if isinstance(index, Path):
        paths = [path.relative_to(index.parent).as_posix() for path in index.parent.glob(pattern)]
    else:
        with connect(index, source, _MIRROR_WAY_OUT) as client:
            lines = client.get({}, lambda body: body.decode("utf-8-sig", errors="replace").splitlines())
        paths = [row[0] for row in csv.reader(lines) if row and fnmatchcase(row[0], pattern)]
    if not paths:
        raise InputError(f"The mirror {shown(mirror)} has no file that matches {pattern}. {_MIRROR_WAY_OUT}")
    return sorted(paths)
