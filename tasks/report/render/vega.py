"""Vega's JavaScript, which the report carries so that it needs no network."""

import contextlib
import functools
import gzip
import os
import threading
import zlib
from importlib.metadata import version
from pathlib import Path

import vl_convert

_BUNDLING = threading.Lock()


def vega_script() -> str:
    with _BUNDLING:
        return _script()


@functools.cache
def _script() -> str:
    """Bundling takes seconds, so the result is kept in the user's cache. gzip's checksum shows a damaged copy."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "surgeflow"
    path = folder / f"vega-{version('vl-convert-python')}.js.gz"
    with contextlib.suppress(OSError, EOFError, zlib.error):
        if kept := gzip.decompress(path.read_bytes()):
            return kept.decode()
    script = vl_convert.javascript_bundle(None)  # type: ignore[arg-type]  # None gives the standard bundle.
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(script.encode(), compresslevel=1))
    return script
