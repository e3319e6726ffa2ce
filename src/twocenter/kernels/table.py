"""Integrals tabulated against distance."""

import numpy as np
from numpy.typing import ArrayLike

from ..generator.layouts.tables import STENCIL
from ..pickling import Pickled, Record
from .arrays import Array, finite_array, finite_number
from .curves import Curves, Tabulated

_MAX_ROWS = 2**30


def parse_grid(shape: tuple[int, ...], step: float, start: float | None, tail: float) -> tuple[float, float, float]:
    """The start, the step and the tail of a table whose values have some shape, checked."""
    if len(shape) != 2 or not STENCIL <= shape[0] <= _MAX_ROWS or not shape[1]:
        raise ValueError(
            f"got values of shape {shape}; expected (points, integrals) with at least {STENCIL} points, "
            f"and at most {_MAX_ROWS}"
        )
    step, tail = finite_number(step, "step"), finite_number(tail, "tail")
    start = step if start is None else finite_number(start, "start")
    if step <= 0 or start < 0 or tail < 0:
        raise ValueError(f"got step={step}, start={start}, tail={tail}; expected step > 0, start >= 0, tail >= 0")
    return start, step, tail


class RadialTable(Tabulated, Pickled):
    """Integrals on an even grid, which the kernels read at each bond's length.

    `values` is (points, integrals), and row k lies at `start + k * step`; `start` is `step` unless given. Between rows,
    and below the first, the polynomial through the 8 nearest rows is used. Past the last row, a quintic takes value,
    slope and curvature to zero within `tail`. Beyond that the table is zero.
    """

    def __init__(self, values: ArrayLike, step: float, start: float | None = None, tail: float = 0.0) -> None:
        rows = finite_array(values, "the table's values")
        start, step, tail = parse_grid(rows.shape, step, start, tail)
        self._curves = Curves([(start, step, rows)], tail)

    @property
    def values(self) -> Array:
        """The rows, read-only."""
        return self._curves.rows

    @property
    def step(self) -> float:
        return float(self._curves.pointer.grid.step)

    @property
    def start(self) -> float:
        return float(self._curves.pointer.grid.start)

    @property
    def tail(self) -> float:
        return float(self._curves.pointer.grid.tail)

    @property
    def cutoff(self) -> float:
        """The distance past which the table is zero."""
        return self.start + (len(self._curves.rows) - 1) * self.step + self.tail

    def __call__(self, distances: ArrayLike, derivative: int = 0, *, threads: int | None = None) -> Array:
        """The integrals (..., nint) at the distances, or their first or second derivative."""
        if not isinstance(derivative, int | np.integer) or not 0 <= derivative <= 2:
            raise ValueError(f"got derivative={derivative!r}; expected 0, 1 or 2")
        return self._curves(distances, derivative, threads)

    def _to_record(self) -> Record:
        return {"values": self.values, "step": self.step, "start": self.start, "tail": self.tail}

    def _from_record(self, record: Record) -> None:
        RadialTable.__init__(self, **record)

    def __repr__(self) -> str:
        points, count = self._curves.rows.shape
        grid = f"{points} points from {self.start:g} by {self.step:g}"
        return f"<RadialTable: {count} integrals, {grid}, tail {self.tail:g}>"
