"""The text of an `.skf` file."""

from collections.abc import Iterable

import numpy as np

from ..masks import has_masked
from .skf_content import EXTENDED_LABELS, SHELLS, SIMPLE_LABELS, SkfContent, SkfSpline, spline_heading


def text_of(file: SkfContent) -> str:
    """The text with every digit. It is in the extended format if any field names an f shell."""
    atom = {"onsite": file.onsite, "hubbard": file.hubbard, "occupations": file.occupations}
    for name, given, known in [
        *((name, values, SHELLS) for name, values in atom.items()),
        ("hamiltonian", file.hamiltonian, EXTENDED_LABELS),
        ("overlap", file.overlap, EXTENDED_LABELS),
    ]:
        for key in set(given) - set(known):
            raise ValueError(f"{name} has the unknown key {key!r}; expected some of {', '.join(known)}")
    if not file.onsite and (file.hubbard or file.occupations):
        raise ValueError("hubbard and occupations are written only together with onsite")
    if file.spline is None and spline_heading(file.trailer.replace("\r", "\n")):
        raise ValueError("the trailer has a line 'Spline', which would be read as the start of a repulsive")

    named = {*file.hamiltonian, *file.overlap, *file.onsite, *file.hubbard, *file.occupations}
    extended = not named <= {*SIMPLE_LABELS, *"spd"}
    labels, letters = (EXTENDED_LABELS, "fdps") if extended else (SIMPLE_LABELS, "dps")
    arrays = [
        *file.hamiltonian.values(),
        *file.overlap.values(),
        file.polynomial,
    ]
    if any(map(has_masked, [*arrays, *(vars(file.spline).values() if file.spline else ())])):
        raise ValueError("got a masked array; an .skf file has no place for a mask, so fill in those values")
    shapes = {np.shape(column) for column in (*file.hamiltonian.values(), *file.overlap.values())}
    if len(shapes) != 1 or len(shape := next(iter(shapes))) != 1:
        raise ValueError(f"expected one-dimensional columns of one length, found the shapes {sorted(shapes)}")
    if len(file.polynomial) != 9:
        raise ValueError(f"expected c2..c9 and the cutoff in polynomial, found {len(file.polynomial)} values")

    lines = ["@ extended format, with f shells"] if extended else []
    lines.append(f"{_join([file.step])} {shape[0] + 1}")
    if file.onsite:
        onsite, hubbard, occupations = ([values.get(letter, 0) for letter in letters] for values in atom.values())
        lines.append(_join([*onsite, file.spin_energy, *hubbard, *occupations]))
    lines.append(_join([file.mass, *file.polynomial, *[0] * 10]))
    columns = [part.get(label, np.zeros(shape)) for part in (file.hamiltonian, file.overlap) for label in labels]
    lines += map(_join, np.column_stack(columns))
    if file.spline is not None:
        lines += _render_spline(file.spline)
    return "\n".join([*lines, *filter(None, [file.trailer])]) + "\n"


def _render_spline(spline: SkfSpline) -> list[str]:
    exponential, knots, coefficients = map(np.asarray, (spline.exponential, spline.knots, spline.coefficients))
    if exponential.shape != (3,) or knots.ndim != 1 or coefficients.shape != (len(knots) - 1, 6):
        raise ValueError(
            "expected a spline of 3 exponential coefficients, n + 1 knots and (n, 6) coefficients, found the shapes "
            f"{exponential.shape}, {knots.shape} and {coefficients.shape}"
        )
    if coefficients[:-1, 4:].any():
        raise ValueError("only the last interval of a spline may have fourth and fifth powers")
    lines = ["Spline", f"{len(coefficients)} {_join(knots[-1:])}", _join(exponential)]
    for index, row in enumerate(coefficients):
        lines.append(_join([*knots[index : index + 2], *row[: 6 if index == len(coefficients) - 1 else 4]]))
    return lines


def _join(values: Iterable[object]) -> str:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"an .skf file holds real numbers, found values of type {array.dtype}")
    return " ".join(map(repr, array.astype(float).tolist()))
