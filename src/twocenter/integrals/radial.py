"""The three forms of a radial function R(r): Slater, Gaussian and numeric. Each checks its own parameters."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly, splrep
from scipy.special import betainc, eval_gegenbauer, gammaln

from . import inputs
from .quadrature import Floats

MAX_L = 6
MAX_N = 30
MAX_PRIMITIVES = 100
MAX_SAMPLES = 200_000

_LOWEST_POWER = -150.0
_FLOOR = np.exp(_LOWEST_POWER)


class Radial(ABC):
    form: ClassVar[str]
    l: int
    # R is zero past the cutoff, and negligible past the horizon. It is not smooth at the knots.
    cutoff = math.inf
    horizon: float
    knots: Floats = np.empty(0)

    @property
    def unraised(self) -> tuple["Radial", int]:
        """The function of a shell, and the power of r by which this one is raised above it."""
        return self, 0

    @abstractmethod
    def value(self, r: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, r: Floats) -> Floats: ...

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""


def _exponents(values: ArrayLike, name: str, smallest: float, largest: float) -> Floats:
    array = inputs.sequence(values, name, MAX_PRIMITIVES)
    inputs.refuse_where(array <= 0, array, name, "a positive exponent")
    inputs.refuse_where((array < smallest) | (array > largest), array, name, f"{smallest:g} to {largest:g}, the limits")
    return np.atleast_1d(array)


def _coefficients(values: ArrayLike | None, count: int) -> Floats:
    if values is None and count > 1:
        raise ValueError(f"got {count} exponents but no coefficients; expected one for each")
    array = np.atleast_1d(inputs.sequence(1.0 if values is None else values, "coefficients", MAX_PRIMITIVES))
    if len(array) != count:
        raise ValueError(f"got {len(array)} coefficients for {count} exponents; expected one for each")
    return array


def _normalised(coefficients: Floats, overlaps: Floats) -> Floats:
    """Scale the coefficients of normalised primitives so that their sum is normalised."""
    scaled = coefficients / (np.abs(coefficients).max() or 1.0)
    square = scaled @ overlaps @ scaled
    if square < 1e-10:
        raise ValueError("the coefficients are zero or their terms cancel, so the shell cannot be normalised")
    return scaled / math.sqrt(square)


def _gamma_integral(power: Any, rate: Any) -> Floats:
    """The integral of r**power exp(-rate r) from 0 to infinity."""
    return np.exp(gammaln(power + 1) - (power + 1) * np.log(rate))


class Slater(Radial):
    """A normalised sum of r**(n-1) exp(-zeta r), with the closed forms that such sums have."""

    form = "slater"

    def __init__(self, n: ArrayLike, l: int, zeta: ArrayLike, coefficients: ArrayLike | None = None) -> None:
        self.l = inputs.integer(l, "l", 0, MAX_L)
        principal = inputs.sequence(n, "n", MAX_PRIMITIVES)
        inputs.refuse_where(principal <= self.l, principal, "n", f"n > l, and l is {self.l}")
        inputs.refuse_where((principal % 1 != 0) | (principal > MAX_N), principal, "n", f"an integer up to {MAX_N}")
        exponents = _exponents(zeta, "zeta", 1e-3, 1e4)
        if 1 not in (principal.size, exponents.size) and principal.size != exponents.size:
            raise ValueError(f"got {principal.size} values of n for {exponents.size} of zeta; expected one for each")
        self.n, self.zeta = map(np.array, np.broadcast_arrays(principal.astype(int), exponents))
        self.coefficients = _coefficients(coefficients, len(self.n))
        norms = _gamma_integral(2 * self.n, 2 * self.zeta) ** -0.5
        overlaps = _gamma_integral(self.n[:, None] + self.n, self.zeta[:, None] + self.zeta) * np.outer(norms, norms)
        self.weights = norms * _normalised(self.coefficients, overlaps)
        self.horizon = float(np.max((50 + 4 * self.n) / self.zeta))

    def parameters(self) -> dict[str, Any]:
        return {
            "n": self.n.tolist(),
            "l": self.l,
            "zeta": self.zeta.tolist(),
            "coefficients": self.coefficients.tolist(),
        }

    def _sum(self, r: Floats, *factors: Any) -> Floats:
        """The sum of the terms, each times factors[0] + factors[1] / r + factors[2] / r**2."""
        total = np.zeros(r.shape)
        for drop, factor in enumerate(factors):
            for weight, power, zeta in zip(self.weights * factor, self.n - 1 - drop, self.zeta, strict=True):
                if weight:
                    total += weight * r ** int(power) * np.exp(-zeta * r)
        return total

    def value(self, r: Floats) -> Floats:
        return self._sum(r, 1)

    def slope(self, r: Floats) -> Floats:
        return self._sum(r, -self.zeta, self.n - 1)

    def laplacian_factors(self) -> tuple[Any, Any, Any]:
        return self.zeta**2, -2 * self.n * self.zeta, self.n * (self.n - 1) - self.l * (self.l + 1)

    def laplacian(self, r: Floats) -> Floats:
        if self.n.min() <= 2 and self.l <= 1:
            inputs.refuse_where(r == 0, r, "r", "r > 0, as this shell's Laplacian diverges at the nucleus")
        return self._sum(r, *self.laplacian_factors())

    def fourier(self, k: Floats) -> Floats:
        return self.raised_fourier(k, 0, self.l)

    def raised_fourier(self, k: Floats, power: int, l: int) -> Floats:
        """The transform of r**power times this function, as the radial part of harmonics with another l."""
        # Belkic and Taylor's sum over s is this Gegenbauer polynomial, whose recurrence suffers no cancellation.
        total = np.zeros(k.shape)
        for weight, n, zeta in zip(self.weights, (self.n + power).tolist(), self.zeta, strict=True):
            radius = np.hypot(k, zeta)
            factor = 4 * np.pi * weight * math.factorial(n - l) * math.factorial(l) * radius ** -(n + 2.0)
            total += factor * (2 * k / radius) ** l * eval_gegenbauer(n - l, l + 1, zeta / radius)
        return total

    def _moments(self, other: "Slater", drop: int) -> Floats:
        return _gamma_integral(self.n[:, None] + other.n - drop, self.zeta[:, None] + other.zeta)

    def overlap(self, other: "Slater") -> float:
        return float(self.weights @ self._moments(other, 0) @ other.weights)

    def kinetic(self, other: "Slater") -> float:
        terms = [factor * self._moments(other, drop) for drop, factor in enumerate(other.laplacian_factors())]
        return float(-0.5 * self.weights @ np.sum(terms, axis=0) @ other.weights)

    def coulomb_outside(self, other: "Slater") -> float:
        """The part of `coulomb` in which this function's electron is the outer one."""
        outer, inner, zeta = self.n[:, None] - self.l, other.n + self.l + 1, self.zeta[:, None]
        share = betainc(inner + 1, outer + 1, other.zeta / (zeta + other.zeta))
        terms = _gamma_integral(outer, zeta) * _gamma_integral(inner, other.zeta) * share
        return float(self.weights @ terms @ other.weights)

    def coulomb(self, other: "Slater") -> float:
        return 4 * np.pi / (2 * self.l + 1) * (self.coulomb_outside(other) + other.coulomb_outside(self))


