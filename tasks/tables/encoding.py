"""Turns a file's bytes into text."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from surgeflow.config.errors import InputError

# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
# What the wrong page makes of a word: a symbol or a capital inside it, or nothing but accents.
_GARBLED = re.compile(
    r"[A-Za-z][^\w\s\x00-\x7f\u2019\u2013\u2014\xb4\xb7]+[A-Za-z]|[\xa3\xa5\xaf\xb3\xb9][a-z\xe0-\xff]"
    r"|[a-z][\xc0-\xde\u0152\u0160\u0178\u017d\u0192\u02c6]|[^\x00-\x7f]{4}|\ufffd"
)


def decode(content: bytes, origin: str, code_page: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its code page had to be inferred."""
    if marked := _marked_encoding(content):
        return _decoded(content, marked, origin), ()
    with suppress(UnicodeDecodeError):
        return content.decode(), ()
    if code_page:
        return _decoded(content, code_page, origin), ()
    page = _likely_page(content, origin)
    note = f"{origin} is not UTF-8 and was read as {page}. If names look wrong, set tables.encoding."
    if page not in _LATIN_PAGES:
        return _decoded(content, page, origin), (note,)
    return "".join(_decoded_line(line, page) for line in content.splitlines(keepends=True)), (note,)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return None


def _decoded(content: bytes, encoding: str, origin: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{origin}, row {row}: this is not {encoding} text. Save the file as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(f"tables.encoding = {encoding!r} is not a code page. Try cp1252 or cp1250.") from None


def _decoded_line(line: bytes, page: str) -> str:
    """A file that two programs have appended to can mix UTF-8 with a code page."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(page, errors="replace")


def _likely_page(content: bytes, origin: str) -> str:
    # Statistical detection is unreliable on a few accented names, so it judges only what no Latin page explains.
    fields = sorted({field for field in re.split(rb"[,;\t\r\n]", content[:2_000_000]) if not field.isascii()})
    for page in _LATIN_PAGES:
        if not any(_GARBLED.search(_decoded_line(field, page)) for field in fields if not _is_utf8(field)):
            return page
    if best := from_bytes(b" ".join(fields), cp_isolation=[*_LATIN_PAGES, *_OTHER_PAGES]).best():
        return best.encoding
    raise InputError(
        f"{origin} is not a table in UTF-8 or a code page that could be recognised. "
        "Save it as CSV in UTF-8, or set tables.encoding (such as cp1252)."
    )


def _is_utf8(field: bytes) -> bool:
    return field.decode(errors="ignore").encode() == field
