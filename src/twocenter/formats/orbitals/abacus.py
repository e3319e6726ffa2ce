"""ABACUS's .orb files, which hold R(r) on an even grid."""

import re

import numpy as np

from ..text import StrPath
from .common import MAX_POINTS, Element, Lines, Orbital, numeric, refuse_cut_number


def read(text: str, path: StrPath) -> list[Element]:
    lines = Lines(text, path)
    orbitals: list[Orbital] = []
    # The projectors in jle.orb serve every element, and name none.
    first = lines.after(r"(Element|Lmax) (\S+)", "the element or Lmax")
    names = (first[2],) if first[1].lower() == "element" else ()
    lmax = lines.integer(lines.after(r"Lmax (\S+)", "Lmax")[1] if names else first[2], "Lmax", 0, 6)
    counts = [
        lines.integer(lines.after(r"Number of .orbitals?--> ?(\S+)", "the counts of orbitals")[1], "a count", 0, 99)
        for _ in range(lmax + 1)
    ]
    points = lines.integer(lines.after(r"Mesh (\S+)", "the mesh")[1], "the number of points", 2, MAX_POINTS)
    step = lines.real(lines.after(r"dr (\S+)", "the step")[1], "the step")
    for l in np.repeat(np.arange(lmax + 1), counts).tolist():
        if lines.fields(what := f"orbital {len(orbitals) + 1} of {sum(counts)}")[0].lower() != "type":
            raise lines.error(f"expected the word Type, which starts {what}")
        lines.integer(lines.fields(f"the numbers of {what}", 3)[1], "the l that the header promises", l, l)
        start = lines.number
        orbitals.append(
            numeric(l, step * np.arange(points, dtype=np.float64), lines.reals(points, "a value of R(r)"), start)
        )
    for fields in lines:
        if re.match(r"type$|[-+]?\.?[0-9]", fields[0], re.IGNORECASE):
            raise lines.error(
                f"found more than the {len(orbitals)} orbitals of {points} values that the header promises"
            )
    refuse_cut_number(text, path)
    return [Element(names, orbitals)]
