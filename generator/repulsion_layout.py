"""How the independent repulsion integrals of two bases fill a bond-frame tensor, and how that reaches the output.

The scratch tile holds each shell quartet that permutation symmetry leaves, one after another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .conventions import CONVENTIONS, Convention
from .layout import orbital_slots
from .shells import LETTERS

KINDS = ("aabb", "aaab", "abbb", "abab")
LMAX = 3
MAX_ELEMENTS = 2**22

Indices = NDArray[np.intp]


class RepulsionLayout(NamedTuple):
    shape: tuple[int, ...]
    indices: Indices  # (integrals, 4): the independent elements, in standard orbitals
    labels: tuple[str, ...]
    quartets: Indices  # (quartets, 4): the l of each index
    quartet_slots: Indices  # where each quartet starts in the scratch tile, and where the last one ends
    quartet_terms: Indices  # likewise in the list of terms
    term_slots: Indices  # a term adds a multiple of one integral to one slot of its quartet
    term_integrals: Indices
    term_factors: NDArray[np.float64]
    slots: Indices  # for each element of the output
    signs: Indices


def _canonical(kind: str, keys: Indices, values: Indices) -> Indices:
    """Permute each column of `values` by the symmetry of the kind that puts that column of `keys` in order."""
    both = np.stack([keys, values], axis=1)
    if kind[0] == kind[1]:
        both = np.where(both[0, 0] > both[1, 0], both[[1, 0, 2, 3]], both)
    if kind[2] == kind[3]:
        both = np.where(both[2, 0] > both[3, 0], both[[0, 1, 3, 2]], both)
    if kind[:2] == kind[2:]:
        i, j, k, l = both[:, 0]
        both = np.where((i > k) | ((i == k) & (j > l)), both[[2, 3, 0, 1]], both)
    return both[:, 1]


def check_bases(shells_a: Sequence[int], shells_b: Sequence[int], kind: str) -> None:
    if kind not in KINDS:
        raise ValueError(f"unknown kind {kind!r}; expected one of {', '.join(KINDS)}")
    if (l := max(*shells_a, *shells_b)) > LMAX:
        raise ValueError(
            f"repulsion integrals go up to {LETTERS[LMAX]} (l = {LMAX}), but got l = {l}; "
            "to raise the limit, change LMAX in generator/repulsion_layout.py and build again"
        )
    counts = [sum(2 * l + 1 for l in (shells_a if atom == "a" else shells_b)) for atom in kind]
    if np.prod(counts, dtype=float) > MAX_ELEMENTS:
        raise ValueError(f"a repulsion tensor of shape {tuple(counts)} is past the limit of {MAX_ELEMENTS} elements")


def repulsion_layout(
    shells_a: Sequence[int],
    shells_b: Sequence[int],
    kind: str,
    convention: Convention,
    sources: Indices,
    factors: NDArray[np.float64],
) -> RepulsionLayout:
    """`sources` and `factors` are the arrays of `derive.repulsion.dependence`."""
    check_bases(shells_a, shells_b, kind)
    # One numbering serves the shells of both atoms, and one their standard orbitals.
    shells = (*shells_a, *shells_b)
    ls = np.array(shells)
    starts = np.concatenate([[0], np.cumsum(2 * ls + 1)])
    shell_of = np.repeat(np.arange(len(ls)), 2 * ls + 1)
    centre = (starts[:-1] + ls)[shell_of]  # the orbital with m = 0 of the same shell
    origin = np.array([0 if atom == "a" else starts[len(shells_a)] for atom in kind])[:, None]
    shape = tuple(int(starts[len(shells_a)] if atom == "a" else starts[-1] - starts[len(shells_a)]) for atom in kind)
    elements = np.indices(shape).reshape(4, -1) + origin

    # The scratch tile: the elements whose shells are in order, quartet by quartet.
    kept = elements[:, (_canonical(kind, shell_of[elements], elements) == elements).all(axis=0)]
    quartet_of = np.ravel_multi_index(tuple(shell_of[kept]), (len(ls),) * 4)
    order = np.argsort(quartet_of, kind="stable")
    kept = kept[:, order]
    quartet_slots = np.append(np.unique(quartet_of[order], return_index=True)[1], len(order))

    # Orbitals of one shell and one |m| differ only in phi, so phiphip relates their integrals.
    ordered = _canonical(kind, centre[kept] + abs(kept - centre[kept]), kept)
    pattern = np.ravel_multi_index(tuple(ordered - centre[ordered] + LMAX), (2 * LMAX + 1,) * 4)
    term_slots, choice = np.nonzero(factors[pattern])
    source_ms = np.array(np.unravel_index(sources[pattern[term_slots], choice], (2 * LMAX + 1,) * 4)) - LMAX
    source_elements = np.ravel_multi_index(tuple(centre[ordered[:, term_slots]] + source_ms - origin), shape)
    independent, term_integrals = np.unique(source_elements, return_inverse=True)
    indices = np.array(np.unravel_index(independent, shape)).T

    slot_of = np.zeros(elements.shape[1], dtype=np.intp)
    slot_of[np.ravel_multi_index(tuple(kept - origin), shape)] = np.arange(kept.shape[1])
    _, index_in_shell, signs = np.array(orbital_slots([convention.order(l) for l in shells])).T
    wanted = (starts[shell_of] + index_in_shell)[elements]
    slots = slot_of[np.ravel_multi_index(tuple(_canonical(kind, shell_of[wanted], wanted) - origin), shape)]

    names = [CONVENTIONS["standard"].orbital_names(shells_a if atom == "a" else shells_b) for atom in kind]
    return RepulsionLayout(
        shape=shape,
        indices=indices,
        labels=tuple(f"({names[0][i]} {names[1][j]}|{names[2][k]} {names[3][l]})" for i, j, k, l in indices.tolist()),
        quartets=ls[shell_of[kept[:, quartet_slots[:-1]]]].T,
        quartet_slots=quartet_slots,
        quartet_terms=np.searchsorted(term_slots, quartet_slots),
        term_slots=term_slots - np.repeat(quartet_slots[:-1], np.diff(quartet_slots))[term_slots],
        term_integrals=term_integrals,
        term_factors=factors[pattern[term_slots], choice],
        slots=slots,
        signs=signs[elements].prod(axis=0),
    )
