"""A model's Hamiltonian and overlap in one structure, as the operators that assembly takes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.sparse import Integers
from ..structure.bonds import BondList
from ..structure.operators import Batch, Operator, OwnElements, ScalarOperator, whole_block
from .parameters import Floats, Interaction, Species
from .spin_orbit import spin_orbit


class Environment(NamedTuple):
    """What the density of its neighbours adds to the energies of each own atom's orbitals."""

    first_rows: Integers  # (own + 1,)
    energies: Floats  # (rows,)
    slopes: Floats  # (rows,): their derivatives by the density


class Overlap(ScalarOperator):
    """S. The orbitals of one atom are orthonormal."""

    def __init__(self, bonds: BondList, interactions: Sequence[Interaction], frames: Floats | None) -> None:
        super().__init__("overlap", bonds, [pair.overlap for pair in interactions], frames=frames)
        self._diagonals = [np.arange(len(one.kept) * bonds.spins) for one in bonds.orbitals]

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        yield OwnElements(self._diagonals[species], self._diagonals[species], 1.0)


class Hamiltonian(ScalarOperator):
    """H of neutral atoms: the hopping, the on-site energies and the spin-orbit coupling."""

    def __init__(
        self,
        bonds: BondList,
        species: Sequence[Species],
        interactions: Sequence[Interaction],
        frames: Floats | None,
        environment: Environment | None,
    ) -> None:
        super().__init__("Hamiltonian", bonds, [pair.hamiltonian for pair in interactions], frames=frames)
        self.is_complex = bonds.spins == 2
        self._species, self._spins, self._environment = species, bonds.spins, environment
        self._own_frames = None if frames is None else frames[bonds.sites.own.start :]

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        record = self._species[species]
        diagonal = np.arange(len(record.kept) * self._spins)
        yield OwnElements(diagonal, diagonal, np.repeat(record.onsite, self._spins))
        if record.mixing is not None:
            yield whole_block(np.kron(record.mixing, np.eye(self._spins)).ravel().astype(float))
        if self._environment:
            rows = self._environment.first_rows[atoms, None] + diagonal
            yield OwnElements(diagonal, diagonal, self._environment.energies[rows])
        if any(record.spin_orbit):
            coupling = spin_orbit(record, None if self._own_frames is None else self._own_frames[atoms])
            rows, columns = np.nonzero(coupling.any(axis=0))
            yield OwnElements(rows, columns, coupling[:, rows, columns])


class ChargedHamiltonian(Operator):
    """H + (V_a + V_b) S / 2 of a whole structure. The potential V is (atoms,) or (atoms, shells), and stays fixed."""

    def __init__(
        self, neutral: Hamiltonian, overlap: Overlap, bonds: BondList, species: Sequence[Species], potential: Floats
    ) -> None:
        self.name, self.is_complex = neutral.name, neutral.is_complex
        self._neutral, self._overlap, self._potential = neutral, overlap, potential
        self._kinds, self._spins, self._species = bonds.kinds, bonds.spins, species

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        overlaps = np.empty_like(blocks)
        self._neutral.write_blocks(batch, blocks)
        self._overlap.write_blocks(batch, overlaps)
        overlaps *= self._mean_potential(batch)
        blocks += overlaps

    def add_gradient(self, batch: Batch, weights: Floats, by_vector: Floats) -> None:
        self._neutral.add_gradient(batch, weights, by_vector)
        weights *= self._mean_potential(batch)
        self._overlap.add_gradient(batch, weights, by_vector)

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        yield from self._neutral.own_elements(species, atoms)
        shells, potential = np.repeat(self._species[species].shell_of, self._spins), self._potential[atoms]
        diagonal = np.arange(len(shells))
        yield OwnElements(diagonal, diagonal, potential[:, None] if potential.ndim == 1 else potential[:, shells])

    def _mean_potential(self, batch: Batch) -> Floats:
        """The mean of the potentials of each element's row and column. It broadcasts to (bonds, a, b)."""
        if self._potential.ndim == 1:
            return self._potential[batch.ends].mean(axis=1)[:, None, None]
        kind, (first, second) = self._kinds[batch.kind], batch.ends.T
        by_row = self._potential[np.ix_(first, self._species[kind.a].shell_of_whole)]
        by_column = self._potential[np.ix_(second, self._species[kind.b].shell_of_whole)]
        return (by_row[:, :, None] + by_column[:, None, :]) / 2


class BondMoment(Operator):
    """Another operator's blocks, each times one component of its bond's vector. The own blocks are zero.

    With `positions`, (local atoms, 3), only the lattice translation in that vector counts.
    """

    def __init__(self, operator: Operator, axis: int, positions: Floats | None) -> None:
        self.name, self.is_complex = f"{operator.name}'s derivative", operator.is_complex
        self._operator, self._axis, self._positions = operator, axis, positions

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        self._operator.write_blocks(batch, blocks)
        arms = batch.vectors[:, self._axis]
        if self._positions is not None:
            first, second = self._positions[batch.ends, self._axis].T
            arms = arms - (second - first)
        blocks *= arms[:, None, None]
