"""What all text formats share: decoding, Fortran's numbers, and files that are written whole or not at all."""

import codecs
import math
import os
import re
import shutil
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import IO, Any

StrPath = str | os.PathLike[str]

# Fortran leaves out the exponent's letter when it needs the room: 1.0-100.
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{3}))?")
_DASHES = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"


def read_text(path: StrPath, limit: int) -> str:
    """Return a file's text with "\\n" as its only line ending. A file of more than `limit` bytes is refused.

    It may be UTF-8, UTF-16 or Latin-1, with or without a byte-order mark.
    """
    with open(os.fspath(path), "rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB")
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path}: expected text, found binary data (is the file compressed?)")
    # Ctrl-Z ends a file from DOS.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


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


@contextmanager
def without_byte_order_mark(path: str) -> Iterator[str]:
    """For another library's reader: the path itself, or if the file has a mark, a UTF-8 copy of the same name."""
    start = b""
    if os.path.isfile(path):  # a look into a pipe would use up its start
        with open(path, "rb") as file:
            start = file.read(len(codecs.BOM_UTF8))
    if not start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield path
        return
    encoding = "utf-8-sig" if start == codecs.BOM_UTF8 else "utf-16"
    with TemporaryDirectory() as folder:
        copy = os.path.join(folder, os.path.basename(path))
        with open(path, encoding=encoding) as marked, open(copy, "w", encoding="utf-8") as plain:
            shutil.copyfileobj(marked, plain)
        yield copy


def quote(text: str) -> str:
    """Quote a user's text for a message: short, and on one line."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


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
    match = _REAL.fullmatch(token)
    if match is None:
        cause = pasted_character(token)
        if cause is None and set(token) == {"*"}:
            cause = "the program that wrote it had no room for the value"
    elif math.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        return value
    else:
        cause = "it is too large for double precision"
    raise ValueError(
        f"{path}, line {line}: expected {expected}, found {quote(token)}" + (f": {cause}" if cause else "")
    )


@contextmanager
def atomic_write(path: StrPath, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file, "w" for UTF-8 text or "wb", that replaces `path` only if the block ends without an error."""
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    path = os.fspath(path)
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device must not be replaced, and a folder gets the system's own error.
        with open(path, mode, **text) as file:
            yield file
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".twocenter-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, mode.replace("w", "x"), **text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.filename == draft:
            raise type(error)(error.errno, error.strerror, path) from None
        raise
