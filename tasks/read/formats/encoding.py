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
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LATIN_LETTER = re.compile("[\xc0-\u017f]")
# What the wrong page makes of a word: a symbol or a capital inside it, or nothing but accents.
_GARBLED = re.compile(
    r"[A-Za-z][^\w\s\x00-\x7f\u2019\u2013\u2014\xb4\xb7]+[A-Za-z]|[\xa3\xa5\xaf\xb3\xb9][a-z\xe0-\xff]"
    r"|[a-z][\xc0-\xde\u0152\u0160\u0178\u017d\u0192\u02c6]|[A-Z][\xc0-\xde][a-z]|[^\x00-\x7f]{4}|\ufffd"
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
    """A file that two programs have written to can mix UTF-8 with a code page, even within a line."""
    text = line.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if strays and strays >= len(_LATIN_LETTER.findall(text)):
        return line.decode(page, errors="replace")
    return _STRAY_BYTE.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode(page, "replace"), text)


def _likely_page(content: bytes, origin: str) -> str:
    # Statistical detection is unreliable on a few accented names, so it judges only what no Latin page explains.
    fields = sorted(
        field
        for field in set(re.split(rb"[,;\t\r\n]", content[:2_000_000]))
        if _STRAY_BYTE.search(field.decode(errors="surrogateescape"))
    )
    for page in _LATIN_PAGES:
        if not any(_GARBLED.search(_decoded_line(field, page)) for field in fields):
            return page
    sample = b" ".join(fields)
    if len(re.findall(rb"[A-Za-z]", sample)) > 2 * len(re.findall(rb"[\x80-\xff]", sample)):
        return _LATIN_PAGES[0]
    matches = list(from_bytes(sample, cp_isolation=[*_LATIN_PAGES, *_OTHER_PAGES]))
    if len(matches) == 1 or (matches and matches[0] < matches[1]):
        return matches[0].encoding
    raise InputError(
        f"{origin} is not UTF-8 text, and its code page cannot be told from its few letters. "
        f"Save it as CSV in UTF-8, or set tables.encoding (such as {matches[0].encoding if matches else 'cp1252'})."
    )
