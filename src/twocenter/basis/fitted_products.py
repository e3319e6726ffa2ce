"""The fit of all products of one molecule's orbitals, and the Coulomb metric of its fitting functions."""

from collections.abc import Iterable, Mapping
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from ase.units import Bohr

from .. import blas
from ..generator.layouts.bond_frame import MAX_RANK
from ..generator.layouts.conventions import parse_convention
from ..generator.layouts.shells import LETTERS
from ..integrals.atom import Atom, Integers
from ..integrals.fitting_functions import FittingFunctions, even_tempered
from ..integrals.pair_fit import LONGEST_REACH, FittedSpecies, PairFit
from ..integrals.quadrature import Floats
from ..integrals.shell import Shell
from ..kernels.angular import standard_to_convention
from ..kernels.slater_koster import SlaterKoster
from ..structure.assembly import Assembly
from .multipole_operators import operator_kernel
from .store import Store

Fitting = tuple[tuple[str, Atom], ...]  # the fitting functions that a user gave for some species

_LMAX = MAX_RANK // 2  # of an orbital, so that an atom's own products can be fitted
_AS_OPERATORS = "p=px,py,pz"  # the convention in which a shell's orbitals are an operator's components
_slater_koster = cache(SlaterKoster)


def parse_fitting(fitting: Mapping[str, Iterable[Shell]] | None, store: Store) -> Fitting:
    """A user's fitting functions, checked, and in a form that can be a key."""
    if fitting is None:
        return ()
    if not isinstance(fitting, Mapping) or not all(isinstance(name, str) for name in fitting):
        raise TypeError(
            f"got a {type(fitting).__name__} as fitting; expected a dict from species' names to lists of Shell"
        )
    parsed = {}
    for name, shells in fitting.items():
        if name.capitalize() not in store.atoms:
            raise ValueError(f"fitting has {name!r}, which the basis lacks; it has {', '.join(store.atoms)}")
        parsed[name.capitalize()] = atom = Atom.of(shells, f"fitting[{name!r}]")
        if max(atom.ls) > MAX_RANK:
            raise ValueError(f"fitting[{name!r}] has a shell with l = {max(atom.ls)}; the limit is {MAX_RANK}")
    return tuple(sorted(parsed.items()))


class Coefficients(NamedTuple):
    """The part of the products ij that lies on the atom of i. A product on one atom has half of its fit here."""

    rows: slice  # the orbitals i
    columns: Integers  # the orbitals j that reach them
    values: Floats  # (i, j, the atom's fitting functions)


