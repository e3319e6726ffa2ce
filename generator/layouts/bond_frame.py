"""Tensors (ij|kl) in the bond frame: which of their elements are independent, and how those give all the others."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bases import basis_name, orbital_count
from .conventions import CONVENTIONS, Convention
from .distributions import Side
from .plan import Floats, Indices
from .shells import KINDS, LETTERS
from .sums import Terms

LMAX = 3
MAX_RANK = 4  # of an operator, which takes the place of the first index
MAX_ELEMENTS = 2**22
HIGHEST_LS = (MAX_RANK, LMAX, LMAX, LMAX)  # of the four indices

_ALL_MS = tuple(2 * l + 1 for l in HIGHEST_LS)  # the shape of a table with an entry for each (mi, mj, mk, ml)
_ZERO_MS = np.array(HIGHEST_LS)[:, None]  # the place of m = 0 on each of its axes


class RepulsionFactors(NamedTuple):
    """The derived numbers that a tensor's plan is made from. The extension holds a copy, so no SymPy is needed."""

    sources: Indices  # (entries, 2): see `derive.repulsion.dependence`, for `HIGHEST_LS`
    factors: Floats  # the same shape: the factor of each source
    to_multipoles: Mapping[tuple[int, int], Floats]  # by two l, ascending: see `derive.coupling.to_multipoles`


class Symmetry(NamedTuple):
    """The exchanges of indices that leave a tensor (ij|kl) as it is. `Symmetry()` has none."""

    left: bool = False  # (ij|kl) = (ji|kl)
    right: bool = False  # (ij|kl) = (ij|lk)
    sides: bool = False  # (ij|kl) = (kl|ij)


class BondFrame:
    """A tensor (ij|kl) that turns as four orbitals do, in standard orbitals, with the bond along +z.

    `shells` has four lists: the l of the shells that each index counts through. The tensor's independent elements are
    its integrals.
    """

    def __init__(self, shells: Sequence[Sequence[int]], symmetry: Symmetry, derived: RepulsionFactors) -> None:
        self.shells = tuple(tuple(of_index) for of_index in shells)
        _check_symmetry(self.shells, symmetry)
        self._check_limits()
        self.symmetry, self.derived = symmetry, derived
        self.shape = tuple(map(orbital_count, self.shells))
        # For each index, the m of each of its orbitals.
        self._ms = [np.concatenate([np.arange(-l, l + 1) for l in of_index]) for of_index in self.shells]
        _, sources, _ = self._flat_terms(self._nonzero_elements())
        self._independent = self._in_order(np.unique(sources))
        self._ascending = np.argsort(self._independent)

    def _check_limits(self) -> None:
        check_limits(self.shells, "bond-frame")

    def _in_order(self, independent: Indices) -> Indices:
        """The flat indices of the independent elements, which ascend, in the order of the integrals."""
        return independent

    @property
    def elements(self) -> Indices:
        """The (i, j, k, l) of all elements, row by row: (4, elements)."""
        return np.indices(self.shape).reshape(4, -1)

    @property
    def count(self) -> int:
        """The number of integrals."""
        return len(self._independent)

    @cached_property
    def indices(self) -> Indices:
        """The (i, j, k, l) of each integral: (integrals, 4)."""
        return np.array(np.unravel_index(self._independent, self.shape)).T

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The name of each integral, such as "(s pz|px px)"."""
        names = [CONVENTIONS["standard"].orbital_names(shells) for shells in self.shells]
        return tuple(
            f"({names[0][i]} {names[1][j]}|{names[2][k]} {names[3][l]})" for i, j, k, l in self.indices.tolist()
        )

    def plan_name(self, convention: Convention) -> str:
        """The name of the tensor's plan: the four lists of shells and each symmetry, such as "sp_sp_p_s_left"."""
        bases = [basis_name(shells, convention) for shells in self.shells]
        exchanges = [name for name, holds in self.symmetry._asdict().items() if holds]
        return "_".join(bases + exchanges)

    def sides(self, convention: Convention) -> tuple[Side, Side]:
        """The distributions of (ij| and of |kl), in a convention's orbitals."""
        i, j, k, l = map(convention.orders, self.shells)
        return Side(i, j, self.symmetry.left), Side(k, l, self.symmetry.right)

    def terms(self, elements: Indices) -> Terms:
        """The map from the integrals to some elements, which are given as (4, n).

        A term's target is its element's place among the n, and its source is an integral. An element has at most two
        terms, and one that vanishes has none.
        """
        places, sources, factors = self._flat_terms(elements)
        return places, self._ascending[np.searchsorted(self._independent, sources, sorter=self._ascending)], factors

    def _nonzero_elements(self) -> Indices:
        """The (i, j, k, l) of the few elements that the bond's symmetry does not make zero: (4, n)."""
        has_source = self.derived.factors[:, 0].reshape(_ALL_MS) != 0
        return np.array(np.nonzero(has_source[np.ix_(*map(np.add, self._ms, HIGHEST_LS))]))

    def _flat_terms(self, elements: Indices) -> Terms:
        """The same as `terms`, but each source is the flat index of the integral in the tensor.

        The orbitals m and -m of a shell differ only in phi. So elements that differ only in the signs of their four m
        follow from at most two of them, with the factors of `derive.repulsion.dependence`.
        """
        ms = np.array([of_index[orbitals] for of_index, orbitals in zip(self._ms, elements, strict=True)])
        cosines = elements - ms + abs(ms)  # the orbital of the same shell with +|m|
        cosines, ms = self._canonical(cosines, ms)
        centres = cosines - abs(ms)  # the orbital of the same shell with m = 0

        entries = np.ravel_multi_index(tuple(ms + _ZERO_MS), _ALL_MS)
        places, choices = np.nonzero(self.derived.factors[entries])
        of_terms = entries[places], choices
        source_ms = np.array(np.unravel_index(self.derived.sources[of_terms], _ALL_MS)) - _ZERO_MS
        sources = np.ravel_multi_index(tuple(centres[:, places] + source_ms), self.shape)
        return places, sources, self.derived.factors[of_terms]

    def _canonical(self, orbitals: Indices, ms: Indices) -> tuple[Indices, Indices]:
        """Both arrays (4, n), with each column permuted so that its orbitals ascend as far as the symmetry allows."""
        if self.symmetry.left:
            orbitals, ms = _permuted([1, 0, 2, 3], orbitals[0] > orbitals[1], orbitals, ms)
        if self.symmetry.right:
            orbitals, ms = _permuted([0, 1, 3, 2], orbitals[2] > orbitals[3], orbitals, ms)
        if self.symmetry.sides:
            i, j, k, l = orbitals
            orbitals, ms = _permuted([2, 3, 0, 1], (i > k) | ((i == k) & (j > l)), orbitals, ms)
        return orbitals, ms


