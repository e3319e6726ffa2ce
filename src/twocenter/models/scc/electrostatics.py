"""The energy of the charges, and its derivatives.

With n the electrons that each carrier has in excess, it is the sum of n_a n_b (gamma_ab / 2 + n_a Gamma_ab / 3).
Gamma_ab is the derivative of gamma_ab by the Hubbard value of a, times that value's derivative by n_a.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.units import Bohr, Hartree
from scipy.special import erfc

from ...kernels.sparse import Integers, accumulate
from ...kernels.table import RadialTable
from ...structure.neighbours import Neighbourhood
from ..parameters import Floats
from .ewald import Ewald
from .gamma import on_one_atom, shortfall_table

_LEAST_VACUUM = 1.0  # angstrom


class Electrostatics:
    """The interaction of a structure's carriers of charge. Its results are in eV and angstrom.

    Each carrier's Hubbard value and its derivative are in atomic units. `owners` gives each one's atom, in ascending
    order; by default the carriers are the atoms.
    """

    def __init__(
        self, atoms: Atoms, hubbard: Floats, derivatives: Floats, damping: float | None, owners: Integers | None = None
    ) -> None:
        self._owners = owners = np.arange(len(atoms)) if owners is None else owners
        self._derivatives, count = derivatives, len(owners)
        is_hydrogen = atoms.numbers[owners] == 1
        sorts, self._sort_of = np.unique(np.column_stack([hubbard, is_hydrogen]), axis=0, return_inverse=True)
        self._tables = [
            shortfall_table(u_a, u_b, damping if is_h_a or is_h_b else None)
            for (u_a, is_h_a), (u_b, is_h_b) in product(sorts.tolist(), repeat=2)
        ]
        self._sort_count, self._ewald = len(sorts), None
        if atoms.pbc.any():
            _check_cell(atoms)
            reach = max(table.cutoff for table in self._tables)
            self._ewald = Ewald(atoms.positions / Bohr, atoms.cell.array / Bohr, reach)
            cutoff, everyone = self._ewald.cutoff * Bohr, range(len(atoms))
            near = Neighbourhood(atoms.positions, atoms.cell.array, np.ones(3, bool), cutoff, everyone, np.inf)
            self._ends, vectors = near.vectors()
        else:
            self._ends = np.column_stack(np.triu_indices(len(atoms), 1))
            vectors = atoms.positions[self._ends[:, 1]] - atoms.positions[self._ends[:, 0]]
        if count > len(atoms):
            self._ends, sources = _pairs_of_carriers(self._ends, owners)
            vectors = vectors[sources]
        self._vectors = vectors / Bohr
        self._lengths = np.sqrt(np.einsum("ij,ij->i", self._vectors, self._vectors))

        def matrix(values: Floats) -> Any:
            return np.bincount(self._ends @ [count, 1], values / self._lengths, count**2).reshape(count, count)

        short, by_first, by_second = self._shortfalls(0)
        half = matrix((erfc(self._ewald.alpha * self._lengths) if self._ewald else 1) - short)
        self._second = np.add(half, half.T, dtype=float)  # a sum over no pairs has integers
        first, second = np.nonzero(owners[:, None] == owners)
        self._second[first, second] += on_one_atom(hubbard[first], hubbard[second])
        if self._ewald:
            self._second += self._ewald.matrix()[np.ix_(owners, owners)]
        self._third = derivatives[:, None] * (np.eye(count) / 2 - matrix(by_first) - matrix(by_second).T)

    def energy(self, excess: Floats) -> float:
        return float(Hartree * (excess @ self._second @ excess / 2 + excess**2 @ self._third @ excess / 3))

    def potential(self, excess: Floats) -> Floats:
        """The derivative of the energy by each carrier's electrons."""
        third = 2 * excess * (self._third @ excess) + excess**2 @ self._third
        return Hartree * (self._second @ excess + third / 3)

    def potential_change(self, excess: Floats, change: Floats) -> Floats:
        """The derivative of the potential along a change of the electrons."""
        third = change * (self._third @ excess) + excess * (self._third @ change) + (excess * change) @ self._third
        return Hartree * (self._second @ change + 2 * third / 3)

    def gradient(self, excess: Floats) -> tuple[Floats, Floats]:
        """The derivatives of the energy by the positions and by strain, at fixed charges."""
        r, alpha = self._lengths, self._ewald.alpha if self._ewald else 0.0
        weights = np.vstack([np.ones(len(r)), (excess * self._derivatives / 3)[self._ends.T]])
        # Of r times a pair's energy, for unit charges.
        values = erfc(alpha * r) - (weights * self._shortfalls(0)).sum(axis=0)
        slopes = -2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2)) - (weights * self._shortfalls(1)).sum(axis=0)
        factors = excess[self._ends].prod(axis=1) * (slopes - values / r) / (r * r)
        of_atoms = np.bincount(self._owners, excess).astype(float)
        by_atom, by_strain = (
            self._ewald.gradient(of_atoms) if self._ewald else (np.zeros((len(of_atoms), 3)), np.zeros((3, 3)))
        )
        accumulate(self._owners[self._ends], self._vectors, factors[:, None] * self._vectors, by_atom, by_strain)
        return by_atom * (Hartree / Bohr), by_strain * Hartree

    def _shortfalls(self, derivative: int) -> Floats:
        result = np.empty((len(self._lengths), 3))
        for table, pairs in self._pairs_by_table():
            result[pairs] = table(self._lengths[pairs], derivative, threads=1)
        return result.T

    def _pairs_by_table(self) -> Iterator[tuple[RadialTable, Integers]]:
        numbers = self._sort_of.ravel()[self._ends] @ [self._sort_count, 1]
        return ((table, np.flatnonzero(numbers == number)) for number, table in enumerate(self._tables))


def _pairs_of_carriers(ends: Integers, owners: Integers) -> tuple[Integers, Integers]:
    """Each carrier of one atom with each of the other, (pairs, 2), and the pair of atoms that each such pair is of."""
    counts = np.bincount(owners)
    has_carrier = np.arange(counts.max()) < counts[:, None]
    sources, on_first, on_second = np.nonzero(has_carrier[ends[:, 0], :, None] & has_carrier[ends[:, 1], None, :])
    firsts = np.cumsum(counts) - counts
    return firsts[ends[sources]] + np.column_stack([on_first, on_second]), sources


def _check_cell(atoms: Atoms) -> None:
    advice = "give it three cell vectors with vacuum, as atoms.center(vacuum=20, axis=...) does"
    cause = "self-consistent charges repeat a wire or a slab in all three directions"
    cell = atoms.cell.array
    if not np.isfinite(cell).all() or abs(np.linalg.det(cell)) <= 1e-6 * atoms.cell.lengths().prod():
        raise ValueError(f"{cause}, but the cell {cell.tolist()} has no volume; {advice}")
    inverse = np.linalg.inv(cell)
    gaps = (1 - np.ptp(atoms.positions @ inverse, axis=0)) / np.linalg.norm(inverse, axis=0)
    for axis in np.flatnonzero(~atoms.pbc & (gaps < _LEAST_VACUUM)):
        raise ValueError(f"{cause}, but along cell vector {axis} the copies touch; {advice}")
