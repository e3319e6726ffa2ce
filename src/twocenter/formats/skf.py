"""DFTB's `.skf` files, read as DFTB+ reads them. Units are bohr and hartree."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.tables import STENCIL
from .records import NUMERIC_LINE, Records, fills_record
from .skf_content import EXTENDED_LABELS, SIMPLE_LABELS, SkfContent, spline_heading
from .skf_content import SHELLS as SHELLS
from .skf_content import SkfSpline as SkfSpline
from .skf_writing import text_of
from .text import StrPath, pasted_character, quote, read_text
from .writing import write_all

MAX_BYTES = 32 * 2**20
MAX_ROWS = 20_000
MAX_VALUE = 1e30  # of a number that is used

_SPECIES_NAME = re.compile(r"(?:[A-Z]{1,2}|[A-Z][a-z]{1,2}|[a-z]{1,2})[0-9]*")


@dataclass(frozen=True, eq=False)
class SkfFile(SkfContent):
    """The content of the DFTB parameter file A-B, in bohr and hartree.

    `hamiltonian` and `overlap` map names such as "sp_sigma", whose first shell is on A, to columns; a column that is
    left out is zero. Row k, counted from 1, lies at k * step. They hold only the rows that DFTB+ uses.
    `onsite`, `hubbard` and `occupations` map shell letters to values, and are empty unless A and B are the same.
    `polynomial` is c2..c9 and the cutoff. `trailer` is all other text, and `notes` says what the reader found suspect.
    """

    @classmethod
    def read(cls, path: StrPath, homonuclear: bool | None = None) -> "SkfFile":
        """Read a file. Whether it has an on-site line follows from a name like C-H.skf, or else from its content."""
        return read(path, homonuclear)

    def write(self, path: StrPath) -> None:
        """Write the file with every digit, in the extended format if it names an f shell."""
        write_all({path: [render(self, path)]})


def read(path: StrPath, homonuclear: bool | None = None, with_spline: bool = True) -> SkfFile:
    """Without `with_spline`, that section is only text, and cannot make the file unreadable."""
    homonuclear = _named_homonuclear(path) if homonuclear is None else homonuclear
    return parse(Records(read_text(path, MAX_BYTES), path), homonuclear, with_spline)


def render(file: SkfFile, path: StrPath) -> str:
    """The text to write at `path`."""
    text = text_of(file)
    # The reader is the judge of what is valid, so nothing is written that cannot be read again.
    _check_written(parse(Records(text, f"{path} (not written)"), bool(file.onsite)), path)
    return text


def _check_written(file: SkfFile, path: StrPath) -> None:
    """What a reader can put up with may still be a mistake to write."""
    if count_rows(file) <= STENCIL:
        raise ValueError(f"{path} (not written): got {count_rows(file)} rows; DFTB+ needs at least {STENCIL + 1}")
    start = count_filler(file)
    parts: dict[str, Any] = {
        f"{name}[{label!r}]": column[start:]
        for name, columns in (("hamiltonian", file.hamiltonian), ("overlap", file.overlap))
        for label, column in columns.items()
    }
    parts |= {name: list(getattr(file, name).values()) for name in ("onsite", "hubbard", "occupations")}
    parts |= {"spin_energy": [file.spin_energy], "mass": [file.mass], "polynomial": file.polynomial}
    if file.spline is not None:
        parts["spline"] = np.append(file.spline.exponential, file.spline.coefficients)
    for name, values in parts.items():
        for value in np.asarray(values)[~np.isfinite(values)]:
            raise ValueError(f"{path} (not written): expected finite numbers in {name}, found '{value}'")


def _named_homonuclear(path: StrPath) -> bool | None:
    """What a name such as C-H, c-h or Si-Sin says. One such as hydrogen-new or H-v2 says nothing."""
    names = Path(path).stem.split("-")
    if len(names) != 2 or not all(map(_SPECIES_NAME.fullmatch, names)) or names[0].islower() != names[1].islower():
        return None
    return names[0].lower() == names[1].lower()


def is_usable(values: ArrayLike) -> NDArray[np.bool_]:
    return np.asarray(abs(np.asarray(values)) <= MAX_VALUE)


def is_range_separated(file: SkfFile) -> bool:
    return "RangeSep" in file.trailer.split("\n")


def count_rows(file: SkfFile) -> int:
    return len(file.hamiltonian["ss_sigma"])


def _table(file: SkfFile) -> NDArray[np.float64]:
    return np.column_stack([*file.hamiltonian.values(), *file.overlap.values()])


def count_filler(file: SkfFile) -> int:
    """The number of leading rows that hold only ones or only zeros, or no usable number, in place of integrals."""
    table = _table(file)
    unusable = ~is_usable(table)
    filler = ((table == 1) | unusable).all(axis=1) | ((table == 0) | unusable).all(axis=1)
    return int(np.argmin(filler))  # 0 if the whole table is blank: such a pair just does not interact


def parse(records: Records, homonuclear: bool | None, with_spline: bool = True) -> SkfFile:
    notes: list[str] = []
    extended = records.peek_line().startswith("@")
    if extended:
        records.take_line()
    labels, letters = (EXTENDED_LABELS, "fdps") if extended else (SIMPLE_LABELS, "dps")

    step, count = records.take(2, "the grid step and the number of points")
    if not 1e-6 <= step <= 10:
        hint = " (decimal commas must be points)" if step == 0 else ""
        raise records.error(f"expected a grid step from 1e-06 to 10 bohr, found {step:g}{hint}")
    rows = records.whole(count, STENCIL + 1, MAX_ROWS, "the number of points") - 1

    if homonuclear is None:
        homonuclear = _starts_with_atom(records)
    atom: list[float] = []
    if homonuclear:
        atom = records.take(3 * len(letters) + 1, "the on-site energies, Hubbard values and occupations")
        if len(atom) + records.surplus >= 20:
            notes.append(f"line {records.line}: the on-site line has 20 values or more, as the mass line after it does")
        _note_nulls(records, notes)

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
    spline, trailer = _parse_trailer(records, with_spline, notes)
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


def _starts_with_atom(records: Records) -> bool:
    """Whether an on-site line comes before the mass line, which has 20 values."""
    line = records.peek_line()
    if fills_record(line, 20) and not fills_record(line.partition("/")[0], 20):
        records.take_line()
        raise records.error(
            "a line that ends at a slash may be the on-site line or the mass line; "
            "name the file for its pair, as in C-H.skf, or pass homonuclear="
        )
    return not fills_record(line, 20)


def _note_nulls(records: Records, notes: list[str]) -> None:
    """Only in the table does DFTB+ take a null value as zero."""
    if records.nulls:
        notes.append(f"line {records.first_line}: null values are read as zero, where DFTB+ leaves them undefined")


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


def _parse_trailer(records: Records, with_spline: bool, notes: list[str]) -> tuple[SkfSpline | None, str]:
    rest = records.peek_rest()
    heading = spline_heading(rest) if with_spline else None
    spline_line = records.line + rest.count("\n", 0, heading.start()) + 1 if heading else None
    is_missing = with_spline and not heading
    spline = None
    kept: list[str] = []
    while (text := records.take_line()) is not None:
        if records.line == spline_line:
            spline = _parse_spline(records, notes)
        elif is_missing and "spline" in text[:9].lower() and len(text) < 12 and (cause := pasted_character(text)):
            raise records.error(f"expected 'Spline', found {quote(text)}: {cause}")
        elif kept or not NUMERIC_LINE.fullmatch(text):  # rows past the count are not text
            kept.append(text)
    return spline, "\n".join(kept)


def _parse_spline(records: Records, notes: list[str]) -> SkfSpline:
    what = "the number of spline intervals"
    count = records.whole(records.take(2, f"{what} and the cutoff")[0], 1, MAX_ROWS, what)
    exponential = records.take(3, "the three coefficients of the repulsive's exponential")
    _note_nulls(records, notes)
    knots, coefficients = np.empty(count + 1), np.zeros((count, 6))
    for index in range(count):
        size = 6 if index == count - 1 else 4
        start, end, *values = records.take(2 + size, f"a number in spline interval {index + 1} of {count}")
        _note_nulls(records, notes)
        if not is_usable([start, end]).all():
            raise records.error(f"expected a spline interval within the limit of {MAX_VALUE:g}, found {start} to {end}")
        if index and abs(start - knots[index]) > 1e-8:
            raise records.error(f"expected spline interval {index + 1} to start at {knots[index]:g}, found {start:g}")
        knots[index : index + 2] = start, end
        coefficients[index, :size] = values
    return SkfSpline(np.array(exponential), knots, coefficients)
