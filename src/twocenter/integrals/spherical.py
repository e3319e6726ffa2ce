"""`potential`: the integrals of any spherical potential on either atom."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.angular import harmonics
from ..parallel import Progress, check_progress
from . import inputs
from .atom import Atom
from .broad_potential import InBroadPotential
from .convergence import NUMERIC_TOLERANCE, Estimate, choose_tolerance, integrate_at, refine
from .coulomb_spectra import densities
from .fourier import Degrees, FourierIntegrals, Products, suits
from .grid_sizes import Resolution
from .one_electron import OnGrid
from .potentials import potentials_of
from .profile import Profile, from_function, from_samples
from .quadrature import Floats, distinct, subdivide
from .shell import Shell
from .spectra import Spectra, mesh_of, of_orbitals, sampled
from .spheres import Spheres, farthest

Potential = Callable[[Floats], ArrayLike] | tuple[ArrayLike, ArrayLike]

_LONGEST = 1e24  # bohr; past it, the powers in a profile overflow
_NOTABLE_CHARGE = 1e-4  # r v at the nucleus
_NEGLIGIBLE_POWER = 55  # exp(-55) is below rounding, even times the powers of k in a transform


class InPotential(OnGrid):
    """The integrals of the two orbitals that `pair` names, in a potential about the atom `center`.

    The `profile` need only be right up to the radius `horizon`, as no orbitals reach past it at any distance in use.
    """

    def __init__(self, a: Atom, b: Atom, pair: str, center: str, profile: Profile, horizon: float) -> None:
        super().__init__(a, b, pair)
        self._center, self._profile, self._horizon = center, profile, horizon
        self._own, self._other = (a, b) if center == "a" else (b, a)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.a, self.b, self.pair, self._center, self._profile, self._horizon)

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        if distance and not self._other.is_analytic and (self._profile.spline or self._profile.is_broad):
            return self._on_prolate_grid(distance, tolerance)
        return self.on_spheres(distance, tolerance)

    @cached_property
    def _on_prolate_grid(self) -> InBroadPotential:
        return InBroadPotential(self.a, self.b, self.pair, self._center, self._profile)

    def on_spheres(self, distance: float, tolerance: float) -> Estimate:
        """The integrals by the quadrature that misses no feature of the potential."""
        spheres = Spheres(self.a, self.b, distance, self.pair, self._center, self._profile)
        if spheres.is_empty:
            return Estimate(np.zeros(self.count), 0.0)

        def integrate(resolution: Resolution) -> Estimate:
            total = sum((self.on(patch) for patch in spheres.grid(resolution)), np.zeros(self.count))
            return Estimate(2 * np.pi * total, self._profile.error)

        return refine(integrate, tolerance, self.shells, spheres.is_affordable)

    def at_once(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        degree = max(self._first.ls) + max(self._second.ls)
        if self.pair == 2 * self._center or not suits(self._first, self._second, degree):
            return super().at_once(distances, tolerance)
        # A divergence times a kink leaves a long sum over k, and is quick to integrate alone.
        if not self._other.is_analytic and abs(self._profile.times_r(np.zeros(1))[0]) > _NOTABLE_CHARGE:
            return self._core_apart(distances, tolerance)
        return self._quick_route(distances, tolerance)

    def _core_apart(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """As `at_once`, with the potential's core by quadrature and its rest by the quick route."""
        core, rest = (
            InPotential(self.a, self.b, self.pair, self._center, part, self._horizon) for part in self._profile.split()
        )
        values, errors = rest.at_once(distances, tolerance / 2)
        for place in np.flatnonzero(errors <= tolerance / 2):
            found = core.on_spheres(distances[place], tolerance / 2)
            values[place] += found.values
            errors[place] += found.error
        return values, errors

    @cached_property
    def _quick_route(self) -> FourierIntegrals:
        at_center, at_other, products = self._with_one_orbital() if self.pair == "ab" else self._with_density()
        at_other = at_other._replace(band=_band(self._other, self.pair))
        if self._center == "a":
            left, right = at_center, at_other
        else:
            left, right = at_other, at_center
            products = products._replace(first=products.second, second=products.first)
        return FourierIntegrals(
            left,
            right,
            Degrees(products, left.ls, right.ls, self.count),
            self._first.is_analytic and self._second.is_analytic,
            error=self._profile.error + self._first.mesh_error + self._second.mesh_error,
            least_k=self._profile.wavenumbers,
        )

    def _with_one_orbital(self) -> tuple[Spectra, Spectra, Products]:
        """The center's orbitals times the potential, the other atom's orbitals, and the overlaps between them."""
        own, edges = self._own, self._profile.edges
        end = min(own.reach, edges[-1])

        def values(r: Floats) -> Floats:
            return own.radial(r) * self._profile.times_r(r) / r

        mesh = distinct(np.append(mesh_of(own, end), subdivide(edges, 2).clip(max=end)))
        first, second = (self._i, self._j) if self._center == "a" else (self._j, self._i)
        products = Products(np.arange(self.count), first, second, self._mu, np.ones(self.count))
        return sampled(np.array(own.ls), values, mesh), of_orbitals(self._other), products

    def _with_density(self) -> tuple[Spectra, Spectra, Products]:
        """The potential as an s function, the other atom's multipoles, and the overlaps between them."""
        other, profile = self._other, self._profile
        if profile.edges[-1] >= self._horizon:
            profile = profile.faded(self._horizon)
        multipoles, m_zero = potentials_of(other), np.flatnonzero(other.orbitals[2] == 0)
        place, multipole, m, weight = multipoles.expansion(m_zero[self._i] + self._mu, m_zero[self._j] + self._mu)
        axial, y_00 = m == 0, harmonics(0, (0.0, 0.0, 1.0))[0]
        the_potential = np.zeros_like(place[axial])
        products = Products(place[axial], the_potential, multipole[axial], m[axial], weight[axial] / y_00)

        def values(r: Floats) -> Floats:
            return (profile.times_r(r) / r)[None]

        mesh = distinct(np.append(subdivide(profile.edges, 2), mesh_of(other, profile.edges[-1])))
        return sampled(np.zeros(1, np.intp), values, mesh), densities(multipoles), products


