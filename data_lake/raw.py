"""Sources' bytes, untouched, each under its own checksum."""

import hashlib

from surgeflow.data_lake.lake import Lake


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def load_raw(lake: Lake, sha256: str) -> bytes | None:
    """The stored bytes, or None where they are missing or damaged."""
    try:
        content = (lake.root / "raw" / sha256).read_bytes()
    except OSError:
        return None
    return content if checksum(content) == sha256 else None


def store_raw(lake: Lake, content: bytes) -> None:
    """Writes the bytes unless a sound copy is there, which also heals a damaged one."""
    sha256 = checksum(content)
    if load_raw(lake, sha256) is None:
        lake.write_file(f"raw/{sha256}", content)
