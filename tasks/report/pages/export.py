"""Writes a result as the files that users take away."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from surgeflow.data_lake.runs import metrics_json
from surgeflow.data_lake.schemas import RUN_TABLES
from surgeflow.tasks.report.pages.hospital_pages import GENERATOR, render_hospital_pages
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.report.pages.replacing import replace_files
from surgeflow.tasks.report.pages.workbook import workbook_bytes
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
    """The folder gets all of the new files, or stays as it was."""
    tables = {name: _exported(view, name) for name in RUN_TABLES if name in _ALWAYS or name in view.result.tables}
    file_names = {name: f"{_FILE_NAMES.get(name, name)}.csv" for name in RUN_TABLES}
    files = {file_names[name]: spreadsheet_csv(table).encode() for name, table in tables.items()}
    stale = [file for name, file in file_names.items() if name not in tables and _is_ours(folder / file, name)]
    files["metrics.json"] = metrics_json(view.metrics).encode()
    if workbook:
        files["plan.xlsx"] = workbook_bytes(view, tables)
    hospital_pages = folder / "orders.html"
    if view.has_standing_orders:
        files[hospital_pages.name] = render_hospital_pages(view).encode()
    elif hospital_pages.is_file() and GENERATOR.encode() in hospital_pages.read_bytes():
        stale.append(hospital_pages.name)
    try:
        files["report.html"] = render_report(view).encode()
    except Exception:
        # The report only shows the plan, so the plan is written without it.
        replace_files(folder, files, [*stale, "report.html"])
        raise
    return replace_files(folder, files, stale)


def table_csv(view: RunView, name: str) -> str:
    return spreadsheet_csv(_exported(view, name))


def _exported(view: RunView, name: str) -> pd.DataFrame:
    """Without the optional columns that this run knows nothing of."""
    table = view.table(name)
    unknown = [column for column in _OPTIONAL.get(name, ()) if table[column].isna().all()]
    if table.empty and "km" in unknown and view.table("hospitals")["latitude"].notna().any():
        unknown.remove("km")
    return table.drop(columns=unknown)


def spreadsheet_csv(table: pd.DataFrame) -> str:
    texts = {name: table[name].astype(object) for name in table.columns if table[name].dtype == "str"}
    guarded = {name: cells.map(_guarded, na_action="ignore") for name, cells in texts.items()}
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d", float_format=_exact)


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _exact(value: Any) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _is_ours(path: Path, name: str) -> bool:
    """An earlier export's table would pass for part of this one. A file with other columns is the user's."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.readline(1000).rstrip().decode(errors="replace")
    # An earlier release may have written fewer columns.
    columns = [column for column in header.split(",") if column not in _OPTIONAL.get(name, ())]
    ours = [column for column in RUN_TABLES[name].names if column not in _OPTIONAL.get(name, ())]
    return len(columns) >= _RELEASED_COLUMNS.get(name, len(ours)) and columns == ours[: len(columns)]
