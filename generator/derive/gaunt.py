"""Integrals of products of real harmonics: the Gaunt coefficients and phiphip."""

from fractions import Fraction
from functools import cache
from itertools import product

import sympy as sp
from sympy.physics.wigner import wigner_3j


@cache
def azimuthal_mean(a: int, b: int, c: int) -> sp.Expr:
    """The mean over phi of Phi_a Phi_b Phi_c, where Phi_m is sqrt(2) sin(|m| phi), 1 or sqrt(2) cos(m phi)."""
    ms = (a, b, c)
    sines = sum(m < 0 for m in ms)
    if sines % 2:
        return sp.S.Zero
    # Write each factor as two exponentials. Only the terms whose frequencies cancel have a mean.
    total = Fraction(0)
    for signs in product((1, -1), repeat=3):
        if sum(sign * abs(m) for sign, m in zip(signs, ms, strict=True)) == 0:
            negated = sum(sign < 0 and m < 0 for sign, m in zip(signs, ms, strict=True))
            total += Fraction((-1) ** (negated + sines // 2), 8)
    return sp.Rational(total.numerator, total.denominator) * sp.sqrt(2 ** sum(m != 0 for m in ms))


@cache
def _polar_part(first: tuple[int, int], second: tuple[int, int], third: tuple[int, int]) -> sp.Expr:
    """The factor of `racah_mean` that comes from theta.

    Each argument is (|m|, l), and the third |m| is the sum of the other two.
    """
    (m1, l1), (m2, l2), (m3, l3) = first, second, third
    return (-1) ** m3 * _three_j_at_zero(*sorted((l1, l2, l3))) * wigner_3j(l1, l2, l3, m1, m2, -m3)


@cache
def _three_j_at_zero(l1: int, l2: int, l3: int) -> sp.Expr:
    return wigner_3j(l1, l2, l3, 0, 0, 0)


@cache
def racah_mean(l1: int, m1: int, l2: int, m2: int, l3: int, m3: int) -> sp.Expr:
    """The mean over the sphere of three harmonics in Racah's norm, C_lm = sqrt(4 pi / (2l + 1)) Y_lm."""
    if (l1 + l2 + l3) % 2 or not abs(l1 - l2) <= l3 <= l1 + l2 or abs(m1) > l1 or abs(m2) > l2 or abs(m3) > l3:
        return sp.S.Zero
    azimuthal = azimuthal_mean(m1, m2, m3)
    if not azimuthal:
        return sp.S.Zero
    return azimuthal * _polar_part(*sorted([(abs(m1), l1), (abs(m2), l2), (abs(m3), l3)]))


def gaunt(l1: int, m1: int, l2: int, m2: int, l3: int, m3: int) -> sp.Expr:
    """The Gaunt coefficient: the integral over the sphere of three orthonormal real harmonics."""
    norm = sp.sqrt((2 * l1 + 1) * (2 * l2 + 1) * (2 * l3 + 1)) / sp.sqrt(4 * sp.pi)
    return norm * racah_mean(l1, m1, l2, m2, l3, m3)


def coupled_orders(a: int, b: int) -> list[int]:
    """The m for which the product Phi_a Phi_b holds some Phi_m. There are at most two."""
    sign = -1 if (a < 0) != (b < 0) else 1
    candidates = sorted({sign * (abs(a) + abs(b)), sign * abs(abs(a) - abs(b))})
    return [m for m in candidates if azimuthal_mean(a, b, m)]


def phiphip(m: int, a: int, b: int, c: int, d: int) -> sp.Expr:
    """The factor that the azimuths give to order m of a repulsion integral.

    It is (2 - delta_m0) / pi^2 times the double integral of Phi_a Phi_b cos(m (phi - phi')) Phi'_c Phi'_d.
    """
    # (2 - delta_m0) cos(m (phi - phi')) is the sum of Phi Phi' over the orders m and -m.
    return 4 * sp.Add(*(azimuthal_mean(a, b, order) * azimuthal_mean(c, d, order) for order in {m, -m}))
