"""Blocks, the matrices of structures, and their levels and energies for JAX, on any device and with derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np

try:
    import jax
except ModuleNotFoundError as error:
    raise ImportError("twocenter.jax needs JAX, which `pip install jax` adds") from error

from .autodiff import interpolation, jax_primitive, solvers
from .autodiff import matrices as assembling
from .autodiff.jax_backend import BACKEND
from .autodiff.kernels import Kernel, array_code, kernel_of, key_of
from .masks import refuse_masked
from .structure.batch import Bonds
from .templates.python.runtime import masked

__all__ = ["blocks", "density", "eigenvalues", "free_energy", "interpolate", "matrices", "vectors"]


def blocks(sk: Kernel, vectors: Any, integrals: Any, mask: Any = None) -> jax.Array:
    """The `blocks` of a SlaterKoster, a Repulsion or a TensorOperator, for vectors (..., 3) and integrals (..., nint).

    The arrays are of float32 or float64.

    The derivative by `vectors` is at fixed integrals. Compute the integrals from the bond lengths in JAX, and their
    slopes are added. Traced code cannot raise, so a zero bond gives NaN. Where `mask` is false, the block and all its
    derivatives are zero, whatever the inputs.
    """
    vectors, integrals = _array(vectors, "vectors"), _array(integrals, "integrals")
    if mask is not None:
        mask = _array(mask, "mask")
    result: jax.Array = _blocks(key_of(sk), jax_primitive.is_usable(), vectors, integrals, mask)
    return result


def vectors(bonds: Bonds, positions: jax.Array, cells: jax.Array | None = None) -> jax.Array:
    """The bond vectors (bonds, 3), from positions (atoms, 3), and from cells (structures, 3, 3) or the bonds' own."""
    return cast(jax.Array, assembling.vectors(BACKEND, bonds, positions, cells))


def interpolate(
    values: jax.Array, distances: jax.Array, step: float, start: float | None = None, tail: float = 0.0
) -> jax.Array:
    """A table's values (points, columns) at distances (...), as a `RadialTable` reads them: (..., columns).

    It has derivatives by the values and by the distances. `start` is `step` unless given.
    """
    return cast(jax.Array, interpolation.interpolate(BACKEND, values, distances, step, start, tail))


def matrices(
    bonds: Bonds,
    vectors: jax.Array,
    integrals: Mapping[tuple[str, str], jax.Array],
    onsite: float | jax.Array | Mapping[str, Any],
    kpoints: Any = None,
    spin_orbit: Mapping[str, Any] | None = None,
) -> jax.Array:
    """The matrices of a batch: real (structures, n, n), or at fractional k-points complex (structures, nk, n, n).

    `integrals` maps each of `bonds.pairs` to (its bonds, its labels). `onsite` is one number for all orbitals, or maps
    each species to (shells,), (its atoms, shells) or matrices (1 or its atoms, orbitals, orbitals). `kpoints` are
    (nk, 3) or (structures, nk, 3). `spin_orbit` maps species to each shell's lambda, and makes the matrices complex.
    Rows and columns past a structure's own size are zero. The result has the precision of the vectors.
    """
    return cast(jax.Array, assembling.matrices(BACKEND, bonds, vectors, integrals, onsite, kpoints, spin_orbit))


def eigenvalues(h: jax.Array, s: jax.Array | None = None, sizes: Any = None) -> jax.Array:
    """The levels (..., n) of Hermitian matrices (..., n, n) with their overlaps, ascending.

    With `sizes`, (structures,), the rows past each are left out. Their levels are 0, and come last.
    """
    return cast(jax.Array, solvers.eigenvalues(BACKEND, h, s, sizes))


def free_energy(
    h: jax.Array,
    s: jax.Array | None,
    electrons: Any,
    width: Any,
    sizes: Any = None,
    weights: Any = None,
    spins: int = 1,
) -> jax.Array:
    """The band energy less TS of each structure, (structures,), with Fermi smearing of the `width` kT.

    `electrons` is one number, or one for each structure. The k-points' `weights`, (nk,) or (structures, nk), are scaled
    to a sum of 1. A state holds two electrons, or one with `spins=2`.
    """
    return cast(jax.Array, solvers.free_energy(BACKEND, h, s, electrons, width, sizes, weights, spins))


def density(
    h: jax.Array,
    s: jax.Array | None,
    electrons: Any,
    width: Any,
    sizes: Any = None,
    weights: Any = None,
    spins: int = 1,
) -> jax.Array:
    """The density matrices of the same filling, with the shape of `h`. They hold occupations but no weights."""
    return cast(jax.Array, solvers.density(BACKEND, h, s, electrons, width, sizes, weights, spins))


def _array(given: Any, name: str) -> jax.Array:
    """A user's argument as an array of JAX."""
    refuse_masked(given, name)
    if not isinstance(given, jax.Array | np.ndarray | np.generic | list | tuple | bool):
        raise TypeError(f"got a {type(given).__name__} as {name}; expected an array")
    return jax.numpy.asarray(given)


@partial(jax.jit, static_argnums=(0, 1))
def _blocks(key: str, is_compiled: bool, vectors: jax.Array, integrals: jax.Array, mask: jax.Array | None) -> Any:
    """The masked blocks, from the compiled kernels or from the array code."""
    dtype = jax.numpy.result_type(vectors, integrals, float)
    if dtype not in (np.float32, np.float64):
        raise TypeError(f"got arrays of the type {dtype}; expected float32 or float64")
    kernel = partial(jax_primitive.blocks, key) if is_compiled else array_code(key)
    return masked(kernel, vectors.astype(dtype), integrals.astype(dtype), mask, len(kernel_of(key).labels))
