"""The Bloch sum of blocks into dense matrices, and its transpose: the calls of templates/extension/bloch.h."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import native
from .arrays import Shape
from .native import ffi, lib
from .precision import parse_dtype

PLACE_SIZE = 4  # a block's structure, its first row, its first column, and its row of the phases


class BlochShapes(NamedTuple):
    """The shapes of a sum. All blocks lie in one flat array, a segment after the other, and so do their places."""

    segments: tuple[tuple[int, int, int], ...]  # each has the count of its blocks, their rows and their columns
    structures: int
    size: int  # of each matrix

    def of_result(self, phases: Shape, is_transposed: bool) -> Shape:
        """The shape of the matrices or of the flat blocks, for phases of the shape (rows, points, parts)."""
        if is_transposed:
            return (sum(map(prod, self.segments)),)
        return self.structures, phases[1], self.size, self.size, phases[2]

    def jobs(self, is_transposed: bool, phases: Shape, dtype: Any, addresses: Sequence[int]) -> Iterator[Any]:
        """A job for each segment. The addresses are those of the blocks, the matrices, the phases and the places."""
        precision = parse_dtype(dtype)
        blocks, matrices, of_phases = (ffi.cast(f"{precision.prefix}_real *", each) for each in addresses[:3])
        places = ffi.cast("int *", addresses[3])
        task = lib.TWOC_BLOCH_TRANSPOSE if is_transposed else lib.TWOC_BLOCH_SUM
        shared = *phases, of_phases, self.structures, self.size, matrices
        for count, rows, columns in self.segments:
            yield ffi.new(f"{precision.prefix}_bloch_job *", (task, count, rows, columns, blocks, places, *shared))
            blocks, places = blocks + count * rows * columns, places + PLACE_SIZE * count


def bloch_sum(
    shapes: BlochShapes,
    given: NDArray[Any],
    phases: NDArray[Any],
    places: NDArray[np.integer],
    is_transposed: bool = False,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """The matrices (structures, points, size, size, parts) from the flat blocks; or the transpose of that."""
    given, phases = np.ascontiguousarray(given), np.ascontiguousarray(phases, given.dtype)
    places = np.ascontiguousarray(places, np.intc)
    assert given.shape == shapes.of_result(phases.shape, not is_transposed)
    assert places.shape == (sum(count for count, _, _ in shapes.segments), PLACE_SIZE)
    if out is None:
        out = np.empty(shapes.of_result(phases.shape, is_transposed), given.dtype)
    if not is_transposed:
        out.fill(0)
    arrays = (out, given) if is_transposed else (given, out)
    addresses = [each.ctypes.data for each in (*arrays, phases, places)]
    run = parse_dtype(given.dtype).symbol("bloch")
    for job in shapes.jobs(is_transposed, phases.shape, given.dtype, addresses):
        run(native.path, job)
    return out
