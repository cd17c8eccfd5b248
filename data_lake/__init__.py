"""The Parquet lake: schemas, atomic writes, versions and lineage."""

import re

from surgeflow.config.errors import InputError

DEFAULT_FOLDER = "data_lake/store"


def refuse_address(lake: object) -> None:
    """Taken for a path, `s3://bucket` would make a local folder named `s3:`. One letter is a drive on Windows."""
    if scheme := re.match(r"\s*([A-Za-z][A-Za-z0-9+.-]+):[/\\]", str(lake)):
        raise InputError(
            f"The lake must be a folder, not an address that starts with {scheme[1]}://. Give a local folder or a "
            "mounted share, and copy it elsewhere with `surgeflow backup`."
        )
