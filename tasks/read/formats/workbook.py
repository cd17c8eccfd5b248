"""Reads the sheets of a workbook."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.formats.cells import Grid, to_cell
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.formats.percent_cells import column_number, percent_cells

_LARGEST_SHARE = 10
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def workbook_grids(content: bytes, origin: str, sheet: str | None) -> list[Grid]:
    """The named sheet, or else every visible one."""
    try:
        percentages = {}
        if content.startswith(b"PK"):
            _check_size(content, origin)
            percentages = percent_cells(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is None:
            names = [entry.name for entry in book.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]
        else:
            names = [name for name in book.sheet_names if name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            raise InputError(
                f"{origin} has no sheet {sheet!r}.{suggestion(str(sheet), book.sheet_names)} "
                f"Its sheets: {', '.join(book.sheet_names)}."
            )
        return [_sheet_grid(book.get_sheet_by_name(name), origin, percentages.get(name, [])) for name in names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise InputError(
            f"{origin} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from None


def _check_size(content: bytes, origin: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would take all the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit(origin, "unpacked megabytes", sum(entry.file_size for entry in archive.infolist()) / 2**20)
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            columns, last_row = set(), b"0"
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                columns.add(cell[1])
                last_row = cell[2]
            check_limit(origin, "cells", int(last_row) * max(map(column_number, columns), default=0))


def _sheet_grid(sheet: CalamineSheet, origin: str, percentages: list[tuple[int, int]]) -> Grid:
    values = sheet.to_python(skip_empty_area=False)
    rows = [[to_cell(value) for value in row] for row in values]
    shares = {
        (row, column): value
        for row, column in percentages
        if row < len(values) and column < len(values[row]) and isinstance(value := values[row][column], int | float)
    }
    # A column that would run to thousands of percent holds counts, and has the format by mistake.
    counts = {column for (_, column), value in shares.items() if value >= _LARGEST_SHARE}
    for (row, column), value in shares.items():
        if column not in counts:
            rows[row][column] = f"{value * 100:.6g}%"
    # A name or date that is merged down a column stands for each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for below in rows[top + 1 : bottom + 1]:
                below[left] = rows[top][left]
    return Grid(f"{origin}, sheet {sheet.name}", rows, range(1, len(rows) + 1), sheet=sheet.name)
