"""DFTB+'s `.gen` structures, in angstrom. ASE's reader loses the species' labels, and stops at a comment."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .text import FIELD, StrPath, parse_real, quote

MAX_BYTES = 2**28

_LATTICE = ((1, "the origin"), *((3, f"lattice vector {axis}") for axis in (1, 2, 3)))


class Geometry(NamedTuple):
    labels: list[str]  # of each atom's species
    positions: NDArray[np.float64]
    cell: NDArray[np.float64] | None


def parse(text: str, path: StrPath) -> Geometry:
    rows = ((number, FIELD.findall(line.partition("#")[0])) for number, line in enumerate(text.split("\n"), 1))
    lines = ((number, fields) for number, fields in rows if fields)

    def take(count: int, what: str) -> tuple[int, list[str]]:
        if (line := next(lines, None)) is None:
            raise ValueError(f"{path}, line {text.rstrip().count(chr(10)) + 1}: the file ends before {what}")
        if len(line[1]) < count:
            raise ValueError(f"{path}, line {line[0]}: expected {what}, found {quote(' '.join(line[1]))}")
        return line

    def whole(field: str, number: int, highest: int, what: str) -> int:
        if not (re.fullmatch(r"\+?[0-9]{1,12}", field) and 1 <= int(field) <= highest):
            raise ValueError(f"{path}, line {number}: expected {what}, found {quote(field)}")
        return int(field)

    def triple(fields: list[str], number: int) -> list[float]:
        return [parse_real(field, path, number, "a coordinate") for field in fields[:3]]

    number, fields = take(2, "the number of atoms and C, S or F")
    count, kind = whole(fields[0], number, MAX_BYTES, "the number of atoms"), fields[1].upper()
    if kind not in ("C", "S", "F"):
        found = "H: helical structures are not supported" if kind == "H" else quote(fields[1])
        raise ValueError(f"{path}, line {number}: expected C, S or F, found {found}")
    number, names = take(1, "the species")
    if len({name.lower() for name in names}) < len(set(names)):
        raise ValueError(f"{path}, line {number}: two species differ only in letter case, which has no meaning here")

    labels, positions = [], []
    for atom in range(count):
        number, fields = take(5, f"atom {atom + 1} of {count}, as its number, its species and three coordinates")
        labels.append(names[whole(fields[1], number, len(names), f"a species from 1 to {len(names)}") - 1])
        positions.append(triple(fields[2:], number))
    # The origin only shifts all atoms alike.
    lattice = [take(size, what) for size, what in _LATTICE] if kind != "C" else []
    for number, fields in [*lattice, *lines]:
        if len(fields) >= 5 and fields[0].isdecimal() and fields[1].isdecimal():
            raise ValueError(f"{path}, line {number}: found more atoms than the {count} that the first line promises")
    cell = np.array([triple(fields, number) for number, fields in lattice[1:]]) if lattice else None
    if cell is not None and kind == "F":
        return Geometry(labels, np.array(positions) @ cell, cell)
    return Geometry(labels, np.array(positions), cell)
