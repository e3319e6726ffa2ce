"""The run-time support of the array code: all that a printed function calls.

An export in Python starts with a copy of this file, less this docstring. So it imports nothing of twocenter, uses only
the public interfaces of NumPy, PyTorch and JAX, and loads only the library whose arrays it gets.
"""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from math import prod
from typing import Any


class Constant:
    """A matrix of factors or a list of indices, with the copies of it that have been made on torch's devices.

    The values are a NumPy array or nested tuples. Lists would do, but `torch.compile` is slow to read them.
    """

    def __init__(self, values: Any, are_indices: bool = False) -> None:
        self.values = values
        self.are_indices = are_indices
        self.copies: dict[Any, Any] = {}


def matrix(rows: int, columns: int, elements: Sequence[tuple[int, int, float]]) -> Constant:
    """The matrix that is zero but for the elements, each of which is a row, a column and a value."""
    values = [[0.0] * columns for _ in range(rows)]
    for row, column, value in elements:
        values[row][column] = value
    return Constant(tuple(map(tuple, values)))


class Library:
    """The few functions that differ between array libraries, as NumPy has them. The others are those of `xp`."""

    def __init__(self, xp: Any) -> None:
        self.xp = xp

    def constant(self, constant: Constant, like: Any) -> Any:
        """The constant as an array on the device of `like`. Factors also get its type."""
        return self.xp.asarray(constant.values, dtype=int if constant.are_indices else like.dtype)

    def converted(self, array: Any, dtype: Any) -> Any:
        """The array in another type."""
        return array.astype(dtype)

    def widened(self, array: Any) -> Any:
        """The array, in float32 if it is of half precision and the library's mixed precision is on."""
        return array

    def take(self, array: Any, rows: Any) -> Any:
        """The rows of the array that have these indices."""
        return array[rows]

    def matmul(self, left: Any, right: Any) -> Any:
        """The matrix product. It and its derivatives have all the digits of their type, under any global settings."""
        return left @ right

    def without_derivative(self, array: Any) -> Any:
        """The array as a constant."""
        return array


class Jax(Library):
    """The same functions for JAX."""

    def matmul(self, left: Any, right: Any) -> Any:
        # By default, accelerators drop half the digits. The derivatives inherit this argument.
        return self.xp.matmul(left, right, precision="highest")

    def without_derivative(self, array: Any) -> Any:
        import jax

        return jax.lax.stop_gradient(array)


class Torch(Library):
    """The same functions for PyTorch."""

    def constant(self, constant: Constant, like: Any) -> Any:
        torch = self.xp
        dtype = torch.int64 if constant.are_indices else like.dtype
        # Tracers, transforms and inference mode share no tensor with an earlier or a later call.
        is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing() or type(like) is not torch.Tensor
        if is_traced or not has_memory(like) or torch.is_inference_mode_enabled():
            return torch.tensor(constant.values, dtype=dtype, device=like.device)
        copy = constant.copies.get((like.device, dtype))
        if copy is None:
            copy = torch.tensor(constant.values, dtype=dtype, device=like.device)
            if has_memory(copy):  # `functionalize` wraps every new tensor
                constant.copies[like.device, dtype] = copy
        return copy

    def converted(self, array: Any, dtype: Any) -> Any:
        return array.to(dtype)

    def widened(self, array: Any) -> Any:
        if array.dtype in (self.xp.float16, self.xp.bfloat16) and self._is_autocast(array.device.type):
            return array.float()
        return array

    def take(self, array: Any, rows: Any) -> Any:
        return array.index_select(0, rows)

    def matmul(self, left: Any, right: Any) -> Any:
        if left.device.type == "mps":  # it has neither float64 nor TF32
            with self.xp.autocast("mps", enabled=False):
                return left @ right
        # TF32 and autocast round the factors of a product in float32, and leave one in float64 alone. The settings
        # cannot be asked first: those that count for a derivative are the ones in force when it is taken.
        wide = self.xp.promote_types(left.dtype, self.xp.float64)
        if left.dtype == right.dtype == wide:
            return left @ right
        return (left.to(wide) @ right.to(wide)).to(left.dtype)

    def without_derivative(self, array: Any) -> Any:
        return array.detach()

    def _is_autocast(self, device: str) -> bool:
        return device != "meta" and bool(self.xp.is_autocast_enabled(device))


def has_memory(tensor: Any) -> bool:
    """Whether a tensor of torch holds its numbers itself. The wrappers that `torch.func` passes around do not."""
    try:
        return tensor.data_ptr() != 0 or tensor.numel() == 0
    except RuntimeError:
        return False


def library_of(array: Any) -> Library:
    """The library that the array belongs to."""
    if hasattr(array, "requires_grad"):
        import torch

        return Torch(torch)
    if not hasattr(array, "__array_namespace__"):
        raise TypeError(f"got a {type(array).__name__}; expected an array of NumPy, PyTorch or JAX")
    xp = array.__array_namespace__()
    return Jax(xp) if xp.__name__ == "jax.numpy" else Library(xp)


