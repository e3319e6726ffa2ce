"""Integrals against distance, as the kernels read them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..generator.layouts.plan import FAMILIES, TABLES, TERM
from .arrays import Array
from .batch import run
from .calls import BoundCall, bind
from .native import ffi, lib
from .plans import structure

_LINE = 8  # numbers in a cache line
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
        # Each row fills whole cache lines, so that no load of a kernel straddles two.
        stride = -(-self.count // _LINE) * _LINE
        storage = np.zeros(points * stride + _LINE)
        padded = storage[-storage.ctypes.data // 8 % _LINE :][: points * stride].reshape(points, stride)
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

    @cached_property
    def _calls(self) -> list[BoundCall]:
        plan = structure("twoc_plan", {"family": FAMILIES.index(TABLES), "integrals": self.count}, {})
        return [bind(name, plan, (), 1) for name in _OPERATIONS]

    def __call__(self, distances: ArrayLike, derivative: int = 0, threads: int | None = None) -> Array:
        return run(self._calls[derivative], (distances,), self.pointer, None, threads)[0]
