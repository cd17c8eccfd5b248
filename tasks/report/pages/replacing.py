"""Replaces several files of a folder together. Excel locks a file that it has open, which must not leave a mixture."""

import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from surgeflow.config.errors import InputError, SurgeflowError


def replace_files(folder: Path, files: Mapping[str, bytes], removed: Iterable[str] = ()) -> list[Path]:
    """Every old file is moved aside before any new one takes its place, and a failure moves them back."""
    for path in (folder / name for name in files if (folder / name).is_dir()):
        raise InputError(f"{path} is a folder, so the file of that name cannot be written. Move it away.")
    # Not a temporary folder of the system's, whose private permissions the files would keep on Windows.
    new, old = (aside := folder / f".surgeflow-{uuid.uuid4().hex[:8]}") / "new", aside / "old"
    moves = [(folder / name, old / name) for name in (*files, *removed) if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in files]
    done, path = [], folder
    try:
        for each in (new, old):
            each.mkdir(parents=True)
        for name, content in files.items():
            (new / name).write_bytes(content)
        for source, target in moves:
            path = folder / source.name
            if target.parent == old and source.name in files:
                with suppress(OSError):  # Some shared folders keep no permissions.
                    shutil.copymode(source, new / source.name)
            os.replace(source, target)
            done.append((source, target))
    except OSError as error:
        for source, target in reversed(done):
            os.replace(target, source)
        shutil.rmtree(aside, ignore_errors=True)
        mend = "If it is open in Excel or another program, close it" if path != folder else "Check the folder"
        raise SurgeflowError(
            f"Could not write {path}: {error.strerror or error}. {mend} and run again. No file was changed."
        ) from error
    shutil.rmtree(aside, ignore_errors=True)
    return [folder / name for name in files]
