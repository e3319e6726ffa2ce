"""The fit of the products ij of two atoms' orbitals in those atoms' fitting functions P, against their distance.

    ij = sum over P of C(ij, P) P,    C = (P|Q)^-1 (Q|ij)

(P|Q) is a Slater-Koster block. (Q|ij) is the overlap of one orbital with the other times Q's potential. Both are sums
over k as in fourier.py, with a gentle end at one fixed k. In the bond frame, the fit splits by the m of P.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..generator.layouts.operators import OperatorFrame, component_ms
from ..kernels.angular import gaunt
from ..kernels.constants import repulsion_factors
from ..kernels.curves import Curves
from .atom import Atom, Integers
from .fitting_functions import FittingFunctions
from .fourier import Degrees, Products, gentle_end
from .quadrature import Floats
from .spectra import mesh_of, sampled

LONGEST_REACH = 200.0  # bohr; the time and the memory grow as its square
_HIGHEST_K = 100.0  # it blurs nothing at a distance of a bohr or more
_DAMPING = 1e-6  # added to the metric's diagonal, as two near atoms' functions are nearly dependent
_NEGLIGIBLE = 1e-6  # coefficient, which is about the root of a product's energy in hartree
_FIRST_STEP, _STEPS = 1 / 32, 32  # of a table, in bohr. It doubles after each so many steps.


class _Transforms(NamedTuple):
    """Those of one species, each (functions, k)."""

    orbitals: Floats
    fitting: Floats
    in_potentials: Floats


class FittedSpecies:
    """The orbitals of an atom, and its fitting functions.

    An orbital times a potential splits into functions of several L. `products` has three rows for those: the fitting
    function, the shell and the L of each.
    """

    def __init__(self, atom: Atom, fitting: FittingFunctions) -> None:
        self.atom, self.fitting = atom, fitting
        self.reach = max(atom.density_reach, float(fitting.edges[-1]))
        self.products: Integers = np.array(
            [
                (function, shell, degree)
                for function, rank in enumerate(fitting.ls.tolist())
                for shell, l in enumerate(atom.ls)
                for degree in range(abs(l - rank), l + rank + 1, 2)
            ]
        ).T
        self.transforms = cache(self._transforms)

    def _transforms(self, step: float) -> _Transforms:
        atom, fitting, (function, shell, degrees) = self.atom, self.fitting, self.products
        edges = np.union1d(mesh_of(atom, atom.density_reach), fitting.edges[fitting.edges < atom.density_reach])
        spectra = (
            sampled(np.array(atom.ls), atom.radial, edges, _HIGHEST_K),
            sampled(fitting.ls, fitting.values, fitting.edges, _HIGHEST_K),
            sampled(degrees, lambda r: fitting.potentials(r)[function] * atom.radial(r)[shell], edges, _HIGHEST_K),
        )
        found = [each.transform(range(int(_HIGHEST_K / step)), step) for each in spectra]
        return _Transforms(*(each for each in found if each is not None))


class PairFit:
    """The tables of two species, for the bond from A to B.

    `metric` has the integrals of the Slater-Koster block (P|Q), at any distance. `coefficients` has those of C for A's
    fitting functions: for each radial one in turn, as the tensor operator of its l takes them. They end at `cutoff`.
    """

    def __init__(self, a: FittedSpecies, b: FittedSpecies) -> None:
        self._a, self._b = a, b
        apart = a.reach + b.reach
        self._step = np.pi / 2.0 ** np.ceil(np.log2(apart))  # few distinct ones, so that pairs share their transforms
        self._grids = _grids(apart)
        self._distances = np.concatenate(self._grids)
        self._frames = {
            rank: OperatorFrame(a.atom.ls, b.atom.ls, [rank], repulsion_factors())
            for rank in {*a.fitting.ls.tolist(), *b.fitting.ls.tolist()}
        }
        self._elements = _elements(self._frames[max(self._frames)])  # which hold those of all lower ranks

        places = np.nonzero(np.arange(max(self._frames) + 1) <= np.minimum.outer(a.fitting.ls, b.fitting.ls)[..., None])
        metric = self._metric(*places)
        # Functions that are apart act as multipoles, so the last row gives each integral's only term in 1 / d.
        powers = a.fitting.ls[places[0]] + b.fitting.ls[places[1]]
        series = np.zeros((powers.max() + 1, len(powers)))
        series[powers, np.arange(len(powers))] = metric[-1] * self._distances[-1] ** (powers + 1)
        self.metric = self._table(metric, series)

        by_m = np.zeros((max(self._frames) + 1, len(metric), len(a.fitting.ls), len(b.fitting.ls)))
        by_m[places[2], :, places[0], places[1]] = metric.T
        coefficients = self._as_operators(self._solved(by_m))
        self.coefficients = self._table(coefficients, np.zeros((0, coefficients.shape[1])))
        self.cutoff = float(self._distances[abs(coefficients).max(axis=1) > _NEGLIGIBLE].max(initial=0))

    def _table(self, values: Floats, series: Floats) -> Curves:
        rows = np.split(values, np.cumsum([len(grid) for grid in self._grids[:-1]]))
        segments = [(grid[0], grid[1] - grid[0], own) for grid, own in zip(self._grids, rows, strict=True)]
        return Curves(segments, series=series)

    def _sums(self, degrees: Degrees, of_a: Floats, of_b: Floats, power: int) -> Floats:
        """The integrals (distances, integrals) of two sets of transforms, with a power of k between them."""
        k = self._step * np.arange(of_a.shape[1])
        weights = self._step * k ** (2 + power) * np.where(k > 0, 1, 0.5)
        terms = of_a[degrees.first] * (of_b * weights)[degrees.second]
        integrals: Floats = degrees.sums(terms, self._step, self._distances, gentle_end(k / k[-1])[None])[0]
        return integrals

    def _metric(self, first: Integers, second: Integers, mu: Integers) -> Floats:
        a, b, count = self._a, self._b, len(mu)
        products = Products(np.arange(count), first, second, mu, np.full(count, 4 * np.pi))
        degrees = Degrees(products, a.fitting.ls, b.fitting.ls, count)
        return self._sums(degrees, a.transforms(self._step).fitting, b.transforms(self._step).fitting, power=-2)

    def _projections(self, is_on_a: bool) -> Floats:
        """(P|ij) for the fitting functions of one atom: (distances, radial functions, elements)."""
        own, other = (self._a, self._b) if is_on_a else (self._b, self._a)
        ms, i, j = self._elements
        own_shell, own_l, own_m = own.atom.orbitals[:, i if is_on_a else j]
        other_shell, _, other_m = other.atom.orbitals[:, j if is_on_a else i]
        function, shell, degree = own.products
        rank = own.fitting.ls[function]
        # Only the part of a product with the other orbital's m overlaps with it.
        is_term = (shell[:, None] == own_shell) & (rank[:, None] >= abs(ms)) & (degree[:, None] >= abs(other_m))
        product, element = np.nonzero(is_term)
        m = other_m[element]
        weights = gaunt(rank[product], ms[element], own_l[element], own_m[element], degree[product], m)

        sides = [
            (product, degree, own.transforms(self._step).in_potentials),
            (other_shell[element], np.array(other.atom.ls), other.transforms(self._step).orbitals),
        ]
        (first, ls_a, of_a), (second, ls_b, of_b) = sides if is_on_a else sides[::-1]
        shape = len(own.fitting.ls), len(ms)
        products = Products(np.ravel_multi_index((function[product], element), shape), first, second, m, weights)
        return self._sums(Degrees(products, ls_a, ls_b, shape[0] * shape[1]), of_a, of_b, power=0).reshape(-1, *shape)

    def _solved(self, metric: Floats) -> Floats:
        """C for A's functions, (distances, radial functions, elements), from the metric (|m|, distances, A's, B's)."""
        projections = np.concatenate([self._projections(is_on_a=True), self._projections(is_on_a=False)], axis=1)
        on_a = len(self._a.fitting.ls)
        coefficients = np.empty((len(projections), on_a, projections.shape[2]))
        for m, between in enumerate(metric):
            # A function whose l is below m couples to nothing, and so it gets 0.
            whole = np.tile((1 + _DAMPING) * np.eye(projections.shape[1]), (len(between), 1, 1))
            whole[:, :on_a, on_a:], whole[:, on_a:, :on_a] = between, between.mT
            has_m = abs(self._elements[0]) == m
            coefficients[..., has_m] = np.linalg.solve(whole, projections[..., has_m])[:, :on_a]
        return coefficients

    def _as_operators(self, coefficients: Floats) -> Floats:
        """Each radial function's integrals in turn, (distances, integrals)."""
        place_of = {tuple(element): place for place, element in enumerate(self._elements.T.tolist())}
        places = {
            rank: [place_of[tuple(element)] for element in _elements(frame).T.tolist()]
            for rank, frame in self._frames.items()
        }
        return np.hstack([coefficients[:, each, places[rank]] for each, rank in enumerate(self._a.fitting.ls.tolist())])


def _elements(frame: OperatorFrame) -> Integers:
    """Three rows for the integrals of one rank: the m of the component, A's orbital and B's."""
    components, i, j = frame.indices.T
    return np.array([component_ms(frame.ranks[0])[components], i, j])


def _grids(apart: float) -> list[Floats]:
    """Even grids from 0 to past `apart`. Each starts where the one before it ends, with twice its step."""
    grids: list[Floats] = [np.linspace(0, _STEPS * _FIRST_STEP, _STEPS + 1)]
    while (last := grids[-1])[-1] < apart:
        step = 2 * (last[1] - last[0])
        count = min(_STEPS, max(int((apart - last[-1]) / step) + 1, _STEPS // 4))
        grids.append(last[-1] + step * np.arange(count + 1))
    return grids