class Gaussian(Radial):
    """A normalised sum of r**l exp(-exponent r**2)."""

    form = "gaussian"

    def __init__(self, l: int, exponents: ArrayLike, coefficients: ArrayLike | None = None) -> None:
        self.l = inputs.integer(l, "l", 0, MAX_L)
        self.exponents = _exponents(exponents, "exponents", 1e-6, 1e10)
        self.coefficients = _coefficients(coefficients, len(self.exponents))
        power, alpha = self.l + 1.5, self.exponents
        overlaps = (2 * np.sqrt(np.outer(alpha, alpha)) / (alpha[:, None] + alpha)) ** power
        self.weights = np.sqrt(2 * (2 * alpha) ** power / math.gamma(power)) * _normalised(self.coefficients, overlaps)
        self.horizon = math.sqrt((50 + 2 * self.l) / alpha.min())

    def parameters(self) -> dict[str, Any]:
        return {"l": self.l, "exponents": self.exponents.tolist(), "coefficients": self.coefficients.tolist()}

    def _sum(self, r: Floats, weights: Floats) -> Floats:
        square, total = r * r, np.zeros(r.shape)
        for weight, exponent in zip(weights, self.exponents, strict=True):
            if weight:
                # Underflow is slow, and so are the denormal numbers that it leaves in later products.
                # What is left at the floor must be zero, as r**l and a tight primitive's weight can outgrow any number.
                total += weight * (np.exp(np.maximum(-exponent * square, _LOWEST_POWER)) - _FLOOR)
        return total

    def value(self, r: Floats) -> Floats:
        return r**self.l * self._sum(r, self.weights)

    def slope(self, r: Floats) -> Floats:
        slope = r ** (self.l + 1) * self._sum(r, -2 * self.exponents * self.weights)
        return slope + self.l * r ** (self.l - 1) * self._sum(r, self.weights) if self.l else slope


