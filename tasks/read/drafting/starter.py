"""Writes the commented case file and example tables that a new user starts from."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from surgeflow.config.errors import InputError


def write_starter(folder: Path) -> list[Path]:
    examples = files("surgeflow.config").joinpath("starter").iterdir()
    return write_new_files(folder, {example.name: example.read_bytes() for example in examples})


def write_new_files(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """The files written. If any of them is there already, nothing is written."""
    paths = sorted(folder / name for name in contents)
    try:
        if taken := [path.name for path in paths if path.exists() or path.is_symlink()]:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Nothing was written; name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            with path.open("xb") as file:
                file.write(contents[path.name])
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name a folder that you can write to.") from None
    return paths
