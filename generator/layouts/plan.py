"""Plans: all that an operation needs to know of the bases and the convention, as numbers and lists of parts.

A driver for any basis follows a plan at run time. A fused driver has one plan built in. The C structures are printed
from the definitions here.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

# The axes of an array for one bond.
XYZ = "xyz"  # Cartesian; a cycled convention permutes it
INTEGRALS = "integrals"
BLOCK = "block"  # all axes of a block or a tensor, which reach the tile through the plan's slots
SETS = "sets"  # several of the same, such as those of H and of S; only calls for one bond have this axis
MOST_SETS = 8

# The families of plans: Slater-Koster blocks, repulsion tensors, the harmonics, radial tables, and the Fock matrices of
# any densities and of symmetric ones.
BLOCKS, TENSORS, HARMONICS, TABLES = "blocks", "tensors", "harmonics", "tables"
FOCK, SYMMETRIC_FOCK = "fock", "symmetric_fock"
FAMILIES = BLOCKS, TENSORS, HARMONICS, TABLES, FOCK, SYMMETRIC_FOCK
ROTATIONS = "rotations"  # the matrix of one shell, which has no bulk calls
DENSE = "dense"  # repulsion with shells that an export learns as it runs; see any_bases.py

FRAME_TOLERANCE = 1e-6  # of R^T R - 1; frames in single precision pass

# The numbers that a plan may have, each with its comment in C.
NUMBERS = {
    "integrals": "for each bond",
    "size": "elements of a block",
    "tile": "slots of the tile that holds a block",
    "couplings": "bond integrals between multipoles",
    "lmax": "the highest l of a shell",
    "degree": "the highest degree of a harmonic",
    "factored_degree": "the same where the pairs are factored",
    "orbitals_a": "of atom A in the matrix of a pair",
    "orbitals_b": "of atom B in it",
    "cycled": "the orbitals are the standard ones of (z, x, y)",
    "cubic": "f shells hold the cubic harmonics",
}


class PartKind(NamedTuple):
    """A kind of item that a plan lists, such as a pair of shells.

    Its fields are whole numbers, but for one named `factor`.
    """

    name: str
    meaning: str  # the comment of its structure in C
    fields: tuple[str, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy type of one part, whose bytes are those of its structure in C."""
        return np.dtype([(name, np.float64 if name == "factor" else np.intc) for name in self.fields], align=True)

    def table(self, *columns: Any) -> NDArray[Any]:
        """An array (parts,) of this kind, from an array or a single value for each field. These broadcast."""
        broadcast = np.broadcast_arrays(*columns)
        parts = np.empty(broadcast[0].shape, self.dtype)
        for name, column in zip(self.fields, broadcast, strict=True):
            parts[name] = column
        return parts.ravel()


PAIR = PartKind(
    "pair",
    "Two shells, or two multipoles. Their kernel takes the lower l as rows; `swapped` says that it is on atom B.",
    ("kernel", "swapped", "integral", "slot"),
)
TERM = PartKind("term", "Adds a multiple of one value to another.", ("target", "source", "factor"))
SWEEP = PartKind(
    "sweep",
    "A kernel applied in place to `count` fibers of a tile, whose slots are the plan's `fibers` from `first` on.",
    ("kernel", "first", "count"),
)
TURN = PartKind("turn", "The block of two shells in a density or a Fock matrix.", ("kernel", "slot"))
TWIN = PartKind("twin", "The slots of two elements that mirror each other, and count as one.", ("lower", "upper"))
CONTRIBUTION = PartKind("contribution", "An element of the density times an integral.", ("source", "integral"))
SUM = PartKind(
    "sum",
    "Adds to a value a multiple of the sum of `count` terms or contributions: every fourth, from `first` on.",
    ("target", "first", "count", "factor"),
)
PART_KINDS = (PAIR, TERM, SWEEP, TURN, TWIN, CONTRIBUTION, SUM)
SUMS_AT_ONCE = 4  # sums of one length that are interleaved, so that no addition waits for the one before it


class Plan(NamedTuple):
    """All that a driver needs to know to compute one bond's block in a tile, and to move it from or to there."""

    family: str  # one of `FAMILIES`, or `ROTATIONS`
    name: str  # equal for plans that one fused driver can serve
    shape: tuple[int, ...]  # of a block
    numbers: Mapping[str, int]  # by the names in `NUMBERS`
    parts: Mapping[PartKind, NDArray[Any]]  # for each kind, an array (parts,) of its `dtype`
    slots: Indices  # (size,): where each element of a block lies in the tile, row by row
    signs: Indices  # (size,): 1 or -1, which multiplies each element on its way from or to the tile
    fibers: Indices = np.empty(0, np.intp)  # the slots of the rows and columns that the sweeps work on, one by one

    def picked(self, elements: Indices) -> "Plan":
        """The plan whose block holds some elements of this one's.

        `elements` has the new block's shape, and holds flat indices into the old block.
        """
        flat = elements.ravel()
        numbers = {**self.numbers, "size": len(flat)}
        return self._replace(shape=elements.shape, numbers=numbers, slots=self.slots[flat], signs=self.signs[flat])
