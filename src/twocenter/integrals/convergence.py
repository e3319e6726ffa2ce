"""Refining a grid until two in a row agree, at each of many distances."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from .. import blas
from ..parallel import Progress, check_executor, ordered_map
from . import inputs
from .atom import Atom
from .grid_sizes import RESOLUTIONS, Resolution
from .quadrature import Floats
from .shell import Shell, measured

_DISTANCES_IN_A_TASK = 4
_LOOSE = 5e-10  # the least tolerance for which the coarsest grid is tried
NUMERIC_TOLERANCE = 1e-9  # the default with samples
ROUNDING = 32 * np.finfo(float).eps


class AccuracyWarning(RuntimeWarning):
    """The tolerance was not reached. The result is the best that was, and `error` estimates its largest error."""

    def __init__(self, message: str, error: float = np.nan) -> None:
        super().__init__(message)
        self.error = error


class Estimate(NamedTuple):
    values: Floats
    error: float


def choose_tolerance(tolerance: float | None, a: Atom, b: Atom, for_numeric: float = NUMERIC_TOLERANCE) -> float:
    """The default is looser for numeric shells, where more digits would only follow the noise of the samples."""
    if tolerance is not None:
        return inputs.positive(tolerance, "tolerance")
    return 1e-10 if a.is_analytic and b.is_analytic else for_numeric


def refine(
    integrate: Callable[[Resolution], Estimate],
    tolerance: float,
    shells: Sequence[Shell],
    is_affordable: Callable[[Resolution], bool] = lambda _: True,
    with_slopes: bool = False,
) -> Estimate:
    """Return the finer of the first two grids that agree, and that miss nothing of the shells.

    `integrate` reports the error that is not the grid's.
    """
    first = int(tolerance < _LOOSE)
    previous, second, finer = integrate(RESOLUTIONS[first]).values, RESOLUTIONS[first + 1], RESOLUTIONS[first + 2 :]
    for level, resolution in enumerate(chain([second], takewhile(is_affordable, finer)), first + 1):
        values, other_error = integrate(resolution)
        floor = other_error + ROUNDING * np.abs(values).max()
        hidden = max(measured(shell).roughness.hidden(first, level, with_slopes) for shell in shells)
        error = np.abs(values - previous).max() + hidden + floor
        if error <= max(tolerance, 2 * floor if floor > tolerance / 2 else 0):
            break
        previous = values
    return Estimate(values, float(error))


class Integrator:
    """`count` integrals against distance."""

    count: int

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        raise NotImplementedError

    def at_once(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The integrals and their errors by a quicker route. Those that miss the tolerance are computed again."""
        return np.empty((len(distances), self.count)), np.full(len(distances), np.inf)


class PairIntegrator(Integrator):
    """Integrals of two atoms. From `apart` on they are a `series` in 1/d, which may have no terms."""

    a: Atom
    b: Atom

    @property
    def apart(self) -> float:
        return self.a.reach + self.b.reach

    @cached_property
    def series(self) -> Floats:
        return np.zeros((0, self.count))


def _each(integrator: Integrator, tolerance: float, distances: list[float]) -> list[Estimate]:
    with blas.one_thread():
        return [integrator(distance, tolerance) for distance in distances]


def estimates_at(
    integrator: Integrator, distances: Floats, tolerance: float, executor: Executor | None, progress: Progress | None
) -> tuple[Floats, Floats]:
    """The integrals at each distance, and their errors. None depends on the others, or on the executor."""
    check_executor(executor)
    with blas.one_thread():
        values, errors = integrator.at_once(distances, tolerance)
    left, size = np.flatnonzero(~(errors <= tolerance)), _DISTANCES_IN_A_TASK
    tasks = [distances[left[start : start + size]].tolist() for start in range(0, len(left), size)]

    def report(done: int, _: int = 0) -> None:
        if progress is not None:
            progress(min(done * size, len(distances)), len(distances))

    found = chain.from_iterable(ordered_map(partial(_each, integrator, tolerance), tasks, executor, report))
    for place, estimate in zip(left, found, strict=True):
        values[place], errors[place] = estimate
    for done in range(len(tasks), -(-len(distances) // size)) if progress else ():
        report(done + 1)
    return values, errors


def integrate_at(
    integrator: Integrator,
    distances: Floats,
    count: int,
    tolerance: float,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Floats:
    """The body of a public function: `count` integrals at each distance, and a warning to its caller if need be."""
    inputs.check_result_size(distances.size, count)
    distinct, places = np.unique(distances.ravel(), return_inverse=True)
    values, errors = estimates_at(integrator, distinct, tolerance, executor, progress)
    if len(errors):
        warn_if_short(errors.max(), distinct[errors.argmax()], tolerance, stacklevel=4)
    return np.ascontiguousarray(values[places]).reshape(*distances.shape, count)


def warn_if_short(error: float, distance: float, tolerance: float, stacklevel: int) -> None:
    if not error <= tolerance:
        message = (
            f"the tolerance of {tolerance:g} was not reached: "
            f"the estimated error is {error:.1e}, at a distance of {distance:g} bohr"
        )
        warnings.warn(AccuracyWarning(message, error), stacklevel=stacklevel)
