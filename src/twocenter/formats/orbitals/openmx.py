"""OpenMX's .pao files, which hold many R(r) for each l on a logarithmic grid."""

import re

from ase.data import chemical_symbols

from ..text import StrPath, quote
from .common import MAX_POINTS, Element, Lines, Orbital, numeric


def _setting(text: str, path: StrPath, name: str, lowest: int, highest: int) -> int:
    lines = Lines(text, path)
    return lines.integer(lines.after(rf"{re.escape(name)} (\S+)", name)[1], name, lowest, highest)


def _names(text: str, path: StrPath) -> tuple[str, ...]:
    """A nucleus with a fractional charge, such as the 0.75 that saturates a surface's bonds, names no element."""
    lines = Lines(text, path)
    field = lines.after(r"AtomSpecies (\S+)", "AtomSpecies")[1]
    charge = lines.real(field, "AtomSpecies")
    if not 0 <= charge < len(chemical_symbols):
        raise lines.error(f"expected AtomSpecies, 0 to {len(chemical_symbols) - 1}, found {quote(field)}")
    return (chemical_symbols[int(charge)],) if charge.is_integer() else ()


def read(text: str, path: StrPath) -> list[Element]:
    names = _names(text, path)
    points = _setting(text, path, "grid.num.output", 2, MAX_POINTS)
    lmax, count = _setting(text, path, "PAO.Lmax", 0, 6), _setting(text, path, "PAO.Mul", 1, 99)
    lines = Lines(text, path)
    orbitals: list[Orbital] = []
    for l in range(lmax + 1):
        block = f"pseudo.atomic.orbitals.L={l}"
        lines.after(f"<{block}", f"the orbitals with l = {l}")
        start, (_, r, *columns) = lines.number, lines.reals(points * (count + 2), "a number").reshape(points, -1).T
        if lines.fields(f"the end of {block}")[0].lower() != f"{block}>".lower():
            raise lines.error(f"expected {block}> after {points} rows")
        orbitals += (numeric(l, r, values, start) for values in columns)
    for fields in lines:
        if fields[0].lower().startswith("<pseudo.atomic.orbitals"):
            raise lines.error(f"found more orbitals than PAO.Lmax promises, which is {lmax}")
    return [Element(names, orbitals)]
