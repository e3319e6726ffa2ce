"""The multipole matrices of one structure, and their gradient. They reach farther than its overlap."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ase.units import Bohr
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..generator.layouts.operators import parse_rank
from ..integrals.quadrature import Floats
from ..kernels.arrays import finite_array
from ..structure.assembly import Assembly, Gradient, Weights
from ..structure.bonds import CLOSEST, PairRanges, find_bonds
from .multipole_operators import AboutAnAtom, AboutAPoint
from .store import Store

_FARTHEST_ORIGIN = 1e30  # angstrom; its fourth power leaves room for any sum


def parse_origin(origin: ArrayLike | str) -> Floats | None:
    """A point (3,), or None for "column"."""
    expected = "expected a point of three coordinates in angstrom, or 'column'"
    if isinstance(origin, str):
        if origin != "column":
            raise ValueError(f"unknown origin {origin!r}; {expected}")
        return None
    point = finite_array(origin, "origin")
    if point.shape != (3,):
        raise ValueError(f"got an origin of shape {point.shape}; {expected}")
    if abs(point).max() > _FARTHEST_ORIGIN:
        raise ValueError(f"got the origin {point.tolist()}; the limit of a coordinate is {_FARTHEST_ORIGIN:g} angstrom")
    return point


class Multipoles:
    """The multipoles of the structure whose overlap `assembly` builds. Each rank finds its bonds at first use."""

    def __init__(self, store: Store, convention: str, assembly: Assembly) -> None:
        self._store, self._convention, self._of_overlap = store, convention, assembly
        self._assemblies: dict[int, Assembly] = {}
        self._operators: dict[tuple[int, int, str], AboutAnAtom] = {}

    def matrices(self, rank: int, origin: Floats | None, k: Floats) -> list[csr_array]:
        """The 2 rank + 1 matrices about a point in angstrom, or with None about the atom of each column."""
        assembly = self._assembly(rank)
        operator = self._about_atom(rank, rank, "b") if origin is None else self._about_point([rank], origin)
        operator.prepare()
        return assembly.matrices(operator, assembly.sites.phases(k))

    def weights(self, given: object) -> dict[int, list[Weights]]:
        """A user's weights of each rank, checked, and with the ranks in ascending order."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"got a {type(given).__name__} as multipoles; expected a dict from each rank to its weight matrices"
            )
        return {rank: self._weights_of_rank(rank, given[rank]) for rank in sorted(map(parse_rank, given))}

    def _weights_of_rank(self, rank: int, matrices: Any) -> list[Weights]:
        count = 2 * rank + 1
        expected = f"expected {count} matrices, one for each component"
        if getattr(matrices, "ndim", 3) not in (1, 3) or not hasattr(matrices, "__len__"):
            raise TypeError(f"got a {type(matrices).__name__} that is no list as multipoles[{rank}]; {expected}")
        if len(matrices) != count:
            raise ValueError(f"got {len(matrices)} items as multipoles[{rank}]; {expected}")
        return [self._of_overlap.weights(each, f"multipoles[{rank}][{q}]") for q, each in enumerate(matrices)]

    def gradient(self, weights: Mapping[int, list[Weights]], origin: Floats | None, k: Floats) -> Gradient:
        """The derivatives of the sum of Re tr(W M(k)) over the components of one or more ranks."""
        highest = max(weights)
        assembly = self._assembly(highest)
        phases = assembly.sites.phases(k)
        if origin is None:
            terms = [(self._about_atom(highest, rank, "b"), own) for rank, own in weights.items()]
            for each, _ in terms:
                each.prepare(with_slopes=True)
            return assembly.gradient(terms, phases)

        operator = self._about_point(list(weights), origin)
        operator.prepare(with_slopes=True)
        components = [each for own in weights.values() for each in own]
        gradient = assembly.gradient([(operator, components)], phases)
        for species, atoms in assembly.atoms_by_species():
            own_weights = np.array([assembly.own_weights(each, species, atoms) for each in components])
            gradient.add_by_position(atoms, operator.own_gradient(species, atoms, own_weights))
        return gradient

    def _assembly(self, rank: int) -> Assembly:
        """The one with all bonds at which the multipoles up to a rank matter."""
        if rank not in self._assemblies:
            bonds, threads = self._of_overlap.bonds, self._of_overlap.threads
            cutoffs = [[self._store.cutoff(a, b, rank) for b in bonds.names] for a in bonds.names]
            ranges = PairRanges(np.full(np.shape(cutoffs), CLOSEST), Bohr * np.array(cutoffs))
            longer = find_bonds(bonds.sites.as_atoms(), bonds.sites.species, bonds.orbitals, ranges, "the basis")
            self._assemblies[rank] = Assembly(longer, threads)
        return self._assemblies[rank]

    def _about_atom(self, highest: int, rank: int, atom: str) -> AboutAnAtom:
        """The operator of a rank, on the bonds of the `highest` rank."""
        key = highest, rank, atom
        if key not in self._operators:
            self._operators[key] = AboutAnAtom(self._store, self._convention, self._assembly(highest), rank, atom)
        return self._operators[key]

    def _about_point(self, ranks: list[int], origin: Floats) -> AboutAPoint:
        about_rows = [self._about_atom(max(ranks), rank, "a") for rank in range(max(ranks) + 1)]
        return AboutAPoint(ranks, about_rows, (self._of_overlap.sites.given_positions() - origin) / Bohr)
