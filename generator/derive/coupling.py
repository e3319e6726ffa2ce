"""Clebsch-Gordan coupling of real harmonics, and the multipoles into which it splits two shells' distributions."""

from collections import Counter
from functools import cache
from itertools import product

import sympy as sp
from sympy.physics.wigner import wigner_3j

from .gaunt import coupled_orders, racah_mean
from .harmonics import orders


def orders_coupled_to(a: int, b: int, is_odd: bool) -> list[int]:
    """The m that may couple to the orders a and b.

    `is_odd` says that the three l add up to an odd number, and then sine and cosine swap.
    """
    if not is_odd:
        return coupled_orders(a, b)
    sign = 1 if (a < 0) != (b < 0) else -1
    return sorted(m for m in {sign * (abs(a) + abs(b)), sign * abs(abs(a) - abs(b))} if m or sign > 0)


def _share(m: int, order: int) -> complex:
    """The share of the complex harmonic of an order in the real harmonic m, where order = m or -m.

    A factor of 1 / sqrt(2) is left out where m is not 0.
    """
    phase = (-1) ** order if order > 0 else 1
    return phase if m >= 0 else phase * (1j if order < 0 else -1j)


@cache
def _three_j(l1: int, l2: int, l3: int, m1: int, m2: int) -> sp.Expr:
    return wigner_3j(l1, l2, l3, m1, m2, -m1 - m2)


@cache
def invariant(l1: int, m1: int, l2: int, m2: int, l3: int, m3: int) -> sp.Expr:
    """An element of the tensor of three real harmonics that no rotation changes.

    Its scale depends on the three l. Where they add up to an even number, it is the mean of the harmonics' product.
    """
    if (l1 + l2 + l3) % 2 == 0:
        return racah_mean(l1, m1, l2, m2, l3, m3)
    if abs(m3) > l3:
        return sp.S.Zero
    # Negating all three orders gives an equal term, so one of each two serves.
    a = abs(m1)
    for b in (abs(m2), -abs(m2)):
        if abs(a + b) == abs(m3):
            phase = round((_share(m1, a) * _share(m2, b) * _share(m3, -a - b)).imag)
            return phase * _three_j(l1, l2, l3, a, b) / sp.sqrt(2) ** sum(m != 0 for m in (m1, m2, m3))
    return sp.S.Zero


@cache
def from_multipoles(l1: int, l2: int) -> sp.ImmutableMatrix:
    """The square matrix (distributions, multipoles) that gives two shells' distributions from their multipoles.

    The distributions are counted row by row, and the multipoles by L = |l1 - l2| to l1 + l2 and then by m. Each L is
    scaled so that as many factors as can be are 1, which saves their multiplications.
    """
    blocks = []
    for degree in range(abs(l1 - l2), l1 + l2 + 1):
        block = sp.zeros((2 * l1 + 1) * (2 * l2 + 1), 2 * degree + 1)
        for row, (a, b) in enumerate(product(orders(l1), orders(l2))):
            for m in orders_coupled_to(a, b, (l1 + l2 + degree) % 2 == 1):
                if abs(m) <= degree:
                    block[row, degree + m] = invariant(l1, a, l2, b, degree, m)
        ((commonest, _),) = Counter(abs(value) for value in block.values()).most_common(1)
        blocks.append(block / commonest)
    return sp.ImmutableMatrix(sp.Matrix.hstack(*blocks))


@cache
def to_multipoles(l1: int, l2: int) -> sp.ImmutableMatrix:
    """The inverse of `from_multipoles`, (multipoles, distributions). That matrix has orthogonal columns."""
    matrix = from_multipoles(l1, l2)
    columns = [matrix.col(index) for index in range(matrix.cols)]
    return sp.ImmutableMatrix([list(column / sum(value**2 for value in column.values())) for column in columns])