def _band(atom: Atom, pair: str) -> float:
    """The k at which the transforms of Gaussian orbitals end, or of their products if `pair` is on one atom."""
    if not atom.gaussians:
        return np.inf
    exponent = max(each.exponents.max() for each in atom.gaussians) * (1 if pair == "ab" else 2)
    return float(np.sqrt(4 * exponent * _NEGLIGIBLE_POWER))


def potential(
    shells_a: Iterable[Shell],
    shells_b: Iterable[Shell],
    distances: ArrayLike,
    v: Potential,
    pair: str,
    center: str,
    *,
    tolerance: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Floats:
    """The integrals in hartree of a spherical potential about the `center` "a" or "b", as in `nuclear_attraction`.

    `v` is a function from an array of radii in bohr to hartree, or samples (r, values), past which it is zero. It may
    diverge as 1/r, and have steps and kinks. A function is probed at steps of at most r / 4096, or 1 / 4096 bohr near
    the nucleus; give a feature that is narrower as samples. The keywords are as for `repulsion`.
    """
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    lengths = inputs.not_negative(distances, "distances")
    inputs.check_places(pair, center, "center")
    check_progress(progress)
    if pair == 2 * center:
        lengths = np.zeros_like(lengths)
    elif center not in pair:
        inputs.refuse_where(lengths > _LONGEST, lengths, "distances", f"at most {_LONGEST:g} bohr, the limit")
    horizon = farthest(a, b, pair, center, lengths.max(initial=0))
    if callable(v):
        tolerance = choose_tolerance(tolerance, a, b)
        profile = from_function(v, horizon, tolerance)
    else:
        tolerance = NUMERIC_TOLERANCE if tolerance is None else choose_tolerance(tolerance, a, b)
        profile = from_samples(v)
    integrator = InPotential(a, b, pair, center, profile, horizon)
    return integrate_at(integrator, lengths, integrator.count, tolerance, executor, progress)
