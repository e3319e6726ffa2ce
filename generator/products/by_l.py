"""The tables with which an export converts integrals by L to bond integrals, and back."""

from typing import NamedTuple

import sympy as sp

from ..derive.bond_integrals import axial_gaunt
from ..ir.rounding import nearest_double


class ByL(NamedTuple):
    """A square matrix for each la <= lb, row by row. They follow one another by lb, and then by la."""

    lmax: int
    starts: list[int]
    from_l: list[float]  # (mu, L)
    to_l: list[float]  # (L, mu)


def by_l_tables(lmax: int) -> ByL:
    """The tables for shells up to an l."""
    tables = ByL(lmax, [], [], [])
    for lb in range(lmax + 1):
        for la in range(lb + 1):
            matrix = sp.Matrix(la + 1, la + 1, axial_gaunt(la, lb))
            tables.starts.append(len(tables.from_l))
            tables.from_l.extend(map(nearest_double, matrix))
            tables.to_l.extend(map(nearest_double, matrix.evalf(60).inv(method="LU").applyfunc(_without_noise)))
    return tables


def _without_noise(number: sp.Expr) -> sp.Expr:
    """An element of an inverse that was taken with 60 digits, where a zero is only nearly so."""
    return number if abs(number) > sp.Rational(1, 10**40) else sp.S.Zero
