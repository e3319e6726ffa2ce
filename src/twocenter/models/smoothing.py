"""The removal of rounding noise from samples. On a fine grid, such noise would ruin a table's slopes."""

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.interpolate import splev, splrep
from scipy.ndimage import maximum_filter1d, median_filter

from ..generator.layouts.tables import STENCIL
from ..kernels.sparse import Integers
from .parameters import Floats

WINDOW = 65  # rows; far more than a step or a kink disturbs
_DEGREE = 5
_SINGLE = np.finfo(np.float32).eps / 4  # about the root mean square of a float32's relative rounding
_NEGLIGIBLE = 1e-11


def noise_level(misses: Floats) -> Floats:
    """The noise around each row of a column, from how far interpolation misses the value next to that row."""
    return median_filter(misses, WINDOW, mode="mirror")


def smoothed(column: Floats, misses: Floats) -> Floats:
    """A spline's values within the noise of the rows, (n + 1,). `misses`, (n,), are interpolation's between them."""
    misses = np.append(misses, misses[-1])
    near_steps = maximum_filter1d(misses, STENCIL + 1) / 4
    # The rounding of the argument beats against the grid, and hides from interpolation for some rows on end.
    noise = 1.5 * maximum_filter1d(noise_level(misses), 4 * WINDOW)
    scatter = np.maximum.reduce([noise, near_steps, _SINGLE * abs(column)]) + _NEGLIGIBLE
    rows = np.arange(len(column), dtype=float)

    def fit(knots: Integers) -> Floats:
        return splev(rows, splrep(rows, column, 1 / scatter, k=_DEGREE, t=knots[1:-1], task=-1))

    knots = np.array([*_span_starts(column, scatter, 0, len(column)), len(column)])
    while True:
        lengths, squares = np.diff(knots), ((fit(knots) - column) / scatter) ** 2
        # A short span may stray by chance.
        strays = np.add.reduceat(squares, knots[:-1]) / (lengths + WINDOW) * (lengths >= STENCIL // 2)
        if strays.max() <= 1:
            break
        # A span that fits badly spoils those around it, so the worst go first.
        knots = _halved(knots, strays > max(1, strays.max() / 10))
    # That spline may stray as far as the noise reaches. With twice its knots, a fit follows the curve itself.
    return fit(_halved(knots, lengths >= STENCIL))


def _span_starts(column: Floats, scatter: Floats, start: int, stop: int) -> list[int]:
    """The first rows of spans from `start` to `stop`, each so short that a polynomial fits it and its surroundings.

    A spline's misfit at a steep place spreads far. Judged by that, the spans would be too short, and follow the noise.
    """
    half = (stop - start) // 2
    if half < STENCIL:
        return [start]
    rows = np.arange(max(start - half, 0), min(stop + half, len(column)))
    # With `full`, the very unequal weights at a step bring no warning.
    polynomial, _ = Chebyshev.fit(rows, column[rows], _DEGREE, w=1 / scatter[rows], full=True)
    squares = ((polynomial(rows) - column[rows]) / scatter[rows]) ** 2
    if squares.sum() <= len(rows) + WINDOW:
        return [start]
    return _span_starts(column, scatter, start, start + half) + _span_starts(column, scatter, start + half, stop)


def _halved(knots: Integers, spans: NDArray[np.bool_]) -> Integers:
    """The knots, with one more in the middle of each of those spans."""
    return np.union1d(knots, (knots[:-1] + knots[1:])[spans] // 2)