class FittedProducts:
    """The `coefficients` of each atom, and its `functions`: their places among all `size` fitting functions."""

    def __init__(self, store: Store, convention: str, assembly: Assembly, fitting: Fitting) -> None:
        self._store, self._convention, self._offsets = store, convention, assembly.offsets
        names, sites = assembly.bonds.names, assembly.sites
        self._positions, self._kinds = sites.positions / Bohr, sites.species
        self._members = [np.flatnonzero(sites.species == kind) for kind in range(len(names))]
        with blas.one_thread():
            self._species = [_fitted_species(store, name, dict(fitting).get(name)) for name in names]
            self._pairs = self._tables()
            self._own = [self._own_coefficients(species) for species in self._species]
        self._starts = np.cumsum([0, *(self._species[kind].fitting.size for kind in self._kinds)])
        self.size = int(self._starts[-1])
        self.functions = list(map(slice, self._starts[:-1].tolist(), self._starts[1:].tolist()))
        self.coefficients = [self._coefficients(atom) for atom in range(len(self._kinds))]

    def metric(self, atom: int) -> Floats:
        """(Q|P) of all fitting functions Q with those of one atom: (size, P)."""
        own, kind = self._species[self._kinds[atom]].fitting, self._kinds[atom]
        metric = np.empty((self.size, own.size))
        metric[self.functions[atom]] = np.eye(own.size)
        for other, species in enumerate(self._species):
            atoms = self._members[other][self._members[other] != atom]
            if len(atoms):
                kernel = _slater_koster(tuple(species.fitting.ls.tolist()), tuple(own.ls.tolist()), _AS_OPERATORS)
                vectors = self._positions[atom] - self._positions[atoms]
                rows = self._starts[atoms, None] + np.arange(species.fitting.size)
                metric[rows] = kernel.blocks(vectors, self._pairs[other, kind].metric, threads=1)
        return metric

    def _tables(self) -> dict[tuple[int, int], PairFit]:
        """Those of each two species that meet in the molecule."""
        kinds = product(range(len(self._species)), repeat=2)
        wanted = [(a, b) for a, b in kinds if a != b or len(self._members[a]) > 1]
        tables = {}
        for a, b in wanted:
            pair = self._species[a], self._species[b]
            tables[a, b] = self._store.once(("pair fit", *pair), partial(PairFit, *pair))
            if self._store.progress:
                self._store.progress(len(tables), len(wanted))
        return tables

    def _own_coefficients(self, species: FittedSpecies) -> Floats:
        to_own = standard_to_convention(species.atom.ls, parse_convention(self._convention))
        standard = species.fitting.fit_of_own_products(species.atom)
        return to_own @ np.tensordot(to_own, standard, 1) / 2

    def _coefficients(self, atom: int) -> Coefficients:
        kind, rows = self._kinds[atom], slice(*self._offsets[atom : atom + 2].tolist())
        columns, values = [np.arange(rows.start, rows.stop)], [self._own[kind]]
        vectors = self._positions - self._positions[atom]
        lengths = np.linalg.norm(vectors, axis=1)
        for other, members in enumerate(self._members):
            if (kind, other) in self._pairs:
                near = members[(members != atom) & (lengths[members] <= self._pairs[kind, other].cutoff)]
                blocks = self._rotated(kind, other, vectors[near], lengths[near])
                columns.append((self._offsets[near, None] + np.arange(blocks.shape[3])).ravel())
                values.append(blocks.transpose(2, 0, 3, 1).reshape(blocks.shape[2], -1, blocks.shape[1]))
        return Coefficients(rows, np.concatenate(columns), np.concatenate(values, axis=1))

    def _rotated(self, kind: int, other: int, vectors: Floats, lengths: Floats) -> Floats:
        """The coefficients of some bonds between two species: (bonds, the first's fitting functions, i, j)."""
        a, b = self._species[kind], self._species[other]
        integrals, blocks = self._pairs[kind, other].coefficients(lengths, threads=1), []
        for rank, count in zip(*np.unique(a.fitting.ls, return_counts=True), strict=True):
            kernel = operator_kernel(a.atom.ls, b.atom.ls, int(rank), self._convention)
            own, integrals = np.split(integrals, [count * len(kernel.labels)], axis=1)
            rotated = kernel.blocks(vectors[:, None], own.reshape(len(own), count, len(kernel.labels)), threads=1)
            blocks.append(rotated.reshape(len(own), count * (2 * rank + 1), *kernel.shape[-2:]))
        return np.concatenate(blocks, axis=1)


def _fitted_species(store: Store, name: str, shells: Atom | None) -> FittedSpecies:
    """A species with the given fitting functions, or with its own."""
    atom = store.atoms[name]
    if max(atom.ls) > _LMAX:
        raise ValueError(f"the method 'fit' takes shells up to {LETTERS[_LMAX]}, but {name} has l = {max(atom.ls)}")

    def make() -> FittedSpecies:
        functions = shells or even_tempered(atom)
        if (reach := max(atom.density_reach, functions.density_reach)) > LONGEST_REACH:
            raise ValueError(
                f"the shells or the fitting functions of {name} reach {reach:.3g} bohr; "
                f"the limit of the method 'fit' is {LONGEST_REACH:g}"
            )
        return FittedSpecies(atom, FittingFunctions(functions))

    return store.once(("fitted species", name, shells), make)
