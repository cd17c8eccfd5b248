"""A lake's folder: its format version, its locks, and writes that appear whole or not at all."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake import refuse_address
from surgeflow.data_lake.upgrades import renamings

FORMAT_VERSION = 2
MARKER = "lake.json"

# On Windows a virus scanner, an indexer or a reader holds a file for a moment, and meanwhile it cannot be renamed.
_RENAME_WAITS_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2, 2, 3)
_CANNOT_SYNC = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


@dataclass(frozen=True)
class Lake:
    """Nothing is created until the first write. Paths given to it are relative to `root`, with forward slashes."""

    root: Path

    def __post_init__(self) -> None:
        refuse_address(self.root)
        object.__setattr__(self, "root", Path(self.root).expanduser().absolute())
        if self.check_format() == 1 and any(renamings(self.root)):
            self._create()

    def check_format(self) -> int | None:
        """Gives the format version, or None for a lake that has yet to be written to."""
        marker = self.root / MARKER
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"The lake {self.root} is a file. Give a folder.")
        try:
            version = int(json.loads(marker.read_bytes())["format_version"])
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise SurgeflowError(
                f'{marker} is damaged. It should read {{"format_version": {FORMAT_VERSION}}}.'
            ) from None
        refuse_newer_format(version, f"The lake {self.root}")
        return version

    def write_file(self, relative: str, content: bytes) -> None:
        """Creates or replaces a file. A reader sees the old bytes or the new, also after a power cut."""
        self._create()
        with self._staged(self.root / relative) as draft:
            _write_durably(draft, content)

    def write_folder(self, relative: str, files: Mapping[str, bytes]) -> None:
        """Creates a folder with all its files at once. It never replaces one."""
        self._create()
        with self._staged(self.root / relative) as draft:
            draft.mkdir()
            for name, content in files.items():
                _write_durably(draft / name, content)
            _sync_folder(draft)

    def remove(self, path: Path) -> None:
        """Takes a file or a folder away at once, so that no reader finds part of it."""
        with self._staging(path, "remove") as discard:
            _rename(path, discard)
            _sync_folder(path.parent)

    @contextmanager
    def lock(self, name: str, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Excludes other threads and processes. The system frees the lock if its holder dies."""
        self._create()
        with _held(self.root / "locks" / f"{name}.lock", on_wait):
            yield

    def _create(self) -> None:
        """Also upgrades. The marker is written last, so an upgrade that was cut short is taken up again."""
        if self.check_format() != FORMAT_VERSION:
            with self._staged(self.root / MARKER) as draft:
                for old, new in renamings(self.root):
                    _rename(old, new)
                    _sync_folder(new.parent)
                _write_durably(draft, json.dumps({"format_version": FORMAT_VERSION}).encode())

    @contextmanager
    def _staged(self, target: Path) -> Iterator[Path]:
        """Gives a path to fill, then renames it to `target`."""
        with self._staging(target, "write") as draft:
            yield draft
            _make_folder(target.parent)
            _rename(draft, target)
            _sync_folder(target.parent)

    @contextmanager
    def _staging(self, target: Path, action: str) -> Iterator[Path]:
        """Gives a free path out of readers' sight. Whatever is left there is deleted."""
        staging = self.root / ".staging"
        try:
            _make_folder(staging)
            with _held(self.root / "locks" / "staging.lock", lambda: None):
                # Writers take turns, so whatever lies here was left by one that died.
                _empty(staging)
                try:
                    yield staging / uuid.uuid4().hex
                finally:
                    _empty(staging)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            mend = "Free some space" if full else "Check that the folder can be written to"
            reason = error.strerror or error
            raise SurgeflowError(
                f"Could not {action} {target}: {reason}. {mend} and run again; earlier runs are intact."
            ) from error


def refuse_newer_format(version: int, subject: str) -> None:
    if version > FORMAT_VERSION:
        raise SurgeflowError(
            f"{subject} has format version {version}, which is newer than the version {FORMAT_VERSION} that this "
            "Surgeflow knows. Upgrade Surgeflow, or choose another lake with --lake."
        )


@contextmanager
def _held(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _rename(source: Path, target: Path) -> None:
    for seconds in _RENAME_WAITS_SECONDS:
        try:
            return os.replace(source, target)
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(seconds)
    return os.replace(source, target)


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """Windows cannot open a folder, and some shared folders cannot sync one. Neither offers another way."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _empty(folder: Path) -> None:
    """What cannot be deleted just now harms nothing, and the next write tries again."""
    for entry in folder.iterdir():
        with suppress(OSError):
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
