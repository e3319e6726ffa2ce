"""Choosing the distances of a table: even grids, each as coarse as the measured error of interpolation allows."""

from concurrent.futures import Executor
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..formats.repulsion_table import MAX_VALUES, Segment
from ..kernels.table import RadialTable
from ..parallel import Progress
from .convergence import Estimate, PairIntegrator, estimates_at
from .coulomb import sum_series
from .quadrature import Floats

_INTERVALS = 16
_MAX_HALVINGS = 10
# Halving the step divides the error by 256 where the integrals are smooth, but only by 4 at the worst kink of a cutoff.
_GAIN_OF_HALVING = 4


class TableSizeError(ValueError):
    """A table would be past a limit of its size."""


class Sampled(NamedTuple):
    segments: list[Segment]
    error: float
    worst_distance: float


class _Panel(NamedTuple):
    """Its edges are short binary fractions, so that panels share their distances exactly."""

    start: float
    stop: float

    @property
    def step(self) -> float:
        return (self.stop - self.start) / _INTERVALS

    @property
    def distances(self) -> list[float]:
        return [self.start + index * self.step for index in range(_INTERVALS + 1)]

    def halves(self) -> list["_Panel"]:
        middle = (self.start + self.stop) / 2
        return [_Panel(self.start, middle), _Panel(middle, self.stop)]


def sample(
    integrator: PairIntegrator, tolerance: float, executor: Executor | None, progress: Progress | None
) -> Sampled:
    """Halve each panel until its even rows predict its odd ones. All rows are kept, so the table is better still."""
    panels = _first_panels(integrator)
    innermost = panels[0].stop
    known: dict[float, Estimate] = {}

    def compute_missing() -> None:
        wanted = sorted({distance for panel in panels for distance in panel.distances} - known.keys())
        before = len(known)
        _check_values(before + len(wanted), integrator.count)
        report = None if progress is None else lambda done, total: progress(before + done, before + total)
        found = estimates_at(integrator, np.array(wanted), tolerance / 10, executor, report)
        known.update(zip(wanted, map(Estimate, *found), strict=True))

    def follows_series(panel: _Panel) -> bool:
        values = np.array([known[distance].values for distance in panel.distances])
        return bool(np.abs(values - sum_series(integrator.series, np.array(panel.distances))).max() <= tolerance / 100)

    while True:
        compute_missing()
        while len(panels) > 1 and follows_series(panels[-1]):
            panels.pop()
        segments = [_join(list(group), known) for _, group in groupby(panels, key=lambda panel: panel.step)]
        misses = np.concatenate([_interpolation_errors(segment) for segment in segments])
        noise = np.array([max(known[distance].error for distance in panel.distances) for panel in panels])
        finest = np.array([max(panel.stop, innermost) for panel in panels]) / _INTERVALS / 2**_MAX_HALVINGS
        to_halve = (misses > np.maximum(tolerance / 2, 2 * noise)) & (finest < [panel.step for panel in panels])
        if not to_halve.any():
            errors = misses + 2 * noise + tolerance / 100
            worst = panels[np.argmax(errors)]
            return Sampled(segments, float(errors.max()), (worst.start + worst.stop) / 2)
        panels = [
            part
            for panel, halve in zip(panels, to_halve, strict=True)
            for part in (panel.halves() if halve else [panel])
        ]


def check_first_grid(integrator: PairIntegrator) -> None:
    """Refuse a table that is too large before any refinement."""
    _check_values(_INTERVALS * len(_first_panels(integrator)) + 1, integrator.count)


def _first_panels(integrator: PairIntegrator) -> list[_Panel]:
    first = np.ceil(np.log2(min(2 * integrator.a.core, 2 * integrator.b.core, integrator.apart)))
    edges = [0.0, *(2.0 ** np.arange(first, np.ceil(np.log2(integrator.apart)) + 1)).tolist()]
    return [_Panel(*pair) for pair in pairwise(edges)]


def _check_values(distances: int, count: int) -> None:
    if distances * count > MAX_VALUES:
        raise TableSizeError(
            f"a table of {distances} distances and {count} integrals is past the limit of {MAX_VALUES} values; "
            "use fewer shells or a looser tolerance"
        )


def _join(panels: list[_Panel], known: dict[float, Estimate]) -> Segment:
    distances = sorted({distance for panel in panels for distance in panel.distances})
    return Segment(panels[0].start, panels[0].step, np.array([known[distance].values for distance in distances]))


def _interpolation_errors(segment: Segment) -> Floats:
    """An estimate for each panel of the segment."""
    start, step, values = segment
    coarse = RadialTable(values[::2], 2 * step, start=start)
    misses = np.abs(coarse(start + step * np.arange(1, len(values), 2)) - values[1::2]).max(axis=1)
    return misses.reshape(-1, _INTERVALS // 2).max(axis=1) / _GAIN_OF_HALVING
