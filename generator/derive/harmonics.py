"""Real harmonics as polynomials: their recurrence, their derivatives, and the cubic set of f.

All are in Racah's norm, C_lm = sqrt(4 pi / (2l + 1)) Y_lm, in which C_00 = 1 and C_1m = y, z, x.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import sympy as sp

from .gaunt import coupled_orders, racah_mean

X, Y, Z = sp.symbols("x y z", real=True)
AXIS_ORDERS = (1, -1, 0)  # the m of x, y and z

Harmonic = Callable[[int, int], sp.Expr]  # from l and m to C_lm


def orders(l: int) -> range:
    """The m of a shell, from -l to l."""
    return range(-l, l + 1)


def times_axis(axis: int, l: int, m: int, degree: int) -> dict[int, sp.Expr]:
    """The product of one coordinate with C_lm on the unit sphere: the factor of each C_degree,M in it, by M."""
    k = AXIS_ORDERS[axis]
    means = {order: racah_mean(1, k, l, m, degree, order) for order in coupled_orders(k, m)}
    return {order: (2 * degree + 1) * mean for order, mean in means.items() if mean}


def raising(l: int, m: int) -> dict[tuple[int, int], sp.Expr]:
    """C_lm as a sum of products of a coordinate and a C_l-1,a: the factor of each, by (axis, a)."""
    candidates = {(axis, a): times_axis(axis, l - 1, a, l).get(m) for axis, a in product(range(3), orders(l - 1))}
    shares = {key: share for key, share in candidates.items() if share}
    total = sp.Add(*(share**2 for share in shares.values()))
    return {key: share / total for key, share in shares.items()}


def recurrence(l: int, m: int, u: Sequence[sp.Expr], lower: Harmonic) -> sp.Expr:
    """C_lm of the unit vector u (3,), from the two degrees below. Unlike expanded monomials, this keeps its digits."""
    if abs(m) == l:
        return sp.Add(*(factor * u[axis] * lower(l - 1, a) for (axis, a), factor in raising(l, m).items()))
    # z C_l-1,m = up C_lm + down C_l-2,m
    up = times_axis(2, l - 1, m, l)[m]
    down = times_axis(2, l - 1, m, l - 2).get(m) if l > 1 else None
    return u[2] * lower(l - 1, m) / up - (down / up * lower(l - 2, m) if down else 0)


def derivative(axis: int, l: int, m: int) -> dict[int, sp.Expr]:
    """The derivative of the solid harmonic r^l C_lm along an axis: the factor of each one of degree l - 1, by m."""
    return {order: (2 * l + 1) * share for order, share in times_axis(axis, l, m, l - 1).items()}


@cache
def polynomial(l: int, m: int) -> sp.Expr:
    """C_lm on the unit sphere, multiplied out in X, Y and Z."""
    return sp.expand(recurrence(l, m, (X, Y, Z), polynomial)) if l else sp.S.One


def orthonormal_factor(l: int) -> sp.Expr:
    """The ratio Y_lm / C_lm of an orthonormal harmonic to one in Racah's norm."""
    return sp.sqrt(sp.Rational(2 * l + 1, 4) / sp.pi)


def _sphere_mean(expression: sp.Expr) -> sp.Expr:
    """The mean over the unit sphere of a polynomial in X, Y and Z."""
    means = []
    for powers, coefficient in sp.Poly(expression, X, Y, Z).terms():
        if all(power % 2 == 0 for power in powers):
            numerator = sp.prod(sp.factorial2(power - 1) for power in powers)
            means.append(coefficient * numerator / sp.factorial2(sum(powers) + 1))
    return sp.Add(*means)


@cache
def cubic_f() -> sp.ImmutableMatrix:
    """The orthogonal matrix (7, 7) whose rows are the cubic harmonics of f in the standard ones."""
    cyclic = ((X, Y, Z), (Y, Z, X), (Z, X, Y))
    shapes = [X * Y * Z, *(a * (5 * a**2 - 3) for a, _, _ in cyclic), *(a * (b**2 - c**2) for a, b, c in cyclic)]
    rows = [sp.Matrix([[_sphere_mean(shape * polynomial(3, m)) for m in orders(3)]]) for shape in shapes]
    return sp.ImmutableMatrix([row / row.norm() for row in rows])


@cache
def from_cycled(l: int) -> sp.ImmutableMatrix:
    """The orthogonal matrix (2l + 1, 2l + 1) whose rows are the harmonics of (x, y, z) in those of (z, x, y)."""
    cycled = [polynomial(l, m).subs({X: Z, Y: X, Z: Y}, simultaneous=True) for m in orders(l)]
    return sp.ImmutableMatrix(
        [[(2 * l + 1) * _sphere_mean(polynomial(l, m) * each) for each in cycled] for m in orders(l)]
    )
