"""The Coulomb potentials of charges about one center, such as products of orbitals, solved once along the radius."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import PPoly
from scipy.sparse import csr_array

from .. import blas
from ..kernels.angular import gaunt
from .atom import Atom, Channels, Integers
from .extent import radial_mesh
from .quadrature import Floats, legendre_to_powers, on_panels, running_integral, to_legendre

_ORDER = 12


class RadialPotentials:
    """The potential V(r) Y_LM of each of some charges f(r) Y_LM, which are negligible outside of some panels.

    `ls` has the L of each. `charges` gives their f at some radii, on a new first axis.
    """

    def __init__(self, ls: Integers, charges: Callable[[Floats], Floats], edges: Floats) -> None:
        self.ls = ls
        r, weights = on_panels(edges, _ORDER)
        widths, l, density = np.diff(edges)[:, None], ls[:, None, None], charges(r)

        def integral_up_to_r(integrand: Floats, widths: Floats, weights: Floats) -> Floats:
            before = np.zeros((*integrand.shape[:2], 1))
            before[:, 1:, 0] = np.cumsum((integrand * weights).sum(axis=2), axis=1)[:, :-1]
            return before + widths * (integrand @ running_integral(_ORDER).T)

        inside = integral_up_to_r(density * r ** (l + 2), widths, weights)
        outside = integral_up_to_r((density * r ** (1 - l))[:, ::-1, ::-1], widths[::-1], weights[::-1])[:, ::-1, ::-1]
        values = 4 * np.pi / (2 * l + 1) * (inside / r ** (l + 1) + outside * r**l)
        # In two steps: only the small high terms of the Legendre series meet the large entries of the second matrix.
        powers = (values @ to_legendre(_ORDER).T) @ legendre_to_powers(_ORDER).T / widths ** np.arange(_ORDER)[::-1]
        self._polynomials = PPoly(np.ascontiguousarray(powers.T), edges)
        self._start, self._end = edges[0], edges[-1]
        self.moments: Floats = (density * r ** (l + 2) * weights).sum(axis=(1, 2))

    def radial(self, r: Floats) -> Floats:
        """V of each charge, on a new first axis."""
        values = np.moveaxis(self._polynomials(np.clip(r, self._start, self._end)), -1, 0)
        if r.max() > self._end:
            ratio = self._end / np.maximum(r, self._end)
            values = values * np.stack([ratio ** (l + 1) for l in range(self.ls.max() + 1)])[self.ls]
        if r.min() < self._start:
            ratio = np.minimum(r, self._start) / self._start
            values = values * np.stack([ratio**l for l in range(self.ls.max() + 1)])[self.ls]
        return values


class Potentials(RadialPotentials):
    """Those of the multipoles R_i(r) R_j(r) Y_LM of a shell of `first` and one of `second`."""

    def __init__(self, first: Atom, second: Atom) -> None:
        self.first, self.second = first, second
        self._multipole_of = np.full((len(first.ls), len(second.ls), max(first.ls) + max(second.ls) + 1), -1)
        multipoles: dict[tuple[int, int, int], int] = {}
        for i, li in enumerate(first.ls):
            for j, lj in enumerate(second.ls):
                for l in range(abs(li - lj), li + lj + 1, 2):
                    key = (j, i, l) if first == second and j < i else (i, j, l)
                    self._multipole_of[i, j, l] = multipoles.setdefault(key, len(multipoles))
        shell_i, shell_j, ls = np.array(list(multipoles)).T
        self.shells = shell_i, shell_j
        self.channels = Channels(ls.tolist())
        self.error = max(first.mesh_error, second.mesh_error)

        start, end = 1e-8 * min(first.core, second.core), min(first.reach, second.reach)
        edges = radial_mesh(first.functions + second.functions * (first != second), start, end)
        super().__init__(ls, lambda r: first.radial(r)[shell_i] * second.radial(r)[shell_j], edges)

    def expansion(self, i: Integers, j: Integers) -> tuple[Integers, Integers, Integers, Floats]:
        """The products of the orbitals i and j as sums of multipoles.

        For each term: its product's place in i and j, its multipole, its M and its Gaunt factor.
        """
        count = self.second.orbitals.shape[1]
        products, product_of = np.unique(i * count + j, return_inverse=True)
        shell_i, li, mi = self.first.orbitals[:, products // count, None]
        shell_j, lj, mj = self.second.orbitals[:, products % count, None]
        l, m = np.array([(l, m) for l in range(self.ls.max() + 1) for m in range(-l, l + 1)]).T
        terms = csr_array(gaunt(li, mi, lj, mj, l, m))[product_of].tocoo()
        place, product = terms.row.astype(np.intp), product_of[terms.row]
        return (
            place,
            self._multipole_of[shell_i[product, 0], shell_j[product, 0], l[terms.col]],
            m[terms.col],
            terms.data,
        )


@lru_cache(maxsize=4)
def potentials_of(atom: Atom) -> Potentials:
    with blas.one_thread():
        return Potentials(atom, atom)
