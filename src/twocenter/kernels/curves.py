"""Integrals against distance, as the kernels read them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.plan import FAMILIES, TABLES, TERM
from ..generator.layouts.tables import LINE
from . import native
from .arrays import Array, aligned_zeros
from .batch import run, run_carefully
from .calls import BoundCall, bind
from .native import ffi, lib
from .plans import structure
from .precision import DOUBLE

_OPERATIONS = ("table_values", "table_slopes", "table_curvatures")


class Tabulated:
    """Integrals against distance, which may stand for a call's integrals and their derivatives."""

    _curves: "Curves"


def curves_of(table: Tabulated) -> "Curves":
    """A table as the kernels read it. As a method, this would be part of the public interface."""
    return table._curves  # noqa: SLF001


class Curves(Tabulated):
    """One even grid with a tail; or several `segments` of (start, step, rows), and past them a series in 1/r."""

    def __init__(self, segments: Sequence[tuple[float, float, Array]], tail: float = 0.0, series: Array | None = None):
        """Row n of `series` holds the coefficients of r ** -(n + 1)."""
        starts, steps, grids = zip(*segments, strict=True)
        lengths = np.array([len(grid) for grid in grids])
        points, self.count = int(lengths.sum()), grids[0].shape[1]
        # Each row fills whole cache lines or half of one, so that no load of a kernel straddles two.
        stride = LINE // 2 if self.count <= LINE // 2 else -(-self.count // LINE) * LINE
        padded = aligned_zeros(points * stride).reshape(points, stride)
        np.concatenate(grids, out=padded[:, : self.count])
        padded.flags.writeable = False
        self.rows: Array = padded[:, : self.count]
        self.stop = float(starts[-1] + (lengths[-1] - 1) * steps[-1])  # the last row's distance

        numbers: dict[str, Any] = {"stride": stride, "stop": self.stop}
        numbers["grid"] = (ffi.from_buffer("double[]", padded), points, starts[0], steps[0], tail)
        arrays = {}
        if series is not None:
            assert len(series) <= lib.TWOC_MOST_POWERS
            places = np.column_stack([starts, 1 / np.array(steps), np.cumsum(lengths) - lengths, lengths - 1])
            powers, integrals = np.nonzero(series)
            terms = TERM.table(integrals, powers + 1, series[powers, integrals])
            numbers |= {"segment_count": len(places), "term_count": len(terms), "powers": len(series)}
            arrays = {"segments": ("twoc_segment", places), "terms": ("twoc_term", terms)}
        self.pointer = structure("twoc_curves", numbers, arrays)

    @property
    def _curves(self) -> "Curves":  # type: ignore[override]
        return self

    def __call__(self, distances: ArrayLike, derivative: int = 0, threads: int | None = None) -> Array:
        return run(_call(_OPERATIONS[derivative], self.count), (distances,), self.pointer, None, threads)[0]

    def fill(self, out: NDArray[Any], distances: ArrayLike, derivative: int, threads: int) -> None:
        """The same, into an array of float64 or float32."""
        call, rounded_to = _call(_OPERATIONS[derivative], self.count), None if out.dtype == float else out.dtype
        run_carefully(call, (distances,), self.pointer, out, threads, rounded_to)


@lru_cache(1024)
def _call(name: str, count: int) -> BoundCall:
    return bind(name, structure("twoc_plan", {"family": FAMILIES.index(TABLES), "integrals": count}, {}), (), 1)


def gradient_by_rows(
    grid: tuple[float, float, float], rows: int, distances: Array, weights: Array, order: int
) -> Array:
    """The transpose of reading a table's values or slopes: from weights (n, count) at distances (n,) to (rows, count).

    `grid` has the start, the step and the tail. A distance that is negative or not finite makes all NaN.
    """
    (start, step, tail), count = grid, weights.shape[1]
    gradient, call = np.zeros((rows, -(-count // LINE) * LINE)), _call(f"{_OPERATIONS[order]}_transposed", count)
    numbers = {"grid": (ffi.NULL, rows, start, step, tail), "gradient": ffi.from_buffer("double[]", gradient)}
    pointers = DOUBLE.no_pointers.copy()
    pointers[:2] = (ffi.from_buffer("double[]", np.require(each, float, ["C", "A"])) for each in (distances, weights))
    head = native.path, call.code, call.plan, structure("twoc_curves", numbers, {}), lib.TWOC_CACHED
    if DOUBLE.call(*head, len(distances), 0, ffi.NULL, *pointers):
        gradient.fill(np.nan)
    return gradient[:, :count]
