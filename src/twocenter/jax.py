"""Slater-Koster blocks, repulsion tensors and operators for JAX, on any device and differentiable to any order."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

try:
    import jax
except ModuleNotFoundError as error:
    raise ImportError("twocenter.jax needs JAX, which the extra `twocenter[jax]` installs") from error

from .autodiff import jax_primitive
from .autodiff.kernels import Kernel, array_code, kernel_of, key_of
from .masks import refuse_masked
from .templates.python.runtime import masked

__all__ = ["blocks"]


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
