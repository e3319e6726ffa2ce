"""A table's integrals as a function of distance: even segments one after another, then the multipole series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formats.repulsion_table import MAX_VALUES, Segment
from ..generator.layouts.tables import STENCIL
from ..kernels.curves import Curves
from ..kernels.table import RadialTable
from ..pickling import Record
from .quadrature import Floats

COARSEST_STEP = 1.0  # bohr
_CHUNK = 2**17  # numbers that fit the cache


def check_even_grid(step: float, stop: float, count: int) -> None:
    if (stop / step + 1) * count > MAX_VALUES:
        raise ValueError(
            f"an even grid to {stop:g} bohr in steps of {step:g}, with {count} integrals, is past the limit "
            f"of {MAX_VALUES} values; choose a larger step or a smaller stop"
        )


class Piecewise:
    """Even grids, one after another. Past the last, row n of `series`, (terms, integrals), multiplies r ** -(n + 1)."""

    def __init__(self, segments: Sequence[Segment], series: Floats) -> None:
        self._segments, self._series = segments, series
        self.curves = Curves(segments, series=series)
        self.count, self.stop = self.curves.count, segments[-1].stop

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._segments, self._series)

    def to_record(self) -> Record:
        """The grids and the series as plain data, for pickles."""
        return {"segments": [tuple(segment) for segment in self._segments], "series": self._series}

    @classmethod
    def from_record(cls, record: Record) -> "Piecewise":
        return cls([Segment(*segment) for segment in record["segments"]], record["series"])

    @property
    def distances(self) -> Floats:
        """Those of all rows."""
        return np.concatenate([each.start + each.step * np.arange(len(each.values)) for each in self._segments])

    def resample(self, step: float, stop: float) -> tuple[Segment, float, float]:
        """One even grid from 0 to `stop` or just past it, its largest error of interpolation, and where that is."""
        check_even_grid(step, stop, self.count)
        rows = np.arange(max(STENCIL, np.ceil(stop / step - 1e-9) + 1), dtype=np.float64)
        grid = Segment(0.0, step, self.curves(step * rows))
        even = RadialTable(grid.values, step, start=0.0)
        # Between its own rows, near its two ends, where the error peaks off center, and at our rows.
        distances = np.concatenate([step * np.append(rows + 0.5, [0.3, rows[-1] - 0.3]), self.distances])
        distances = distances[distances < grid.stop]
        parts = np.array_split(distances, -(-len(distances) * self.count // _CHUNK))
        errors = np.concatenate(
            [np.abs(even(part, threads=1) - self.curves(part, threads=1)).max(axis=1) for part in parts]
        )
        return grid, float(errors.max()), float(distances[errors.argmax()])

    def resample_within(self, error: float, stop: float) -> tuple[Segment, float, float]:
        """As `resample`, with the coarsest step of 1, 1/2, 1/4, ... bohr that keeps the error."""
        step, finest = COARSEST_STEP, min(each.step for each in self._segments)
        while (resampled := self.resample(step, stop))[1] > error and step > finest / 2:
            step /= 2
        return resampled
