"""The elements of a block, multiplied out in the direction cosines and written as briefly as we can find.

On the unit sphere a polynomial has many forms. Each candidate here is exact, and the shortest wins.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import sympy as sp

from ..layout import Pair
from ..shells import Angular, bond_name
from .blocks import coupling, weight_map
from .harmonics import X, Y, Z, polynomial

COSINES = sp.symbols("l m n")
_SQUARES = sp.symbols("l2 m2 n2")
_FROM_SQUARES = {square: cosine**2 for square, cosine in zip(_SQUARES, COSINES, strict=True)}
_SEARCHED_DEGREE = 3  # in the squares; the search takes 3^degree steps


class Term(NamedTuple):
    number: sp.Expr
    factors: tuple[sp.Expr, ...]  # polynomials in the cosines, with whole coefficients
    integral: str

    @property
    def expression(self) -> sp.Expr:
        return sp.Mul(self.number, *self.factors, sp.Symbol(self.integral))


def element(row: tuple[Angular, int], column: tuple[Angular, int]) -> list[Term]:
    """One term for each bond integral that the element holds."""
    (first, i), (second, j) = sorted((row, column))
    name = (row[0].name + column[0].name).lower()
    shapes = _shapes(Pair(first, second), i, j)
    return [Term(*shape, f"{name}_{bond_name(mu)}") for mu, shape in enumerate(shapes) if shape[0]]


@cache
def _shapes(pair: Pair, i: int, j: int) -> list[tuple[sp.Expr, tuple[sp.Expr, ...]]]:
    shapes = []
    for weights in weight_map(pair).T.tolist():
        by_order: dict[int, sp.Expr] = defaultdict(int)
        for (degree, order), factor in coupling(pair, i, j).items():
            by_order[order] += factor * weights[pair.degrees.index(degree)] * polynomial(degree, order)
        cosines = dict(zip((X, Y, Z), COSINES, strict=True))
        parts = [part.xreplace(cosines) for part in map(sp.expand, by_order.values()) if part]
        # All coefficients are rational multiples of one root.
        root = sp.Poly(parts[0], *COSINES).LC().as_coeff_Mul()[1] if parts else sp.S.One
        parts = [sp.expand(part / root) for part in parts]
        forms = [_factored(sp.Add(*parts))] if pair.degrees[-1] <= 2 * _SEARCHED_DEGREE else []
        number, factors = min([*forms, _by_azimuth(parts)], key=lambda form: _length(sp.Mul(*form[1])))
        shapes.append(_leading_plus(number * root, factors))
    return shapes


def _length(expression: sp.Expr) -> tuple[float, int]:
    """The operands, of which an exponent is half of one; and then the size of the numbers."""
    atoms = [node for node in sp.preorder_traversal(expression) if node.is_Atom and node != -1]
    powers = sum(node.is_Pow for node in sp.preorder_traversal(expression))
    return len(atoms) - powers / 2, sum(abs(atom) for atom in atoms if atom.is_Integer)


def _by_azimuth(parts: list[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """Each azimuthal order as a polynomial in n times one in l and m, which is the shortest form at high l."""
    forms = []
    for part in parts:
        polar, azimuthal = sp.Poly(part, *COSINES[:2]).primitive()
        (scale, of_n), (number, of_l_and_m) = _factored(polar), _factored(azimuthal.as_expr())
        forms.append((scale * number, of_n + of_l_and_m))
    number, rest = sp.factor_terms(sp.Add(*(sp.Mul(number, *factors) for number, factors in forms))).as_coeff_Mul()
    return number, list(sp.Mul.make_args(rest))


@cache
def _factored(expression: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """The factors of a polynomial on the sphere, each in its shortest form."""
    terms = sp.Poly(expression, *COSINES).terms()
    odd = [cosine for cosine, power in zip(COSINES, terms[0][0], strict=True) if power % 2]
    in_squares = sp.Add(
        *(c * sp.prod(s ** (p // 2) for s, p in zip(_SQUARES, powers, strict=True)) for powers, c in terms)
    )
    number, factors = sp.factor_list(_without(in_squares, _SQUARES[2]), *_SQUARES)
    shortest = sp.Mul(*odd, *(_shortest(factor).xreplace(_FROM_SQUARES) ** power for factor, power in factors))
    scale, rest = sp.factor_terms(shortest).as_coeff_Mul()
    return number * scale, list(sp.Mul.make_args(rest))


def _without(expression: sp.Expr, square: sp.Symbol) -> sp.Expr:
    return sp.expand(expression.xreplace({square: 1 + square - sp.Add(*_SQUARES)}))


@cache
def _shortest(expression: sp.Expr) -> sp.Expr:
    """Try without each square in turn: multiplied out, and with the terms of highest degree split off and factored."""
    if expression.is_number:
        return expression
    candidates = []
    for square in reversed(_SQUARES):
        reduced = sp.Poly(_without(expression, square), *_SQUARES)
        degree = reduced.total_degree()
        candidates.append(reduced.as_expr())
        if degree == 1:
            candidates.append(sp.expand(reduced.as_expr() + reduced.coeff_monomial(1) * (sp.Add(*_SQUARES) - 1)))
        elif degree <= _SEARCHED_DEGREE:
            top = sp.Poly({powers: c for powers, c in reduced.terms() if sum(powers) == degree}, *_SQUARES)
            candidates.append(sp.factor(reduced.as_expr()))
            candidates.append(sp.factor(top.as_expr()) + _shortest((reduced - top).as_expr()))
    return min(candidates, key=_length)


def _leading_plus(number: sp.Expr, factors: list[sp.Expr]) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
    """Monomials first, and a minus in front only where no difference can take it."""
    ordered = []
    for base, power in sorted((f.as_base_exp() for f in factors if f != 1), key=lambda f: (_length(f[0]), str(f[0]))):
        if base.as_ordered_terms()[0].could_extract_minus_sign():
            number, base = number * (-1) ** power, -base
        ordered.append(base**power)
    for index, factor in reversed(list(enumerate(ordered))):
        if number < 0 and factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            number, ordered[index] = -number, -factor
    return number, tuple(ordered)
