"""The filled states of a system, its Mulliken charges, and the derivatives of its band energy."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..parallel import ordered_map
from .applied import AppliedModel
from .filling import Filling, fill
from .kpoints import Sample
from .parameters import Floats


class Electrons(NamedTuple):
    energies: Floats  # (nk, size)
    filling: Filling
    vectors: list[Any]  # at each k
    populations: Floats  # Mulliken's, of each orbital
    charges: Floats  # of each atom


def occupy(
    system: AppliedModel, zone: Sample, count: float, capacity: int, width: float, executor: Executor | None
) -> Electrons:
    """Put `count` electrons into states that hold `capacity` each."""
    states = ordered_map(system.eigenstates, zone.points, executor)
    energies = np.array([levels for levels, _ in states])
    filling = fill(energies, zone.weights, count, capacity, width)
    vectors, populations = [columns for _, columns in states], np.zeros(system.size)
    for k, weight, columns, occupations in zip(zone.points, zone.weights, vectors, filling.occupations, strict=True):
        filled = _filled(occupations)
        populations += system.mulliken(columns[:, filled], k) @ (weight * occupations[filled])
    charges = system.neutral_electrons() - np.add.reduceat(populations, system.offsets[:-1])
    return Electrons(energies, filling, vectors, populations, charges)


def band_gradient(system: AppliedModel, zone: Sample, electrons: Electrons) -> tuple[Floats, Floats]:
    """The derivatives of the electrons' free energy by the positions and by strain."""
    by_atom, by_strain = np.zeros((len(electrons.charges), 3)), np.zeros((3, 3))
    for index, k in enumerate(zone.points):
        held = index, _filled(electrons.filling.occupations[index])
        filled = electrons.vectors[index][:, held[1]]
        weighed, adjoint = filled * (zone.weights[index] * electrons.filling.occupations[held]), filled.conj().T
        by_overlap = None if system.is_orthogonal else (weighed * -electrons.energies[held]) @ adjoint
        atom_part, strain_part = system.gradient(weighed @ adjoint, by_overlap, k)
        by_atom += atom_part
        by_strain += strain_part
    return by_atom, by_strain


def _filled(occupations: Floats) -> slice:
    return slice(np.count_nonzero(occupations > 1e-20))
