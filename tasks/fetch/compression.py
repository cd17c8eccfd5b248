"""Unpacks a compressed answer. urllib3 would do it, but it takes a stream that stops short for a whole one."""

import gzip
import io
import zlib

from surgeflow.tasks.fetch.failures import Fault

ENCODINGS = "gzip, deflate"


def unpacked(body: bytes, content_encoding: str, most_bytes: int) -> bytes:
    """Stops at `most_bytes`, so that a small answer cannot fill the memory."""
    try:
        for encoding in reversed(content_encoding.lower().replace(",", " ").split()):
            if encoding in ("gzip", "x-gzip"):
                body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(most_bytes)
            elif encoding == "deflate":
                body = _inflated(body, most_bytes)
    except (EOFError, OSError, zlib.error):
        raise Fault("sent an answer that was cut short or garbled") from None
    return body


def _inflated(body: bytes, most_bytes: int) -> bytes:
    # Some servers leave out zlib's two-byte header, which is a multiple of 31.
    has_header = body[:1] and body[0] & 0x0F == zlib.DEFLATED and int.from_bytes(body[:2]) % 31 == 0
    stream = zlib.decompressobj(zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS)
    content = stream.decompress(body, most_bytes)
    if not stream.eof and len(content) < most_bytes:
        raise EOFError
    return content
