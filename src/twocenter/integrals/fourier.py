"""Integrals of a function about A times one about B, as sums over k that serve all distances at once.

The weight of each degree L at a distance d is the integral of k^2 F_a(k) F_b(k) j_L(k d). Both functions have a finite
reach, so the trapezoid rule is exact, and the only error is that of ending the sum. There are two ways to end it:

- Abruptly. Parseval's theorem gives what is left of each function's norm, and that bounds the error.
- Gently, which blurs the result over d. With Slater and Gaussian shells it is analytic but at d = 0, so a blur that is
  narrow enough changes nothing, however sharp a cusp or a core is. Two widths give the error.
"""

from collections.abc import Callable
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import erfc

from ..kernels.bessel import bessel_table
from ..kernels.constants import axial_gaunt
from ..kernels.native import LMAX
from .atom import Atom, Integers
from .convergence import ROUNDING
from .quadrature import Floats
from .spectra import Spectra

_FIRST_STEPS, _MOST_STEPS = 64, 2**14
_MOST_PRODUCTS = 2**24  # of columns and steps
_RESOLVED = 120  # the least k d at the end of a gentle sum
_ENVELOPE = 1.5  # above x |j_L(x)|, for all L that occur
_CHUNK = 2**15
_LARGEST_JUMP = 0.01


def suits(a: Atom, b: Atom, degree: int) -> bool:
    """After a jump the transforms hardly decay, while quadrature ends its panels there and is exact."""
    return degree <= 2 * LMAX and max(a.jump, b.jump) <= _LARGEST_JUMP


def gentle_end(x: Floats) -> Floats:
    """The window of a gentle sum, which falls from 1 at x = 0 to nothing at x = 1."""
    window: Floats = erfc((x - 0.55) / 0.085) / 2
    return window


class Products(NamedTuple):
    """Each adds to an integral a multiple of the overlap of f_first Y_lm about A and f_second Y_l'm about B."""

    integral: Integers
    first: Integers
    second: Integers
    m: Integers
    weight: Floats


