"""Traced arrays, which `pack` must not turn into NumPy's.

They are JAX's tracers, CuPy's arrays, and torch's tensors that train, lie on another device, or are followed by a
tracer. No such library is imported here: a value can only be theirs if its user has done so.
"""

import sys
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..templates.python.runtime import library_of
from .arrays import finite_array
from .gpu.arrays import is_cupys, is_tensor

_UNTRACED = float, np.ndarray, np.generic


class Kept(NamedTuple):
    """A tensor that counts as traced, whether or not it is."""

    tensor: Any


def traced_or_finite(value: Any, name: str) -> Any:
    """A traced array as it is, and any other value as a NumPy array of finite float64."""
    if isinstance(value, Kept):
        return value.tensor
    if _is_traced(value):
        return value
    if _holds_traced(value):
        raise TypeError(f"got a {type(value).__name__} of traced arrays as {name}; stack them into one array")
    return finite_array(numbers(value) if is_tensor(value) else value, name)


def numbers(value: Any) -> Any:
    """The value's numbers for NumPy, or None if reading them would disturb a tracer or wait for a device."""
    if isinstance(value, _UNTRACED):
        return value
    if not is_tensor(value) or not _is_readable(value):
        return None
    if value.dtype == sys.modules["torch"].bfloat16:  # which NumPy lacks
        value = value.float()
    return value.numpy(force=True)


def stack(values: Sequence[Any]) -> Any:
    """The values, broadcast and stacked along a new last axis.

    If some are traced, the others take their library, their device and their type, which is at least float32.
    """
    traced = [value for value in values if not isinstance(value, _UNTRACED)]
    if not traced:
        return np.stack(np.broadcast_arrays(*values), axis=-1)
    if len(libraries := sorted(set(map(_library_name, traced)))) > 1:
        raise TypeError(f"got the arrays of {' and '.join(libraries)}; expected those of one library")
    if is_cupys(traced[0]):
        cupy, dtype = sys.modules["cupy"], np.result_type(*(value.dtype for value in traced), np.float32)
        with traced[0].device:
            return cupy.stack(cupy.broadcast_arrays(*(cupy.asarray(value, dtype) for value in values)), axis=-1)
    if _is_tracer(traced[0]):
        jnp = sys.modules["jax"].numpy
        dtype = jnp.result_type(*traced, float)
        return jnp.stack(jnp.broadcast_arrays(*(jnp.asarray(value, dtype) for value in values)), axis=-1)
    torch = sys.modules["torch"]
    dtype = reduce(torch.promote_types, [value.dtype for value in traced], torch.float32)
    device = traced[0].device
    tensors = [
        value.to(device, dtype) if is_tensor(value) else torch.tensor(value, dtype=dtype, device=device)
        for value in values
    ]
    return torch.stack(torch.broadcast_tensors(*tensors), dim=-1)


def axis_times(tensor: Any, axis: int, matrix: NDArray[np.float64]) -> Any:
    """The sums over an axis of a tensor, counted from the end, times the rows of a matrix. Its columns come last."""
    if isinstance(tensor, np.ndarray):
        return np.tensordot(tensor, matrix, (axis, 0))
    if is_cupys(tensor):
        cupy = sys.modules["cupy"]
        with tensor.device:
            return cupy.tensordot(tensor, cupy.asarray(matrix), ([tensor.ndim + axis], [0]))
    library = library_of(tensor)
    if _is_tracer(tensor):
        factors = library.xp.asarray(matrix, library.xp.result_type(tensor, float))
    else:
        tensor = tensor.to(library.xp.promote_types(tensor.dtype, library.xp.float32))
        factors = tensor.new_tensor(matrix)
    rows = library.xp.moveaxis(tensor, axis, -1)
    return library.matmul(rows.reshape(-1, len(matrix)), factors).reshape(rows.shape)


def _is_tracer(value: object) -> bool:
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].core.Tracer)


def _library_name(value: object) -> str:
    return "JAX" if _is_tracer(value) else "CuPy" if is_cupys(value) else "PyTorch"


def _is_readable(tensor: Any) -> bool:
    """Whether a tensor's numbers can be read at once, and with no tracer to take them for constants."""
    if sys.modules["torch"].compiler.is_compiling():
        return False
    from .. import torch_hooks

    return not torch_hooks.is_watched() and torch_hooks.is_plain(tensor)


def _is_traced(value: Any) -> bool:
    if not is_tensor(value):
        return _is_tracer(value) or is_cupys(value)
    if value.requires_grad or not _is_readable(value):
        return True
    return sys.modules["torch"].autograd.forward_ad.unpack_dual(value).tangent is not None


def _holds_traced(value: object) -> bool:
    """Whether nested lists hold a traced array, which NumPy would read as a constant."""
    if not isinstance(value, list | tuple) or set(map(type, value)) <= {int, float}:
        return False
    return any(_is_traced(item) or _holds_traced(item) for item in value)
