"""From exact numbers to floating-point ones, with one rounding."""

from functools import cache

import sympy as sp


@cache
def nearest_double(number: sp.Expr) -> float:
    """The double that is nearest to an exact number."""
    return float(sp.N(number, 40))


def split_number(term: sp.Expr) -> tuple[float, list[sp.Expr]]:
    """The rounded number in a product, and its other factors."""
    factors = sp.Mul.make_args(term)
    numbers = tuple(factor for factor in factors if factor.is_number)
    return _rounded_product(numbers), [factor for factor in factors if not factor.is_number]


@cache
def _rounded_product(numbers: tuple[sp.Expr, ...]) -> float:
    return nearest_double(sp.Mul(*numbers))
