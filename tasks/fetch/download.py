"""Gets one file's bytes from its place, downloading no more than it must."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from surgeflow.config.addresses import shown
from surgeflow.config.case import Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import content_key, sha256
from surgeflow.data_lake.raw import load_raw
from surgeflow.tasks.fetch.arcgis import ArcGIS
from surgeflow.tasks.fetch.failures import Fault, is_web_page
from surgeflow.tasks.fetch.places import Place
from surgeflow.tasks.fetch.service import Service
from surgeflow.tasks.fetch.snapshots import Entry, Receipt
from surgeflow.tasks.fetch.socrata import Socrata, Socrata3

# A portal's export can stop midway and end in an error object, under status 200.
_ERROR_AT_END = re.compile(rb'\{[^{}]*"error"\s*:\s*(true|\{|").*\}\s*$', re.S)


@dataclass(frozen=True)
class Download:
    origin: str
    content: bytes
    recipe: str = ""
    receipts: list[Receipt] = field(default_factory=list)
    warning: str | None = None


def download(place: Place, settings: Settings, lake: Lake | None, last: Entry | None) -> Download:
    """`last` is the same file in the last accepted snapshot."""
    source = place.source
    if isinstance(place.address, Path):
        return Download(place.origin, _read(place.address, place))
    if lake and source.sha256 and (pinned := load_raw(lake, source.sha256.lower())) is not None:
        return Download(place.origin, pinned)

    # Loaded only now, so that a case of local files starts sooner.
    from surgeflow.tasks.fetch.http import connect

    service = _service(source, place.address)
    url = service.endpoint(place.address) if service else place.address
    origin, recipe = place.origin, recipe_of(place)
    with connect(url, shown(url) if service else origin, source, place.way_out) as client:
        kept = load_raw(lake, last.sha256) if lake and last and last.recipe == recipe else None
        if last and kept is not None and client.unchanged(last.receipts):
            content, receipts = kept, last.receipts
        else:
            content = service(client).download(settings) if service else client.get({}, partial(_whole_file, source))
            receipts = client.receipts
    warning = client.withdrawal and f"Its publisher says that {origin} {client.withdrawal}. Find its new address."
    return Download(origin, content, recipe, receipts, warning)


def recipe_of(place: Place) -> str:
    """Equal for two requests only if they ask the same address in the same way."""
    unused = set() if place.source.database else {"database", "query"}  # Older lakes' recipes lack them.
    return content_key(str(place.address), place.source.model_dump(exclude=unused))


def _service(source: Source, url: str) -> type[Service] | None:
    if source.kind == "socrata":
        return Socrata3 if Socrata3.serves(url) else Socrata
    return ArcGIS if source.kind == "arcgis" else None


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
    if place.source.keep_last_good and (is_web_page(content) or not content.strip()):
        raise InputError(f"{path} is empty, or holds a web page. {place.way_out}")
    return content


def _whole_file(source: Source, body: bytes) -> bytes:
    if is_web_page(body):
        raise Fault("sent a web page in place of data")
    if not body.strip():
        raise Fault("sent an empty file")
    if mismatch := _mismatch(source, body):
        raise Fault(f"sent a file with {mismatch}")
    if not source.sha256 and (error := _ERROR_AT_END.search(body[-2000:])):
        raise Fault("ended the file with an error", error[0].decode(errors="replace"))
    return body


def _mismatch(source: Source, content: bytes) -> str | None:
    if source.sha256 and (found := sha256(content)) != source.sha256.lower():
        return f"the checksum {found}, not the expected {source.sha256}"
    return None
