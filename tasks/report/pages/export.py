"""Writes a result as the files that users take away."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from surgeflow.data_lake.runs import metrics_json
from surgeflow.data_lake.schemas import RUN_TABLES
from surgeflow.tasks.report.pages.hospital_pages import GENERATOR, render_hospital_pages
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.report.pages.workbook import write_workbook
from surgeflow.tasks.report.run_view import RunView

# Under the lake's names, these would overwrite a user's input if the output went to the case's own folder.
_FILE_NAMES = {"hospitals": "hospital_positions", "forecast": "admissions_forecast"}
# Columns that a table has only where the run knows them.
_OPTIONAL = {
    "transfers": ("km", "reason"),
    "resource_transfers": ("km",),
    "destinations": ("km", "minutes"),
    "occupancy": ("opened_beds",),
}
_RELEASED_COLUMNS = {"policies": 5}
_ALWAYS = ("transfers", "occupancy")
# How a cell starts that a spreadsheet would run. A signed number is only a number.
_FORMULA = re.compile(r"(?![+-]\d+(?:\.\d+)?$)(?:[\t\r]|\s*[=+\-@])")


def write_outputs(view: RunView, folder: Path, workbook: bool = False) -> list[Path]:
    """The plan is written before the report, which only shows it."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {name: _exported(view, name) for name in RUN_TABLES if name in _ALWAYS or name in view.result.tables}
    written = []
    for name in RUN_TABLES:
        path = folder / f"{_FILE_NAMES.get(name, name)}.csv"
        if name in tables:
            written.append(_write(path, _csv(tables[name])))
        else:
            _remove_if_ours(path, name)
    written.append(_write(folder / "metrics.json", metrics_json(view.metrics)))
    if workbook:
        written.append(write_workbook(view, tables, folder / "plan.xlsx"))
    hospital_pages = folder / "orders.html"
    if view.has_standing_orders:
        written.append(_write(hospital_pages, render_hospital_pages(view)))
    elif hospital_pages.is_file() and GENERATOR.encode() in hospital_pages.read_bytes():
        hospital_pages.unlink()
    return [*written, _write(folder / "report.html", render_report(view))]


def _exported(view: RunView, name: str) -> pd.DataFrame:
    """Without the optional columns that this run knows nothing of."""
    table = view.table(name)
    unknown = [column for column in _OPTIONAL.get(name, ()) if table[column].isna().all()]
    if table.empty and "km" in unknown and view.table("hospitals")["latitude"].notna().any():
        unknown.remove("km")
    return table.drop(columns=unknown)


def _csv(table: pd.DataFrame) -> str:
    texts = {name: table[name].astype(object) for name in table.columns if table[name].dtype == "str"}
    guarded = {name: cells.map(_guarded, na_action="ignore") for name, cells in texts.items()}
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d", float_format=_exact)


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _exact(value: Any) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _write(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8", newline="")
    return path


def _remove_if_ours(path: Path, name: str) -> None:
    """An earlier export's table would pass for part of this one. A file with other columns is the user's."""
    if path.is_file():
        with path.open("rb") as file:
            header = file.readline(1000).rstrip()
        # An earlier release may have written fewer columns.
        columns = [
            column for column in header.decode(errors="replace").split(",") if column not in _OPTIONAL.get(name, ())
        ]
        ours = [column for column in RUN_TABLES[name].names if column not in _OPTIONAL.get(name, ())]
        if len(columns) >= _RELEASED_COLUMNS.get(name, len(ours)) and columns == ours[: len(columns)]:
            path.unlink()
