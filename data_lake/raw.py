"""Sources' bytes under their own checksums: untouched in raw/, or once they are old, compressed in packed/.

A packed file is Zstandard. Most hold only their difference from a base, which is another that is packed by itself.
"""

import struct
import sys
from contextlib import suppress
from pathlib import Path

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import sha256

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHECKSUM_GLOB = "[0-9a-f]" * 64
# A frame that Zstandard's own tools skip. The base's checksum follows, as text.
_NAMES_BASE = struct.pack("<II", 0x184D2A50, 64)
_HEADER_BYTES = len(_NAMES_BASE) + 64
# Differences from one base grow day by day. Past this share of its size, a new base takes less room in the end.
_LARGEST_DIFFERENCE = 0.1
_LEVEL, _LARGEST_WINDOW_LOG = 9, 30


def load_raw(lake: Lake, checksum: str) -> bytes | None:
    """The stored bytes, or None where they are missing or damaged."""
    with suppress(OSError):
        if sha256(content := raw_file(lake, checksum).read_bytes()) == checksum:
            return content
    return load_packed(lake, checksum)


def store_raw(lake: Lake, content: bytes) -> None:
    """Writes the bytes unless a sound copy is there, which also heals a damaged one."""
    checksum = sha256(content)
    if load_raw(lake, checksum) is None:
        lake.write_file(f"raw/{checksum}", content)


def raw_file(lake: Lake, checksum: str) -> Path:
    return lake.root / "raw" / checksum


def packed_file(lake: Lake, checksum: str) -> Path:
    return lake.root / "packed" / f"{checksum}.zst"


def packed_files(lake: Lake) -> list[Path]:
    return sorted(lake.root.glob(f"packed/{CHECKSUM_GLOB}.zst"))


def base_of(lake: Lake, checksum: str) -> str | None:
    with suppress(OSError), packed_file(lake, checksum).open("rb") as file:
        if file.read(len(_NAMES_BASE)) == _NAMES_BASE and (named := file.read(64)).isalnum():
            return named.decode()
    return None


def load_packed(lake: Lake, checksum: str) -> bytes | None:
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _LARGEST_WINDOW_LOG}
    with suppress(OSError, zstd.ZstdError, ValueError):
        packed, prefix = packed_file(lake, checksum).read_bytes(), None
        if base := base_of(lake, checksum):
            based_on = zstd.decompress(packed_file(lake, base).read_bytes(), None, options)
            packed, prefix = packed[_HEADER_BYTES:], zstd.ZstdDict(based_on, is_raw=True).as_prefix
        if sha256(content := zstd.decompress(packed, prefix, options)) == checksum:
            return content
    return None


def pack(lake: Lake, checksum: str, like: str | None) -> bool:
    """Moves a file from raw/ to packed/, once the packed copy has been read back. `like` is an earlier version."""
    if (content := load_raw(lake, checksum)) is None:
        return False
    if load_packed(lake, checksum) is None:
        # A damaged file that is written again may be a base, and so must need no other.
        difference = _difference(lake, content, like) if like and not packed_file(lake, checksum).exists() else None
        lake.write_file(f"packed/{checksum}.zst", difference or _compressed(content))
        if load_packed(lake, checksum) is None:
            return False
    lake.remove(raw_file(lake, checksum))
    return True


def _difference(lake: Lake, content: bytes, like: str) -> bytes | None:
    base = base_of(lake, like) or like
    if base_of(lake, base) or (based_on := load_packed(lake, base)) is None:
        return None
    difference = _NAMES_BASE + base.encode() + _compressed(content, based_on)
    return difference if len(difference) <= _LARGEST_DIFFERENCE * packed_file(lake, base).stat().st_size else None


def _compressed(content: bytes, based_on: bytes = b"") -> bytes:
    """The window must reach back over the whole base."""
    parameter = zstd.CompressionParameter
    window_log = min(max((len(content) + len(based_on)).bit_length(), 20), _LARGEST_WINDOW_LOG)
    options: dict[int, int] = {
        parameter.compression_level: _LEVEL,
        parameter.window_log: window_log,
        parameter.enable_long_distance_matching: bool(based_on),
    }
    return zstd.compress(content, None, options, zstd.ZstdDict(based_on, is_raw=True).as_prefix if based_on else None)
