"""The functions about one atom in which the products of its orbitals with any others are fitted."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag

from ..generator.layouts.bond_frame import MAX_RANK
from ..generator.layouts.operators import component_ms
from ..generator.layouts.shells import MAX_SHELLS
from ..kernels.angular import gaunt
from .atom import Atom, Integers
from .extent import radial_mesh
from .potentials import RadialPotentials
from .quadrature import Floats, on_panels
from .shell import Shell

_ORDER = 12
_LEAST_INDEPENDENT = 1e-9  # eigenvalue of the normalised functions' metric; a combination below it is left out

# These were chosen by trial, for the lowest excitations of molecules with H to S in STO-3G and 6-31G.
_RATIO = 2.0  # of one exponent to the next
_OUTER_SHARE, _OUTER_EXPONENT = 1e-3, 4.0  # an atom's outer exponent is this over r^2, where that share lies past r
_LOWEST = (0.5, 0.5, 0.7, 1.0, 1.0)  # for each l, times the outer exponent
_HIGHEST_OF_OWN_PRODUCTS = 13.0  # times the mean exponent of two shells
_HIGHEST_OF_HIGHER_LS = (17.0, 9.0)  # times the outer exponent, for one and two past the l of the atom's own products


def _nodes(atom: Atom) -> tuple[Floats, Floats]:
    """Radii and weights that integrate the products of an atom's shells."""
    r, weights = on_panels(_edges(atom), _ORDER)
    return r.ravel(), weights.ravel()


def _edges(atom: Atom) -> Floats:
    return radial_mesh(atom.functions, 1e-4 * atom.core, atom.density_reach)


def even_tempered(atom: Atom) -> Atom:
    """Gaussians whose exponents span an atom's products. They depend on the shape of its shells, not on their form."""
    r, weights = _nodes(atom)
    ls, values = np.array(atom.ls), atom.radial(r)
    charges = (r * values) ** 2 * weights
    norms = charges.sum(axis=1)
    outside = (np.cumsum(charges[:, ::-1], axis=1) / norms[:, None]).max(axis=0)
    outer = _OUTER_EXPONENT / np.interp(_OUTER_SHARE, outside, r[::-1]) ** 2
    # A shell's exponent is that of the Gaussian with its kinetic energy.
    slopes = np.stack([function.slope(r) for function in atom.functions])
    exponents = ((r * slopes) ** 2 + (ls * (ls + 1))[:, None] * values**2) @ weights / norms / (2 * ls + 3)

    own_lmax = 2 * max(atom.ls)
    couples = list(combinations_with_replacement(range(len(ls)), 2))
    spans = []
    for l in range(min(own_lmax + len(_HIGHEST_OF_HIGHER_LS), MAX_RANK) + 1):
        own = [_HIGHEST_OF_OWN_PRODUCTS * exponents[[i, j]].mean() for i, j in couples if ls[i] + ls[j] >= l]
        least = outer * _HIGHEST_OF_HIGHER_LS[max(l - own_lmax - 1, 0)]
        spans.append((_LOWEST[l] * outer, max([least, *own])))

    widths = np.array([np.log(highest / lowest) for lowest, highest in spans])
    log_ratio = max(np.log(_RATIO), widths.sum() / (MAX_SHELLS - len(spans)))  # the heaviest atoms need a wider one
    return Atom(
        tuple(
            Shell.gaussian(l, lowest * np.exp(log_ratio * step))
            for l, (lowest, _) in enumerate(spans)
            for step in range(int(widths[l] / log_ratio) + 1)
        )
    )


class FittingFunctions:
    """The combinations of some shells that are orthonormal in the Coulomb metric, in the order of their l.

    Each radial function has 2 l + 1 components, in the order that those of a tensor operator have. `ls` has the l of
    each, and they are smooth between the `edges`, of which the last is their reach.
    """

    def __init__(self, shells: Atom) -> None:
        self._shells = Atom(tuple(sorted(shells.shells, key=lambda shell: shell.l)))
        self.edges = _edges(self._shells)
        given_ls = np.array(self._shells.ls)
        self._potentials = RadialPotentials(given_ls, self._shells.radial, self.edges)
        r, weights = _nodes(self._shells)
        metric = (self._shells.radial(r) * weights * r * r) @ self._potentials.radial(r).T
        by_l = {l: _orthonormal(metric[np.ix_(given_ls == l, given_ls == l)]) for l in sorted(set(self._shells.ls))}
        self._combinations = block_diag(*by_l.values())
        self.ls: Integers = np.repeat(list(by_l), [len(each) for each in by_l.values()])
        self.size = int((2 * self.ls + 1).sum())  # of all components

    def values(self, r: Floats) -> Floats:
        """The radial functions at some radii (n,): (functions, n)."""
        values: Floats = self._combinations @ self._shells.radial(r)
        return values

    def potentials(self, r: Floats) -> Floats:
        """The same for their potentials."""
        potentials: Floats = self._combinations @ self._potentials.radial(r)
        return potentials

    def fit_of_own_products(self, atom: Atom) -> Floats:
        """The coefficients (i, j, components) of the products of an atom's standard orbitals, on that same atom."""
        edges = np.union1d(_edges(atom), self.edges[self.edges < atom.density_reach])
        r, weights = (each.ravel() for each in on_panels(edges, _ORDER))
        values = atom.radial(r)
        radial = (values[:, None] * values * weights * r * r) @ self.potentials(r).T
        shell, l, m = atom.orbitals
        function = np.repeat(np.arange(len(self.ls)), 2 * self.ls + 1)
        ms = np.concatenate([component_ms(rank) for rank in self.ls.tolist()])
        angular = gaunt(l[:, None, None], m[:, None, None], l[:, None], m[:, None], self.ls[function], ms)
        coefficients: Floats = angular * radial[np.ix_(shell, shell, function)]
        return coefficients


def _orthonormal(metric: Floats) -> Floats:
    """The rows of combinations in which a metric is the unit matrix."""
    scales = metric.diagonal() ** -0.5
    sizes, vectors = np.linalg.eigh(scales[:, None] * (metric + metric.T) / 2 * scales)
    is_kept = sizes > _LEAST_INDEPENDENT
    combinations: Floats = (scales[:, None] * vectors[:, is_kept] / np.sqrt(sizes[is_kept])).T
    return combinations
