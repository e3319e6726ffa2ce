"""What the readers of orbital files give, and how they step through a text."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..text import FIELD, StrPath, parse_real, quote

MAX_BYTES = 32 * 2**20
MAX_POINTS = 100_000

_COMPARED = 16  # lines that, if they all end alike, show that a program wrote them in a fixed format


class Orbital(NamedTuple):
    """The arguments of one of `Shell`'s constructors, in atomic units, and the line where they start."""

    form: str
    arguments: dict[str, Any]
    line: int


class Element(NamedTuple):
    """The orbitals of one element in a file, and the line where they start."""

    names: tuple[str, ...]  # that pick it; none if the file does not say
    orbitals: list[Orbital]
    line: int = 1
    fault: str | None = None  # why this element of a library cannot be read


def numeric(l: int, r: NDArray[np.float64], values: NDArray[np.float64], line: int) -> Orbital:
    return Orbital("numeric", {"l": l, "r": r, "values": values}, line)


class Lines:
    """The lines of a text that are not blank. `number` is that of the last one read."""

    def __init__(self, text: str, path: StrPath, first: int = 1) -> None:
        self.path, self.number = path, first
        self._lines = ((number, line) for number, line in enumerate(text.split("\n"), first) if line.strip(" \t\f"))

    def __iter__(self) -> Iterator[list[str]]:
        for self.number, line in self._lines:  # noqa: B020
            # A comma inside a field may be a decimal one, and stays.
            yield [field.removesuffix(",") for field in FIELD.findall(line)]

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.number}: {message}")

    def fields(self, what: str, count: int = 1) -> list[str]:
        if (fields := next(iter(self), None)) is None:
            raise self.error(f"the file ends before {what}")
        if len(fields) < count:
            raise self.error(f"expected {what}, found only {quote(' '.join(fields))}")
        return fields

    def after(self, pattern: str, what: str) -> re.Match[str]:
        """Skips to the line that starts with the pattern, in any letter case and with single spaces."""
        while not (found := re.match(pattern, " ".join(self.fields(what)), re.IGNORECASE)):
            pass
        return found

    def real(self, field: str, what: str) -> float:
        return parse_real(field, self.path, self.number, what)

    def integer(self, field: str, what: str, lowest: int, highest: int) -> int:
        if not (value := self.real(field, what)).is_integer() or not lowest <= value <= highest:
            raise self.error(f"expected {what}, {lowest} to {highest}, found {quote(field)}")
        return int(value)

    def reals(self, count: int, what: str) -> NDArray[np.float64]:
        """So many numbers, on any number of whole lines."""
        values: list[float] = []
        while len(values) < count:
            values += (self.real(field, what) for field in self.fields(f"value {len(values) + 1} of {count}"))
        if len(values) > count:
            raise self.error(f"found more than the {count} values that the header promises")
        return np.array(values)


def last_line(text: str) -> int:
    """The number of the last line that is not blank."""
    return text.rstrip().count("\n") + 1


def refuse_cut_number(text: str, path: StrPath, fewest: int = 8) -> None:
    """Refuses a file whose last line is unfinished, and ends in the stump of a number like those before it.

    A few typed lines may end alike by chance, so it takes the `fewest` of them to set a layout.
    """
    if not text or text[-1].isspace():
        return
    tail = text[-4000:]
    before, last = ["", *tail.split()][-2:]
    exponent = r"[dDeE][+-][0-9]{2}$"
    lacks_exponent = re.search(exponent, before) and re.match(r"[-+.0-9]*[1-9]", last) and not re.search(exponent, last)
    line_ends = [line.split()[-1] for line in tail.split("\n")[:-1] if line.strip()]
    earlier = [_decimals(field) for field in line_ends if re.match(r"[-+]?[0-9]*\.[0-9]", field)][-_COMPARED:]
    is_fixed = len(earlier) >= fewest and len(set(earlier)) == 1
    is_stump = re.fullmatch(r"[-+.0-9][-+.0-9dDeE]*", last) and is_fixed and _is_start(_decimals(last), earlier[0])
    if lacks_exponent or is_stump:
        raise Lines("", path, last_line(text)).error(
            f"the file ends in the middle of its last value, {quote(last)}; if that is whole, end its line"
        )


def _decimals(number: str) -> str:
    """The layout of a number from its point on, such as .000e+00 for -1.250e-03."""
    return re.sub("[0-9]", "0", number.lstrip("+-0123456789")).replace("-", "+")


def _is_start(part: str, whole: str) -> bool:
    return part != whole and whole.startswith(part)