class Degrees:
    """The products as sums over columns: the distinct (first, second, L), sorted by L."""

    def __init__(self, products: Products, ls_a: Integers, ls_b: Integers, integrals: int) -> None:
        la, lb = ls_a[products.first], ls_b[products.second]
        terms, step = np.nonzero(np.arange(np.minimum(la, lb).max() + 1) <= np.minimum(la, lb)[:, None])
        la, lb, m = la[terms], lb[terms], products.m[terms]
        degree = abs(la - lb) + 2 * step
        factors = 8 * (-1.0) ** ((la - lb - degree) // 2) * axial_gaunt()[la, lb, abs(m), degree]
        shape = degree.max() + 1, len(ls_a), len(ls_b)
        keys = np.ravel_multi_index((degree, products.first[terms], products.second[terms]), shape)
        columns, places = np.unique(keys, return_inverse=True)
        self.degree, self.first, self.second = np.unravel_index(columns, shape)
        entries = factors * products.weight[terms], (products.integral[terms], places)
        self.assembly = csr_array(entries, shape=(integrals, len(columns)))

    def sums(self, terms: Floats, step: float, distances: Floats, windows: Floats) -> Floats:
        """The integrals (windows, distances, integrals), from the columns' terms at even steps of k: (columns, k).

        Each distance has a product of its own, so it gets the same bits alone.
        """
        degree, steps = self.degree, terms.shape[1]
        starts = np.searchsorted(degree, np.arange(degree[-1] + 2))
        sums, rows = np.empty((len(windows), len(distances), len(degree))), _CHUNK // steps + 1
        for first in range(0, len(distances), rows):
            table = bessel_table(int(degree[-1]), distances[first : first + rows], range(steps), step)
            for bessel, (start, stop) in zip(table, pairwise(starts), strict=True):
                products = (bessel[:, None] * windows) @ terms[start:stop].T
                sums[:, first : first + rows, start:stop] = products.swapaxes(0, 1)
        return np.array([(self.assembly @ each.T).T for each in sums])


class _Level(NamedTuple):
    """The sums up to some k."""

    transforms: tuple[Floats, Floats]
    terms: Floats  # (columns, k)
    rest: float  # bounds all later terms, but for their factor j_L
    rounding: float


class FourierIntegrals:
    """`power` of k, times `factor`, stands between the two functions: 2 for the kinetic energy, -2 for 1 / r12.

    With a positive power, the spectra's norms include it. `error` is that of the functions themselves.
    `least_k` gives for some distances the k that a gentle sum must reach, so that it blurs away no ripple.
    """

    def __init__(
        self,
        a: Spectra,
        b: Spectra,
        degrees: Degrees,
        is_analytic: bool,
        power: int = 0,
        factor: float = 1,
        error: float = 0,
        least_k: Callable[[Floats], Floats] = np.zeros_like,
    ) -> None:
        self._spectra, self._degrees, self._is_analytic = (a, b), degrees, is_analytic
        self._power, self._factor, self._error, self._least_k = power, factor, error, least_k
        self._apart = a.reach + b.reach
        self._step = np.pi / self._apart
        self._levels: dict[int, _Level | None] = {}

    def __call__(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The integrals and their errors, which are infinite where this route fails."""
        values, errors = np.zeros((len(distances), self._degrees.assembly.shape[0])), np.full(len(distances), np.inf)
        # More digits cost little where the sums converge exponentially.
        aim, left = tolerance / (1000 if self._is_analytic else 1), np.flatnonzero(distances < self._apart)
        least_phases = np.maximum(_RESOLVED, self._least_k(distances) * distances)
        for number in count():
            if not len(left) or tolerance <= self._error or (level := self._level(number)) is None:
                break
            floor, phases = level.rounding + self._error, level.terms.shape[1] * self._step * distances[left]
            if floor > tolerance:
                break
            goal = min(max(aim, 4 * floor), tolerance - floor)
            bounds = level.rest * _ENVELOPE / np.maximum(phases, _ENVELOPE)
            abrupt = left[bounds <= goal]
            gentle = left[(bounds > goal) & (phases >= least_phases[left]) & self._is_analytic]
            if len(abrupt):
                values[abrupt] = self._degrees.sums(level.terms, self._step, distances[abrupt], np.ones((1, 1)))[0]
                errors[abrupt] = bounds[bounds <= goal] + floor
            if len(gentle):
                windows = gentle_end(np.linspace(0, 1, level.terms.shape[1]) / np.array([[1], [0.8]]))
                narrow, wide = self._degrees.sums(level.terms, self._step, distances[gentle], windows)
                misses = abs(narrow - wide).max(axis=1)
                values[gentle], errors[gentle] = narrow, np.where(misses <= goal, misses + floor, np.inf)
            left = left[np.isinf(errors[left])]
        return values, errors

    def _level(self, number: int) -> _Level | None:
        """Each has twice the steps of the one before."""
        if number not in self._levels:
            self._levels[number] = self._next_level(self._levels[number - 1] if number else None)
        return self._levels[number]

    def _next_level(self, before: _Level | None) -> _Level | None:
        (a, b), degrees = self._spectra, self._degrees
        steps = range(before.terms.shape[1], 2 * before.terms.shape[1]) if before else range(_FIRST_STEPS)
        if steps.stop > min(_MOST_STEPS, _MOST_PRODUCTS // len(degrees.degree)):
            return None
        of_a = a.transform(steps, self._step)
        of_b = of_a if b is a or of_a is None else b.transform(steps, self._step)
        if of_a is None or of_b is None:
            return None
        if before:
            of_a, of_b = np.hstack([before.transforms[0], of_a]), np.hstack([before.transforms[1], of_b])

        k, weights = self._step * np.arange(steps.stop), np.append(0.5, np.ones(steps.stop - 1)) * self._step
        terms = of_a[degrees.first] * of_b[degrees.second] * (self._factor * weights * k ** (2 + self._power))
        measure = weights * k ** (2 + max(self._power, 0))
        rest_a, rest_b = (
            np.sqrt(abs(np.pi / 2 * norms - transforms**2 @ measure) + 1e-15 * norms)
            for norms, transforms in ((a.norms, of_a), (b.norms, of_b))
        )
        sizes = abs(degrees.assembly)
        rest = self._factor * k[-1] ** min(self._power, 0) * (sizes @ (rest_a[degrees.first] * rest_b[degrees.second]))
        if k[-1] >= min(a.band, b.band):
            rest[:] = 0
        return _Level((of_a, of_b), terms, float(rest.max()), float(ROUNDING * (sizes @ abs(terms).sum(axis=1)).max()))