def _permuted(order: list[int], chosen: NDArray[np.bool_], *arrays: Indices) -> list[Indices]:
    """Some arrays (4, n), with their rows in another order in the columns that are `chosen`, (n,)."""
    return [np.where(chosen, array[order], array) for array in arrays]


class RepulsionFrame(BondFrame):
    """The bond-frame tensor of one kind of repulsion integrals between two atoms.

    `kind` names the atom of each index, such as "aabb". `bases` holds the l of A's shells, and of B's.
    """

    def __init__(self, shells_a: Sequence[int], shells_b: Sequence[int], kind: str, derived: RepulsionFactors) -> None:
        check_bases(shells_a, shells_b, kind)
        super().__init__(*_of_kind(shells_a, shells_b, kind), derived)
        self.kind, self.bases = kind, (tuple(shells_a), tuple(shells_b))

    def plan_name(self, convention: Convention) -> str:
        """The name of the tensor's plan: the two bases and the kind, such as "spd_sp_aabb"."""
        a, b = (basis_name(shells, convention) for shells in self.bases)
        return f"{a}_{b}_{self.kind}"


def _of_kind(shells_a: Sequence[int], shells_b: Sequence[int], kind: str) -> tuple[list[Sequence[int]], Symmetry]:
    """The four lists of shells and the symmetry that a kind's name stands for."""
    if kind not in KINDS:
        raise ValueError(f"unknown kind {kind!r}; expected one of {', '.join(KINDS)}")
    shells = [shells_a if atom == "a" else shells_b for atom in kind]
    return shells, Symmetry(left=kind[0] == kind[1], right=kind[2] == kind[3], sides=kind[:2] == kind[2:])


def check_bases(shells_a: Sequence[int], shells_b: Sequence[int], kind: str) -> None:
    """Refuses an unknown kind of repulsion integrals, and bases that are past the limits."""
    shells, _ = _of_kind(shells_a, shells_b, kind)
    check_limits(shells, "repulsion")


def check_limits(shells: Sequence[Sequence[int]], subject: str, leading: tuple[int, ...] = ()) -> None:
    """Refuses the shells of a tensor's indices if they are too high or too many.

    The message calls the tensor `subject`. It may have `leading` axes that count no shells.
    """
    highest = max(map(max, shells))
    if highest > LMAX:
        raise ValueError(
            f"{subject} integrals go up to {LETTERS[LMAX]} (l = {LMAX}), but got l = {highest}; "
            "to raise the limit, change LMAX in generator/layouts/bond_frame.py and build again"
        )
    shape = leading + tuple(map(orbital_count, shells))
    if prod(shape) > MAX_ELEMENTS:
        raise ValueError(f"a {subject} tensor of shape {shape} is past the limit of {MAX_ELEMENTS} elements")


def _check_symmetry(shells: Sequence[tuple[int, ...]], symmetry: Symmetry) -> None:
    """Refuses a symmetry that a tensor of these shells cannot have."""
    if len(shells) != 4 or not all(shells):
        raise ValueError(f"got the shells {shells}; expected four lists that are not empty, one for each index")
    i, j, k, l = shells
    if (symmetry.left and i != j) or (symmetry.right and k != l) or (symmetry.sides and (i, j) != (k, l)):
        raise ValueError(f"{symmetry} exchanges indices whose shells differ: {shells}")
    if symmetry.sides and symmetry.left != symmetry.right:
        raise ValueError(f"{symmetry} is incomplete: where the sides are exchanged, both are symmetric or neither is")
