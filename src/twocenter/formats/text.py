"""What all text formats share: decoding, and Fortran's numbers."""

import codecs
import math
import os
import re
import unicodedata
from typing import IO

StrPath = str | os.PathLike[str]

FIELD = re.compile(r"[^ \t\f\v]+")  # not str.split(), which would hide a no-break space
# Fortran leaves out the exponent's letter when it needs the room: 1.0-100.
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{3}))?")
_PIECE = 2**16  # bytes
_DASHES = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"


def read_text(path: StrPath, limit: int) -> str:
    """Return a file's text with "\\n" as its only line ending. A file of more than `limit` bytes is refused.

    It may be UTF-8, UTF-16 or Latin-1, with or without a byte-order mark.
    """
    with open(os.fspath(path), "rb") as file:
        return decode_text(read_past(file, limit), path, limit)


def read_past(file: IO[bytes], limit: int) -> bytes:
    """A file's bytes, or just over `limit` of them. One call of `read` would set aside the whole limit at once."""
    data = bytearray()
    while len(data) <= limit and (piece := file.read(_PIECE)):
        data += piece
    return bytes(data)


def decode_text(data: bytes, path: StrPath, limit: int) -> str:
    if len(data) > limit:
        raise ValueError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB")
    try:
        text = "\0" if _is_unformatted(data) else _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        if _is_unformatted(data):
            raise ValueError(
                f"{path}: expected text, found a Fortran program's binary (unformatted) records; "
                "have that program write the file as text"
            )
        raise ValueError(f"{path}: expected text, found binary data (is the file compressed?)")
    # Ctrl-Z ends a file from DOS.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _is_unformatted(data: bytes) -> bool:
    """Such a record stands between two copies of its length."""
    lengths = int.from_bytes(data[:4], "little"), int.from_bytes(data[:4], "big")
    return any(length and data[4 + length : 8 + length] == data[:4] for length in lengths)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quote(text: str, longest: int = 40) -> str:
    """Quote a user's text for a message: short, and on one line."""
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def pasted_character(text: str) -> str | None:
    """Describe the first character that looks like a minus or a space but is neither, as PDFs and web pages give."""
    if text.isascii():
        return None
    for character in text:
        code = f"U+{ord(character):04X}"
        if character in _DASHES:
            return f"it holds a Unicode minus or dash ({code}), as text pasted from a PDF does; type '-' instead"
        if character in "\u00a0\u2007\u202f":
            return f"it holds a no-break space ({code}), as text pasted from a PDF does; type a plain space instead"
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cf"):
            return f"it holds an invisible character ({code} {unicodedata.name(character, '').lower()}); delete it"
    return None


def parse_real(token: str, path: StrPath, line: int, expected: str = "a number") -> float:
    """Read one finite real as Fortran writes it: `1.5`, `.5`, `1d-3`, `1.0-100`. `line` counts from 1."""
    if not (match := _REAL.fullmatch(token)):
        raise not_a_number(token, path, line, expected)
    if not math.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        raise not_a_number(token, path, line, expected, "it is too large for double precision")
    return value


def not_a_number(token: str, path: StrPath, line: int, expected: str, cause: str | None = None) -> ValueError:
    if set(token) == {"*"}:
        cause = "the program that wrote it had no room for the value"
    cause = cause or pasted_character(token)
    return ValueError(f"{path}, line {line}: expected {expected}, found {quote(token)}" + f": {cause}" * bool(cause))
