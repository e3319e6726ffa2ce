"""A model applied to a structure: what stands behind a `System`, and what the calculator works with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array, eye_array

from ..kernels.sparse import Integers
from ..pickling import Record
from ..structure.assembly import Assembly, Gradient, Weights
from ..structure.dense_sum import DenseOperator, HalfBonds
from ..structure.operators import Batch, Operator
from .dense import solve
from .operators import ChargedHamiltonian, Environment, Hamiltonian, Overlap
from .parameters import Floats, Interaction, Species
from .records import interaction_from_record, interaction_to_record, species_from_record, species_to_record


@dataclass(frozen=True, eq=False)
class AppliedModel:
    """The bonds of a structure, and the parameters that they need. Each k is fractional, (3,), and is not checked."""

    assembly: Assembly
    species: Sequence[Species]  # of the structure, in the order of `names`
    interactions: Sequence[Interaction]  # of each kind of bond
    frames: Floats | None  # (local atoms, 3, 3)
    is_orthogonal: bool
    electrons: float | None  # of the whole, neutral structure
    environment: Environment | None = None
    potential: Floats | None = None  # of self-consistent charges: (atoms,) or (atoms, shells)

    def to_record(self) -> Record:
        """The same as plain data, for pickles."""
        return {
            "assembly": self.assembly.to_record(),
            "species": [species_to_record(one) for one in self.species],
            "interactions": [interaction_to_record(pair) for pair in self.interactions],
            "frames": self.frames,
            "is_orthogonal": self.is_orthogonal,
            "electrons": self.electrons,
            "environment": None if self.environment is None else tuple(self.environment),
            "potential": self.potential,
        }

    @classmethod
    def from_record(cls, record: Record) -> "AppliedModel":
        return cls(
            assembly=Assembly.from_record(record["assembly"]),
            species=[species_from_record(one) for one in record["species"]],
            interactions=[interaction_from_record(pair) for pair in record["interactions"]],
            frames=record["frames"],
            is_orthogonal=record["is_orthogonal"],
            electrons=record["electrons"],
            environment=None if record["environment"] is None else Environment(*record["environment"]),
            potential=record["potential"],
        )

    @property
    def names(self) -> list[str]:
        """The names of the structure's species."""
        return self.assembly.bonds.names

    @property
    def species_of_atom(self) -> Any:
        """The index of each own atom's species, (own,)."""
        return self.assembly.sites.own_species

    @property
    def size(self) -> int:
        """The number of orbitals in the whole structure."""
        return self.assembly.sites.size

    @property
    def offsets(self) -> Integers:
        """The first orbital of each own atom, and then the end of the last, (own + 1,)."""
        return self.assembly.offsets

    @cached_property
    def overlap_operator(self) -> Overlap:
        return Overlap(self.assembly.bonds, self.interactions, self.frames)

    @cached_property
    def hamiltonian_operator(self) -> Operator:
        bonds = self.assembly.bonds
        neutral = Hamiltonian(bonds, self.species, self.interactions, self.frames, self.environment)
        if self.potential is None:
            return neutral
        return ChargedHamiltonian(neutral, self.overlap_operator, bonds, self.species, self.potential)

    def with_potential(self, potential: Floats | None) -> "AppliedModel":
        return replace(self, potential=potential)

    def with_environment(self) -> "AppliedModel":
        """A copy with the on-site energies that follow from each atom's density."""
        own, first_rows = self.assembly.sites.own, self.assembly.first_rows
        densities = np.zeros(len(own))
        for batch, values, _ in self._pair_terms("density"):
            np.add.at(densities, batch.ends[:, 0] - own.start, values)
        energies, slopes = np.zeros((2, first_rows[-1]))
        for index, species in enumerate(self.species):
            if species.by_density:
                atoms = np.flatnonzero(self.species_of_atom == index)
                shells = np.repeat(species.shell_of, self.assembly.bonds.spins)
                rows = first_rows[atoms, None] + np.arange(len(shells))
                shell_energies, shell_slopes = species.by_density(densities[atoms])
                energies[rows], slopes[rows] = shell_energies[:, shells], shell_slopes[:, shells]
        return replace(self, environment=Environment(first_rows, energies, slopes))

    def hamiltonian(self, k: Floats) -> csr_array:
        return self.assembly.matrix(self.hamiltonian_operator, self.assembly.sites.phases(k))

    def overlap(self, k: Floats) -> csr_array:
        if not self.is_orthogonal:
            return self.assembly.matrix(self.overlap_operator, self.assembly.sites.phases(k))
        if not (rows := self.assembly.rows):
            return csr_array((0, self.size))
        return eye_array(len(rows), self.size, k=rows.start, format="csr")

    @cached_property
    def half_bonds(self) -> HalfBonds:
        """For the dense matrices of a whole structure."""
        return HalfBonds(self.assembly)

    @cached_property
    def dense_hamiltonian(self) -> DenseOperator:
        return DenseOperator(self.half_bonds, self.hamiltonian_operator)

    @cached_property
    def dense_overlap(self) -> DenseOperator:
        return DenseOperator(self.half_bonds, self.overlap_operator)

    def is_complex_at(self, points: Floats) -> bool:
        """Whether the Hamiltonian is complex at any of the points, (nk, 3)."""
        return self.assembly.bonds.spins == 2 or bool((points != np.rint(points))[..., self.assembly.sites.pbc].any())

    def phases(self, points: Floats) -> Floats:
        """Those of the dense matrices at some points, (nk, 3)."""
        return self.half_bonds.phases(points, is_real=not self.is_complex_at(points))

    def solve(self, points: Floats, with_vectors: bool) -> tuple[Floats, Any]:
        """The eigenvalues at a few points, (nk, size), and any eigenvectors as columns, (nk, size, size)."""
        phases = self.phases(points)
        overlap = None if self.is_orthogonal else self.dense_overlap.at(phases)
        return solve(self.dense_hamiltonian.at(phases), overlap, points, with_vectors)

    def mulliken(self, vectors: Any, points: Floats) -> Floats:
        """The share of each orbital in each of the states that are the columns, (nk, size, states)."""
        duals = vectors if self.is_orthogonal else self.dense_overlap.at(self.phases(points)) @ vectors
        return (vectors.conj() * duals).real

    def neutral_electrons(self) -> Floats:
        """The valence electrons of each own atom, (own,)."""
        return np.array([one.electrons for one in self.species], float)[self.species_of_atom]

    def gradient(self, dh: Any, ds: Any, k: Floats) -> tuple[Floats, Floats]:
        """The derivatives that `System.gradient` describes."""
        terms: list[tuple[Operator, Weights]] = []
        for operator, matrix, name in ((self.hamiltonian_operator, dh, "dh"), (self.overlap_operator, ds, "ds")):
            if matrix is not None:
                terms.append((operator, self.assembly.weights(matrix, name, is_hermitian=True)))
        gradient = self.assembly.gradient(terms, self.assembly.sites.phases(k))
        if dh is not None and self.environment:
            weights = terms[0][1]
            weights.require_finite(diagonal := weights.adjoint.diagonal(self.assembly.sites.first_row))
            self.add_environment(gradient, diagonal)
        return gradient.total()

    def repulsive(self) -> tuple[float, Floats, Floats]:
        """Half the pair energy of each bond, as its other half belongs to the reversed bond; and the derivatives."""
        energy, gradient = 0.0, Gradient(self.assembly.sites)
        for batch, energies, by_vector in self._pair_terms("repulsive"):
            energy += float(energies.sum()) / 2
            gradient.add(batch, by_vector / 2)
        return energy, *gradient.total()

    def add_environment(self, gradient: Gradient, diagonal: Floats) -> None:
        """Add the derivatives of the on-site energies, which move with the densities. They have weights, (rows,)."""
        sites = self.assembly.sites
        if not self.environment or not sites.own:
            return
        by_density = np.add.reduceat(diagonal * self.environment.slopes, self.environment.first_rows[:-1])
        for batch, _, by_vector in self._pair_terms("density"):
            gradient.add(batch, by_vector * by_density[batch.ends[:, :1] - sites.own.start])

    def _pair_terms(self, name: Literal["repulsive", "density"]) -> Iterator[tuple[Batch, Floats, Floats]]:
        """Some bonds, a function of their lengths, (bonds,), and its derivatives by their vectors, (bonds, 3)."""
        for batch in self.assembly.batches():
            if function := getattr(self.interactions[batch.kind], name):
                distances = batch.lengths()
                values, slopes = function(distances)
                yield batch, values, batch.vectors * (slopes / distances)[:, None]
