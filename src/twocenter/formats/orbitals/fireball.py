"""FIREBALL's two text forms, each of one radial function on an even grid. See docs/formats/orbitals.md."""

import re
from pathlib import Path

import numpy as np
from ase.data import chemical_symbols

from ...generator.layouts.shells import LETTERS
from ..text import StrPath, quote
from .common import MAX_POINTS, Element, Lines, numeric, refuse_cut_number

MAX_BYTES = 4 * 2**20

# FIREBALL's own bohr, in angstrom. A file's radii are in bohr, but its values are normalised in angstrom.
_BOHR = 0.529177249


def _names(number: int) -> tuple[str, ...]:
    return tuple(chemical_symbols[number : number + 1])


def read(text: str, path: StrPath) -> list[Element]:
    lines = Lines(text, path)
    # The first line is a name, which nothing needs and which may be blank. The second starts with a number.
    if not re.match(r"[ \t]*\n[ \t]*[0-9]+[ \t]+[A-Za-z]", text):
        lines.fields("the orbital's name")

    def integer(what: str, lowest: int, highest: int) -> int:
        return lines.integer(lines.fields(what)[0], what, lowest, highest)

    number, count = integer("the atomic number", 0, 999), integer("the number of points", 2, MAX_POINTS)
    if (cutoff := lines.real(field := lines.fields("the cutoff")[0], "the cutoff in bohr")) <= 0:
        raise lines.error(f"expected a positive cutoff, found {quote(field)}")
    l, start = integer("the angular momentum l", 0, 6), lines.number
    values: list[float] = []
    for fields in lines:
        values += (lines.real(field, "a value of R(r)") for field in fields)
        if len(values) > count:
            raise lines.error(f"found more than the {count} values that the header promises")
    if len(values) < count:
        raise lines.error(f"the file ends after {len(values)} of {count} values")
    refuse_cut_number(text, path)
    return [
        Element(_names(number), [numeric(l, np.linspace(0.0, cutoff, count), np.array(values) * _BOHR**1.5, start)])
    ]


def read_columns(text: str, path: StrPath) -> list[Element]:
    """The newer form has no header. Its name, such as 006.wf-p0.dat, holds the element and l."""
    lines = Lines(text, path)
    rows: list[list[float]] = []
    if not (named := re.search(rf"(?:([0-9]{{3}})\.)?wf-([{LETTERS[:7]}])", Path(path).name.lower())):
        raise lines.error(
            "two columns of numbers do not say their l; name the file as FIREBALL does, as in 006.wf-p0.dat"
        )
    refuse_cut_number(text, path, fewest=1)  # the stump of a small value reads as the zero that ends the file
    for fields in lines:
        if len(fields) != 2 or len(rows) == MAX_POINTS:
            raise lines.error(f"expected r and R(r) on at most {MAX_POINTS} lines, found {quote(' '.join(fields))}")
        rows.append([lines.real(field, "a number") for field in fields])
    r, values = np.reshape(rows, (-1, 2)).T
    if len(rows) < 2 or values[-1] != 0:
        raise lines.error("the file ends before R(r) has reached zero, which it does at the cutoff")
    # The radii are rounded to three decimals, which is a large share of their step.
    even = np.linspace(0.0, r[-1], len(r))
    orbital = numeric(LETTERS.index(named[2]), even if abs(r - even).max() < 1.1e-3 else r, values * _BOHR**1.5, 1)
    return [Element(_names(int(named[1])) if named[1] else (), [orbital])]
