"""The matrix of the gradient between the orbitals of one atom, from radial integrals and Gaunt factors."""

import numpy as np

from ..generator.layouts.operators import component_ms
from ..kernels.angular import gaunt
from .atom import Atom
from .quadrature import Floats, distinct, on_panels
from .spectra import mesh_of

_ORDER = 12


def nabla_block(atom: Atom) -> Floats:
    """<i| d/dx |j>, and the same for y and z, in standard orbitals: (3, n, n).

    The gradient of R Y_lm is a Gaunt sum of (R' - l R / r) Y_l+1 and (R' + (l + 1) R / r) Y_l-1. The matrix is
    antisymmetric, so the first of these gives it all.
    """
    knots = np.concatenate([function.knots for function in atom.functions])
    edges = distinct(np.concatenate([[0.0], mesh_of(atom, atom.reach), knots[knots < atom.reach]]))
    r, weights = (each.ravel() for each in on_panels(edges, _ORDER))
    ls, values = np.array(atom.ls), atom.radial(r)
    raised = np.stack([function.slope(r) for function in atom.functions]) - ls[:, None] * values / r
    radial = (values * weights * r * r) @ raised.T - _at_cutoffs(atom)

    shell, l, m = atom.orbitals
    angular = np.sqrt(4 * np.pi / 3) * gaunt(l[:, None], m[:, None], 1, component_ms(1)[:, None, None], l, m)
    raising = np.where(l[:, None] == l + 1, angular * radial[np.ix_(shell, shell)], 0)
    return raising - raising.mT


def _at_cutoffs(atom: Atom) -> Floats:
    """What the step at the cutoff of shell j takes from the integral of R_i R_j' r^2: (shells, shells).

    Where both shells end at once, R_i counts with half of its last value.
    """
    terms = np.zeros((len(atom.ls), len(atom.ls)))
    cutoffs = np.array([function.cutoff for function in atom.functions])
    for j in np.flatnonzero(np.isfinite(cutoffs)):
        ends = atom.radial(cutoffs[j : j + 1])[:, 0]
        terms[:, j] = np.where(cutoffs == cutoffs[j], 0.5, 1) * ends * ends[j] * cutoffs[j] ** 2
    return terms
