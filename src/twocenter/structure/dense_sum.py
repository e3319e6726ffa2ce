"""A Hermitian operator of a whole structure as dense matrices at many k, and weights at many k back to a gradient."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.bloch import BlochShapes, bloch_sum
from ..kernels.sparse import Floats
from .assembly import Assembly, Gradient
from .half_list import distinct_rows, is_forward
from .operators import Batch, Operator


class HalfBonds:
    """Each bond of an assembly once, with its place in a dense matrix without spin."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, sites, bonds = assembly, assembly.sites, assembly.bonds
        self.batches: list[Batch] = []
        shifts = [np.empty((0, 3), np.int64)]
        # A batch has its bonds in another order than the list, so their lattice shifts are read off their vectors.
        to_lattice = np.linalg.pinv(sites.cell * sites.pbc[:, None])
        positions = sites.given_positions()
        for kind, ends, vectors in assembly.batches():
            first, second = ends.T
            own = np.rint((vectors - positions[second] + positions[first]) @ to_lattice).astype(np.int64)
            kept = is_forward(first, second, own)
            if kept.any():
                self.batches.append(Batch(kind, ends[kept], vectors[kept]))
                shifts.append(own[kept])
        self.shifts, phase_rows = distinct_rows(np.concatenate(shifts))
        ends = np.concatenate([np.empty((0, 2), np.int64), *(batch.ends for batch in self.batches)])
        self.places = np.c_[np.zeros(len(ends)), sites.columns[ends] // bonds.spins, phase_rows].astype(np.intc)
        segments = []
        for batch in self.batches:
            rows, columns = self._kept(batch)
            segments.append((len(batch.ends), len(rows), len(columns)))
        self.shapes = BlochShapes(tuple(segments), 1, sites.size // bonds.spins)

    def phases(self, points: Floats, is_real: bool) -> Floats:
        """exp(2 pi i k.T) for fractional points (nk, 3), as the Bloch sum takes it. If real, all points are 0."""
        if is_real:
            return np.ones((len(self.shifts), len(points), 1))
        # Not a matrix product, whose rounding may depend on the number of points.
        reduced = np.ascontiguousarray(2 * np.pi * (points - np.rint(points)).T)
        angles = (self.shifts[:, :, None] * reduced).sum(axis=1)
        return np.stack([np.cos(angles), np.sin(angles)], axis=2)

    def blocks(self, operator: Operator) -> Floats:
        """The operator's blocks between the orbitals that are kept, flat."""
        found = [np.empty(0)]
        for batch, whole, kept in self._whole_blocks():
            operator.write_blocks(batch, whole)
            found.append(whole[kept].ravel())
        return np.concatenate(found)

    def sum(self, blocks: Floats, phases: Floats) -> NDArray[Any]:
        """The matrices of those blocks, (nk, size, size), which are alike for both spins."""
        parts = bloch_sum(self.shapes, blocks, phases, self.places)[0]
        matrices = (parts.view(complex) if parts.shape[-1] == 2 else parts)[..., 0]
        if self.assembly.bonds.spins == 1:
            return matrices
        with_spin = np.zeros((len(matrices), *[self.assembly.sites.size] * 2), matrices.dtype)
        with_spin[:, ::2, ::2] = with_spin[:, 1::2, 1::2] = matrices
        return with_spin

    def transposed_sum(self, weights: NDArray[Any], phases: Floats) -> Floats:
        """The flat weights of the blocks in Re tr(weights matrix), for Hermitian weights (nk, size, size)."""
        if self.assembly.bonds.spins == 2:
            weights = weights[:, ::2, ::2] + weights[:, 1::2, 1::2]
        parts = np.ascontiguousarray(weights, complex if phases.shape[-1] == 2 else float)[None, ..., None].view(float)
        return bloch_sum(self.shapes, parts, phases, self.places, is_transposed=True)

    def add_gradient(self, operator: Operator, weights: Floats, gradient: Gradient) -> None:
        """Adds the derivatives of the sum of those flat weights times the operator's blocks."""
        start = 0
        for (batch, whole, kept), shape in zip(self._whole_blocks(), self.shapes.segments, strict=True):
            stop = start + int(np.prod(shape))
            whole[kept], by_vector = weights[start:stop].reshape(shape), np.zeros_like(batch.vectors)
            operator.add_gradient(batch, whole, by_vector)
            gradient.add(batch, by_vector)
            start = stop

    def _kept(self, batch: Batch) -> list[tuple[int, ...]]:
        bonds = self.assembly.bonds
        return [bonds.orbitals[species].kept for species in bonds.kinds[batch.kind][:2]]

    def _whole_blocks(self) -> Iterator[tuple[Batch, Floats, Any]]:
        """Each batch, with zeros for its blocks over the whole shells, and the index of what is kept of those."""
        bonds = self.assembly.bonds
        for batch in self.batches:
            sides = [bonds.orbitals[species].side for species in bonds.kinds[batch.kind][:2]]
            rows, columns = self._kept(batch)
            is_whole = [rows, columns] == [tuple(range(side)) for side in sides]
            yield batch, np.zeros((len(batch.ends), *sides)), ... if is_whole else (..., *np.ix_(rows, columns))


class DenseOperator:
    """One operator on those bonds. Its blocks are computed once."""

    def __init__(self, bonds: HalfBonds, operator: Operator) -> None:
        self._bonds, self._blocks, assembly = bonds, bonds.blocks(operator), bonds.assembly
        self._own = []
        for species, atoms in assembly.atoms_by_species():
            first_rows = assembly.first_rows[atoms, None]
            for rows, columns, values in operator.own_elements(species, atoms):
                self._own.append((first_rows + rows, first_rows + columns, values))

    def at(self, phases: Floats) -> NDArray[Any]:
        """Its matrices, (nk, size, size), which are complex if the phases have two parts."""
        matrices = self._bonds.sum(self._blocks, phases)
        for rows, columns, values in self._own:
            matrices[:, rows, columns] += values
        return matrices
