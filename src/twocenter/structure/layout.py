"""The shapes of a batch of structures, and the order in which its blocks are made."""

from functools import lru_cache
from itertools import accumulate, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.bases import orbital_count, shell_of_each_orbital
from ..generator.layouts.conventions import parse_convention
from ..generator.layouts.shells import integral_labels, reversed_bond
from ..kernels.angular import standard_to_convention
from ..kernels.bloch import BlochShapes
from ..kernels.rotator import rotator_of
from ..kernels.slater_koster import SlaterKoster
from .spins import momentum_of, times_spin

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Pair = tuple[str, str]


class BondGroup(NamedTuple):
    """The pairs of species with the same shells, whose bonds share one call of a kernel. Like pairs come first."""

    key: str  # of the kernel
    pairs: tuple[Pair, ...]
    shape: tuple[int, int]  # of a block
    integrals: int  # of the kernel
    like_sources: Integers  # for each of those, its place in the shorter list that like atoms have
    like_signs: Floats


class AtomGroup(NamedTuple):
    """The species with the same shells."""

    names: tuple[str, ...]
    shells: int
    shell_of: Integers  # of each orbital
    halves: Floats  # (shells, n * n): half of each shell's unit matrix
    half_unit: Floats  # (1, n * n): their sum
    spin_orbit: Floats  # (2, 2 n, 2 n): the real and the imaginary part of L.sigma


def own_labels(shells: tuple[int, ...]) -> tuple[Integers, Integers, Floats]:
    """The shorter list of integrals between like atoms, which lacks those whose first shell comes later.

    The first array has their places among all. The others have, for each of all, its place among them and its sign.
    """
    mirrors, signs = map(np.array, reversed_bond(shells, shells))
    is_kept = np.arange(len(mirrors)) <= mirrors
    places = np.cumsum(is_kept) - 1
    return np.flatnonzero(is_kept), np.where(is_kept, places, places[mirrors]), np.where(is_kept, 1.0, signs)


class Bases:
    """All that follows from the species' shells. `bases_of` makes each once."""

    def __init__(self, shells: tuple[tuple[str, tuple[int, ...]], ...], convention: str) -> None:
        self.shells, self.convention = dict(shells), convention
        self.pairs = list(combinations_with_replacement(self.shells, 2))
        self.labels = {pair: self._labels(*pair) for pair in self.pairs}
        by_shells: dict[tuple[tuple[int, ...], tuple[int, ...]], list[Pair]] = {}
        for a, b in sorted(self.pairs, key=lambda pair: pair[0] != pair[1]):
            by_shells.setdefault((self.shells[a], self.shells[b]), []).append((a, b))
        self.bond_groups = [self._bond_group(*both, pairs) for both, pairs in by_shells.items()]
        self.is_reordered = [pair for group in self.bond_groups for pair in group.pairs] != self.pairs
        self.names = {pair: f"integrals[{pair}]" for pair in self.pairs}  # for messages
        self.atom_groups = list(map(self._atom_group, dict.fromkeys(self.shells.values())))

    def _labels(self, a: str, b: str) -> tuple[str, ...]:
        labels = integral_labels(self.shells[a], self.shells[b])
        return tuple(labels[place] for place in own_labels(self.shells[a])[0]) if a == b else labels

    def _bond_group(self, a: tuple[int, ...], b: tuple[int, ...], pairs: list[Pair]) -> BondGroup:
        kernel = SlaterKoster(a, b, self.convention)
        shape = orbital_count(a), orbital_count(b)
        return BondGroup(rotator_of(kernel).key, tuple(pairs), shape, len(kernel.labels), *own_labels(a)[1:])

    def _atom_group(self, shells: tuple[int, ...]) -> AtomGroup:
        names = tuple(name for name, own in self.shells.items() if own == shells)
        to_own = standard_to_convention(shells, parse_convention(self.convention))
        coupling = times_spin(to_own @ momentum_of(shells, [1] * len(shells)) @ to_own.T)
        shell_of = shell_of_each_orbital(shells)
        halves = np.array([np.diag(shell_of == shell).ravel() / 2 for shell in range(len(shells))])
        parts = np.array([coupling.real, coupling.imag])
        return AtomGroup(names, len(shells), shell_of, halves, halves.sum(axis=0)[None], parts)


bases_of = lru_cache(256)(Bases)


class Counts(NamedTuple):
    """All of a batch that fixes the shapes of its arrays. Batches with equal counts share compiled programs."""

    shells: tuple[tuple[str, tuple[int, ...]], ...]  # of each species
    convention: str
    spins: int
    bonds: tuple[int, ...]  # of each pair of species
    atoms: tuple[int, ...]  # of each species
    structures: int
    size: int  # of the matrices, without spin
    is_padded: bool


class Layout:
    """What follows from the counts. `sum` has a segment for each group of bonds, and then for each group of atoms."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.bases = bases = bases_of(counts.shells, counts.convention)
        self.bonds = dict(zip(bases.pairs, counts.bonds, strict=True))
        self.atoms = dict(zip(bases.shells, counts.atoms, strict=True))
        ends = zip(bases.pairs, accumulate(counts.bonds), strict=True)
        self.pairs = {pair: slice(end - self.bonds[pair], end) for pair, end in ends}
        segments = [(sum(self.bonds[pair] for pair in group.pairs), *group.shape) for group in bases.bond_groups]
        for group in bases.atom_groups:
            orbitals = len(group.shell_of)
            segments.append((sum(self.atoms[name] for name in group.names), orbitals, orbitals))
        self.sum = BlochShapes(tuple(segments), counts.structures, counts.size)
