"""DFTB's `.skf` files, read as DFTB+ reads them. Units are bohr and hartree."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .records import NUMERIC_LINE, Records, count_values
from .text import StrPath, atomic_write, pasted_character, quote, read_text

MAX_BYTES = 32 * 2**20
MAX_ROWS = 20_000
_MAX_EXPONENT = 600
STENCIL = 8  # rows that one interpolation reads

SHELLS = "spdf"
BONDS = ("sigma", "pi", "delta", "phi")


def _columns(lmax: int) -> tuple[str, ...]:
    return tuple(
        f"{SHELLS[low]}{SHELLS[high]}_{BONDS[mu]}"
        for low in range(lmax, -1, -1)
        for high in range(lmax, low - 1, -1)
        for mu in range(low + 1)
    )


_SIMPLE, _EXTENDED = _columns(2), _columns(3)
_SPLINE_LINE = re.compile(r"^[^\S\n]*spline[^\S\n]*$", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True, eq=False)
class SkfSpline:
    """The spline repulsive of an `.skf` file.

    Below `knots[0]` it is exp(-a1 r + a2) + a3, with `exponential` = (a1, a2, a3). From knot k to knot k + 1 it is
    the polynomial in r - knots[k] whose six coefficients, lowest power first, are row k of `coefficients`.
    Only the last row may go past the third power.
    """

    exponential: ArrayLike
    knots: ArrayLike
    coefficients: ArrayLike


@dataclass(frozen=True, eq=False)
class SkfFile:
    """The content of the DFTB parameter file A-B, in bohr and hartree.

    `hamiltonian` and `overlap` map names such as "sp_sigma", whose first shell is on A, to columns; a column that is
    left out is zero. Row k, counted from 1, lies at k * step. They hold only the rows that DFTB+ uses.
    `onsite`, `hubbard` and `occupations` map shell letters to values, and are empty unless A and B are the same.
    `polynomial` is c2..c9 and the cutoff. `trailer` is all other text, and `notes` says what the reader found suspect.
    """

    step: float
    hamiltonian: Mapping[str, NDArray[np.float64]]
    overlap: Mapping[str, NDArray[np.float64]]
    onsite: Mapping[str, float] = field(default_factory=dict)
    hubbard: Mapping[str, float] = field(default_factory=dict)
    occupations: Mapping[str, float] = field(default_factory=dict)
    spin_energy: float = 0.0
    mass: float = 0.0
    polynomial: Sequence[float] = (0.0,) * 9
    spline: SkfSpline | None = None
    trailer: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: StrPath, homonuclear: bool | None = None) -> "SkfFile":
        """Read a file. Whether it has an on-site line follows from a name like C-H.skf, or else from its content."""
        if homonuclear is None and len(names := Path(path).stem.lower().split("-")) == 2:
            homonuclear = names[0] == names[1]
        return _parse(Records(read_text(path, MAX_BYTES), path), homonuclear)

    def write(self, path: StrPath) -> None:
        """Write the file with every digit, in the extended format if it names an f shell."""
        text = _render(self)
        # The reader is the judge of what is valid, so nothing is written that cannot be read again.
        _parse(Records(text, f"{path} (not written)"), bool(self.onsite))
        with atomic_write(path) as file:
            file.write(text)


def count_rows(file: SkfFile) -> int:
    return len(file.hamiltonian["ss_sigma"])


def count_filler(file: SkfFile) -> int:
    """The number of leading rows that hold only ones or only zeros, in place of integrals."""
    table = np.column_stack([*file.hamiltonian.values(), *file.overlap.values()])
    filler = (table == 1).all(axis=1) | (table == 0).all(axis=1)
    return int(np.argmin(filler))  # 0 if the whole table is blank: such a pair just does not interact


def _parse(records: Records, homonuclear: bool | None) -> SkfFile:
    notes: list[str] = []
    extended = records.peek_line().startswith("@")
    if extended:
        records.take_line()
    labels, letters = (_EXTENDED, "fdps") if extended else (_SIMPLE, "dps")

    step, count = records.take(2, "the grid step and the number of points")
    if not 1e-6 <= step <= 10:
        hint = " (decimal commas must be points)" if step == 0 else ""
        raise records.error(f"expected a grid step from 1e-06 to 10 bohr, found {step:g}{hint}")
    rows = records.whole(count, STENCIL + 1, MAX_ROWS, "the number of points") - 1

    if homonuclear is None:
        homonuclear = count_values(records.peek_line()) < 20
    atom: list[float] = []
    if homonuclear:
        atom = records.take(3 * len(letters) + 1, "the on-site energies, Hubbard values and occupations")
        if len(atom) + records.surplus >= 20:
            notes.append(f"line {records.line}: the on-site line has 20 values or more, as the mass line after it does")

    mass, *polynomial = records.take(20, "the mass and the polynomial repulsive (20 values)")
    if records.surplus == 2 * len(labels):
        notes.append(
            f"line {records.line}: the mass line is run together with the first row, which is dropped as DFTB+ drops "
            "it: the table is shifted by one step"
        )
    elif records.surplus and records.first_line != records.line:
        notes.append(
            f"line {records.first_line}: this line is too short for a mass line (is it an on-site line?), so it is "
            "joined with the next as DFTB+ joins it"
        )

    table = _parse_table(records, rows, 2 * len(labels), notes)
    spline, trailer = _parse_trailer(records)
    size = len(letters)
    return SkfFile(
        step=step,
        hamiltonian=dict(zip(labels, table.T[: len(labels)], strict=True)),
        overlap=dict(zip(labels, table.T[len(labels) :], strict=True)),
        onsite=dict(zip(letters, atom[:size], strict=False)),
        hubbard=dict(zip(letters, atom[size + 1 : 2 * size + 1], strict=False)),
        occupations=dict(zip(letters, atom[2 * size + 1 :], strict=False)),
        spin_energy=atom[size] if atom else 0.0,
        mass=mass,
        polynomial=tuple(polynomial[:9]),
        spline=spline,
        trailer=trailer,
        notes=tuple(f"{records.path}, {note}" for note in notes),
    )


def _parse_table(records: Records, rows: int, width: int, notes: list[str]) -> NDArray[np.float64]:
    table = np.empty((rows, width))
    noted = False
    for row in range(rows):
        table[row] = records.take(width, f"a number in table row {row + 1} of {rows}")
        if records.surplus and not noted:
            noted = True
            fault = "has" if records.first_line == records.line else "is short, and takes in the next line, leaving"
            notes.append(
                f"line {records.first_line}: table row {row + 1} {fault} {records.surplus} values too many, which are "
                "dropped as DFTB+ drops them"
            )
    return table


def _parse_trailer(records: Records) -> tuple[SkfSpline | None, str]:
    spline = None
    kept: list[str] = []
    while (text := records.take_line()) is not None:
        if spline is None and text.lower() == "spline":
            spline = _parse_spline(records)
        elif spline is None and "spline" in text[:9].lower() and len(text) < 12 and (cause := pasted_character(text)):
            raise records.error(f"expected 'Spline', found {quote(text)}: {cause}")
        elif kept or not NUMERIC_LINE.fullmatch(text):  # rows past the count are not text
            kept.append(text)
    return spline, "\n".join(kept)


def _parse_spline(records: Records) -> SkfSpline:
    what = "the number of spline intervals"
    count = records.whole(records.take(2, f"{what} and the cutoff")[0], 1, MAX_ROWS, what)
    exponential = records.take(3, "the three coefficients of the repulsive's exponential")
    exponential_line = records.first_line
    knots, coefficients = np.empty(count + 1), np.zeros((count, 6))
    for index in range(count):
        size = 6 if index == count - 1 else 4
        start, end, *values = records.take(2 + size, f"a number in spline interval {index + 1} of {count}")
        if index and abs(start - knots[index]) > 1e-8:
            raise records.error(f"expected spline interval {index + 1} to start at {knots[index]:g}, found {start:g}")
        if not (knots[index - 1] if index else -1e-300) < start < end:
            raise records.error(f"expected a spline interval with 0 <= start < end, found {start:g} to {end:g}")
        knots[index : index + 2] = start, end
        coefficients[index, :size] = values
    if max(exponential[1], exponential[1] - exponential[0] * knots[0]) > _MAX_EXPONENT:
        raise ValueError(f"{records.path}, line {exponential_line}: the repulsive's exponential overflows")
    return SkfSpline(np.array(exponential), knots, coefficients)


def _render(file: SkfFile) -> str:
    atom = {"onsite": file.onsite, "hubbard": file.hubbard, "occupations": file.occupations}
    for name, given, known in [
        *((name, values, SHELLS) for name, values in atom.items()),
        ("hamiltonian", file.hamiltonian, _EXTENDED),
        ("overlap", file.overlap, _EXTENDED),
    ]:
        for key in set(given) - set(known):
            raise ValueError(f"{name} has the unknown key {key!r}; expected some of {', '.join(known)}")
    if not file.onsite and (file.hubbard or file.occupations):
        raise ValueError("hubbard and occupations are written only together with onsite")
    if file.spline is None and _SPLINE_LINE.search(file.trailer.replace("\r", "\n")):
        raise ValueError("the trailer has a line 'Spline', which would be read as the start of a repulsive")

    named = {*file.hamiltonian, *file.overlap, *file.onsite, *file.hubbard, *file.occupations}
    extended = not named <= {*_SIMPLE, *"spd"}
    labels, letters = (_EXTENDED, "fdps") if extended else (_SIMPLE, "dps")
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
