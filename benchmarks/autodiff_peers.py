"""Slater-Koster blocks as machine-learned tight binding computes them without us."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

import twocenter as tc


def by_formulas(sk: tc.SlaterKoster, bond_axis: int) -> Callable[[Any, Any], Any]:
    """The printed table in JAX, with common subexpressions shared. The bonds lie along the first or the last axis."""
    import jax.numpy as jnp
    import sympy as sp

    formulas = [tc.formula(row, column) for row, column in product(*sk.orbitals)]
    numeric = [formula.xreplace({r: r.n() for r in formula.atoms(sp.Pow) if r.is_number}) for formula in formulas]
    table = sp.lambdify(sp.symbols(["l", "m", "n", *sk.labels]), numeric, modules="math", cse=True)
    axis = 1 if bond_axis == 0 else 0

    def blocks(vectors: Any, integrals: Any) -> Any:
        cosines = vectors / jnp.linalg.norm(vectors, axis=axis, keepdims=True)
        elements = jnp.stack(table(*jnp.moveaxis(cosines, axis, 0), *jnp.moveaxis(integrals, axis, 0)), axis)
        return elements.reshape((-1, *sk.shape) if bond_axis == 0 else (*sk.shape, -1))

    return blocks


def by_e3nn(shells: tuple[int, ...], dtype: Any) -> Callable[[Any, Any], Any]:
    """In e3nn's convention: its harmonics, and one matrix of Clebsch-Gordan coefficients for each pair of shells."""
    import torch
    from e3nn import o3

    pairs, start = [], 0
    for a, b in product(shells, repeat=2):
        degrees = range(abs(a - b), a + b + 1, 2)
        couplings = [o3.wigner_3j(a, b, degree, dtype=torch.float64) for degree in degrees]
        # Along its polar axis, only the middle harmonic of each degree is left.
        on_axis = [
            [each[a + mu, b + mu, l] for each, l in zip(couplings, degrees, strict=True)] for mu in range(len(degrees))
        ]
        to_weights = torch.tensor(np.linalg.inv(on_axis).T, dtype=dtype)
        pairs.append((slice(start, start + len(degrees)), degrees, to_weights, torch.cat(couplings, 2).to(dtype)))
        start += len(degrees)
    harmonics = o3.SphericalHarmonics(list(range(2 * max(shells) + 1)), normalize=True, normalization="norm")

    def blocks(vectors: Any, integrals: Any) -> Any:
        values = harmonics(vectors).split([2 * l + 1 for l in range(2 * max(shells) + 1)], 1)
        parts = []
        for own, degrees, to_weights, couplings in pairs:
            weights = (integrals[:, own] @ to_weights).split(1, 1)
            moments = torch.cat([weight * values[l] for weight, l in zip(weights, degrees, strict=True)], 1)
            parts.append((moments @ couplings.flatten(0, 1).T).unflatten(1, couplings.shape[:2]))
        return torch.cat([torch.cat(parts[row : row + len(shells)], 2) for row in range(0, len(parts), len(shells))], 1)

    return blocks
