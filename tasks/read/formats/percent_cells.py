"""Finds the cells that a workbook shows as percentages. It stores 116% as 1.16, which would pass for a count."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
# Quoted and escaped text in a format is only shown, and does not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)>")
_STYLE = re.compile(rb'\bs="(\d+)"')
_PLACE = re.compile(rb'\br="([A-Z]{1,3})(\d{1,9})"')


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def percent_cells(content: bytes) -> dict[str, list[tuple[int, int]]]:
    """The row and column of each, counted from 0, by the name of its sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            styles = _percent_styles(archive)
            sheets = _sheet_files(archive) if styles else {}
            return {name: _styled(archive.read(file), styles) for name, file in sheets.items()}
        except (KeyError, ElementTree.ParseError):
            return {}  # Not every kind of workbook has these parts.


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT_FORMATS | {
        entry.get("numFmtId")
        for entry in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", entry.get("formatCode", ""))
    }
    return {at for at, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    return {
        sheet.get("name", ""): files[link]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for attribute, link in sheet.attrib.items()
        if attribute.endswith("}id")
    }


def _styled(sheet: bytes, styles: set[int]) -> list[tuple[int, int]]:
    found = []
    for cell in _CELL.finditer(sheet):
        if (style := _STYLE.search(cell[1])) and int(style[1]) in styles and (place := _PLACE.search(cell[1])):
            found.append((int(place[2]) - 1, column_number(place[1]) - 1))
    return found