class Numeric(Radial):
    """A quintic spline through samples of R."""

    form = "numeric"

    def __init__(self, l: int, r: ArrayLike, values: ArrayLike) -> None:
        self.l = inputs.integer(l, "l", 0, MAX_L)
        self.r = inputs.not_negative(inputs.sequence(r, "r", MAX_SAMPLES), "r")
        self.values = inputs.sequence(values, "values", MAX_SAMPLES)
        if self.r.size != self.values.size or self.r.size < 2:
            raise ValueError(f"got {self.values.size} values at {self.r.size} radii; expected as many, and 2 or more")
        stalls = np.diff(self.r, prepend=-1.0) <= 0
        inputs.refuse_where(stalls, self.r, "r", "a grid that increases, so more than the radius before it")
        inputs.refuse_where(np.abs(self.values) > 1e30, self.values, "values", "a size of at most 1e30")
        if not self.values.any():
            raise ValueError("all values are zero; expected samples of R(r)")
        # Zeros that pad the samples are past the cutoff. A spline through them would ring at the kink.
        end = np.flatnonzero(self.values)[-1] + 2
        self.knots = self.r[:end]
        self.cutoff = self.horizon = float(self.knots[-1])
        if not 1e-4 <= self.cutoff <= 1e5:
            raise ValueError(f"the shell ends at r = {self.cutoff:g} bohr; expected 0.0001 to 100000, the limits")
        self._spline = PPoly.from_spline(splrep(self.knots, self.values[:end], k=min(5, len(self.knots) - 1), s=0))
        if not np.isfinite(self._spline.c).all():
            raise ValueError("some radii lie too close together for a spline to pass through the values")
        self._continue_to_nucleus()
        self._slope = self._spline.derivative()

    def _continue_to_nucleus(self) -> None:
        """Fill a gap of many steps before the first sample with r**l (a + b r): a spline would amplify its noise."""
        first, l = self.r[0], self.l
        if first <= max(2 * (self.r[1] - first), 1e-30):
            return
        value, slope = self._spline(first), self._spline(first, 1)
        # A column for each piece, with the highest power first.
        pieces = np.pad(self._spline.c, ((max(0, l + 2 - len(self._spline.c)), 0), (1, 0)))
        pieces[-l - 2, 0] = (slope * first - l * value) / first ** (l + 1)
        pieces[-l - 1, 0] = ((l + 1) * value - slope * first) / first**l
        self._spline = PPoly(pieces, np.append(0.0, self._spline.x))

    def parameters(self) -> dict[str, Any]:
        return {"l": self.l, "r": self.r.tolist(), "values": self.values.tolist()}

    def value(self, r: Floats) -> Floats:
        return np.where(r <= self.cutoff, self._spline(r), 0.0)

    def slope(self, r: Floats) -> Floats:
        return np.where(r <= self.cutoff, self._slope(r), 0.0)


class Raised(Radial):
    """r**power times a shell's function, with the l of one term in that shell's product with a multipole."""

    form = "raised"

    def __init__(self, function: Radial, power: int, l: int) -> None:
        self._function, self._power, self.l = function, power, l
        self.cutoff, self.horizon, self.knots = function.cutoff, function.horizon, function.knots

    @property
    def unraised(self) -> tuple[Radial, int]:
        return self._function, self._power

    def parameters(self) -> dict[str, Any]:
        return {"of": self._function.form, **self._function.parameters(), "power": self._power, "new_l": self.l}

    def value(self, r: Floats) -> Floats:
        return r**self._power * self._function.value(r)

    def slope(self, r: Floats) -> Floats:
        return r ** (self._power - 1) * (self._power * self._function.value(r) + r * self._function.slope(r))
