"""The angular factors with which the package computes bond integrals from radial functions."""

from itertools import product

import sympy as sp

from .gaunt import racah_mean
from .harmonics import X, Y, Z, orders, orthonormal_factor, polynomial


def axial_gaunt(la: int, lb: int) -> list[sp.Expr]:
    """gaunt(la, m, lb, m, L, 0) times Y_L0 on the z axis, for la <= lb: a matrix (m, L), row by row.

    m runs from 0 to la, and L from lb - la to lb + la in steps of two.
    """
    norms = orthonormal_factor(la) * orthonormal_factor(lb)
    degrees = range(lb - la, lb + la + 1, 2)
    return [
        norms * (2 * degree + 1) * racah_mean(la, m, lb, m, degree, 0) for m, degree in product(range(la + 1), degrees)
    ]


def solid_harmonic(l: int, m: int) -> sp.Poly:
    """r^l C_lm, in Racah's norm, as a homogeneous polynomial in X, Y and Z."""
    r_squared = X**2 + Y**2 + Z**2
    on_sphere = sp.Poly(polynomial(l, m), X, Y, Z).terms()
    terms = (factor * X**i * Y**j * Z**k * r_squared ** ((l - i - j - k) // 2) for (i, j, k), factor in on_sphere)
    return sp.Poly(sp.Add(*terms), X, Y, Z)


def monomials(l: int) -> list[sp.Expr]:
    """The coefficients of x^i y^j z^k in r^l Y_lm: an array (m, i, j, k), flattened, whose powers run from 0 to l."""
    harmonics = [solid_harmonic(l, m) for m in orders(l)]
    powers = list(product(range(l + 1), repeat=3))
    return [orthonormal_factor(l) * harmonic.coeff_monomial(each) for harmonic in harmonics for each in powers]
