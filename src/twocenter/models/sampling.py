"""Users' functions as tables. The kernels read those, they pickle, and they have slopes."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ..generator.layouts.tables import STENCIL
from ..kernels.table import RadialTable
from ..masks import refuse_masked
from .parameters import CLOSEST, Floats
from .smoothing import WINDOW, noise_level, smoothed

Function = Callable[[Floats], Any]

_LARGEST = 1e100
_AIM, _ROUGH = 1e-9, 1e-5  # errors between the rows, relative to values above 1
_NOISY = 3e-6  # likewise; more than a formula loses in float32
_DISTANCE_STEPS, _DENSITY_STEPS = (0.008, 0.0005), (0.02, 0.001)  # the first and the finest
_TAIL = 0.1  # angstrom; it serves only the bonds that rounding puts past the cutoff


def _call(function: Function, arguments: Floats, shape: tuple[int, ...], name: str, unit: str) -> Floats:
    """The values as columns."""
    try:
        with np.errstate(all="ignore"):
            result = function(arguments.copy())
    except Exception as error:
        error.add_note(f"twocenter called {name} with an array from {arguments[0]:.4g} to {arguments[-1]:.4g}{unit}")
        raise
    refuse_masked(result, f"the result of {name}")
    values = np.asarray(result)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} gave values of type {values.dtype}; expected real numbers")
    if values.shape != (len(arguments), *shape) and not (shape == (1,) and values.shape == arguments.shape):
        raise ValueError(
            f"{name} gave the shape {values.shape} for {len(arguments)} points from {arguments[0]:.4g} to "
            f"{arguments[-1]:.4g}{unit}; expected {(len(arguments), *shape)}"
        )
    return values.astype(float).reshape(len(arguments), -1)


class _Grid:
    """A function's rows on an even grid of `count` intervals, tried at the points that cut each into `parts`."""

    def __init__(self, evaluate: Callable[[Floats], Floats], start: float, stop: float, count: int, parts: int) -> None:
        points = np.linspace(start, stop, parts * count + 1)
        values = evaluate(points)
        sizes = abs(values)
        usable = sizes < _LARGEST
        self.is_spoilt = np.zeros(count, bool)  # for each interval, whether it reads an unusable value
        if not usable.all():
            values, sizes = np.where(usable, values, 0), np.where(usable, sizes, 0)
            self.is_spoilt = maximum_filter1d(~usable.all(axis=1), parts * STENCIL + 1)[parts // 2 :: parts]
        self.rows = values[::parts]
        self.misses = abs(RadialTable(self.rows, (stop - start) / count, start)(points, threads=1) - values)
        self.relative = self.misses / np.maximum(sizes, 1)  # like the misses, (points, columns)
        self.errors = self.relative[:-1].reshape(count, -1).max(axis=1)  # for each interval
        self.is_enough = self.errors[~self.is_spoilt].max(initial=0) <= _AIM


def _refine(
    evaluate: Callable[[Floats], Floats], start: float, stop: float, steps: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Rows on an even grid that are enough to predict the values between them, and the error in each interval.

    No grid is enough for values that were rounded, as to float32. Those are smoothed.
    """
    count = finest = max(int((stop - start) / steps[0]), 2 * STENCIL)
    while (stop - start) / (2 * finest) >= steps[1]:
        finest *= 2
    while True:
        grid = _Grid(evaluate, start, stop, count, 2)
        if grid.is_enough and finest > 2 * count:
            # A narrow feature may lie between those points.
            grid = _Grid(evaluate, start, stop, count, finest // count)
        if grid.is_enough or count == finest:
            break
        count *= 2

    rows = grid.rows
    for column in range(rows.shape[1]):
        if not grid.is_enough and noise_level(grid.relative[1::2, column]).max() > _AIM / 10:
            rows[:, column] = smoothed(rows[:, column], grid.misses[1::2, column])
    return rows, np.where(grid.is_spoilt, np.inf, grid.errors)


def by_distance(function: Function | RadialTable, shape: tuple[int, ...], cutoff: float, name: str) -> RadialTable:
    """A table from the shortest bond to the cutoff. `shape` is that of the function's value at one distance."""
    if isinstance(function, RadialTable):
        if function.values.shape[1] != (columns := shape[0] if shape else 1):
            raise ValueError(f"{name} is a table of {function.values.shape[1]} columns; expected {columns}")
        return function
    if not callable(function):
        raise TypeError(f"got a {type(function).__name__} as {name}; expected a function of distances or a RadialTable")

    def evaluate(distances: Floats) -> Floats:
        # A function may well step to zero at the cutoff itself.
        values = _call(function, np.minimum(distances, np.nextafter(cutoff, 0)), shape, name, " angstrom")
        for row, column in np.argwhere(~(abs(values) < _LARGEST))[:1]:
            raise ValueError(
                f"{name} is {values[row, column]} at {distances[row]:.4g} angstrom; expected finite numbers below "
                f"{_LARGEST:g}, from {CLOSEST:g} angstrom to the cutoff"
            )
        return values

    rows, errors = _refine(evaluate, CLOSEST, cutoff, _DISTANCE_STEPS)
    step = (cutoff - CLOSEST) / len(errors)
    if len(noisy := errors[errors > _NOISY]) > 2 * WINDOW:
        warnings.warn(
            f"{name} is rough by about {np.median(noisy):.1g} at many distances, so its slopes may be off by "
            f"{np.median(noisy) / step:.1g}; expected a smooth function, not one that is rounded or piecewise linear",
            stacklevel=5,
        )
    elif errors.max() > _ROUGH:
        warnings.warn(
            f"{name} has a spike, a step or a kink at {CLOSEST + (errors.argmax() + 0.5) * step:.3f} angstrom, so "
            f"bonds within {STENCIL // 2 * step:.1g} angstrom of that get errors of about {errors.max():.1g}",
            stacklevel=5,
        )
    return RadialTable(rows, step, CLOSEST, _TAIL)


def on_grid_of(table: RadialTable, values: Floats) -> RadialTable:
    """A table of other values, with the same grid and tail."""
    return RadialTable(values, table.step, table.start, table.tail)


@dataclass(frozen=True, eq=False)
class PairFunction:
    """A table of one column."""

    table: RadialTable

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        return self.table(distances, threads=1)[:, 0], self.table(distances, 1, threads=1)[:, 0]


@dataclass(frozen=True, eq=False)
class ByDensity:
    """A table against asinh(density / unit) - lowest. That follows a power of the density down to almost zero."""

    name: str
    table: RadialTable
    unit: float
    lowest: float
    is_trusted: NDArray[np.bool_]  # for each interval

    @classmethod
    def sample(cls, function: Function, shells: int, terms: list[Floats], name: str) -> "ByDensity":
        """`terms` are what each kind of neighbour adds to the density, from the shortest bond to the cutoff."""
        largest = max(abs(each).max() for each in terms) or 1.0
        typical = max(abs(each[len(each) // 3 :]).max() for each in terms) or largest
        is_signed = min(each.min() for each in terms) < -1e-12 * typical
        unit = typical * (1e-3 if is_signed else 1e-18)
        highest = np.arcsinh(1e4 * min(largest, 1e10 * typical) / unit)
        lowest = -highest * is_signed

        def evaluate(points: Floats) -> Floats:
            return _call(function, unit * np.sinh(points + lowest), (shells,), name, "")

        rows, errors = _refine(evaluate, 0, highest - lowest, _DENSITY_STEPS)
        if np.isinf(errors).all():
            raise ValueError(f"{name} gives NaN or infinity at all densities; expected finite energies")
        return cls(name, RadialTable(rows, (highest - lowest) / len(errors), 0.0), unit, lowest, errors <= _ROUGH)

    def __call__(self, densities: Floats) -> tuple[Floats, Floats]:
        # Interpolation may leave a density a trace below zero.
        points = np.arcsinh((densities if self.lowest else np.maximum(densities, 0)) / self.unit) - self.lowest
        intervals = np.clip(np.floor(points / self.table.step), -1, len(self.is_trusted)).astype(int)
        for density in densities[~np.append(self.is_trusted, False)[intervals]][:1]:
            raise ValueError(
                f"{self.name} is NaN, infinite or not smooth at or near the density {density:.4g}, which an atom has"
            )
        # Near zero, the rounding of the rows would outweigh the slope.
        scales = (densities > 1e4 * self.unit if not self.lowest else 1) / np.hypot(densities, self.unit)
        return self.table(points, threads=1), self.table(points, 1, threads=1) * scales[:, None]
