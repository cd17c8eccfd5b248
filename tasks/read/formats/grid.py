"""Brings a file of any supported format to rows of cells. The bytes tell the format, not the file's name."""

import io
import json
import re

import pyarrow
import pyarrow.parquet

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.formats.cells import Grid, frame_grid, to_cell
from surgeflow.tasks.read.formats.delimited import delimited_grid
from surgeflow.tasks.read.formats.encoding import decode
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.formats.workbook import workbook_grids

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMATS = "Save it as CSV, TSV, xlsx or Parquet."


def read_grid(file: RawFile, settings: Tables, sheet: str | None = None) -> Grid:
    """The file's cells; of a workbook, the named sheet or else the first that holds anything."""
    grids = read_grids(file, settings, sheet)
    return next((grid for grid in grids if grid.rows), grids[0])


def read_grids(file: RawFile, settings: Tables, sheet: str | None = None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook when none is named."""
    check_limit(file.origin, "megabytes", len(file.content) / 2**20)
    if file.content.startswith(_WORKBOOK_STARTS):
        return workbook_grids(file.content, file.origin, sheet)
    if file.content.startswith(b"PAR1"):
        return [_parquet_grid(file)]
    if file.content.startswith((b"\x1f\x8b", b"%PDF", b"\x89PNG")):
        raise InputError(f"{file.origin} is a compressed file, a document or a picture, not a table. {_FORMATS}")
    text, notes = decode(file.content, file.origin, settings.encoding)
    # Joined exports carry a byte-order mark in the middle, and old programs pad cells or mark the end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        text = re.sub(r'(?<!\x00)\x00+(?=[,;|"\s])', "", text)
    if "\x00" in text or re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise InputError(f"{file.origin} holds a web page or binary data, not a table. {_FORMATS}")
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        return [_json_grid(text, file.origin)]
    return [delimited_grid(text, file.origin, notes)]


def _parquet_grid(file: RawFile) -> Grid:
    try:
        parquet = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        metadata = parquet.metadata
        check_limit(file.origin, "rows", metadata.num_rows)
        check_limit(file.origin, "cells", metadata.num_rows * metadata.num_columns)
        return frame_grid(parquet.read().to_pandas(), file.origin)
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{file.origin} cannot be read as Parquet ({error}). Export it again.") from None


def _json_grid(text: str, origin: str) -> Grid:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON ({error}). Export it again.") from None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{origin} is JSON, but not an array with an object for each row. {_FORMATS}")
    # Feeds leave null fields out, so no single record need hold every column.
    names = list(dict.fromkeys(name for record in records for name in record))
    check_limit(origin, "cells", len(records) * len(names))
    rows = [tuple(to_cell(record.get(name)) for name in names) for record in records]
    return Grid(origin, [names, *rows], range(len(rows) + 1))
