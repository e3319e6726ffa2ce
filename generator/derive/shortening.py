"""The search for a short form of a polynomial in the direction cosines.

Where l^2 + m^2 + n^2 = 1, a polynomial has many forms. Each candidate here is exact, and the shortest wins.
"""

from functools import cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

COSINES = sp.symbols("l m n")
IN_COSINES = PolyRing(COSINES, sp.QQ)
_SQUARES = sp.symbols("l2 m2 n2")
_IN_SQUARES = PolyRing(_SQUARES, sp.QQ)
_FROM_SQUARES = {square: cosine**2 for square, cosine in zip(_SQUARES, COSINES, strict=True)}
_SEARCHED_DEGREE = 3  # in the squares; the search takes 3^degree steps

Factored = tuple[sp.Expr, tuple[sp.Expr, ...]]  # a number, and the polynomials that it multiplies


def shortened(parts: list[PolyElement], degree: int, scale: sp.Expr) -> Factored:
    """The shortest form that we find of `scale` times a sum of parts, each with one azimuthal order."""
    candidates = [_by_azimuth(parts)]
    if degree <= 2 * _SEARCHED_DEGREE:
        candidates.insert(0, _factored(sum(parts)))  # it wins a tie
    number, factors = min(candidates, key=lambda candidate: _length(sp.Mul(*candidate[1])))
    return _leading_plus(number * scale, factors)


def _length(expression: sp.Expr) -> tuple[float, int]:
    """The measure of shortness: the count of operands, with an exponent as half of one, and then the integers' sum."""
    atoms = [node for node in sp.preorder_traversal(expression) if node.is_Atom and node != -1]
    powers = sum(node.is_Pow for node in sp.preorder_traversal(expression))
    return len(atoms) - powers / 2, sum(abs(atom) for atom in atoms if atom.is_Integer)


def _by_azimuth(parts: list[PolyElement]) -> Factored:
    """The sum with each part as a polynomial in n times one in l and m. This is the shortest form at high l."""
    products = []
    for part in parts:
        # The terms with the leading one's powers of l and m give the polynomial in n.
        polar = IN_COSINES({(0, 0, powers[2]): c for powers, c in part.items() if powers[:2] == part.LM[:2]})
        scale, of_n = _factored(polar.monic())
        number, of_l_and_m = _factored(part.exquo(polar))
        products.append(sp.Mul(scale * number * sp.QQ.to_sympy(polar.LC), *of_n, *of_l_and_m))
    number, rest = sp.factor_terms(sp.Add(*products)).as_coeff_Mul()
    return number, sp.Mul.make_args(rest)


@cache
def _factored(whole: PolyElement) -> Factored:
    """The factors of a polynomial on the sphere, each in its shortest form."""
    # All terms are odd in the same cosines. With those taken out, the rest is a polynomial in the squares.
    odd = [cosine for cosine, power in zip(COSINES, whole.LM, strict=True) if power % 2]
    in_squares = _IN_SQUARES({tuple(power // 2 for power in powers): c for powers, c in whole.items()})
    number, factors = _without(in_squares, 2).factor_list()
    shortest = sp.Mul(*odd, *(_shortest(factor).xreplace(_FROM_SQUARES) ** power for factor, power in factors))
    scale, rest = sp.factor_terms(shortest).as_coeff_Mul()
    return sp.QQ.to_sympy(number) * scale, sp.Mul.make_args(rest)


def _without(in_squares: PolyElement, axis: int) -> PolyElement:
    """The same polynomial on the sphere, with one axis's square replaced by 1 minus the other two."""
    squares = _IN_SQUARES.gens
    return in_squares.compose(squares[axis], 1 + squares[axis] - sum(squares))


@cache
def _shortest(in_squares: PolyElement) -> sp.Expr:
    """The shortest form of one factor, among those that lack one of the three squares.

    Each is tried multiplied out, factored, and with its terms of highest degree split off and factored.
    """
    if in_squares.is_ground:
        return in_squares.as_expr()
    candidates = []
    for reduced in (_without(in_squares, axis) for axis in (2, 1, 0)):
        degree = max(map(sum, reduced))
        candidates.append(reduced.as_expr())
        if degree == 1:  # the constant can be spread over the three squares
            candidates.append((reduced + reduced.const() * (sum(_IN_SQUARES.gens) - 1)).as_expr())
        elif degree <= _SEARCHED_DEGREE:
            top = _IN_SQUARES({powers: c for powers, c in reduced.items() if sum(powers) == degree})
            candidates += [sp.factor(reduced.as_expr()), sp.factor(top.as_expr()) + _shortest(reduced - top)]
    return min(candidates, key=_length)


def _leading_plus(number: sp.Expr, factors: tuple[sp.Expr, ...]) -> Factored:
    """The same product as people write it: short factors first, and a minus only where no difference can take it."""
    ordered = []
    powers = [factor.as_base_exp() for factor in factors if factor != 1]
    for base, power in sorted(powers, key=lambda each: (_length(each[0]), str(each[0]))):
        if base.as_ordered_terms()[0].could_extract_minus_sign():
            number, base = number * (-1) ** power, -base
        ordered.append(base**power)
    for index, factor in reversed(list(enumerate(ordered))):
        if number < 0 and factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            number, ordered[index] = -number, -factor
    return number, tuple(ordered)
