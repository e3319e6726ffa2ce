"""A spherical potential as a piecewise polynomial, made once from a user's function or samples."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly
from scipy.special import betainc

from ..kernels.arrays import real_array
from . import inputs
from .quadrature import Floats, distinct, legendre_to_powers, on_panels, subdivide, to_legendre
from .radial import MAX_SAMPLES, Numeric

_ORDER = 12
_FIRST_EDGE = np.e / 3  # bohr; no round radius falls on an edge, so a step always shows as narrow panels
_PROBES = 4096  # evenly spaced, below the first edge and then in each doubling of the radius
_MOST_PANELS = 2**13
_PHASE = 4.0  # twice what k r can grow by, along a panel on which one polynomial follows a wave
_CORE, _FADING = 1.5, 3.0  # bohr, over which a potential is switched on at the nucleus, and off at its end
_BROAD = 1 / 32  # the least width of a broad potential's panels, over their radius
_INNERMOST = 1e-22  # bohr: no panel inside this is halved
_NOISE = 1e-13  # of a function's values, relative to their size
_NOTABLE_END = 1e-5  # hartree


class Profile(NamedTuple):
    """r v(r), which is finite at a nucleus. It is one polynomial between two `edges`, and zero past the last."""

    times_r: Callable[[Floats], Floats]
    edges: Floats
    error: float = 0.0  # the integral over r of what the polynomials miss
    spline: Numeric | None = None  # if it was given as samples

    @property
    def is_broad(self) -> bool:
        """Whether it has no feature that is narrow against its distance from the nucleus."""
        return bool((np.diff(self.edges) >= _BROAD * self.edges[:-1])[:-1].all())

    def wavenumbers(self, radii: Floats) -> Floats:
        """For each radius, a k that resolves the potential between half and twice that radius."""
        by_panel = np.append(_PHASE / np.diff(self.edges), 0)
        ranges = np.searchsorted(self.edges[1:], np.outer(radii, [0.5, 2]))
        # Each range is a start and a stop, and the results between two ranges are dropped.
        before_stop = np.maximum.reduceat(by_panel, ranges.ravel())[::2]
        at_stop = by_panel[ranges[:, 1]]
        return np.maximum(before_stop, at_stop)

    def split(self) -> tuple["Profile", "Profile"]:
        """Two potentials that add up to this one: a short one with its divergence, and one that starts smoothly."""
        edges = distinct(np.append(self.edges, np.linspace(0, min(_CORE, self.edges[-1]), 5)))
        core = Profile(lambda r: self.times_r(r) * (1 - _switch(r / _CORE)), edges[edges <= _CORE * (1 + 1e-9)])
        return core, Profile(lambda r: self.times_r(r) * _switch(r / _CORE), edges, self.error)

    def faded(self, start: float) -> "Profile":
        """The same up to `start`. From there its mirror image goes smoothly to zero, as a jump has a long transform."""
        length, at_start = min(_FADING, start), self.times_r(np.nextafter([start], 0))

        def times_r(r: Floats) -> Floats:
            values = self.times_r(np.minimum(r, abs(2 * start - r)))
            return np.where(r < start, values, (2 * at_start - values) * (1 - _switch((r - start) / length)))

        mirrored = 2 * start - self.edges[(self.edges > start - length) & (self.edges < start)]
        edges = np.concatenate([self.edges[self.edges < start], mirrored, np.linspace(start, start + length, 5)])
        return Profile(times_r, distinct(edges), self.error)


def _switch(x: Floats) -> Floats:
    """A step from 0 at x = 0 to 1 at x = 1, with five continuous derivatives."""
    return np.asarray(betainc(6, 6, x.clip(0, 1)))


def from_samples(v: object) -> Profile:
    """The spline through a pair (r, values)."""
    if not isinstance(v, tuple | list | np.ndarray) or len(v) != 2:
        raise TypeError(f"got a {type(v).__name__} as v; expected a function of r, or a pair (r, values)")
    r, values = (
        inputs.sequence(each, f"{name} of v", MAX_SAMPLES) for each, name in zip(v, ("radii", "values"), strict=True)
    )
    if r.shape != values.shape:
        raise ValueError(f"got {values.size} values of v at {r.size} radii; expected as many")
    if abs(values.flat[-1]) > _NOTABLE_END:
        message = f"v is {values.flat[-1]:.3g} at its last sample, r = {r.flat[-1]:g} bohr, and counts as zero past it"
        warnings.warn(f"{message}; give a function if it has a tail", stacklevel=3)
    if not (r * values).any():
        return Profile(np.zeros_like, np.array([0.0, 1.0]))
    spline = Numeric(0, r, r * values)
    return Profile(spline.value, np.union1d(0.0, spline.knots), spline=spline)


def from_function(v: Callable[[Floats], ArrayLike], end: float, tolerance: float) -> Profile:
    """Halve panels from 0 to `end`, until a polynomial on each meets the function at many probes and at both ends.

    So the panels close in on a step or a spike. Two grids that both stepped over one would agree with each other.
    """
    octaves = np.concatenate([[0.0], _FIRST_EDGE * 2.0 ** np.arange(np.ceil(np.log2(end / _FIRST_EDGE))), [end]])
    probes = subdivide(octaves, _PROBES)[1:-1]
    probed = _times_r(v, probes)
    panels = np.column_stack([octaves[:-1], octaves[1:]])
    starts, powers = np.empty(0), np.empty((0, _ORDER))
    error = 0.0
    while len(panels):
        polynomials, misfits, sizes = _fit(v, panels, probes, probed)
        low, high = panels.T
        # Next to the nucleus there is little volume, so even a steeper divergence than 1/r settles.
        areas = misfits * (high - low) * np.minimum(1, 1e3 * high)
        is_met = misfits <= tolerance / 100 + _NOISE * sizes
        is_done = is_met | (areas <= tolerance / 1e4) | (high - low < 1e-14 * high) | (high < _INNERMOST)
        if len(starts) + len(panels) + np.count_nonzero(~is_done) > _MOST_PANELS:
            is_done[:] = True
        error += areas[is_done & ~is_met].sum()
        starts, powers = np.append(starts, panels[is_done, 0]), np.vstack([powers, polynomials[is_done]])

        low, high = low[~is_done], high[~is_done]
        panels = np.column_stack([low, (low + high) / 2, (low + high) / 2, high]).reshape(-1, 2)
        is_inside = np.searchsorted(panels.ravel(), probes, side="right") % 2 == 1
        probes, probed = probes[is_inside], probed[is_inside]
    order = np.argsort(starts)
    edges = np.append(starts[order], end)
    return Profile(_piecewise(powers[order], edges), edges, error)


def _fit(
    v: Callable[[Floats], ArrayLike], panels: Floats, probes: Floats, probed: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each of the sorted panels (n, 2): its polynomial's coefficients, their largest misfit, and its largest value.

    The `probes` lie in the panels, and `probed` is r v at them.
    """
    low, high = panels.T
    values = _times_r(v, on_panels(panels, _ORDER)[0][:, 0])
    series = values @ to_legendre(_ORDER).T
    powers = series @ legendre_to_powers(_ORDER).T / (high - low)[:, None] ** np.arange(_ORDER)[::-1]

    ends = np.concatenate([np.nextafter(np.maximum(low, 1e-3 * high), high), np.nextafter(high, low)])
    radii, expected = np.append(probes, ends), np.append(probed, _times_r(v, ends))
    misfits = abs(series[:, -1])
    found = _piecewise(powers, np.append(low, high[-1]))(radii)
    np.maximum.at(misfits, np.searchsorted(low, radii, side="right") - 1, abs(found - expected))
    return powers, misfits, abs(values).max(axis=1)


def _piecewise(powers: Floats, edges: Floats) -> PPoly:
    """The polynomials (panels, powers) between the edges, and zero past them."""
    return PPoly(np.pad(powers, ((0, 1), (0, 0))).T, np.append(edges, 2 * edges[-1]))


def _times_r(v: Callable[[Floats], ArrayLike], r: Floats) -> Floats:
    values = real_array(v(r.flatten()), "values of v")
    if values.shape not in ((), (r.size,)):
        raise ValueError(f"v gave an array of shape {values.shape} for {r.size} radii; expected one value for each")
    values = np.broadcast_to(values, r.size)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(f"v is {values[bad[0]]} at r = {r.flat[bad[0]]:g} bohr; expected finite numbers")
    return r * values.reshape(r.shape)
