"""Fortran's list-directed input, of which `.skf` files are made."""

import io
import math
import re

from .text import StrPath, parse_real, quote

MAX_LINE = 100_000
MAX_REPEAT = 10_000
MAX_VALUE = 1e30
_MAX_FIELDS = 80  # that a line is split into: twice the longest record

_SEPARATOR = re.compile(r"[ \t\f\v]*,[ \t\f\v]*|[ \t\f\v]+")
_PLAIN_LINE = re.compile(r"[-+0-9eE.*, \t]*")
NUMERIC_LINE = re.compile(r"[-+.0-9][-+0-9eEdD.*, \t]*")


class Records:
    """A short record goes on in the next line, and its last line's surplus is lost."""

    def __init__(self, text: str, path: StrPath) -> None:
        self.path = path
        self.line = 0  # the last one taken, counted from 1
        self.first_line = 0  # of the last record
        self.surplus = 0  # values dropped from the last record
        self._stream = io.StringIO(text)

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.path}, line {max(self.line, 1)}: {message}")

    def take_line(self) -> str | None:
        for text in self._stream:
            self.line += 1
            if text := text.strip(" \t\n\f\v"):
                return text
        return None

    def peek_line(self) -> str:
        place, line = self._stream.tell(), self.line
        text = self.take_line()
        self._stream.seek(place)
        self.line = line
        return text or ""

    def take(self, count: int, what: str) -> list[float]:
        values: list[float] = []
        self.surplus = 0
        while len(values) < count:
            text = self.take_line()
            if text is None:
                raise self.error(f"expected {what}, found the end of the file")
            if len(text) > MAX_LINE:
                raise self.error(f"expected {what}, found a line longer than the limit of {MAX_LINE} characters")
            if not values:
                self.first_line = self.line
            plain = _PLAIN_LINE.fullmatch(text) is not None
            for token in _SEPARATOR.split(text.removesuffix(",").rstrip(" \t"), maxsplit=_MAX_FIELDS):
                missing = count - len(values)
                if not missing and not NUMERIC_LINE.fullmatch(token):
                    break  # a remark
                repeat, token = self._split_repeat(token) if "*" in token else (1, token)
                if missing:
                    values += [self._number(token, plain, what)] * min(repeat, missing)
                self.surplus += max(repeat - missing, 0)
        return values

    def _split_repeat(self, token: str) -> tuple[int, str]:
        digits, _, value = token.partition("*")
        if not (digits.isascii() and digits.isdigit()):
            return 1, token
        if len(digits) > 9 or not 1 <= int(digits) <= MAX_REPEAT:
            raise self.error(f"expected a repeat count from 1 to the limit of {MAX_REPEAT}, found {quote(token)}")
        return int(digits), value

    def _number(self, token: str, plain: bool, what: str) -> float:
        try:
            value = float(token) if plain else math.nan
        except ValueError:
            value = math.nan
        if not abs(value) <= MAX_VALUE:
            if not token:
                raise self.error(f"expected {what}, found an empty value")
            value = parse_real(token, self.path, self.line, what)
        if abs(value) > MAX_VALUE:
            raise self.error(f"expected {what}, found {quote(token)}, which is past the limit of {MAX_VALUE:g}")
        return value

    def whole(self, value: float, low: int, high: int, what: str) -> int:
        if value != int(value) or not low <= value <= high:
            raise self.error(f"expected {what}, a whole number from {low} to the limit of {high}, found {value:g}")
        return int(value)


def count_values(text: str) -> int:
    """The values in a line, with repeats written out. Past 20 it stops counting."""
    tokens = text.replace(",", " ").split(maxsplit=20)
    repeats = (re.match(r"([0-9]{1,9})\*", token) for token in tokens if NUMERIC_LINE.fullmatch(token))
    return sum(int(repeat[1]) if repeat else 1 for repeat in repeats)
