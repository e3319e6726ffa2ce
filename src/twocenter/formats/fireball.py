"""FIREBALL's `.wf` files: one radial function on an even grid. See docs/formats/wf.md."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .text import StrPath, parse_real, quote, read_text

MAX_BYTES = 4 * 2**20
MAX_POINTS = 100_000

# FIREBALL's own bohr, in angstrom. A file's cutoff is in bohr, but its values are normalised in angstrom.
_BOHR = 0.529177249
# Not str.split(), which would hide a no-break space. A comma inside a field may be a decimal one, and stays.
_FIELD = re.compile(r"[^ \t\f]+")

Line = tuple[int, list[str]]


class Orbital(NamedTuple):
    """R(r) in atomic units."""

    l: int
    r: NDArray[np.float64]
    values: NDArray[np.float64]


def read(path: StrPath) -> Orbital:
    text = read_text(path, MAX_BYTES)
    lines = _lines(text)
    end = text.rstrip().count("\n") + 1

    def header(what: str) -> Line:
        if (line := next(lines, None)) is None:
            raise ValueError(f"{path}, line {end}: the file ends before {what}")
        return line

    def integer(what: str, lowest: int, highest: int) -> int:
        number, fields = header(what)
        value = parse_real(fields[0], path, number, what)
        if not value.is_integer() or not lowest <= value <= highest:
            raise ValueError(f"{path}, line {number}: expected {what}, {lowest} to {highest}, found {quote(fields[0])}")
        return int(value)

    # The first line is a name, which nothing needs and which may be blank. The second starts with a number.
    if not re.match(r"[ \t]*\n[ \t]*[0-9]+[ \t]+[A-Za-z]", text):
        header("the orbital's name")
    integer("the atomic number", 0, 999)
    count = integer("the number of points", 2, MAX_POINTS)
    number, fields = header("the cutoff")
    cutoff = parse_real(fields[0], path, number, "the cutoff in bohr")
    if cutoff <= 0:
        raise ValueError(f"{path}, line {number}: expected a positive cutoff, found {quote(fields[0])}")
    l = integer("the angular momentum l", 0, 6)

    values: list[float] = []
    last = before_last = ""
    for number, fields in lines:
        for field in fields:
            value = parse_real(field, path, number, "a value of R(r)")
            if len(values) == count:
                raise ValueError(f"{path}, line {number}: found more than the {count} values that the header promises")
            values.append(value)
            before_last, last = last, field
    if len(values) < count:
        raise ValueError(f"{path}, line {end}: the file ends after {len(values)} of {count} values")
    if values[-1] and text.endswith(last) and _has_exponent(before_last) and not _has_exponent(last):
        raise ValueError(f"{path}, line {end}: the file ends in the middle of its last value, {quote(last)}")
    return Orbital(l, np.linspace(0.0, cutoff, count), np.array(values) * _BOHR**1.5)


def _has_exponent(field: str) -> bool:
    return re.search(r"[dD][+-][0-9]{2}$", field) is not None


def _lines(text: str) -> Iterator[Line]:
    """The number and the fields of each line that is not blank."""
    number, position = 1, 0
    for match in re.finditer(r"[^ \t\f\n][^\n]*", text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, [field.removesuffix(",") for field in _FIELD.findall(match[0])]
