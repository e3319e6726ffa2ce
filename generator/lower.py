"""From exact expressions to an ordered list of floating-point statements."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import sympy as sp

from .ir import Constant, Kernel, Lowered, Statement


def lower(kernel: Kernel) -> Lowered:
    values = [statement.value for statement in kernel.statements]
    definitions, reduced = sp.cse([_rounded(value) for value in values], symbols=sp.numbered_symbols("t"))
    # A negation is free inside a sum, so it is not worth a name.
    negations = {symbol: value for symbol, value in definitions if (-value).is_Atom}
    statements = _schedule(
        {symbol: value.xreplace(negations) for symbol, value in definitions if symbol not in negations},
        [replace(s, value=value.xreplace(negations)) for s, value in zip(kernel.statements, reduced, strict=True)],
    )
    unshared = [replace(s, value=_rounded(s.value, factored=False)) for s in kernel.statements]
    return Lowered(replace(kernel, statements=statements), _count(unshared), _count(statements))


@cache
def nearest_double(number: sp.Expr) -> float:
    return float(sp.N(number, 40))


def _split(term: sp.Expr) -> tuple[float, list[sp.Expr]]:
    """The number in a product, and its other factors."""
    factors = sp.Mul.make_args(term)
    return _product(tuple(f for f in factors if f.is_number)), [f for f in factors if not f.is_number]


@cache
def _product(numbers: tuple[sp.Expr, ...]) -> float:
    return nearest_double(sp.Mul(*numbers))


def _rounded(expression: sp.Expr, factored: bool = True) -> sp.Expr:
    """Round each exact coefficient once, and let the terms of a sum that share a coefficient share its product."""
    if expression.is_Symbol:
        return expression
    if expression.is_Pow:
        return _rounded(expression.base, factored) ** expression.exp
    groups = defaultdict(list)
    for position, term in enumerate(sp.Add.make_args(expression)):
        number, factors = _split(term)
        product = sp.Mul(-1 if number < 0 else 1, *(_rounded(factor, factored) for factor in factors))
        groups[abs(number), 0 if factored and factors else position + 1].append(product)
    terms = []
    for (magnitude, _), products in groups.items():
        total = sp.Add(*products)
        terms.append(total if magnitude == 1 and not total.is_number else Constant(repr(magnitude)) * total)
    return sp.Add(*terms)


def _schedule(definitions: dict[sp.Symbol, sp.Expr], statements: list[Statement]) -> list[Statement]:
    """Define each shared value just before its first use, which keeps few values alive and few registers spilled."""
    position = {symbol: index for index, symbol in enumerate(definitions)}
    ordered: list[Statement] = []

    def emit(statement: Statement) -> None:
        for symbol in sorted(statement.value.free_symbols & position.keys(), key=position.__getitem__):
            if symbol in definitions:
                emit(Statement(symbol, definitions.pop(symbol), "define"))
        ordered.append(statement)

    for statement in statements:
        emit(statement)
    return ordered


def _count(statements: list[Statement]) -> int:
    return sum(_operations(statement.value) + (statement.action == "add") for statement in statements)


def _operations(expression: sp.Expr) -> int:
    if expression.is_Atom:
        return 0
    if expression.is_Pow:
        return int(expression.exp) * (_operations(expression.base) + 1) - 1
    operands = [operand for operand in expression.args if operand != -1]
    return len(operands) - 1 + sum(map(_operations, operands))
