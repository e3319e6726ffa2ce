"""Bond integrals from integrals by L, the form in which codes with numeric orbitals tabulate them, and back."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite_array
from .constants import axial_gaunt


def convert(shells_a: Sequence[int], shells_b: Sequence[int], given: ArrayLike, to_l: bool) -> Array:
    """The integrals (..., nint) in the other form. In both, each pair of shells has min(la, lb) + 1 of them."""
    name = "integrals" if to_l else "integrals by L"
    values, pairs = finite_array(given, name), list(product(shells_a, shells_b))
    count = sum(min(pair) + 1 for pair in pairs)
    if values.shape[-1:] != (count,):
        raise ValueError(f"got {name} of shape {values.shape}; expected (..., {count})")

    converted, start = np.empty(values.shape), 0
    for la, lb in pairs:
        matrix = axial_gaunt()[la, lb, : min(la, lb) + 1, abs(la - lb) : la + lb + 1 : 2]  # (mu, L)
        own = slice(start, start + len(matrix))
        with np.errstate(over="ignore", invalid="ignore"):
            converted[..., own] = values[..., own] @ (np.linalg.inv(matrix) if to_l else matrix).T
        start = own.stop
    if not np.isfinite(converted).all():
        index = np.argwhere(~np.isfinite(converted))[0].tolist()
        raise ValueError(f"the {name} are so large that the result at {index} overflows")
    return converted
