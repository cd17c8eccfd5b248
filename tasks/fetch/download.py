"""Gets one file's bytes from its place, downloading no more than it must."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import content_key, sha256
from surgeflow.data_lake.raw import load_raw
from surgeflow.tasks.fetch.arcgis import ArcGIS
from surgeflow.tasks.fetch.http import Fault, Receipt, connect, is_web_page, shown
from surgeflow.tasks.fetch.places import Place
from surgeflow.tasks.fetch.service import Service
from surgeflow.tasks.fetch.snapshots import Entry
from surgeflow.tasks.fetch.socrata import Socrata

SERVICES: dict[str, type[Service]] = {"socrata": Socrata, "arcgis": ArcGIS}

# A portal's export can stop midway and end in an error object, under status 200.
_ERROR_AT_END = re.compile(rb'\{[^{}]*"error"\s*:\s*(true|\{|").*\}\s*$', re.S)


@dataclass(frozen=True)
class Download:
    origin: str
    content: bytes
    recipe: str = ""
    receipts: list[Receipt] = field(default_factory=list)


def download(place: Place, settings: Settings, lake: Lake | None, last: Entry | None) -> Download:
    """`last` is the same file in the last accepted snapshot."""
    source = place.source
    if isinstance(place.address, Path):
        return Download(str(place.address), _read(place.address, place))
    if lake and source.sha256 and (pinned := load_raw(lake, source.sha256.lower())) is not None:
        return Download(shown(place.address), pinned)
    service = SERVICES.get(source.kind)
    base, mark, query = place.address.partition("?")
    url = service.endpoint(base) + mark + query if service else place.address
    recipe = content_key(url, source.model_dump())
    with connect(url, source, place.way_out) as client:
        kept = load_raw(lake, last.sha256) if lake and last and last.recipe == recipe else None
        if last and kept is not None and client.unchanged(last.receipts):
            return Download(last.origin, kept, recipe, last.receipts)
        content = service(client).download(settings) if service else client.get({}, partial(_whole_file, source))
        return Download(shown(place.address), content, recipe, client.receipts)


def _read(path: Path, place: Place) -> bytes:
    limit = place.source.max_megabytes
    try:
        if path.stat().st_size > limit * 1e6:
            raise InputError(f"{path} is larger than the limit of {limit:g} MB. Cut it down, or raise max_megabytes.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}. {place.way_out}") from None
    if mismatch := _mismatch(place.source, content):
        raise SurgeflowError(f"{path} has {mismatch}. Replace it with a sound copy, or mend the source's sha256.")
    return content


def _whole_file(source: Source, body: bytes) -> bytes:
    if is_web_page(body):
        raise Fault("sent a web page in place of data")
    if not body.strip():
        raise Fault("sent an empty file")
    if mismatch := _mismatch(source, body):
        raise Fault(f"sent a file with {mismatch}")
    if not source.sha256 and (error := _ERROR_AT_END.search(body[-2000:])):
        raise Fault(f"ended the file with an error ({error[0].decode(errors='replace')})")
    return body


def _mismatch(source: Source, content: bytes) -> str | None:
    if source.sha256 and (found := sha256(content)) != source.sha256.lower():
        return f"the checksum {found}, not the expected {source.sha256}"
    return None
