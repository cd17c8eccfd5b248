"""Finds the case that a name or a path stands for."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion, validated

USER_TABLES = ("census", "hospitals", "routes", "forecast", "supplies")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")

_CASE_FILES = files("surgeflow.config").joinpath("cases")


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _CASE_FILES.iterdir() if file.name.endswith(".toml"))


def load_case(reference: str | Path) -> Case:
    """Takes a built-in name, a case file, a census file, or a folder of tables."""
    if isinstance(reference, str) and reference in built_in_names():
        file = f"{reference}.toml"
        return _declared_case(_CASE_FILES.joinpath(file).read_bytes(), reference, file, Path())
    path = Path(reference).expanduser().absolute()
    if path.is_dir():
        return load_case(path / "case.toml") if (path / "case.toml").is_file() else _folder_case(path.resolve())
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
    for table in USER_TABLES:
        found = sorted(
            file for file in folder.iterdir() if file.stem.lower() == table and file.suffix.lower() in TABLE_SUFFIXES
        )
        if len(found) > 1:
            raise InputError(f"{folder} holds {' and '.join(file.name for file in found)}. Keep one of them.")
        if found:
            sources[table] = Source(path=str(found[0]))
    if "census" not in sources:
        raise InputError(f"{folder} holds no case.toml and no census table (census.csv, .tsv, .xlsx or .parquet).")
    return Case(name=folder.name, sources=sources)


def _declared_case(content: bytes, name: str, where: str, folder: Path) -> Case:
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        document = tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise InputError(f"{where} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{where} is not valid TOML: {error}.") from None
    # Whatever is not part of the case's own declaration is a setting, under the key that --set uses.
    own: dict[str, Any] = {key: document.pop(key) for key in Case.model_fields.keys() & document.keys() - {"settings"}}
    case = validated(Case, {"name": name, **own, "settings": document}, where)
    sources = {
        key: source.model_copy(update={"path": str(folder / Path(source.path).expanduser())}) if source.path else source
        for key, source in case.sources.items()
    }
    return case.model_copy(update={"sources": sources})