def leading_shape(**arrays: tuple[Any, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that the arrays' leading axes broadcast to. Each array comes with its shape for one bond.

    The libraries' own functions would fix the lengths that a tracer keeps as symbols.
    """
    lead: tuple[int, ...] = ()
    for name, (array, core) in arrays.items():
        shape = tuple(array.shape)
        cut = len(shape) - len(core)
        if cut < 0 or shape[cut:] != core:
            raise ValueError(f"got {name} of shape {shape}; expected (..., {', '.join(map(str, core))})")
        own = shape[:cut]
        last_first = list(zip_longest(lead[::-1], own[::-1], fillvalue=1))
        if not all(old == 1 or new == 1 or old == new for old, new in last_first):
            raise ValueError(f"the leading axes of {name}, {own}, do not broadcast with those before them, {lead}")
        lead = tuple([new if old == 1 else old for old, new in last_first[::-1]])
    return lead


def masked(kernel: Callable[[Any, Any], Any], vectors: Any, integrals: Any, mask: Any, count: int) -> Any:
    """The kernel's blocks for vectors (..., 3) and integrals (..., count), with zeros where the mask (...) is false.

    No NaN gets in or out there, at any order of derivative. A mask of None keeps all bonds.
    """
    if mask is None:
        return kernel(vectors, integrals)
    xp = library_of(vectors).xp
    if mask.dtype != xp.bool:
        raise TypeError(f"got a mask of the type {mask.dtype}; expected bool")
    lead = leading_shape(vectors=(vectors, (3,)), integrals=(integrals, (count,)), mask=(mask, ()))
    blocks = kernel(xp.where(mask[..., None], vectors, 1), xp.where(mask[..., None], integrals, 0))
    for _ in range(blocks.ndim - len(lead)):
        mask = mask[..., None]
    return xp.where(mask, blocks, 0)


class Bonds:
    """The n bonds of one call, and the steps that a printed function takes with them.

    All values are matrices with a column for each bond, so that every step works on long rows. The first three are
    `integrals` (count, n), the unit vectors `direction` (3, n), and `ones` (1, n).
    """

    def __init__(self, vectors: Any, integrals: Any, count: int) -> None:
        self.library = library_of(vectors)
        xp = self.library.xp
        self.lead = leading_shape(vectors=(vectors, (3,)), integrals=(integrals, (count,)))
        self.n = prod(self.lead)
        vectors, integrals = self.library.widened(vectors), self.library.widened(integrals)
        self.dtype = xp.promote_types(vectors.dtype, integrals.dtype)
        if self.dtype not in (xp.float32, xp.float64):
            raise TypeError(f"got arrays of the type {self.dtype}; expected float32 or float64")
        self.integrals = self._columns(integrals, count)
        vectors = self._columns(vectors, 3)
        # No square overflows after this, and the direction does not depend on the scale.
        largest = self.library.without_derivative(xp.amax(abs(vectors), 0))
        scaled = vectors / largest[None]
        self.direction = scaled / xp.sqrt((scaled * scaled).sum(0))[None]
        self.ones = self.direction[:1] * 0 + 1  # NaN for a bond that has no direction

    def _columns(self, array: Any, size: int) -> Any:
        """An input (..., size) as a matrix (size, n)."""
        of_all_bonds = self.library.xp.broadcast_to(self.library.converted(array, self.dtype), (*self.lead, size))
        return of_all_bonds.reshape(self.n, size).T

    def dense(self, factors: Constant, values: Any) -> Any:
        """The product (results, n) of factors (results, k) and values (k, n)."""
        return self.library.matmul(self.library.constant(factors, values), values)

    def dense_by_bond(self, factors: Constant, values: Any) -> Any:
        """The transpose (n, results) of that product. As a last step, it puts the bonds first again at no cost."""
        return self.library.matmul(values.T, self.library.constant(factors, values).T)

    def taken(self, rows: Constant, values: Any) -> Any:
        """The values (results, n) in the given rows (results,)."""
        return self.library.take(values, self.library.constant(rows, values))

    def sparse(self, factors: Constant, rows: Constant, values: Any) -> Any:
        """The sums (results, n) of factors (terms, results) times the values in the rows (terms * results,)."""
        of_terms = self.library.constant(factors, values)
        terms = of_terms[..., None] * self.taken(rows, values).reshape(*of_terms.shape, self.n)
        return terms.sum(0) if len(of_terms) > 1 else terms[0]

    def products(self, first: Any, second: Any) -> Any:
        """The products (j * k, n) of each row of `first` (j, n) with each row of `second` (k, n)."""
        return (first[:, None] * second[None]).reshape(first.shape[0] * second.shape[0], self.n)

    def joined(self, *values: Any) -> Any:
        """One matrix with the rows of all."""
        return self.library.xp.concat(values)

    def blocks(self, shape: tuple[int, ...], *bands: Any) -> Any:
        """The result (..., *shape), from matrices (n, elements) that hold its elements one band after the other."""
        elements = self.library.xp.concat(bands, axis=1) if len(bands) > 1 else bands[0]
        return elements.reshape(*self.lead, *shape)
