"""The filled states of a system, its Mulliken charges, and the derivatives of its band energy."""

from concurrent.futures import Executor
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..parallel import ordered_map
from ..structure.assembly import Gradient
from .applied import AppliedModel
from .dense import split_points
from .filling import Filling, fill
from .kpoints import Sample
from .parameters import Floats


class Electrons(NamedTuple):
    energies: Floats  # (nk, size)
    filling: Filling
    stacks: list[Any]  # the eigenvectors as columns, (nk, size, size), for each range of `split_points`
    populations: Floats  # Mulliken's, of each orbital
    charges: Floats  # of each atom

    @property
    def vectors(self) -> list[Any]:
        """The eigenvectors at each k."""
        return [columns for stack in self.stacks for columns in stack]


def occupy(
    system: AppliedModel, zone: Sample, count: float, capacity: int, width: float, executor: Executor | None
) -> Electrons:
    """Put `count` electrons into states that hold `capacity` each."""
    ranges = split_points(len(zone.points), system.size)
    states = ordered_map(partial(system.solve, with_vectors=True), [zone.points[each] for each in ranges], executor)
    energies = np.concatenate([levels for levels, _ in states])
    filling = fill(energies, zone.weights, count, capacity, width)
    stacks, populations = [columns for _, columns in states], np.zeros(system.size)
    for points, columns in zip(ranges, stacks, strict=True):
        shares = _shares(zone, filling, points)
        by_state = system.mulliken(columns[..., : shares.shape[-1]], zone.points[points])
        populations += (by_state * shares).sum(axis=(0, 2))
    charges = system.neutral_electrons() - np.add.reduceat(populations, system.offsets[:-1])
    return Electrons(energies, filling, stacks, populations, charges)


def band_gradient(system: AppliedModel, zone: Sample, electrons: Electrons) -> tuple[Floats, Floats]:
    """The derivatives of the electrons' free energy by the positions and by strain."""
    bonds, diagonal = system.half_bonds, np.zeros(system.size)
    by_hamiltonian, by_overlap = np.zeros((2, sum(map(prod, bonds.shapes.segments))))
    for points, columns in zip(split_points(len(zone.points), system.size), electrons.stacks, strict=True):
        shares, phases = _shares(zone, electrons.filling, points), system.phases(zone.points[points])
        filled = slice(shares.shape[-1])
        weighed, adjoint = columns[..., filled] * shares, columns[..., filled].conj().mT
        density = weighed @ adjoint
        by_hamiltonian += bonds.transposed_sum(density, phases)
        diagonal += density.diagonal(axis1=1, axis2=2).real.sum(axis=0)
        if not system.is_orthogonal:
            by_overlap -= bonds.transposed_sum(weighed * electrons.energies[points, None, filled] @ adjoint, phases)
    gradient = Gradient(system.assembly.sites)
    bonds.add_gradient(system.hamiltonian_operator, by_hamiltonian, gradient)
    bonds.add_gradient(system.overlap_operator, by_overlap, gradient)
    system.add_environment(gradient, diagonal)
    return gradient.total()


def _shares(zone: Sample, filling: Filling, points: slice) -> Floats:
    """The weighted occupations at some points, up to the last state that holds anything: (nk, 1, states)."""
    occupations = filling.occupations[points]
    count = np.count_nonzero(occupations.max(axis=0) > 1e-20)
    return (zone.weights[points, None] * occupations[:, :count])[:, None]
