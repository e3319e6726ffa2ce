"""The tables of Gaunt coefficients and of phiphip."""

from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import sympy as sp

from ..backends.templates import render
from ..derive import gaunt
from ..ir.rounding import nearest_double


class Factors(NamedTuple):
    lmax: int
    gaunt: list[tuple[int, float]]
    azimuthal: list[int]


@cache
def gaunt_coefficients(lmax: int) -> dict[tuple[int, int, int], sp.Expr]:
    """Those that are not zero, by their indices l*l + l + m in ascending order."""
    orbitals = [(l, m) for l in range(lmax + 1) for m in range(-l, l + 1)]
    coefficients = {}
    for (i, (l1, m1)), (j, (l2, m2)) in combinations_with_replacement(enumerate(orbitals), 2):
        for l3, m3 in product(range(l2 + l1, l2 - 1, -2), gaunt.coupled_orders(m1, m2)):
            k = l3 * l3 + l3 + m3
            if k >= j and gaunt.racah_mean(l1, m1, l2, m2, l3, m3):
                coefficients[i, j, k] = gaunt.gaunt(l1, m1, l2, m2, l3, m3)
    return coefficients


def _tables(lmax: int) -> Factors:
    """The tables that templates/c/factors.h.j2 describes."""
    base = (2 * lmax + 1) ** 2
    keyed = [
        ((i * base + j) * base + k, nearest_double(value)) for (i, j, k), value in gaunt_coefficients(lmax).items()
    ]
    orders = range(-lmax, lmax + 1)
    means = (gaunt.azimuthal_mean(*ms) for ms in product(orders, orders, range(-2 * lmax, 2 * lmax + 1)))
    return Factors(lmax, sorted(keyed), [int(4 * mean * abs(mean)) for mean in means])


def factors_source(lmax: int, precision: str) -> str:
    return render("c/factors.h", factors=_tables(lmax), suffix="f" * (precision == "float"))
