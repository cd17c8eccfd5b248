"""Sources' bytes, untouched, each under its own checksum."""

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import sha256


def load_raw(lake: Lake, checksum: str) -> bytes | None:
    """The stored bytes, or None where they are missing or damaged."""
    try:
        content = (lake.root / "raw" / checksum).read_bytes()
    except OSError:
        return None
    return content if sha256(content) == checksum else None


def store_raw(lake: Lake, content: bytes) -> None:
    """Writes the bytes unless a sound copy is there, which also heals a damaged one."""
    checksum = sha256(content)
    if load_raw(lake, checksum) is None:
        lake.write_file(f"raw/{checksum}", content)
