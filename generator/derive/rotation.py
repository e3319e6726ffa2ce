"""Rotation matrices of real harmonics, defined by Y_m(R v) = sum over n of D[m,n] Y_n(v).

They are polynomials in the elements of R. So no direction is singular, and R may be improper.
"""

from collections.abc import Callable, Sequence
from itertools import product

import sympy as sp

from .harmonics import derivative, orders, raising, times_axis


def recurrence(l: int, axes: sp.Matrix, lower: Callable[[int, int], sp.Expr]) -> sp.Matrix:
    """The matrix D of degree l, (2l + 1, 2l + 1), from R = `axes` (3, 3). `lower(m, n)` is D of degree l - 1."""
    raisings = {m: raising(l, m) for m in orders(l)}

    def turned(m: int, axis: int, b: int, scale: sp.Expr) -> sp.Expr:
        """The share of Y_m in the product of a coordinate and harmonic b of degree l - 1, when both are turned."""
        return sp.Add(*(scale * factor * axes[k, axis] * lower(a, b) for (k, a), factor in raisings[m].items()))

    matrix = sp.zeros(2 * l + 1)
    for m, n in product(orders(l), repeat=2):
        if abs(n) < l:  # z times one lower harmonic holds Y_n and no other of degree l
            matrix[l + m, l + n] = turned(m, 2, n, 1 / raisings[n][2, n])
        else:
            total = sp.Add(*(factor**2 for factor in raisings[n].values()))
            shares = [turned(m, axis, b, factor / total) for (axis, b), factor in raisings[n].items()]
            matrix[l + m, l + n] = sp.Add(*shares)
    return matrix


def generator(l: int, start: int, towards: int) -> sp.Matrix:
    """The matrix dD / d(angle) at the identity, (2l + 1, 2l + 1), as the axis `start` tilts towards another."""
    matrix = sp.zeros(2 * l + 1)
    for m in orders(l):
        for coordinate, direction, sign in ((start, towards, 1), (towards, start, -1)):
            for a, slope in derivative(direction, l, m).items():
                for n, share in times_axis(coordinate, l - 1, a, l).items():
                    matrix[l + m, l + n] += sign * slope * share
    return matrix


def bond_axes(u: Sequence[sp.Expr], pole: sp.Expr, inverse: sp.Expr) -> sp.Matrix:
    """A bond's axes, as a symmetric orthogonal matrix (3, 3) whose last column is u.

    So it and each of its D are their own inverses. Up to its sign, it is the reflection that takes the pole farther
    from u to u. `pole` is the sign of u's z, and `inverse` is 1 / (1 + |z|), which is never large. The bond-frame
    integrals are the same in every such frame, proper or not.
    """
    across = sp.Matrix(u[:2])
    corner = (across * across.T * inverse - sp.eye(2)) * pole
    return corner.row_join(across).col_join(sp.Matrix([list(u)]))
