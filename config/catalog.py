"""Finds the case that a name or a path stands for."""

import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion, validated

USER_TABLES = ("census", "hospitals", "routes", "forecast", "supplies", "surge")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")

_DIGITS_OF_A_DATE = 5
_CASE_FILES = files("surgeflow.config").joinpath("cases")


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _CASE_FILES.iterdir() if file.name.endswith(".toml"))


def load_case(reference: str | Path) -> Case:
    """Takes a built-in name, a case file, a census file, a pattern of census files, or a folder of tables."""
    if isinstance(reference, str) and reference in built_in_names():
        file = f"{reference}.toml"
        return _declared_case(_CASE_FILES.joinpath(file).read_bytes(), reference, file, Path())
    path = Path(reference).expanduser().absolute()
    if path.is_dir():
        return load_case(path / "case.toml") if (path / "case.toml").is_file() else _folder_case(path.resolve())
    if "*" in str(reference) and not path.exists():
        folder = next(parent for parent in path.parents if "*" not in str(parent))
        return Case(name=folder.resolve().name, sources={"census": census_source(path)})
    if not path.is_file():
        names = built_in_names()
        raise InputError(
            f"{reference} is not a file, a folder or a built-in case.{suggestion(str(reference), names)} "
            f"Built in: {', '.join(names)}."
        )
    # Every user's file may be called case.toml or census.csv, so those take their folder's name.
    name = path.resolve().parent.name if path.stem.lower() in ("case", "census") else path.stem
    if path.suffix.lower() == ".toml":
        return _declared_case(path.read_bytes(), name, str(reference), path.parent)
    return Case(name=name, sources={"census": Source(path=str(path))})


def _folder_case(folder: Path) -> Case:
    sources = {}
    for table in (*USER_TABLES, "stays"):
        found = sorted(
            file for file in folder.iterdir() if file.stem.lower() == table and file.suffix.lower() in TABLE_SUFFIXES
        )
        if len(found) > 1:
            raise InputError(f"{folder} holds {' and '.join(file.name for file in found)}. Keep one of them.")
        if found:
            sources[table] = Source(path=str(found[0]))
    if "census" in sources:
        sources.pop("stays", None)
    elif "stays" not in sources:
        sources["census"] = census_source(folder)
    return Case(name=folder.name, sources=sources)


def census_source(path: Path) -> Source:
    """A file or a pattern as it is. For a folder, the pattern of its one series of dated files."""
    if not path.is_dir():
        return Source(path=str(path))
    tables = [
        file.name for file in path.iterdir() if file.suffix.lower() in TABLE_SUFFIXES and file.name[0] not in "~."
    ]
    series = {re.sub(r"\d.*\d", "*", name) for name in tables if len(re.findall(r"\d", name)) >= _DIGITS_OF_A_DATE}
    if len(series) != 1:
        raise InputError(
            f"{path} holds no case.toml and no census table (census.csv, .tsv, .xlsx or .parquet). For a file per day, "
            'give their pattern in a case file, as in path = "beds_*.csv".'
        )
    return Source(path=str(path / series.pop()))


def _built_in_document(name: object, where: str) -> dict[str, Any]:
    if name not in (names := built_in_names()):
        raise InputError(
            f"{where}: extends = {name!r} is not a built-in case.{suggestion(str(name), names)} "
            f"Built in: {', '.join(names)}."
        )
    document = tomllib.loads(_CASE_FILES.joinpath(f"{name}.toml").read_text(encoding="utf-8"))
    document.pop("name", None)
    return document


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Table by table, with the changes winning. A source that is given a `path` is no longer fetched."""
    if "path" in changes and "url" in base:
        return changes
    return base | {
        key: _merged(base[key], value) if isinstance(value, dict) and isinstance(base.get(key), dict) else value
        for key, value in changes.items()
    }


def _declared_case(content: bytes, name: str, where: str, folder: Path) -> Case:
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        document = tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise InputError(f"{where} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{where} is not valid TOML: {error}.") from None
    if (base := document.pop("extends", None)) is not None:
        document = _merged(_built_in_document(base, where), document)
    # Whatever is not part of the case's own declaration is a setting, under the key that --set uses.
    own: dict[str, Any] = {key: document.pop(key) for key in Case.model_fields.keys() & document.keys() - {"settings"}}
    case = validated(Case, {"name": name, **own, "settings": document}, where)
    sources = {
        key: source.model_copy(update={"path": str(folder / Path(source.path).expanduser())}) if source.path else source
        for key, source in case.sources.items()
    }
    return case.model_copy(update={"sources": sources})
