"""Takes the needed columns out of an extract of stays. A long file is never split into Python objects."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.config.validation import suggestion
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.column_map import names_in
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.values.dates import is_date
from surgeflow.tasks.read.values.findings import listed, quoted

REQUIRED = ("hospital", "admitted", "discharged")

_WHEN = "(on|at|date|dt|dttm|dts|time|datetime|dateandtime|timestamp)"
_STAY = "(stay|spell|encounter|visit)"
# A bare "name" or "provider" is no hospital here, as it may be a person.
_HEADINGS = {
    "hospital": re.compile("(hospital|facility|site|campus)(name)?"),
    "admitted": re.compile(f"(admitted|admission|admit|adm|admi|{_STAY}start){_WHEN}?|date(of)?admi(ssion|tted)"),
    "discharged": re.compile(f"(discharged?|disch|dis|{_STAY}end){_WHEN}?|date(of)?discharged?"),
    "stay_id": re.compile(f"({_STAY[1:-1]}|admission|hadm)(id|no|number|key)"),
}
_HOSPITAL_CODE = re.compile("(hospital|facility|site)(id|code)")
_ROWS_SEARCHED, _BYTES_SEARCHED = 50, 2**16
_HOLDS_A_DATE = re.compile(r"\d\W\d|\d{8}")


@dataclass(frozen=True)
class Extract:
    """`columns` are texts, under our names or a filter's heading. `lines` numbers their rows."""

    origin: str
    headings: dict[str, str]
    columns: dict[str, pa.ChunkedArray]
    lines: np.ndarray
    misshapen: np.ndarray  # rows with more cells than headings


def known_headings(row: Sequence[Cell]) -> dict[str, list[int]]:
    """The places of the headings that mean each of our columns. Our own name displaces the others."""
    keys = [squashed(cell) for cell in row]

    def places(pattern: re.Pattern[str]) -> list[int]:
        return [at for at, key in enumerate(keys) if pattern.fullmatch(key)]

    found = {name: places(re.compile(squashed(name))) or places(pattern) for name, pattern in _HEADINGS.items()}
    found["hospital"] = found["hospital"] or places(_HOSPITAL_CODE)
    for name in ("admitted", "discharged"):
        # A date and its time of day may stand in two columns.
        found[name] = [at for at in found[name] if not re.search("(?<!date)time$", keys[at])] or found[name]
    return {name: at for name, at in found.items() if at}


def read_extract(file: RawFile, source: Source, settings: Tables) -> Extract:
    check_limit(file.origin, "megabytes", len(file.content) / 2**20)
    for column, entry in source.columns.items():
        if column not in _HEADINGS or len(names_in(entry)) > 1:
            raise InputError(f"sources.stays.columns.{column}: name one column for each of {', '.join(_HEADINGS)}.")
    if file.content.startswith(b"PAR1"):
        return _from_parquet(file, source)
    return _from_long_text(file, source, settings) or _from_cells(read_grids(file, settings, source.sheet), source)


def first_rows(file: RawFile, settings: Tables) -> list[Grid]:
    """Enough of each sheet to tell what it holds."""
    return [start] if (start := _start_of_long_text(file, settings)) else read_grids(file, settings)


def _start_of_long_text(file: RawFile, settings: Tables) -> Grid | None:
    start = file.content[: file.content.rfind(b"\n", 0, _BYTES_SEARCHED) + 1]
    if len(file.content) > _BYTES_SEARCHED and start and b"\0" not in start:
        with suppress(InputError):
            [grid] = read_grids(RawFile(file.origin, start, ""), settings)
            return grid if grid.delimiter else None
    return None


