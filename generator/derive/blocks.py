"""Slater-Koster blocks, and their derivatives by the bond vector.

    E[a,b] = sum over L of w_L * sum over M of factor(a, b, L, M) * C_LM(u)

Here u is the bond's direction. The amplitudes w_L are linear in the bond integrals, and each w_L C_LM is a moment.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product

import sympy as sp

from ..layouts.blocks import ShellPair
from ..layouts.shells import Angular
from .coupling import invariant, orders_coupled_to
from .harmonics import cubic_f, orders


def in_standard(angular: Angular, index: int) -> dict[int, sp.Expr]:
    """One of a shell's angular functions in the standard harmonics: the share of each m that it holds."""
    if not angular.cubic:
        return {index - angular.l: sp.S.One}
    return {m: share for m, share in zip(orders(angular.l), cubic_f().row(index), strict=True) if share}


@cache
def _scaled(la: int, a: int, lb: int, b: int, degree: int, order: int) -> sp.Expr:
    """The invariant of two orbitals and a harmonic (degree, order), scaled so that many are 1.

    A factor of 1 saves a multiplication, and w_L absorbs any factor that is common to one L.
    """
    m = (la + lb + degree) % 2  # in a twisted pair, the invariant of m = 0 vanishes
    return invariant(la, a, lb, b, degree, order) / invariant(la, m, lb, -m, degree, 0)


@cache
def moment_factors(pair: ShellPair, i: int, j: int) -> dict[tuple[int, int], sp.Expr]:
    """The factor of each moment w_L C_LM in element (i, j) of the pair's block, by (L, M). Zeros are left out."""
    factors: dict[tuple[int, int], sp.Expr] = defaultdict(int)
    for (a, share_a), (b, share_b) in product(in_standard(pair.first, i).items(), in_standard(pair.second, j).items()):
        for degree, order in product(pair.moment_degrees, orders_coupled_to(a, b, pair.twisted)):
            factors[degree, order] += share_a * share_b * _scaled(pair.first.l, a, pair.second.l, b, degree, order)
    return {moment: factor for moment, factor in factors.items() if factor}


def outer_product(pair: ShellPair, i: int, j: int, rows: Sequence[sp.Expr], columns: Sequence[sp.Expr]) -> sp.Expr:
    """Element (i, j) of the outer product of two vectors, in the pair's own angular functions.

    `rows` (first.size,) and `columns` (second.size,) hold a value for each standard orbital of their shell.
    """
    if pair.first == pair.second:  # the block is symmetric, so its halves can share their arithmetic
        i, j = sorted((i, j))
    row = sp.Add(*(share * rows[pair.first.l + m] for m, share in in_standard(pair.first, i).items()))
    column = sp.Add(*(share * columns[pair.second.l + m] for m, share in in_standard(pair.second, j).items()))
    return row * column


def multiplicity(mu: int) -> int:
    """The number of elements of the bond-frame block that hold the integral mu."""
    return 2 if mu else 1


@cache
def amplitude_map(pair: ShellPair) -> sp.ImmutableMatrix:
    """The square matrix (amplitudes, integrals) that takes a pair's bond integrals to its amplitudes w_L.

    On the z axis only the C_L0 are left, and they are 1, so the integrals are the amplitudes times the couplings with
    M = 0. Those of different L are orthogonal, which gives the inverse.
    """
    if pair.factored:
        # The outer product is the block of a sigma integral of 1. The last amplitude scales it so that the highest L
        # is right. It also holds some of every lower L, which is taken off that amplitude.
        plain = amplitude_map(pair._replace(factored=False))
        last = plain[-1, :] / plain[-1, 0]
        return (plain - plain[:, 0] * last)[:-1, :].col_join(last)
    la, lb = pair.first.l, pair.second.l
    rows = []
    for degree in pair.degrees:
        elements = [(multiplicity(a), _scaled(la, a, lb, b, degree, 0)) for a, b in pair.bond_elements]
        square = sp.Add(*(count * value**2 for count, value in elements))
        rows.append([count * value / square for count, value in elements])
    return sp.ImmutableMatrix(rows)


def chain_rule(
    degree: sp.Expr, solid: Sequence[sp.Expr], along: Sequence[sp.Expr], between: sp.Expr = sp.S.Zero
) -> list[sp.Expr]:
    """The factors of w, w' and w'' in a derivative of w(r) C_LM(u) by the bond vector.

    The derivative is along one direction p, or along two, p and q. `solid` is the solid harmonic at u and its
    derivatives: along p, or along p, q and both. `along` is u.p and u.q, and `between` is p.q. For n directions there
    are n + 1 factors, and factor k multiplies the k-th derivative of w, divided by r^(n - k).
    """
    # Expand about a bond of length 1, which is moved by s p + t q.
    steps = sp.symbols("s t")[: len(along)]
    radial = sp.symbols(f"w:{len(along) + 1}")  # w and its derivatives
    # Terms of second order in one step alone never survive, so they are left out.
    monomials = (1, *steps, sp.prod(steps))
    r = sp.sqrt(1 + 2 * sum(map(sp.Mul, steps, along)) + 2 * sp.prod(steps) * between)
    amplitude = sum(w * (r - 1) ** k / sp.factorial(k) for k, w in enumerate(radial))
    function = amplitude * r**-degree * sum(map(sp.Mul, monomials, solid))
    result = sp.expand(sp.diff(function, *steps).subs(dict.fromkeys(steps, 0)))
    return [sp.collect(result.coeff(w), solid, sp.factor) for w in radial]


def force(u: Sequence[sp.Expr], radial: sp.Expr, solid_gradient: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The gradient (3,) of a sum of w(r) C_LM(u) by the bond vector.

    `radial` is its part along u. Its part across u is that of `solid_gradient` (3,), the gradient of the same sum with
    solid harmonics and w held fixed.
    """
    along = radial - sp.Add(*map(sp.Mul, u, solid_gradient))
    return [across + direction * along for direction, across in zip(u, solid_gradient, strict=True)]
