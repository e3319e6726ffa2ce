"""Multipoles that share no algebra with the generator: PySCF's Cartesian moments, combined as SciPy's harmonics are."""

from functools import cache, reduce

import numpy as np
import reference


def components(rank, points):
    """The operator's components at some points, (..., 2 rank + 1)."""
    if rank == 1:
        return np.asarray(points, float)
    radii = np.linalg.norm(points, axis=-1, keepdims=True)
    return np.sqrt(4 * np.pi / (2 * rank + 1)) * radii**rank * reference.harmonics(rank, points)


@cache
def from_moments(rank):
    """The matrix (2 rank + 1, 3^rank) that gives the components from all products of `rank` coordinates."""
    points, _ = reference.sphere(2 * rank)
    products = reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(points), -1), [points] * rank)
    return np.linalg.lstsq(products, components(rank, points))[0].T


def of_molecule(molecule, rank, origin):
    """The matrices (2 rank + 1, n, n) about a point in bohr."""
    with molecule.with_common_origin(origin):
        return np.tensordot(from_moments(rank), molecule.intor("int1e_" + "r" * rank), 1)


def of_dimer(dimer, rank, origin):
    """The blocks (2 rank + 1, a, b) about the atom "a" or "b", in standard orbitals."""
    matrices = of_molecule(dimer.molecule, rank, dimer.vector if origin == "b" else (0, 0, 0))
    return np.array([dimer.part(matrix, "ab") for matrix in matrices])


def turned(rank, shells_a, shells_b, axes, blocks):
    """The blocks (2 rank + 1, a, b) of a frame, in the global orbitals and components."""
    of_operator = axes if rank == 1 else reference.rotation([rank], axes)
    of_a, of_b = reference.rotation(shells_a, axes), reference.rotation(shells_b, axes)
    return of_a @ np.tensordot(of_operator, blocks, 1) @ of_b.T
