"""Checks of what users pass as arrays."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..generator.layouts.tables import LINE
from ..masks import refuse_masked

Array = NDArray[np.float64]
Shape = tuple[int, ...]


def real_array(value: object, name: str) -> NDArray[Any]:
    """An array of real numbers, in the type and the layout that they came in."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"got {name} that do not form an array: {error}") from None
    refuse_masked(value, name)
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind == "c":
        raise TypeError(f"got complex {name.removeprefix('the ')}; expected real numbers")
    if array.dtype.kind == "O" and not any(
        item is None or isinstance(item, str | np.complexfloating) for item in array.flat
    ):
        try:
            return array.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            pass
    given = f"an array of {array.dtype}" if array.ndim else type(value).__name__
    raise TypeError(f"got {given} as {name}; expected real numbers")


def finite_array(value: object, name: str) -> Array:
    array = real_array(value, name).astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(
            f"got {array[index]} in {name}{f' at {list(index)}' if index else ''}; expected finite numbers"
        )
    return array


def finite_number(value: object, name: str) -> float:
    if type(value) in (int, float) and -1e308 < cast(float, value) < 1e308:  # `torch.compile` can follow this
        return float(cast(float, value))
    array = finite_array(value, name)
    if array.ndim:
        raise TypeError(f"got an array of shape {array.shape} as {name}; expected one number")
    return float(array)


def broadcast_inputs(
    given: Mapping[str, tuple[object, Shape]], meanings: Mapping[str, str] | None = None
) -> tuple[dict[str, NDArray[Any]], Shape]:
    """The inputs as arrays, and the leading axes that they broadcast to. Each comes with its shape for one bond."""
    arrays = {name: real_array(value, name) for name, (value, _) in given.items()}
    return arrays, leading_axes(arrays, {name: core for name, (_, core) in given.items()}, meanings)


def leading_axes(arrays: Mapping[str, Any], cores: Mapping[str, Shape], meanings: Mapping[str, str] | None) -> Shape:
    """The leading axes that the arrays of any library broadcast to. `cores` are their shapes for one bond."""
    lead: Shape = ()
    for name, array in arrays.items():
        shape, core = tuple(array.shape), cores[name]
        cut = len(shape) - len(core)
        if shape[cut:] != core:
            meaning = meanings[name] if meanings else ""
            raise ValueError(f"got {name} of shape {shape}; expected (..., {', '.join(map(str, core))}){meaning}")
        try:
            lead = np.broadcast_shapes(lead, shape[:cut])
        except ValueError:
            raise ValueError(
                f"the leading axes of {name}, {shape[:cut]}, do not broadcast with those before them, {lead}"
            ) from None
    return lead


def row_at(array: Any, axes: int, index: Shape) -> Any:
    """The last few axes of an array of any library, at an index of the leading axes that it broadcasts to."""
    own = array.shape[: array.ndim - axes]
    return array[(*(int(at) % size for at, size in zip(index[len(index) - len(own) :], own, strict=True)), ...)]


def rows_of(
    array: NDArray[Any], core: Shape, lead: Shape, first: int, end: int, dtype: DTypeLike = np.float64
) -> Array:
    """The rows of some bonds as a contiguous array, without ever copying the whole input."""
    whole = np.broadcast_to(array, (lead or (1,)) + core)
    if len(lead) <= 1 or whole.flags.c_contiguous:
        rows = whole.reshape(-1, *core)[first:end]
    else:
        rows = whole[np.unravel_index(np.arange(first, end), lead)]
    return converted(rows, dtype)


def converted(array: NDArray[Any], dtype: DTypeLike) -> Array:
    """Contiguous and aligned. Numbers that float32 cannot hold raise FloatingPointError."""
    if dtype != np.float32:
        return np.require(array, dtype, ["C", "A"])
    with np.errstate(over="raise", under="raise"):
        return np.require(array, dtype, ["C", "A"])


def check_out(out: object, shape: Shape, inputs: Mapping[str, NDArray[Any]], dtype: DTypeLike = np.float64) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"got a {type(out).__name__} as out; expected a {np.dtype(dtype)} array of shape {shape}")
    refuse_masked(out, "out")
    if out.dtype != dtype:
        raise TypeError(f"out has the type {out.dtype}; expected {np.dtype(dtype)}")
    if out.shape != shape:
        raise ValueError(f"out has the shape {out.shape}; expected {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; expected a writeable array")
    if not out.flags.carray:
        raise ValueError("out is strided or unaligned; expected a C-contiguous array")
    for name, array in inputs.items():
        if np.shares_memory(out, array):
            raise ValueError(f"out overlaps {name}; expected an array of its own")


def aligned_zeros(length: int) -> Array:
    """Zeros that start on a cache line."""
    storage = np.zeros(length + LINE)
    return storage[-storage.ctypes.data // storage.itemsize % LINE :][:length]
