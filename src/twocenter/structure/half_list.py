"""Each bond of a structure once: from our own search, or from a user's neighbour list."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike, NDArray

from ..kernels.sparse import Floats, Integers
from ..masks import refuse_masked
from .bonds import CLOSEST, Orbitals, PairRanges, find_bonds

_MOST_SHIFT = 2**30


class HalfList(NamedTuple):
    """Bonds from an earlier species to a later one, and between like atoms from a lower index to a higher one."""

    first: Integers
    second: Integers
    shifts: Integers  # (bonds, 3)
    sources: Integers  # each bond's index in the list that it came from


def is_forward(first: Integers, second: Integers, shifts: NDArray[np.number]) -> NDArray[np.bool_]:
    """Whether a bond goes to a higher index, or to an image that lies ahead. Its reverse then does not."""
    is_ahead = np.sign(shifts) @ [4, 2, 1] > 0
    return np.where(first == second, is_ahead, first < second)


def distinct_rows(rows: Integers) -> tuple[Integers, Integers]:
    """Those rows, and the place of each given one among them. `np.unique` is slow along an axis."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    places = np.empty(len(rows), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], places


def _ranks(species: NDArray[np.int32]) -> Integers:
    """Numbers that order the atoms by species first."""
    return species.astype(np.int64) * len(species) + np.arange(len(species))


def search(atoms: Atoms, species: NDArray[np.int32], orbitals: Sequence[Orbitals], cutoff: float) -> HalfList:
    """The bonds of one structure up to a length. `species`, (atoms,), has each atom's index in `orbitals`."""
    shape = len(orbitals), len(orbitals)
    ranges = PairRanges(np.full(shape, CLOSEST), np.full(shape, cutoff))
    first, second, shifts = find_bonds(atoms, species, orbitals, ranges, "a bond").ends_and_shifts()
    ranks = _ranks(species)
    kept = np.flatnonzero(is_forward(ranks[first], ranks[second], shifts))
    return HalfList(first[kept], second[kept], shifts[kept], kept)


def of_user(
    structures: Sequence[Atoms],
    species: NDArray[np.int32],
    first: ArrayLike,
    second: ArrayLike,
    shifts: ArrayLike | None,
) -> HalfList:
    """A user's list for a whole batch, checked. It has each bond in both directions, or each in one."""
    starts, ends = _whole_numbers(first, "first"), _whole_numbers(second, "second")
    steps = np.zeros((starts.size, 3), np.int64) if shifts is None else _whole_numbers(shifts, "shifts")
    if starts.ndim != 1 or ends.shape != starts.shape or steps.shape != (len(starts), 3):
        raise ValueError(
            f"got first, second and shifts of the shapes {starts.shape}, {ends.shape} and {steps.shape}; "
            "expected (bonds,), (bonds,) and (bonds, 3)"
        )
    _check_bonds(structures, starts, ends, steps)

    ranks = _ranks(species)
    forward = is_forward(ranks[starts], ranks[ends], steps)
    rows = np.column_stack([starts, ends, steps])
    rows[~forward] = np.column_stack([ends, starts, -steps])[~forward]
    _, bond_of = distinct_rows(rows)
    directed = 2 * bond_of + forward
    _refuse(np.bincount(directed)[directed] > 1, "stands more than once in the list")
    is_paired = np.bincount(bond_of)[bond_of] == 2
    if is_paired.any():
        _refuse(~is_paired, "lacks its reverse, which other bonds have; expected both directions of all or of none")
    kept = np.flatnonzero(forward | ~is_paired)
    # An atom's bond to its own image may have either direction, so it keeps the user's.
    rows[starts == ends, 2:] = steps[starts == ends]
    return HalfList(rows[kept, 0], rows[kept, 1], rows[kept, 2:], kept)


def _whole_numbers(given: ArrayLike, name: str) -> Integers:
    refuse_masked(given, name)
    array = np.asarray(given)
    if array.dtype.kind not in "iuf" or not ((array == np.round(array)) & (abs(array) <= _MOST_SHIFT)).all():
        raise ValueError(f"{name} holds other things than whole numbers, or one past the limit of {_MOST_SHIFT:,}")
    return array.astype(np.int64)


def _check_bonds(structures: Sequence[Atoms], first: Integers, second: Integers, shifts: Integers) -> None:
    owners = np.repeat(np.arange(len(structures)), [len(each) for each in structures])
    is_outside = (np.minimum(first, second) < 0) | (np.maximum(first, second) >= len(owners))
    _refuse(is_outside, f"names an atom outside 0 to {len(owners) - 1}")
    _refuse(owners[first] != owners[second], "joins two structures; atoms are numbered through the whole batch")
    pbc, cells = (np.array([getattr(each, name)[:] for each in structures])[owners[first]] for name in ("pbc", "cell"))
    _refuse((shifts * ~pbc).any(axis=1), "has a shift along a direction that is not periodic")
    positions: Floats = np.concatenate([each.positions for each in structures])
    lengths = np.linalg.norm(positions[second] - positions[first] + (shifts[:, None] @ cells)[:, 0], axis=1)
    _refuse(~(np.isfinite(lengths) & (lengths >= CLOSEST)), f"is shorter than {CLOSEST:g} angstrom, or not finite")


def _refuse(is_wrong: NDArray[np.bool_], fault: str) -> None:
    if is_wrong.any():
        raise ValueError(f"the bond at index {is_wrong.argmax()} {fault}")
