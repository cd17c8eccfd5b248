"""A lake as one tar file, and back."""

import gzip
import io
import json
import os
import shutil
import sqlite3
import tarfile
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path, PurePosixPath

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.case_lock import nothing_removed
from surgeflow.data_lake.lake import MARKER, Lake
from surgeflow.data_lake.manifest import sha256

# The last member. It gives every other one's checksum, so a backup that was cut short is known.
CONTENTS = "backup.json"
_WORKING_FOLDERS = ("locks", ".staging", ".restoring")
# A flow writes what is named before what names it, so copying goes the other way. Nothing named is then missing.
_NAMED_FOLDERS = ("snapshots", "runs", "clean", "inputs", "raw", "packed")
_SQLITE_HELPERS = ("-journal", "-wal", "-shm")
_BUSY_SECONDS = 60


def back_up(lake: Lake, file: Path) -> int:
    """Gives the number of files. An earlier backup of that name is replaced only by a whole one."""
    if not (lake.root / MARKER).exists():
        raise InputError(f"{lake.root} is not a lake, so there is nothing to back up. Give --lake.")
    if file.resolve().is_relative_to(lake.root.resolve()):
        raise InputError(f"{file} lies inside the lake, and would be lost with it. Choose another folder.")
    if file.is_dir() or not file.parent.is_dir():
        raise InputError(f"{file} cannot be written. Give a file in a folder that exists, such as lake.tar.")
    # It is private to its owner, as it holds the accounts.
    descriptor, draft = tempfile.mkstemp(prefix=f".{file.name}.", dir=file.parent)
    try:
        with open(descriptor, "wb") as output:
            count = _write(lake, output, compressed=file.name.endswith((".gz", ".tgz")))
            output.flush()
            os.fsync(descriptor)
        os.replace(draft, file)
    finally:
        Path(draft).unlink(missing_ok=True)
    return count


def _write(lake: Lake, output: io.BufferedWriter, compressed: bool) -> int:
    checksums = {}
    with tarfile.open(fileobj=output, mode="w:gz" if compressed else "w") as archive, nothing_removed(lake):
        for path in _files(lake):
            try:
                name, content, status = path.relative_to(lake.root).as_posix(), _content(lake, path), path.stat()
            except FileNotFoundError:
                if path.relative_to(lake.root).parts[0] in _NAMED_FOLDERS:
                    raise
                continue  # Another program's passing file.
            _add(archive, name, content, status.st_mtime, status.st_mode)
            checksums[name] = sha256(content)
        _add(archive, CONTENTS, json.dumps(checksums, indent=0).encode(), time.time(), 0o644)
    return len(checksums)


def _files(lake: Lake) -> Iterator[Path]:
    """Each folder is listed only when its turn comes."""
    naming = sorted({entry.name for entry in lake.root.iterdir()} - {*_WORKING_FOLDERS, *_NAMED_FOLDERS, CONTENTS})
    for entry in (lake.root / name for name in (*naming, *_NAMED_FOLDERS)):
        for path in (entry, *sorted(entry.rglob("*"))):
            if not path.name.endswith(_SQLITE_HELPERS) and path.is_file():
                yield path


def _content(lake: Lake, path: Path) -> bytes:
    """SQLite copies a database as it stands between two transactions, which reading its file would not."""
    if path.suffix != ".sqlite" or not path.is_relative_to(lake.root / "desk"):
        return path.read_bytes()
    try:
        with closing(sqlite3.connect(path, _BUSY_SECONDS)) as live, closing(sqlite3.connect(":memory:")) as copy:
            live.backup(copy)
            return copy.serialize()
    except sqlite3.Error as error:
        raise SurgeflowError(
            f"{path} could not be copied ({error}), so no backup was made. See `surgeflow runs verify`."
        ) from None


def _add(archive: tarfile.TarFile, name: str, content: bytes, modified: float, mode: int) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mtime, member.mode = len(content), int(modified), mode & 0o777
    archive.addfile(member, io.BytesIO(content))


def restore(lake: Lake, file: Path) -> int:
    """Gives the number of files. The lake gets none of them until all have been unpacked and checked."""
    if not file.is_file():
        raise InputError(f"There is no backup {file}.")
    _refuse_unless_empty(lake)
    unpacked = lake.root / ".restoring"
    shutil.rmtree(unpacked, ignore_errors=True)
    try:
        count = _unpack(file, unpacked)
        Lake(unpacked)  # Refuses a newer format.
        _refuse_unless_empty(lake)
        for entry in sorted(unpacked.iterdir(), key=lambda entry: entry.name == MARKER):
            if entry.name not in _WORKING_FOLDERS:
                os.replace(entry, lake.root / entry.name)
    finally:
        shutil.rmtree(unpacked, ignore_errors=True)
    return count


def _refuse_unless_empty(lake: Lake) -> None:
    # The top of a disk of its own has lost+found.
    if {entry.name for entry in lake.root.glob("*")} - {*_WORKING_FOLDERS, MARKER, "lost+found"}:
        raise InputError(f"{lake.root} is not empty, and restoring replaces nothing. Give a new folder with --lake.")


def _unpack(file: Path, folder: Path) -> int:
    found, expected = {}, None
    refusal = InputError(
        f"{file} is damaged, cut short, or not a backup that `surgeflow backup` made. Nothing was restored."
    )
    try:
        with tarfile.open(file) as archive:
            for member in archive:
                if not (member.isfile() and _stays_inside(member.name) and (stream := archive.extractfile(member))):
                    raise refusal
                if member.name == CONTENTS:
                    expected = json.loads(stream.read())
                else:
                    found[member.name] = sha256(content := stream.read())
                    _put(folder / member.name, content, member)
    except (tarfile.TarError, EOFError, ValueError, zlib.error, gzip.BadGzipFile):
        raise refusal from None
    if found != expected or MARKER not in found:
        raise refusal
    return len(found)


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return not (path.is_absolute() or ".." in path.parts or (os.name == "nt" and ":" in name))


def _put(path: Path, content: bytes, member: tarfile.TarInfo) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), member.mode & 0o666), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.utime(path, (member.mtime, member.mtime))
