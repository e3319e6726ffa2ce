"""Quadrature of two orbitals in a spherical potential, on spheres about the potential's center.

The mean of the orbitals' product over a sphere is smooth in its radius, however rough the potential is. So the grid
follows only the orbitals, and the potential goes into the weight of each sphere.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander

from .atom import Atom
from .grid import Patch, View, is_one_center
from .grid_sizes import Resolution, graded
from .profile import Profile
from .quadrature import Floats, distinct, on_panels, subdivide, to_legendre

_PATCH_POINTS = 4096
_MOST_PIECES = 8
_NARROW, _NARROW_ORDER = 1 / 64, 8  # so small a part of a panel needs only so many nodes


def farthest(a: Atom, b: Atom, pair: str, center: str, distance: float) -> float:
    """The distance from the center past which the product of the two orbitals is negligible."""
    atoms = {"a": a, "b": b}
    distance *= 1 + 1e-12  # so that rounding cuts nothing off a very distant atom
    bulk = distance + max(atoms[name].density_reach for name in pair)
    return min(bulk, *(atoms[name].reach + (0 if name == center else distance) for name in pair))


class Spheres:
    """The grids at one distance. `pair` names the atoms of the two orbitals, and `center` that of the potential."""

    def __init__(self, a: Atom, b: Atom, distance: float, pair: str, center: str, profile: Profile) -> None:
        self._center, self._profile = center, profile
        self._distance = d = 0.0 if is_one_center(a, b, distance) else distance
        own, other = (a, b) if center == "a" else (b, a)
        if pair == 2 * center:
            other = own
        # From the other nucleus: where its orbitals change their scale, or end.
        self._rings = distinct(np.append(graded(other.core, other.reach), other.cutoffs))
        self._is_rough = not other.is_analytic
        # Radii count from the other nucleus if both orbitals are there, so they keep their digits at any distance.
        self._origin = origin = 0.0 if center in pair else d
        gap, rings = d - origin, self._rings
        first = max(gap - other.reach, -origin)
        last = min(gap + other.reach, min(farthest(a, b, pair, center, d), profile.edges[-1]) - origin)
        edges = [np.array([first, last]), gap - rings, gap + rings, rings - d - origin]
        if center in pair:
            edges += [graded(own.core, own.reach), own.cutoffs]
        inside = np.unique(np.clip(np.concatenate(edges), first, max(first, last)))
        self._edges = inside[np.diff(inside, append=np.inf) > 1e-12 * other.core]

    @property
    def is_empty(self) -> bool:
        return len(self._edges) < 2

    def is_affordable(self, resolution: Resolution) -> bool:
        """A numeric shell on the other atom needs pieces in both directions, so the work grows with their square."""
        return not (self._is_rough and self._distance) or resolution.s_pieces <= _MOST_PIECES

    def grid(self, resolution: Resolution) -> Iterator[Patch]:
        """Patches whose volumes hold the potential. A row is one panel on one sphere."""
        order, pieces, few_pieces = resolution
        edges = subdivide(self._edges, pieces)
        nodes, weights = on_panels(edges, order)[0].ravel(), self._weights(edges, order).ravel()
        r, past_other = nodes + self._origin, nodes - (self._distance - self._origin)
        # On a sphere, t runs from 0 to 1 as the distance from the other nucleus runs from |r - d| to r + d.
        if d := self._distance:
            rings = subdivide(self._rings, pieces if self._is_rough else few_pieces)
            t_edges = np.clip((rings - abs(past_other)[:, None]) / (2 * np.minimum(r, d)[:, None]), 0, 1)
        else:
            t_edges = np.tile([0.0, 1.0], (len(r), 1))
        sphere, panel = np.nonzero(np.diff(t_edges) > 0)
        panels = np.column_stack([t_edges[sphere, panel], t_edges[sphere, panel + 1]])
        step = _PATCH_POINTS // order
        for start in range(0, len(panels), step):
            rows = sphere[start : start + step, None]
            t, dt = on_panels(panels[start : start + step], order)
            yield self._patch(r[rows], past_other[rows], t[:, 0], weights[rows] * dt[:, 0])

    def _patch(self, r: Floats, past_other: Floats, t: Floats, weights: Floats) -> Patch:
        d = self._distance
        nearest, longer = abs(past_other), np.maximum(r, d)
        from_other = nearest + 2 * np.minimum(r, d) * t
        one_minus_cos, one_plus_cos = t * (from_other + nearest) / longer, (1 - t) * (from_other + r + d) / longer
        x, side = r * np.sqrt(one_minus_cos * one_plus_cos), 1 if self._center == "a" else -1
        own = View(r, x, side * r * (1 - one_minus_cos))
        other = View(from_other, x, side * (past_other - r * one_minus_cos))
        a, b = (own, other) if self._center == "a" else (other, own)
        return Patch(a, b, (a.r - b.r) / (d or 1), weights * 2 * from_other / longer)

    def _weights(self, edges: Floats, order: int) -> Floats:
        """Weights (panels, order) with which each panel's Gauss nodes integrate r^2 v(r) times a polynomial."""
        breaks = self._profile.edges - self._origin
        parts = np.union1d(edges, breaks[(breaks > edges[0]) & (breaks < edges[-1])])
        owners, widths = np.searchsorted(edges, parts[:-1], side="right") - 1, np.diff(edges)
        is_narrow = np.diff(parts) < _NARROW * widths[owners]
        moments = np.zeros((len(widths), order))
        for chosen, count in ((is_narrow, _NARROW_ORDER), (~is_narrow, order + 6)):
            places = np.flatnonzero(chosen)
            for start in range(0, len(places), _PATCH_POINTS):
                own = places[start : start + _PATCH_POINTS]
                nodes, dr = (each[:, 0] for each in on_panels(np.column_stack([parts[own], parts[own + 1]]), count))
                r, owner = nodes + self._origin, owners[own]
                polynomials = legvander(2 * (nodes - edges[owner, None]) / widths[owner, None] - 1, order - 1)
                np.add.at(moments, owner, np.einsum("pn,pnk->pk", dr * r * self._profile.times_r(r), polynomials))
        return moments @ to_legendre(order)
