"""The tables in which the C functions `twoc_gaunt` and `twoc_phiphip` look up their values."""

from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import sympy as sp

from ..backends.templates import render
from ..derive import gaunt
from ..ir.rounding import nearest_double


class Factors(NamedTuple):
    """The tables that an export or the extension looks its factors up in."""

    lmax: int
    gaunt: list[tuple[int, float]]  # each coefficient after its key, which has its three indices as digits; sorted
    # For each (a, b, c), with |a|, |b| <= lmax and |c| <= 2 lmax: 4 x |x| of their `azimuthal_mean` x, a whole number.
    azimuthal: list[int]


@cache
def gaunt_coefficients(lmax: int) -> dict[tuple[int, int, int], sp.Expr]:
    """The Gaunt coefficients that are not zero, by their three indices l*l + l + m in ascending order.

    The first two harmonics go up to lmax, and the third up to 2 lmax.
    """
    orbitals = [(l, m) for l in range(lmax + 1) for m in range(-l, l + 1)]
    coefficients = {}
    for (i, (l1, m1)), (j, (l2, m2)) in combinations_with_replacement(enumerate(orbitals), 2):
        for l3, m3 in product(range(l2 + l1, l2 - 1, -2), gaunt.coupled_orders(m1, m2)):
            k = l3 * l3 + l3 + m3
            if k >= j and gaunt.racah_mean(l1, m1, l2, m2, l3, m3):
                coefficients[i, j, k] = gaunt.gaunt(l1, m1, l2, m2, l3, m3)
    return coefficients


def factor_tables(lmax: int) -> Factors:
    """The tables for shells up to lmax."""
    base = (2 * lmax + 1) ** 2
    keyed = [
        ((i * base + j) * base + k, nearest_double(value)) for (i, j, k), value in gaunt_coefficients(lmax).items()
    ]
    orders = range(-lmax, lmax + 1)
    means = (gaunt.azimuthal_mean(*ms) for ms in product(orders, orders, range(-2 * lmax, 2 * lmax + 1)))
    return Factors(lmax, sorted(keyed), [int(4 * mean * abs(mean)) for mean in means])


def factors_source(lmax: int, precision: str) -> str:
    """The C text of the tables and of their two functions. `precision` is "double" or "float"."""
    return render("c/factors.h", factors=factor_tables(lmax), suffix="f" if precision == "float" else "")
