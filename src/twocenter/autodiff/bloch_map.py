"""The Bloch sum and its transpose, as a linear map of (blocks or matrices, phases, places). See kernels/bloch.py."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.bloch import BlochShapes, bloch_sum
from ..kernels.gpu.bloch import bloch_kernel, start_bloch
from ..kernels.gpu.loading import Kernel, device_at
from . import gpu
from .backend import Backend


class BlochMap(NamedTuple):
    shapes: BlochShapes
    is_transposed: bool = False

    @property
    def is_compiled(self) -> bool:
        return True

    def transposed(self) -> "BlochMap":
        return BlochMap(self.shapes, not self.is_transposed)

    def result_shape(self, *arrays: Any) -> tuple[int, ...]:
        return self.shapes.of_result(tuple(arrays[1].shape), self.is_transposed)

    def on_cpu(self, *arrays: NDArray[Any], out: NDArray[Any]) -> None:
        given, phases, places = arrays
        bloch_sum(self.shapes, given, phases, places, self.is_transposed, out)

    def gpu_launcher(self, dtype: Any, index: int, stream: Callable[[], int | None]) -> Callable[..., None] | None:
        precision = "float" if dtype == np.float32 else "double"
        kernel = gpu.unless_it_fails(lambda: bloch_kernel(device_at(index), precision, stream()))
        return None if kernel is None else partial(self._launch, kernel, dtype)

    def _launch(self, kernel: Kernel, dtype: Any, stream: int, arrays: Sequence[Any], addresses: Sequence[int]) -> None:
        """The last address is the result's."""
        given, phases, places, result = addresses
        shape = tuple(arrays[1].shape)
        start_bloch(kernel, stream, self.shapes, self.is_transposed, shape, dtype, (given, result, phases, places))

    def by_arrays(self, backend: Backend, *arrays: Any) -> Any:
        given, phases, places = arrays
        elements, rows, is_real = self._elements(backend, places)
        factors = backend.take(phases, rows)
        if self.is_transposed:
            return backend.xp.where(is_real, (self._picked(backend, given, elements) * factors).sum((1, 2)), 0)
        terms = backend.xp.where(is_real, given, 0)[:, None, None] * factors
        structures, size = self.shapes.structures, self.shapes.size
        half = backend.add_up(terms, elements, structures * size * size).reshape(
            structures, size, size, *phases.shape[1:]
        )
        return _with_adjoint(backend, backend.xp.moveaxis(half, 3, 1))

    def along(self, backend: Backend, change: Any, *arrays: Any) -> Any:
        return self.by_arrays(backend, arrays[0], change, arrays[2])

    def by_parameter(self, backend: Backend, cotangent: Any, *arrays: Any) -> Any:
        given, phases, places = arrays
        blocks, matrices = (cotangent, given) if self.is_transposed else (given, cotangent)
        elements, rows, is_real = self._elements(backend, places)
        terms = backend.xp.where(is_real, blocks, 0)[:, None, None] * self._picked(backend, matrices, elements)
        return backend.add_up(terms, rows, len(phases))

    def _elements(self, backend: Backend, places: Any) -> tuple[Any, Any, Any]:
        """For each number of the blocks: its place in flat matrices, its row of the phases, and whether it counts."""
        xp, size, found = backend.xp, self.shapes.size, []
        counts = [count for count, _, _ in self.shapes.segments]
        for own, (count, rows, columns) in zip(backend.split(places, counts), self.shapes.segments, strict=True):
            steps = backend.own((size * np.arange(rows)[:, None] + np.arange(columns)).reshape(1, -1), places)
            structure, row, column, phase = (own[:, k, None] + 0 * steps for k in range(4))
            both = xp.stack([(structure * size + row) * size + column + steps, phase])
            found.append(both.reshape(2, prod((count, rows, columns))))
        elements, phase_rows = xp.concat(found, axis=1)
        return xp.clip(elements, 0, None), phase_rows, elements >= 0

    def _picked(self, backend: Backend, matrices: Any, elements: Any) -> Any:
        """Those elements of the matrices plus their adjoints, (elements, points, parts)."""
        by_element = backend.xp.moveaxis(_with_adjoint(backend, matrices), 1, 3)
        return backend.take(by_element.reshape(prod(by_element.shape[:3]), *by_element.shape[3:]), elements)


def _with_adjoint(backend: Backend, matrices: Any) -> Any:
    """Matrices (structures, points, size, size, parts) plus their adjoints."""
    signs = backend.own(np.array([1.0, -1.0])[: matrices.shape[-1]].reshape(1, 1, 1, 1, -1), matrices)
    return matrices + signs * backend.xp.swapaxes(matrices, 2, 3)
