"""The order in which every printer writes the terms of a sum and the factors of a product."""

import sympy as sp

from ..ir.values import Constant, UniformSymbol


def is_negative(term: sp.Expr) -> bool:
    """Whether a product starts with a minus."""
    return bool(term.as_coeff_Mul()[0] < 0)


def terms_of(total: sp.Add) -> list[sp.Expr]:
    """Plain values and positive terms lead, so that each later product can fuse with its addition."""
    return sorted(total.args, key=lambda term: (is_negative(term), term.is_Mul, _varying_names(term)))


def factors_of(product: sp.Mul) -> list[sp.Expr]:
    """Constants lead."""
    return sorted(product.args, key=lambda factor: (not isinstance(factor, Constant), _varying_names(factor)))


def _varying_names(expression: sp.Expr) -> list[tuple[int, str]]:
    """A key that sorts expressions by their names that differ between bonds, with T[2] before T[10]."""
    return sorted(
        (len(each.name), each.name) for each in expression.free_symbols if not isinstance(each, UniformSymbol)
    )
