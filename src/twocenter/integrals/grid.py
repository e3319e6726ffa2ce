"""Quadrature over the half plane through both nuclei, in prolate spheroidal coordinates.

With ra and rb the distances to the nuclei and d the bond's length, the coordinates are

    s = (ra + rb - d) / 2 = d (xi - 1) / 2,      t = (ra - rb + d) / (2 d) = (eta + 1) / 2,

so that ra = s + d t and rb = s + d (1 - t). A cusp at a nucleus is smooth in them, a cutoff is a straight line, and
unlike xi they stay regular at d = 0, where s is the radius and eta the cosine of the polar angle.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.angular import harmonics
from .atom import Atom, Channels
from .grid_sizes import Resolution, graded
from .quadrature import Floats, distinct, on_panels, subdivide

_PATCH_POINTS = 4096


class View(NamedTuple):
    """Points of the half plane phi = 0, as one nucleus sees them."""

    r: Floats  # a single column, if each row has one radius
    x: Floats
    z: Floats

    def times_harmonics(self, radial: Floats, channels: Channels) -> Floats:
        """R Y_lm of each channel, (channels, rows, columns), without its factor in phi."""
        vectors = np.zeros((self.x.size, 3))
        vectors[:, 0], vectors[:, 2] = self.x.ravel(), self.z.ravel()
        l, m = channels.l, channels.m
        angular = harmonics(int(l.max()), vectors, threads=1).T[l * (l + 1) + m].reshape(-1, *self.x.shape)
        angular[m > 0] *= np.sqrt(0.5)
        return angular * radial[channels.function]

    def orbitals(self, atom: Atom) -> Floats:
        return self.times_harmonics(atom.radial(self.r), atom.channels)


class Patch(NamedTuple):
    """Some rows of the grid. A row has one s."""

    a: View
    b: View
    eta: Floats  # a single row, if all rows have the same
    volume: Floats  # the weights of d^3 r / d phi

    def integrate(self, left: Floats, right: Floats) -> Floats:
        """The integral of each product of a function in `left` and one in `right`."""
        return left.reshape(len(left), -1) @ (right * self.volume).reshape(len(right), -1).T


def is_one_center(a: Atom, b: Atom, distance: float) -> bool:
    """Whether the distance is too short to change an integral."""
    return distance <= 1e-15 * min(a.core, b.core)


class Domain:
    """The region where an integrand lives, cut into panels on which it is smooth.

    `pair` names the atoms of the two orbitals whose product bounds the region: "aa", "ab" or "bb".
    """

    def __init__(self, a: Atom, b: Atom, distance: float, pair: str) -> None:
        self.a, self.b, self.distance = a, b, 0.0 if is_one_center(a, b, distance) else distance
        self._limit_a = a.reach if "a" in pair and a.reach in a.cutoffs else np.inf
        self._limit_b = b.reach if "b" in pair and b.reach in b.cutoffs else np.inf
        bulk = max({"a": a, "b": b}[name].density_reach for name in pair)
        self.depth = min(bulk, self._limit_a, self._limit_b)
        if pair == "ab":
            self.depth = min(self.depth, (a.reach + b.reach - distance) / 2)

    @property
    def is_empty(self) -> bool:
        return self.depth <= 1e-12 * self.distance

    @cached_property
    def s_edges(self) -> Floats:
        a, b, d = self.a.cutoffs, self.b.cutoffs, self.distance
        # Where the sphere of a cutoff meets the axis, and where two such spheres meet.
        kinks = np.concatenate([a, b, a - d, b - d, (np.add.outer(a, b).ravel() - d) / 2])
        kinks = kinks[(kinks > 1e-12 * self.depth) & (kinks < self.depth)]
        return distinct(np.append(graded(min(self.a.core, self.b.core), self.depth), kinks))

    def t_edges(self) -> Floats:
        d = self.distance
        if d <= min(self.a.core, self.b.core):
            return np.array([0.0, 1.0])
        return np.concatenate([graded(self.a.core, d / 2)[:-1] / d, 1 - graded(self.b.core, d / 2)[::-1] / d])

    def patches(self, s: Floats, weights: Floats, t_edges: Floats, order: int) -> Iterator[Patch]:
        """The grid with the given rows, in order, and in parts that fit the cache."""
        d = self.distance
        columns = order * (len(t_edges) - 1 + len(self.a.cutoffs) + len(self.b.cutoffs))
        step = max(1, _PATCH_POINTS // columns)
        for start in range(0, len(s), step):
            rows = s[start : start + step, None]
            t, dt = (array.reshape(len(array), -1) for array in on_panels(self._cut(rows, t_edges), order))
            ra, rb, eta = rows + d * t, rows + d * (1 - t), 2 * t - 1
            x = 2 * np.sqrt(rows * (rows + d) * t * (1 - t))
            volume = 2 * weights[start : start + step, None] * dt * ra * rb
            yield Patch(View(ra, x, rows * eta + d * t), View(rb, x, rows * eta - d * (1 - t)), eta, volume)

    def _cut(self, rows: Floats, t_edges: Floats) -> Floats:
        """The edges in t of each row, with those that the cutoffs add."""
        d = self.distance
        if d == 0 or len(self.a.cutoffs) + len(self.b.cutoffs) == 0:
            return t_edges[None]
        edges = np.hstack(
            [np.tile(t_edges, (len(rows), 1)), (self.a.cutoffs - rows) / d, 1 - (self.b.cutoffs - rows) / d]
        )
        low, high = (
            np.clip(each, 0, t_edges[-1]) for each in (1 - (self._limit_b - rows) / d, (self._limit_a - rows) / d)
        )
        edges = np.sort(np.clip(edges, low, high), axis=1)
        if (edges == edges[0]).all():
            edges = edges[:1]
        has_width = (edges[:, 1:] > edges[:, :-1]).any(axis=0)
        return edges[:, np.append(True, has_width)] if has_width.any() else edges[:, :2]

    def grid(self, resolution: Resolution) -> Iterator[Patch]:
        order, s_pieces, t_pieces = resolution
        s, weights = on_panels(subdivide(self.s_edges, s_pieces), order)
        return self.patches(s.ravel(), weights.ravel(), subdivide(self.t_edges(), t_pieces), order)
