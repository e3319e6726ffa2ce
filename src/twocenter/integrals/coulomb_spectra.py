"""The repulsion integrals that are a function about A times one about B: all but (ab|ab)."""

import numpy as np
from scipy.sparse import csr_array

from ..kernels.angular import gaunt
from .atom import Atom, Integers
from .fourier import Degrees, FourierIntegrals, Products
from .potentials import Potentials, potentials_of
from .quadrature import Floats
from .spectra import Spectra, mesh_of, of_orbitals, sampled


def densities(potentials: Potentials) -> Spectra:
    """The transforms of the multipoles of an atom's products of two shells."""
    atom, (i, j) = potentials.first, potentials.shells

    def values(r: Floats) -> Floats:
        radial = atom.radial(r)
        return radial[i] * radial[j]

    return sampled(potentials.ls, values, mesh_of(atom, atom.density_reach))


def between_densities(a: Atom, b: Atom, indices: Integers) -> FourierIntegrals:
    """(aa|bb): the multipoles of each pair of orbitals, with 4 pi / k^2 between them."""
    of_a, of_b = potentials_of(a), potentials_of(b)
    place_a, multipole_a, m_a, weight_a = of_a.expansion(*indices.T[:2])
    place_b, multipole_b, m_b, weight_b = of_b.expansion(*indices.T[2:])
    # Only the terms of one integral and of one m meet.
    span = 2 * max(of_a.ls.max(), of_b.ls.max()) + 1
    left, right = (
        csr_array((np.ones(len(m)), (np.arange(len(m)), place * span + m % span)), (len(m), len(indices) * span))
        for place, m in ((place_a, m_a), (place_b, m_b))
    )
    p, q = (left @ right.T).tocoo().coords
    products = Products(place_a[p], multipole_a[p], multipole_b[q], m_a[p], weight_a[p] * weight_b[q])
    spectra = densities(of_a)
    return FourierIntegrals(
        spectra,
        spectra if a == b else densities(of_b),
        Degrees(products, of_a.ls, of_b.ls, len(indices)),
        a.is_analytic and b.is_analytic,
        power=-2,
        factor=4 * np.pi,
        error=a.mesh_error + b.mesh_error,
    )


def with_one_orbital(a: Atom, b: Atom, kind: str, indices: Integers) -> FourierIntegrals:
    """(aa|ab) or (ab|bb): the lone orbital, and its partner times the potential of the other two, split by degree."""
    three, lone, (i, j, k, l) = (a, b, indices.T) if kind == "aaab" else (b, a, indices.T[::-1])
    potentials = potentials_of(three)
    place, multipole, m, weight = potentials.expansion(i, j)
    (shell, l_k, m_k), (lone_shell, _, lone_m) = three.orbitals[:, k[place]], lone.orbitals[:, l[place]]
    degree = potentials.ls[multipole]
    terms, step = np.nonzero(np.arange(max(three.ls) + 1) <= np.minimum(degree, l_k)[:, None])
    coupled = abs(degree - l_k)[terms] + 2 * step
    terms, coupled = (each[coupled >= abs(lone_m[terms])] for each in (terms, coupled))
    weights = weight[terms] * gaunt(degree[terms], m[terms], l_k[terms], m_k[terms], coupled, lone_m[terms])
    is_used = weights != 0
    terms, coupled, weights = terms[is_used], coupled[is_used], weights[is_used]
    keys = np.stack([multipole[terms], shell[terms], coupled])
    (of_multipole, of_shell, ls), function = np.unique(keys, axis=1, return_inverse=True)

    def values(r: Floats) -> Floats:
        return potentials.radial(r)[of_multipole] * three.radial(r)[of_shell]

    sides = [
        (sampled(ls, values, mesh_of(three, three.reach)), function.ravel()),
        (of_orbitals(lone), lone_shell[terms]),
    ]
    (left, first), (right, second) = sides if kind == "aaab" else sides[::-1]
    degrees = Degrees(Products(place[terms], first, second, lone_m[terms], weights), left.ls, right.ls, len(indices))
    return FourierIntegrals(left, right, degrees, a.is_analytic and b.is_analytic, error=2 * three.mesh_error)
