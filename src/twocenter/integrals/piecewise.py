"""A table's integrals as a function of distance: even segments one after another, then the multipole series."""

from collections.abc import Sequence

import numpy as np

from ..formats.repulsion_table import MAX_VALUES, Segment
from ..kernels.table import RadialTable
from .coulomb import sum_series
from .quadrature import Floats

COARSEST_STEP = 1.0  # bohr
_CHUNK = 2**17


def check_even_grid(step: float, stop: float, count: int) -> None:
    if (stop / step + 1) * count > MAX_VALUES:
        raise ValueError(
            f"an even grid to {stop:g} bohr in steps of {step:g}, with {count} integrals, is past the limit "
            f"of {MAX_VALUES} values; choose a larger step or a smaller stop"
        )


class Piecewise:
    def __init__(self, segments: Sequence[Segment], series: Floats) -> None:
        self._tables = [RadialTable(values, step, start=start) for start, step, values in segments]
        self._stops = np.array([segment.stop for segment in segments])
        self._series = series
        self.count = series.shape[1]
        self.stop = float(self._stops[-1])
        # This many distances at a time keep all temporary arrays in the cache.
        self.chunk = max(8, _CHUNK // max(self.count, 8))

    def at(self, distances: Floats, derivative: int = 0) -> Floats:
        """The integrals at one chunk of distances."""
        pieces = np.searchsorted(self._stops, distances, side="right")
        present = np.flatnonzero(np.bincount(pieces)).tolist()
        if len(present) == 1:
            return self._piece(present[0], distances, derivative)
        values = np.empty((len(distances), self.count))
        for piece in present:
            rows = np.flatnonzero(pieces == piece)
            values[rows] = self._piece(piece, distances[rows], derivative)
        return values

    def _piece(self, piece: int, distances: Floats, derivative: int) -> Floats:
        if piece == len(self._tables):
            return sum_series(self._series, distances, derivative)
        return self._tables[piece](distances, derivative, threads=1)

    def __call__(self, distances: Floats, derivative: int = 0) -> Floats:
        values = np.empty((len(distances), self.count))
        for first in range(0, len(distances), self.chunk):
            values[first : first + self.chunk] = self.at(distances[first : first + self.chunk], derivative)
        return values

    def resample(self, step: float, stop: float) -> tuple[Segment, float, float]:
        """One even grid from 0 to `stop` or just past it, its largest error of interpolation, and where that is."""
        check_even_grid(step, stop, self.count)
        rows = np.arange(max(8, np.ceil(stop / step - 1e-9) + 1), dtype=np.float64)
        grid = Segment(0.0, step, self(step * rows))
        even = RadialTable(grid.values, step, start=0.0)
        # Between its own rows, near its two ends, where the error peaks off center, and at our rows.
        ours = [table.start + table.step * np.arange(len(table.values)) for table in self._tables]
        distances = np.concatenate([step * np.append(rows + 0.5, [0.3, rows[-1] - 0.3]), *ours])
        distances = distances[distances < grid.stop]
        parts = np.split(distances, range(self.chunk, len(distances), self.chunk))
        errors = np.concatenate([np.abs(even(part, threads=1) - self.at(part)).max(axis=1) for part in parts])
        return grid, float(errors.max()), float(distances[errors.argmax()])

    def resample_within(self, error: float, stop: float) -> tuple[Segment, float, float]:
        """As `resample`, with the coarsest step of 1, 1/2, 1/4, ... bohr that keeps the error."""
        step, finest = COARSEST_STEP, min(table.step for table in self._tables)
        while (resampled := self.resample(step, stop))[1] > error and step > finest / 2:
            step /= 2
        return resampled
