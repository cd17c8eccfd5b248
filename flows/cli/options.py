"""The options that several commands share."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter, Token

from surgeflow.config.errors import InputError
from surgeflow.data_lake import DEFAULT_FOLDER, refuse_address

DEFAULT_LAKE = Path(DEFAULT_FOLDER)
CASE_HELP = "A built-in name, a case TOML file, a census file, or a folder of tables."


def _lake_folder(kind: type, tokens: Sequence[Token]) -> Path:
    """An empty variable would otherwise make the current folder the lake."""
    refuse_address(tokens[0].value)
    return Path(tokens[0].value or DEFAULT_FOLDER)


Case = Annotated[str, Parameter(help=CASE_HELP)]
Scenario = Annotated[str, Parameter(help="The scenario; `surgeflow cases` lists them.")]
Set = Annotated[
    list[str] | None,
    Parameter(name="--set", help="Override a setting, as KEY=VALUE. Repeatable.", json_list=False),
]
AsOf = Annotated[
    str | None,
    Parameter(help="Use nothing dated after this day (YYYY-MM-DD, or `latest`), and plan the days after it."),
]
Out = Annotated[Path | None, Parameter(help="Write CSV files, a workbook, metrics.json and report.html here.")]
Json = Annotated[bool, Parameter(name="--json", help="Print only JSON on standard output.", show_default=False)]
Force = Annotated[bool, Parameter(help="Solve again, whatever the lake holds.", show_default=False)]
WhatIf = Annotated[
    bool, Parameter(help="Store and show the plans, but change no orders and raise no alert.", show_default=False)
]
Use = Annotated[
    bool, Parameter(help="Put the orders in use, even with other settings or far fewer hospitals.", show_default=False)
]
At = Annotated[
    str | None, Parameter(help="When it happened, such as 2025-01-21T14:30, in the case's time zone. Default: now.")
]
By = Annotated[str | None, Parameter(env_var="SURGEFLOW_USER", help="Who records it. Default: your login name.")]
Lake = Annotated[Path, Parameter(env_var="SURGEFLOW_LAKE", converter=_lake_folder, help="The lake's folder.")]
Mirror = Annotated[
    str | None,
    Parameter(env_var="SURGEFLOW_MIRROR", help="Take source files from this folder or address, not the publisher."),
]


def parse_date(option: str, text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text}: write a date as YYYY-MM-DD, such as 2025-01-31.") from None


def parse_as_of(text: str | None) -> datetime.date | Literal["latest"] | None:
    if text is None:
        return None
    return "latest" if text.lower() == "latest" else parse_date("--as-of", text)


def check_out_folder(folder: Path | None) -> None:
    """Refuses a folder that cannot be made, before the work instead of after it."""
    if folder is not None:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"--out {folder}: {existing} is a file. Give a folder.")
