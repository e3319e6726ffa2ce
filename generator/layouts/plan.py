"""Plans: all that an operation needs to know of the bases and the convention, as numbers and lists of parts.

A driver for any basis follows a plan at run time. A fused driver has one plan built in. The C structures are printed
from the definitions here.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]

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

FRAME_TOLERANCE = 1e-6  # of R^T R - 1; frames in single precision pass

NUMBERS = {
    "integrals": "for each bond",
    "size": "elements of a block",
    "tile": "slots of the tile that holds a block",
    "couplings": "bond integrals between multipoles",
    "lmax": "the highest l of a shell",
    "degree": "the highest degree of a harmonic",
    "factored_degree": "the same where the pairs are factored",
    "cycled": "the orbitals are the standard ones of (z, x, y)",
    "cubic": "f shells hold the cubic harmonics",
}


class PartKind(NamedTuple):
    """A list in a plan. Its fields are whole numbers, but for one named `factor`."""

    name: str
    meaning: str
    fields: tuple[str, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype([(name, np.float64 if name == "factor" else np.intc) for name in self.fields], align=True)

    def table(self, *columns: Any) -> NDArray[Any]:
        """The parts, from a column or a single value for each field."""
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
    "A kernel applied in place to `count` runs of a tile, whose slots are the plan's runs from `first` on.",
    ("kernel", "first", "count"),
)
TURN = PartKind("turn", "The block of two shells in a density or a Fock matrix.", ("kernel", "slot"))
TWIN = PartKind("twin", "The slots of two elements that mirror each other, and count as one.", ("lower", "upper"))
CONTRIBUTION = PartKind("contribution", "A value times an integral.", ("source", "integral"))
SUM = PartKind(
    "sum",
    "Adds to a value a multiple of the sum of `count` terms or products: every fourth, from `first` on.",
    ("target", "first", "count", "factor"),
)
PART_KINDS = (PAIR, TERM, SWEEP, TURN, TWIN, CONTRIBUTION, SUM)
SUMS_AT_ONCE = 4  # of one length, so that no addition waits for the one before it


def in_sums(parts: NDArray[Any], targets: Indices, factors: Any = 1.0) -> tuple[NDArray[Any], NDArray[Any]]:
    """The parts in another order, and one sum for those of each target and factor.

    Sums of one length follow one another. Copies of the last, with a factor of 0, fill their last group.
    """
    distinct, kinds = np.unique(np.broadcast_to(factors, targets.shape), return_inverse=True)
    keys, of_parts, counts = np.unique(targets * len(distinct) + kinds, return_inverse=True, return_counts=True)
    by_sum, starts = parts[np.argsort(of_parts, kind="stable")], np.cumsum(counts) - counts
    ordered: list[NDArray[Any]] = []
    sums = []
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        groups = np.pad(own, (0, -len(own) % SUMS_AT_ONCE), "edge").reshape(-1, SUMS_AT_ONCE)
        group, place = np.indices(groups.shape)
        firsts = sum(map(len, ordered)) + group * count * SUMS_AT_ONCE + place
        target, kind = np.divmod(keys[groups], len(distinct))
        sums.append(SUM.table(target, firsts, count, distinct[kind] * (group * SUMS_AT_ONCE + place < len(own))))
        ordered.append(by_sum[starts[groups][:, None] + np.arange(count)[:, None]].ravel())
    return np.concatenate(ordered), np.concatenate(sums)


class Plan(NamedTuple):
    family: str
    name: str  # equal for plans that one fused driver can serve
    shape: tuple[int, ...]  # of a block
    numbers: Mapping[str, int]
    parts: Mapping[PartKind, NDArray[Any]]
    slots: Indices  # where each element of a block lies in the tile, row by row
    signs: Indices  # of each element
    fibers: Indices = np.empty(0, np.intp)  # the slots that the sweeps work on

    def picked(self, elements: Indices) -> "Plan":
        """The plan whose block is made of these elements of this one's, counted row by row."""
        flat = elements.ravel()
        numbers = {**self.numbers, "size": len(flat)}
        return self._replace(shape=elements.shape, numbers=numbers, slots=self.slots[flat], signs=self.signs[flat])
