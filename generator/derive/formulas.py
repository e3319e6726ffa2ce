"""The elements of a block as formulas in the direction cosines l, m, n, like those of Slater and Koster's table."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement

from ..layouts.blocks import ShellPair
from ..layouts.shells import Angular, bond_name
from .blocks import amplitude_map, moment_factors
from .harmonics import X, Y, Z, polynomial
from .shortening import IN_COSINES, Factored, shortened


class Term(NamedTuple):
    """One term of an element: a number, times some polynomials, times a bond integral."""

    number: sp.Expr
    factors: tuple[sp.Expr, ...]  # polynomials in the cosines, with whole coefficients
    integral: str  # its label, such as "pd_sigma"

    @property
    def expression(self) -> sp.Expr:
        """The term as one product, in which the integral is a symbol."""
        return sp.Mul(self.number, *self.factors, sp.Symbol(self.integral))


def element(row: tuple[Angular, int], column: tuple[Angular, int]) -> list[Term]:
    """The element between two orbitals, as one term for each bond integral that it holds.

    An orbital is given as its shell's angular functions and its index among them.
    """
    (first, i), (second, j) = sorted((row, column))
    name = (row[0].name + column[0].name).lower()
    multipliers = enumerate(_multipliers(ShellPair(first, second), i, j))
    return [Term(number, factors, f"{name}_{bond_name(mu)}") for mu, (number, factors) in multipliers if number]


@cache
def _harmonic(degree: int, order: int) -> tuple[sp.Expr, PolyElement]:
    """A harmonic, split into a square root and a polynomial with rational coefficients."""
    exact = sp.Poly(polynomial(degree, order), X, Y, Z)
    root = exact.LC().as_coeff_Mul()[1]
    return root, IN_COSINES({powers: coefficient / root for powers, coefficient in exact.terms()})


@cache
def _multipliers(pair: ShellPair, i: int, j: int) -> list[Factored]:
    """The polynomial that multiplies each bond integral in element (i, j) of a pair's block."""
    return [_multiplier(pair, i, j, amplitudes) for amplitudes in amplitude_map(pair).T.tolist()]


def _multiplier(pair: ShellPair, i: int, j: int, amplitudes: list[sp.Expr]) -> Factored:
    """The same for one integral, which gives these amplitudes when it is 1 and the others are 0."""
    by_order: dict[int, PolyElement] = defaultdict(lambda: IN_COSINES.zero)
    root = None  # all coefficients are rational multiples of this one
    for (degree, order), factor in moment_factors(pair, i, j).items():
        scale, harmonic = _harmonic(degree, order)
        coefficient = factor * amplitudes[pair.degrees.index(degree)] * scale
        if coefficient:
            root = root or coefficient.as_coeff_Mul()[1]
            by_order[order] += harmonic * sp.QQ.from_sympy(coefficient / root)
    parts = [part for part in by_order.values() if part]
    return shortened(parts, pair.degrees[-1], root) if parts else (sp.S.Zero, ())
