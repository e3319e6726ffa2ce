"""The reading of a radial table: the polynomial through eight rows, and the tail that takes the last row to zero."""

from functools import cache

import sympy as sp

from ..layouts.tables import STENCIL

NODES = [sp.Rational(2 * row - STENCIL + 1, 2) for row in range(STENCIL)]  # in steps, from the middle of the rows


@cache
def row_weight(row: int, order: int, t: sp.Symbol) -> sp.Expr:
    """The weight of one row in derivative `order` of the polynomial at t, which is counted as `NODES` are."""
    others = [node for node in NODES if node != NODES[row]]
    weight = sp.Mul(1 / sp.prod(NODES[row] - node for node in others), *(t - node for node in others))
    if order == 0:
        return weight  # factored, so that it is exactly zero on the other rows
    # The even and the odd powers stay apart, so that a row and its mirror image share their arithmetic.
    coefficients = sp.Poly(sp.diff(weight, t, order), t).all_coeffs()[::-1]
    return _horner(coefficients[::2], t**2) + t * _horner(coefficients[1::2], t**2)


def _horner(coefficients: list[sp.Expr], x: sp.Expr) -> sp.Expr:
    """The polynomial with these coefficients, the constant first, in Horner's form."""
    constant, *higher = coefficients
    return constant + x * _horner(higher, x) if higher else constant


@cache
def tail_weight(given: int, order: int, s: sp.Symbol) -> sp.Expr:
    """The weight of the table's derivative `given` at its end, in derivative `order` of the tail at 0 <= s <= 1.

    The tail is the quintic that continues the value and two derivatives at s = 0, and takes all three to 0 at s = 1.
    """
    unknowns = sp.symbols("c:3")
    quintic = (1 - s) ** 3 * sum(c * s**power for power, c in enumerate(unknowns))
    conditions = [sp.diff(quintic, s, k).subs(s, 0) - int(k == given) for k in range(3)]
    solution = sp.solve(conditions, unknowns)
    return sp.factor(sp.diff(quintic.subs(solution), s, order))


def as_polynomials() -> list[sp.Expr]:
    """All that reads a table, as a flat list of four matrices (powers, rows), each of `STENCIL` by `STENCIL`.

    The first has the rows' weights in powers of t. The others have their weights in the tail, in powers of s, through
    the value, the slope and the curvature at the last row.
    """
    x = sp.Symbol("x")
    weights = [[row_weight(row, 0, x) for row in range(STENCIL)]]
    for end in range(3):
        at_last_row = [row_weight(row, end, x).subs(x, NODES[-1]) for row in range(STENCIL)]
        weights.append([tail_weight(end, 0, x) * factor for factor in at_last_row])
    polynomials = [[sp.Poly(weight, x) for weight in of_rows] for of_rows in weights]
    return [each.nth(power) for of_rows in polynomials for power in range(STENCIL) for each in of_rows]
