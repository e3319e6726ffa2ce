"""J and K of a molecule from its one- and two-center integrals, and their gradient. Units are atomic."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
from ase.units import Bohr

from ..fock.molecules import FockBuilder
from ..generator.layouts.shells import KINDS
from ..integrals.atom import Integers
from ..integrals.quadrature import Floats
from ..kernels.repulsion import Repulsion
from ..kernels.rotator import rotator_of
from ..structure.assembly import Assembly
from .store import FEW_DISTANCES, Key, Store

_MOST_ATOMS = 128  # of a molecule whose distances are counted
_DIGITS = 11  # distances that agree to so many decimals count as one
_STEP = 5e-3  # bohr
_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_kernel = cache(Repulsion)


def parse_kinds(kinds: Iterable[str]) -> list[str]:
    """Which atom of a pair is A is arbitrary, so "aaab" and "abbb" each bring the other."""
    listed = [kinds] if isinstance(kinds, str) else list(kinds)
    if unknown := [kind for kind in listed if kind not in KINDS]:
        raise ValueError(f"unknown kind {unknown[0]!r}; expected some of {', '.join(KINDS)}")
    return [kind for kind in KINDS if kind in listed or (kind in KINDS[1:3] and {*KINDS[1:3]} & {*listed})]


class _Pairs(NamedTuple):
    """The pairs of atoms of two species."""

    atoms: Integers  # (2, pairs)
    orbitals: Integers  # (pairs, a + b)
    vectors: Floats
    distances: Floats  # the distinct ones
    places: Integers  # of each pair's among them


class TwoElectron:
    """J and K of one molecule. `integrals` keeps those that were computed at its distances, without a table."""

    def __init__(self, store: Store, convention: str, assembly: Assembly) -> None:
        self._store, self._convention, self._threads = store, convention, assembly.threads
        names, sites = assembly.bonds.names, assembly.sites
        self._species = [names[index] for index in sites.species]
        self._positions, self._offsets = sites.positions / Bohr, assembly.offsets
        self._members = {name: np.flatnonzero(sites.species == names.index(name)) for name in sorted(names)}
        self.integrals: dict[tuple[Key, int | tuple[int, ...]], Floats] = {}

    def matrix(self, density: Floats, coulomb: float, exchange: float, kinds: Sequence[str]) -> Floats:
        builder, direct = self._routes(kinds, with_slopes=False)
        if builder:
            fock = builder.matrix(self._species, self._positions, density, coulomb, exchange, threads=self._threads)
        else:
            fock = np.zeros(density.shape)
        for key, pairs, kernel in direct:
            own = _blocks(pairs.orbitals)
            np.add.at(fock, own, kernel.fock(pairs.vectors, self._at(key, pairs), density[own], coulomb, exchange))
        for name, atoms in self._members.items():
            orbitals, tensor = self._orbitals(name, atoms), self._one_center(name)
            own = _blocks(orbitals)
            fock[own] += np.tensordot(
                density[own], coulomb * tensor + exchange * tensor.swapaxes(1, 2), ((-2, -1), (2, 3))
            )
        return fock

    def gradient(self, left: Floats, right: Floats, coulomb: float, exchange: float, kinds: Sequence[str]) -> Floats:
        builder, direct = self._routes(kinds, with_slopes=True)
        if builder:
            total = builder.gradient(
                self._species, self._positions, left, right, coulomb, exchange, threads=self._threads
            )
        else:
            total = np.zeros((*np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), *self._positions.shape))
        for key, pairs, kernel in direct:
            own = _blocks(pairs.orbitals)
            slopes = np.tensordot(list(_STENCIL.values()), self._at(key, pairs, tuple(_STENCIL)), 1) / _STEP
            leading = pairs.vectors, left[own], right[own], coulomb, exchange
            by_vector = rotator_of(kernel).fock.run(
                "fock_gradient", leading, (self._at(key, pairs), slopes), None, None
            )
            for atoms, sign in zip(pairs.atoms, (-1, 1), strict=True):
                np.add.at(np.moveaxis(total, -2, 0), atoms, sign * np.moveaxis(by_vector, -2, 0))
        return total

    def _routes(
        self, kinds: Sequence[str], with_slopes: bool
    ) -> tuple[FockBuilder | None, list[tuple[Key, _Pairs, Repulsion]]]:
        """A builder for the kinds that have or deserve tables, and the pairs of the others."""
        steps, cost = (tuple(_STENCIL), 1 + len(_STENCIL)) if with_slopes else (0, 1)
        tabled, direct = [], []
        for group in (("aabb",), ("aaab", "abbb"), ("abab",)):
            keys = [(a, b, kind) for (a, b), kind in product(self._pairings, group) if kind in kinds]
            needed = [key for key in keys if not _is_implied(key)]
            missing = [key for key in needed if key not in self._store.tables]
            wanted = sum(len(self._pairs[key[:2]].distances) for key in keys) * cost if self._pairs else np.inf
            # Integrals that this structure has already cost nothing more, so an iteration never waits for a table.
            is_new = any((key, steps) not in self.integrals for key in keys)
            if wanted > FEW_DISTANCES * len(missing) or (is_new and self._store.tabulate_if_due(needed)):
                tabled += needed
            else:
                direct += [(key, self._pairs[key[:2]], self._kernel(*key)) for key in keys]

        def builder() -> FockBuilder:
            shells = {name: self._store.atoms[name].ls for name in self._members}
            return FockBuilder(shells, {key: self._store.table(key) for key in tabled}, self._convention)

        return self._store.once(("builder", *tabled), builder) if tabled else None, direct

    @cached_property
    def _pairings(self) -> list[tuple[str, str]]:
        pairings = combinations_with_replacement(self._members, 2)
        return [(a, b) for a, b in pairings if a != b or len(self._members[a]) > 1]

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], _Pairs]:
        return dict(self._find_pairs()) if len(self._species) <= _MOST_ATOMS else {}

    def _find_pairs(self) -> Iterator[tuple[tuple[str, str], _Pairs]]:
        for a, b in self._pairings:
            atoms = np.reshape(np.meshgrid(self._members[a], self._members[b]), (2, -1))
            atoms = atoms[:, atoms[0] < atoms[1]] if a == b else atoms
            vectors = self._positions[atoms[1]] - self._positions[atoms[0]]
            distances, places = np.unique(np.linalg.norm(vectors, axis=1).round(_DIGITS), return_inverse=True)
            orbitals = np.hstack([self._orbitals(a, atoms[0]), self._orbitals(b, atoms[1])])
            yield (a, b), _Pairs(atoms, orbitals, vectors, distances, places)

    def _orbitals(self, name: str, atoms: Integers) -> Integers:
        return self._offsets[atoms, None] + np.arange(self._store.atoms[name].orbitals.shape[1])

    def _kernel(self, a: str, b: str, kind: str) -> Repulsion:
        return _kernel(self._store.atoms[a].ls, self._store.atoms[b].ls, kind, self._convention)

    def _at(self, key: Key, pairs: _Pairs, steps: int | tuple[int, ...] = 0) -> Floats:
        """The integrals (..., pairs, nint) at the pairs' distances, shifted by each of the stencil's `steps`."""
        if (key, steps) not in self.integrals:
            distances = np.add.outer(_STEP * np.array(steps), pairs.distances)
            self.integrals[key, steps] = self._store.at(key, distances)[..., pairs.places, :]
        return self.integrals[key, steps]

    def _one_center(self, name: str) -> Any:
        def compute() -> Floats:
            return self._kernel(name, name, "aabb").blocks(
                (0, 0, 1), self._store.at((name, name, "aabb"), np.zeros(()))
            )

        return self._store.once(("one center", name), compute)


def _blocks(orbitals: Integers) -> Any:
    """The index of the square block of each row of orbitals."""
    return ..., orbitals[:, :, None], orbitals[:, None, :]


def _is_implied(key: Key) -> bool:
    """Between like atoms, the table of "aaab" serves "abbb" too."""
    return key[0] == key[1] and key[2] == "abbb"
