"""What an `.skf` file holds, and the names that its reader and its writer share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.shells import BONDS, LETTERS
from ..pickling import Pickled, Record

SHELLS = LETTERS[:4]


def _columns(lmax: int) -> tuple[str, ...]:
    return tuple(
        f"{SHELLS[low]}{SHELLS[high]}_{BONDS[mu]}"
        for low in range(lmax, -1, -1)
        for high in range(lmax, low - 1, -1)
        for mu in range(low + 1)
    )


SIMPLE_LABELS, EXTENDED_LABELS = _columns(2), _columns(3)
_SPLINE_LINE = re.compile(r"^Spline *$", re.MULTILINE)
# As an editor may leave it. Prose can hold the word too, but then no numbers follow.
_LOOSE_SPLINE_LINE = re.compile(r"^[ \t\f\v]*spline[ \t\f\v]*$(?=\s*[0-9])", re.IGNORECASE | re.MULTILINE)


class _PickledFields(Pickled):
    """A dataclass whose fields are plain data already."""

    def _to_record(self) -> Record:
        return dict(vars(self))

    def _from_record(self, record: Record) -> None:
        vars(self).update(record)


@dataclass(frozen=True, eq=False)
class SkfSpline(_PickledFields):
    """The spline repulsive of an `.skf` file.

    Below `knots[0]` it is exp(-a1 r + a2) + a3, with `exponential` = (a1, a2, a3). From knot k to knot k + 1 it is
    the polynomial in r - knots[k] whose six coefficients, lowest power first, are row k of `coefficients`.
    Only the last row may go past the third power.
    """

    exponential: ArrayLike
    knots: ArrayLike
    coefficients: ArrayLike


@dataclass(frozen=True, eq=False)
class SkfContent(_PickledFields):
    """The fields of `SkfFile`, which describes them."""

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


def spline_heading(text: str) -> re.Match[str] | None:
    """DFTB+ takes the first line that is exactly `Spline`. Other spellings count only where there is none."""
    return _SPLINE_LINE.search(text) or _LOOSE_SPLINE_LINE.search(text)