def _header(grids: Sequence[Grid], source: Source) -> tuple[Grid, int, dict[str, int]]:
    """The first row with every column that is needed, and their places in it."""
    named = {name: names_in(entry)[0] for name, entry in source.columns.items()}
    named |= {f"filter {heading}": heading for heading in (*source.match, *source.exclude)}
    candidates = []
    for grid in grids:
        for index, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
            keys = [squashed(cell) for cell in row]
            found = {name: at for name, at in known_headings(row).items() if name not in named}
            found |= {name: [keys.index(squashed(own))] for name, own in named.items() if squashed(own) in keys}
            if found and not any(map(is_date, row)):
                candidates.append((grid, index, found))
    if not candidates:
        raise InputError(
            f"{grids[0].origin} has no header row that names the hospital and the days of admission and discharge. "
            "Set sources.stays.columns.hospital, admitted and discharged."
        )
    grid, index, found = max(candidates, key=lambda candidate: len(candidate[2]))
    headings, problems = [str(cell) for cell in grid.rows[index] if cell], []
    for name in dict.fromkeys([*REQUIRED, *named]):
        setting = "correct the filter" if name.startswith("filter") else f"set sources.stays.columns.{name}"
        if name not in found:
            problems.append(
                f"{grid.origin}: there is no {named.get(name, name)!r} among {listed(map(quoted, headings))}."
                f"{suggestion(named.get(name, name), headings)} Rename it, or {setting}."
            )
        elif len(found[name]) > 1:
            rivals = listed(quoted(grid.rows[index][at]) for at in found[name])
            problems.append(f"{grid.origin}: {rivals} could each be {name}. Remove the others, or {setting}.")
    if problems:
        raise InputError(*problems)
    return grid, index, {name: at[0] for name, at in found.items()}


def _extract(
    grid: Grid,
    index: int,
    places: dict[str, int],
    columns: Sequence[pa.ChunkedArray],
    lines: np.ndarray,
    long: np.ndarray,
) -> Extract:
    texts = [column.cast(pa.string()).fill_null("") for column in columns]
    headings = {name: str(grid.rows[index][at]) for name, at in places.items()}
    return Extract(grid.origin, headings, dict(zip(places, texts, strict=True)), lines, long)


def _from_cells(grids: Sequence[Grid], source: Source) -> Extract:
    grid, index, places = _header(grids, source)
    rows, width = grid.rows[index + 1 :], len(grid.rows[index])
    columns = [
        pa.chunked_array([[str(row[at]) if at < len(row) else "" for row in rows]], pa.string())
        for at in places.values()
    ]
    long = np.array([any(row[width:]) for row in rows], dtype=bool)
    return _extract(grid, index, places, columns, np.asarray(grid.lines[index + 1 :]), long)


def _from_parquet(file: RawFile, source: Source) -> Extract:
    try:
        parquet = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        check_limit(file.origin, "rows", rows := parquet.metadata.num_rows)
        names = parquet.schema_arrow.names
        grid, index, places = _header([Grid(file.origin, [names], [0])], source)
        table = parquet.read(list({names[at] for at in places.values()}))
        columns = [table[names[at]] for at in places.values()]
        return _extract(grid, index, places, columns, np.arange(1, rows + 1), np.zeros(rows, dtype=bool))
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(f"{file.origin} cannot be read as Parquet. Export it again.") from None


def _from_long_text(file: RawFile, source: Source, settings: Tables) -> Extract | None:
    """None unless it is delimited text whose rows all have the header's width, footers aside."""
    content, start = file.content, _start_of_long_text(file, settings)
    if start is None:
        return None
    grid, index, places = _header([start], source)
    check_limit(file.origin, "rows", line_count := content.count(b"\n") + (not content.endswith(b"\n")))
    names, footers = [str(at) for at in range(len(grid.rows[index]))], []
    wanted, title_lines = sorted({names[at] for at in places.values()}), grid.lines[index]

    def on_odd_row(row: pyarrow.csv.InvalidRow) -> str:
        footers.append(row.number)
        return "skip" if row.actual_columns == 1 and not _HOLDS_A_DATE.search(row.text) else "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(use_threads=False, skip_rows=title_lines, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=grid.delimiter,
                ignore_empty_lines=False,
                invalid_row_handler=on_odd_row,
            ),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except (pa.ArrowException, UnicodeDecodeError):
        return None
    lines = np.arange(title_lines + 1, title_lines + 1 + len(table) + len(footers), dtype=np.int32)
    # A quotation mark that never closes swallows the rows after it, which only the slower reader tells.
    if lines[-1:].sum() != line_count:
        return None
    columns = [table[names[at]] for at in places.values()]
    lines = np.delete(lines, np.searchsorted(lines, footers)) if footers else lines
    return _extract(grid, index, places, columns, lines, np.zeros(len(table), dtype=bool))
