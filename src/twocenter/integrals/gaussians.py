"""Overlap and kinetic integrals of Gaussian shells, for which the integral over k of fourier.py has a closed form."""

from collections.abc import Sequence
from math import pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import binom, eval_genlaguerre, gamma

from .atom import Atom, Integers
from .convergence import ROUNDING
from .fourier import Degrees
from .quadrature import Floats
from .radial import Gaussian, Radial

_FAR = 700.0  # exp(-x) is next to nothing here, and not yet denormal
_CHUNK = 2**16


class Transform(NamedTuple):
    """A function's F(k), as a sum of terms weight * k^power * exp(-k^2 / (4 exponent)). Each array is (terms,)."""

    weights: Floats
    powers: Integers
    exponents: Floats


def transforms_of(atom: Atom) -> list[Transform]:
    """Those of all its shells, if all are Gaussians or raised ones. Otherwise none."""
    found = [each for each in map(_transform, atom.functions) if each is not None]
    return found if len(found) == len(atom.functions) else []


def _transform(function: Radial) -> Transform | None:
    """r^(l + 2n) exp(-a r^2) gives the transform of n = 0, times n! / a^n and a Laguerre polynomial in k^2 / (4 a)."""
    shell, raised_by = function.unraised
    if not isinstance(shell, Gaussian):
        return None
    l, exponents = function.l, shell.exponents
    n = (shell.l + raised_by - l) // 2
    step = np.arange(n + 1)[:, None]
    laguerre = binom(n + l + 0.5, n - step) / gamma(step + 1) * (-4 * exponents) ** -step.astype(float)
    lowest = shell.weights * sqrt(pi) / (2 ** (l + 2) * exponents ** (l + 1.5))
    terms = np.broadcast_arrays(lowest * gamma(n + 1) / exponents**n * laguerre, l + 2 * step, exponents)
    return Transform(*(each.ravel() for each in terms))


def gaussian_integrals(
    a: Sequence[Transform],
    b: Sequence[Transform],
    degrees: Degrees,
    power: int,
    factor: float,
    distances: Floats,
    _: float,
) -> tuple[Floats, Floats]:
    """As `FourierIntegrals`, for a power of 0 or 2."""
    sums, sizes = np.empty((2, len(degrees.degree), len(distances)))
    for column, (l, i, j) in enumerate(zip(degrees.degree.tolist(), degrees.first, degrees.second, strict=True)):
        order = (np.add.outer(a[i].powers, b[j].powers).ravel() + power - l) // 2
        width = np.sqrt(np.add.outer(1 / a[i].exponents, 1 / b[j].exponents)).ravel()
        weights = np.outer(a[i].weights, b[j].weights).ravel() * (2 / width) ** (l + 2 * order + 3)
        weights *= factor * sqrt(pi) * gamma(order + 1) / 4
        rows = _CHUNK // len(width) + 1
        for start in range(0, len(distances), rows):
            scaled = np.minimum(distances[start : start + rows, None], sqrt(_FAR) * width) / width
            x = scaled * scaled
            terms = weights * scaled**l * np.where(x < _FAR - 1, np.exp(-x), 0) * eval_genlaguerre(order, l + 0.5, x)
            sums[column, start : start + rows] = terms.sum(axis=1)
            sizes[column, start : start + rows] = abs(terms).sum(axis=1)
    return (degrees.assembly @ sums).T, ROUNDING * (abs(degrees.assembly) @ sizes).max(axis=0)
