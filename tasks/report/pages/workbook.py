"""A result as one workbook: a summary, then a sheet per table."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from surgeflow.config.dotted import flattened
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.headline import DISCLAIMER, also, basis, headline, not_in_use, quality, scope

SHEET_ROWS = 1_048_575  # Excel's limit, less the header.
_WIDEST_COLUMN = 60
_SHEET_NAMES = {"history": "census_history"}  # Excel keeps the name History for itself.
_OPTIONS = {
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
    "constant_memory": True,
    "default_date_format": "yyyy-mm-dd",
}


def workbook_bytes(view: RunView, tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A table too long for one sheet goes on in the next."""
    sentences = [view.title, scope(view), not_in_use(view), headline(view), *also(view), basis(view), quality(view)]
    summary = pd.DataFrame({"summary": filter(None, [*sentences, *view.result.notes, DISCLAIMER])})
    metrics = pd.DataFrame(flattened(view.metrics).items(), columns=["metric", "value"], dtype=object)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS) as book:
        header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#e8eef4"})
        for name, table in {"summary": summary, "metrics": metrics, **tables}.items():
            title = _SHEET_NAMES.get(name, name)
            for part, start in enumerate(range(0, len(table) or 1, SHEET_ROWS), 1):
                sheet = book.add_worksheet(title if part == 1 else f"{title} {part}")
                _fill(sheet, table.iloc[start : start + SHEET_ROWS], header)
    return content.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, header: Any) -> None:
    # Left to itself, the library reads {=...} as an array formula whatever its options say.
    sheet.add_write_handler(str, type(sheet).write_string)
    for place, name in enumerate(table.columns):
        longest = max(map(len, table[name].head(1000).astype(str).fillna("")), default=0)
        sheet.set_column(place, place, min(max(longest, len(name) + 2), _WIDEST_COLUMN) + 2)
    sheet.write_row(0, 0, table.columns, header)
    for row, cells in enumerate(table.astype(object).where(table.notna(), None).itertuples(index=False), 1):
        sheet.write_row(row, 0, cells)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
