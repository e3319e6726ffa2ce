"""`interpolate`: the reading of a table, as a linear map of (values, distances)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.tables import STENCIL
from ..kernels.constants import table_polynomials
from ..kernels.curves import Curves, gradient_by_rows
from ..kernels.table import parse_grid
from ..kernels.threads import default_threads
from .backend import Backend

_POLYNOMIALS = table_polynomials().copy()
_DIFFERENTIATE = np.diag(np.arange(1.0, STENCIL), 1)  # acts on a polynomial's coefficients


def interpolate(backend: Backend, values: Any, distances: Any, step: float, start: float | None, tail: float) -> Any:
    """See `twocenter.torch.interpolate`."""
    distances = backend.given(distances, "distances")
    if not isinstance(values, np.ndarray):  # NumPy's take the type of the distances
        dtype = backend.common_type(backend.given(values, "values"), distances)
        distances = backend.converted(distances, dtype)
    values = backend.given(values, "values", distances)
    grid = parse_grid(tuple(values.shape), step, start, tail)
    _refuse_bad_numbers(backend, values, distances)
    found = backend.apply(Reading(grid, len(values)), values, distances.reshape(-1))
    return found.reshape(*distances.shape, values.shape[1])


def _refuse_bad_numbers(backend: Backend, values: Any, distances: Any) -> None:
    rows, lengths = (backend.numbers(each, may_wait=False) for each in (values, distances))
    if rows is not None and not (is_good := np.isfinite(rows).all(axis=1)).all():
        raise ValueError(f"the table's values hold NaN or infinity in row {is_good.argmin()}; expected finite numbers")
    if lengths is not None and not (is_good := (lengths >= 0) & (lengths < np.inf)).all():
        index = np.unravel_index(is_good.argmin(), lengths.shape)
        place = ", ".join(map(str, index))
        raise ValueError(f"the distance at index [{place}] is {lengths[index]}; expected a finite number, 0 or more")


class Reading(NamedTuple):
    """One derivative of a table (rows, columns) at distances (n,). Its transpose takes weights (n, columns)."""

    grid: tuple[float, float, float]  # the start, the step and the tail
    rows: int
    order: int = 0
    is_transposed: bool = False

    @property
    def is_compiled(self) -> bool:
        return self.order <= (1 if self.is_transposed else 2)

    def transposed(self) -> "Reading":
        return self._replace(is_transposed=not self.is_transposed)

    def result_shape(self, *arrays: Any) -> tuple[int, ...]:
        return self.rows if self.is_transposed else arrays[1].shape[0], arrays[0].shape[1]

    def on_cpu(self, *arrays: NDArray[Any], out: NDArray[Any]) -> None:
        (given, distances), (start, step, tail) = arrays, self.grid
        with np.errstate(over="ignore"):
            if self.is_transposed:
                out[...] = gradient_by_rows(self.grid, self.rows, distances, given, self.order)
                return
            curves = Curves([(start, step, given)], tail)
            try:
                curves.fill(out, distances, self.order, default_threads())
            except ValueError:
                out.fill(np.nan)
                is_good = (distances >= 0) & (distances < np.inf)
                with suppress(ValueError):
                    out[is_good] = curves(distances[is_good], self.order)

    def gpu_launcher(self, dtype: Any, index: int, stream: Callable[[], int | None]) -> None:
        return None

    def by_arrays(self, backend: Backend, *arrays: Any) -> Any:
        given, distances = arrays
        places, weights = self._stencils(backend, distances)
        if self.is_transposed:
            terms = weights[:, :, None] * given[:, None]
            return backend.add_up(terms.reshape(-1, given.shape[1]), places, self.rows)
        return (weights[:, :, None] * backend.take(given, places).reshape(-1, STENCIL, given.shape[1])).sum(1)

    def along(self, backend: Backend, change: Any, *arrays: Any) -> Any:
        (given, distances), steeper = arrays, self._replace(order=self.order + 1)
        if self.is_transposed:
            return backend.apply(steeper, given * change[:, None], distances)
        return backend.apply(steeper, given, distances) * change[:, None]

    def by_parameter(self, backend: Backend, cotangent: Any, *arrays: Any) -> Any:
        given, distances = arrays
        values, weights = (cotangent, given) if self.is_transposed else (given, cotangent)
        return (backend.apply(Reading(self.grid, self.rows, self.order + 1), values, distances) * weights).sum(1)

    def _stencils(self, backend: Backend, distances: Any) -> tuple[Any, Any]:
        """The rows that each distance reads, flat, and their weights, (n, STENCIL). A bad distance has NaN."""
        xp, (start, step, tail), last = backend.xp, self.grid, self.rows - 1
        reach = start + last * step
        rounding = reach * float(xp.finfo(distances.dtype).eps)  # as the kernels allow for it
        is_past = distances > reach + 2 * rounding + min(last * rounding, step / 64)
        is_good = (distances >= 0) & (distances < np.inf)
        r = xp.where(is_good, distances, 0)
        position = (xp.where(is_past, reach, r) - start) / step
        first = xp.clip(xp.floor(backend.without_derivative(position)) - (STENCIL // 2 - 1), 0, self.rows - STENCIL)
        weights = self._weights(backend, _POLYNOMIALS[0], position - first - (STENCIL - 1) / 2, step)
        weights = xp.where(is_past[:, None], 0, weights)
        if tail:
            is_in_tail, steps = is_past & (r < reach + tail), tail / step
            polynomials = _POLYNOMIALS[1] + steps * _POLYNOMIALS[2] + steps**2 * _POLYNOMIALS[3]
            in_tail = self._weights(backend, polynomials, xp.where(is_in_tail, r - reach, 0) / tail, tail)
            weights = xp.where(is_in_tail[:, None], in_tail, weights)
        offsets = backend.own(np.arange(STENCIL)[None], distances)
        places = backend.converted(first, offsets.dtype)[:, None] + offsets
        return places.reshape(-1), xp.where(is_good[:, None], weights, np.nan)

    def _weights(self, backend: Backend, polynomials: NDArray[Any], x: Any, unit: float) -> Any:
        """This derivative of the rows' polynomials at some x, which counts in a unit of length: (n, STENCIL)."""
        for _ in range(self.order):
            polynomials = _DIFFERENTIATE @ polynomials / unit
        coefficients, total = backend.own(polynomials[:, None], x), 0
        for power in range(STENCIL - 1, -1, -1):
            total = total * x[:, None] + coefficients[power]
        return total
