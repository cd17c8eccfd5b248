"""Builds users' files in memory and reads them."""

import datetime
import io

import openpyxl
import pytest

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.tables.user import read_user_tables

CENSUS = "date,hospital,census,beds\n2025-03-01,A,5,10\n2025-03-02,A,6,10\n2025-03-01,B,7,20\n2025-03-02,B,8,20\n"


def read(census=CENSUS, *, until=None, settings=None, sources=None, **tables):
    """Each table is text or bytes, and is called NAME.csv in messages. A dict is several files, by their names."""
    files, declared = {}, {}
    for name, table in {"census": census, **tables}.items():
        declared[name] = Source(path=name, **(sources or {}).get(name, {}))
        for file, content in table.items() if isinstance(table, dict) else [("", table)]:
            content = content.encode() if isinstance(content, str) else content
            files[f"{name}/{file}" if file else name] = RawFile(file or f"{name}.csv", content, "")
    until = datetime.date.fromisoformat(until) if until else None
    return read_user_tables(Case(name="test", sources=declared), files, Settings(**settings or {}), until)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as failure:
        read(*arguments, **options)
    return str(failure.value)


def said(dataset):
    return " ".join([*dataset.notes, *dataset.warnings])


def rows(frame):
    """A frame as plain tuples, with dates as text and None for what is missing."""
    if "date" in frame:
        frame = frame.assign(date=frame["date"].dt.strftime("%Y-%m-%d"))
    return [tuple(row) for row in frame.astype(object).where(frame.notna(), None).to_numpy()]


def workbook(merge=None, formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
        for cells in merge.split() if merge else ():
            sheet.merge_cells(cells)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
