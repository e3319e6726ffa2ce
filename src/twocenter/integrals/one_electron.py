"""Overlap, kinetic and nuclear attraction integrals, in the order that `SlaterKoster` takes them."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.angular import gaunt, harmonics
from . import inputs
from .atom import Atom, Channels, Integers
from .convergence import ROUNDING, Estimate, Integrator, PairIntegrator, choose_tolerance, integrate_at, refine
from .fourier import Degrees, FourierIntegrals, Products, suits
from .gaussians import gaussian_integrals, transforms_of
from .grid import Domain, Patch, View
from .grid_sizes import Resolution
from .potentials import potentials_of
from .quadrature import Floats
from .shell import Shell
from .spectra import of_orbitals


def bond_integrals(a: Atom, b: Atom) -> Integers:
    """Three rows: the shell of A, the shell of B and mu of each integral."""
    rows = [(i, j, mu) for i, la in enumerate(a.ls) for j, lb in enumerate(b.ls) for mu in range(min(la, lb) + 1)]
    return np.array(rows).T


class OnGrid(PairIntegrator):
    """Integrals of two orbitals, which are on the atoms that `pair` names, by quadrature."""

    with_slopes = False

    def __init__(self, a: Atom, b: Atom, pair: str = "ab") -> None:
        self.a, self.b, self.pair = a, b, pair
        self._first, self._second = ({"a": a, "b": b}[name] for name in pair)
        self._i, self._j, self._mu = bond_integrals(self._first, self._second)
        self.count = len(self._mu)
        self.shells = a.shells + b.shells  # whose roughness counts

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        domain = Domain(self.a, self.b, distance, self.pair)
        if domain.is_empty:
            return Estimate(np.zeros(self.count), 0.0)

        def integrate(resolution: Resolution) -> Estimate:
            return Estimate(2 * np.pi * np.sum([self.on(patch) for patch in domain.grid(resolution)], axis=0), 0.0)

        return refine(integrate, tolerance, self.shells, with_slopes=self.with_slopes)

    def on(self, patch: Patch) -> Floats:
        orbitals = {name: getattr(patch, name).orbitals(getattr(self, name)) for name in set(self.pair)}
        first, second = (orbitals[name] for name in self.pair)
        rows, columns = self._first.channels.first[self._i], self._second.channels.first[self._j]
        return patch.integrate(first, second)[rows + self._mu, columns + self._mu]


class Overlap(OnGrid):
    numeric_tolerance = 1e-9
    _power, _factor = 0, 1.0  # of k, between the transforms

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.a, self.b)

    @cached_property
    def _quick_route(self) -> Callable[[Floats, float], tuple[Floats, Floats]]:
        a, b = self.a, self.b
        if not suits(a, b, max(a.ls) + max(b.ls)):
            return super().at_once
        products = Products(np.arange(self.count), self._i, self._j, self._mu, np.ones(self.count))
        degrees = Degrees(products, np.array(a.ls), np.array(b.ls), self.count)
        of_a, of_b = transforms_of(a), transforms_of(b)
        if of_a and of_b:
            return partial(gaussian_integrals, of_a, of_b, degrees, self._power, self._factor)
        left = of_orbitals(a, self.with_slopes)
        right = left if a == b else of_orbitals(b, self.with_slopes)
        is_analytic = a.is_analytic and b.is_analytic
        return FourierIntegrals(left, right, degrees, is_analytic, self._power, self._factor, self._jumps())

    def _jumps(self) -> float:
        """How much the transforms hold of what the integrals leave out."""
        return 0.0

    def at_once(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        values, errors = self._quick_route(distances, tolerance)
        if np.isinf(errors).any():
            far = distances >= self.apart
            values[far], errors[far] = 0, 0
        return values, errors


class _Attraction(OnGrid):
    def __init__(self, a: Atom, b: Atom, nucleus: str) -> None:
        super().__init__(a, b)
        self._nucleus = nucleus

    def on(self, patch: Patch) -> Floats:
        return super().on(patch._replace(volume=-patch.volume / getattr(patch, self._nucleus).r))


class _Gradients:
    """The gradient of R Y_lm is a Gaunt sum of (R' - l R / r) Y_l+1 and (R' + (l + 1) R / r) Y_l-1."""

    def __init__(self, atom: Atom) -> None:
        self._atom = atom
        parts = [(shell, l, l + step) for shell, l in enumerate(atom.ls) for step in (1, -1) if l + step >= 0]
        self._shell, l, new_l = np.array(parts).T
        self._centrifugal = np.where(new_l > l, -l, l + 1)[:, None, None]
        self.channels = Channels(new_l.tolist())

    def at(self, view: View) -> Floats:
        slopes = np.stack([function.slope(view.r) for function in self._atom.functions])
        radial = slopes[self._shell] + self._centrifugal * (self._atom.radial(view.r) / view.r)[self._shell]
        return view.times_harmonics(radial, self.channels)

    def weights(self, shells: Integers, mu: Integers, axis: int, m: Integers) -> Floats:
        """The share of each channel in the part with a given m of the derivative of each orbital (shell, mu)."""
        channels, m = self.channels, m[:, None]
        row, column = np.nonzero((self._shell[channels.function] == shells[:, None]) & (channels.m == abs(m)))
        weights = np.zeros((len(shells), len(channels)))
        l = np.array(self._atom.ls)[shells[row]]
        weights[row, column] = np.sqrt(4 * np.pi / 3) * gaunt(l, mu[row], 1, axis, channels.l[column], m[row, 0])
        return weights


class Kinetic(Overlap):
    """Half the integral of grad a . grad b. Unlike the Laplacian, it needs no surface term at a cutoff."""

    with_slopes, numeric_tolerance = True, 1e-7
    _power, _factor = 2, 0.5

    def _jumps(self) -> float:
        return 10 * max(self.a.jump, self.b.jump)

    @cached_property
    def _gradients(self) -> tuple[_Gradients, _Gradients]:
        return _Gradients(self.a), _Gradients(self.b)

    @cached_property
    def _terms(self) -> list[tuple[Floats, Floats]]:
        (of_a, of_b), i, j, mu = self._gradients, self._i, self._j, self._mu
        # An axis is the m of the p orbital along it. These are all the m that its product with mu can have.
        parts = [(axis, sign * (mu + step)) for axis, sign in ((0, 1), (1, 1), (-1, -1)) for step in {axis, -axis}]
        return [(of_a.weights(i, mu, axis, m), of_b.weights(j, mu, axis, m)) for axis, m in parts]

    def on(self, patch: Patch) -> Floats:
        products = patch.integrate(self._gradients[0].at(patch.a), self._gradients[1].at(patch.b))
        return 0.5 * np.sum([((left @ products) * right).sum(axis=1) for left, right in self._terms], axis=0)


def overlap(
    shells_a: Iterable[Shell], shells_b: Iterable[Shell], distances: ArrayLike, *, tolerance: float | None = None
) -> Floats:
    """The overlap integrals, (..., nint), at each distance in bohr, as `SlaterKoster` and `RadialTable` take them.

    `tolerance` is as for `repulsion`.
    """
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    integrator, tolerance = Overlap(a, b), choose_tolerance(tolerance, a, b)
    return integrate_at(integrator, inputs.not_negative(distances, "distances"), integrator.count, tolerance)


def kinetic(
    shells_a: Iterable[Shell], shells_b: Iterable[Shell], distances: ArrayLike, *, tolerance: float | None = None
) -> Floats:
    """The kinetic integrals in hartree, half those of grad a . grad b, laid out as those of `overlap`.

    With a numeric shell the default `tolerance` is 1e-7, as a derivative amplifies the noise of the samples.
    """
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    integrator, tolerance = Kinetic(a, b), choose_tolerance(tolerance, a, b, Kinetic.numeric_tolerance)
    return integrate_at(integrator, inputs.not_negative(distances, "distances"), integrator.count, tolerance)


def nuclear_attraction(
    shells_a: Iterable[Shell],
    shells_b: Iterable[Shell],
    distances: ArrayLike,
    pair: str,
    nucleus: str,
    *,
    tolerance: float | None = None,
) -> Floats:
    """The integrals of -1/r in hartree, for a unit charge at the `nucleus` "a" or "b".

    `pair` names the atoms of the two orbitals: "aa", "ab" or "bb". The result, (..., nint), is for the `SlaterKoster`
    of those two atoms' shells, and always for the bond vector from A to B.
    """
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    lengths = inputs.not_negative(distances, "distances")
    inputs.check_places(pair, nucleus, "nucleus")
    integrator = (
        _Attraction(a, b, nucleus) if pair == "ab" else _PotentialAtNucleus(a if pair == "aa" else b, pair[0] + nucleus)
    )
    return integrate_at(integrator, lengths, integrator.count, choose_tolerance(tolerance, a, b))


class _PotentialAtNucleus(Integrator):
    """The attraction of a pair on one atom is minus the pair's own potential at the nucleus."""

    def __init__(self, atom: Atom, path: str) -> None:
        self._potentials, self._is_own = potentials_of(atom), path[0] == path[1]
        i, j, mu = bond_integrals(atom, atom)
        self.count = len(mu)
        m_zero = np.flatnonzero(atom.orbitals[2] == 0)
        place, multipole, m, weight = self._potentials.expansion(m_zero[i] + mu, m_zero[j] + mu)
        l = self._potentials.ls[multipole]
        on_axis = harmonics(int(l.max()), [[0.0, 0.0, -1.0 if path == "ba" else 1.0]])[0, l * (l + 1) + m]
        self._assembly = np.zeros((self.count, len(self._potentials.ls)))
        np.add.at(self._assembly, (place, multipole), -weight * on_axis)

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        values = self._assembly @ self._potentials.radial(np.array([0.0 if self._is_own else distance]))[:, 0]
        return Estimate(values, ROUNDING * np.abs(values).max() + self._potentials.error)
