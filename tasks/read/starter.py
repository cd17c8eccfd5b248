"""Writes the commented case file and example tables that a new user starts from."""

from importlib.resources import files
from pathlib import Path

from surgeflow.config.errors import InputError


def write_starter(folder: Path) -> list[Path]:
    """The files written. If any of them is there already, nothing is written."""
    examples = {folder / example.name: example for example in files("surgeflow.config").joinpath("starter").iterdir()}
    paths = sorted(examples)
    try:
        if taken := [path.name for path in paths if path.exists() or path.is_symlink()]:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Nothing was written; name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            with path.open("xb") as file:
                file.write(examples[path].read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name a folder that you can write to.") from None
    return paths
