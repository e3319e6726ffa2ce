"""Bulk calls of a table, a chunk of bonds at a time, so that they need no memory that grows with the batch."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import Shape, broadcast_inputs, check_out, rows_of
from ..kernels.threads import check_threads, default_threads, run_chunks
from .quadrature import Floats


def in_chunks(
    work: Callable[..., None],
    given: dict[str, tuple[ArrayLike, Shape]],
    shape: Shape,
    out: Floats | None,
    chunk: int,
    threads: int | None,
) -> Floats:
    """Call `work(target, lengths, *rows)` for each chunk of bonds.

    `given` holds each input by name, with its shape for one bond. The first is the bond vectors.
    """
    threads = default_threads() if threads is None else check_threads(threads)
    arrays, lead = broadcast_inputs(given)
    if out is None:
        out = np.empty(lead + shape)
    else:
        check_out(out, lead + shape, arrays)

    bonds, targets = prod(lead), out.reshape(-1, *shape)
    failures: dict[int, ValueError] = {}

    def do(index: int) -> int:
        first, end = index * chunk, min(bonds, (index + 1) * chunk)
        rows = {name: rows_of(arrays[name], core, lead, first, end) for name, (_, core) in given.items()}
        vectors = rows["vectors"]
        try:
            work(targets[first:end], np.sqrt(np.einsum("ij,ij->i", vectors, vectors)), *rows.values())
        except ValueError as error:
            failures[index] = _locate(rows, lead, first) or error
            return 1
        return 0

    if run_chunks(do, -(-bonds // chunk), threads):
        raise failures[min(failures)]
    return out


def _locate(rows: dict[str, NDArray[Any]], lead: Shape, first: int) -> ValueError | None:
    """The kernels count bonds from the start of the chunk. Name the bad one by its place in the whole batch."""

    def place(bad: NDArray[np.bool_]) -> object:
        bond = first + int(bad.argmax())
        return tuple(map(int, np.unravel_index(bond, lead))) if len(lead) > 1 else bond

    vectors = rows["vectors"]
    if (bad := ~np.isfinite(vectors).all(axis=1) | ~vectors.any(axis=1)).any():
        vector = vectors[bad.argmax()]
        fault = "is not finite" if vector.any() else "is zero"
        return ValueError(
            f"the bond vector at index {place(bad)} {fault}: {vector.tolist()}; expected a finite direction"
        )
    for name, array in rows.items():
        if (bad := ~np.isfinite(array).reshape(len(array), -1).all(axis=1)).any():
            return ValueError(f"the {name} at index {place(bad)} hold NaN or infinity; expected finite numbers")
    return None
