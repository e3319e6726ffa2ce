"""The pass from exact expressions to floating-point assignments in an order: rounding, CSE and scheduling."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import count

import sympy as sp

from ..drivers import Driver
from ..nodes import (
    Arithmetic,
    Assignment,
    Block,
    Call,
    Fail,
    Function,
    SharedGather,
    Statement,
    WhenAny,
    rewritten,
    walk,
)
from ..rounding import split_number
from ..values import Constant, Flag, Primitive, is_condition
from .target import Target

OWN_BODIES: dict[Function, Block] = {}  # that side_by_side.py has made beforehand


def lower_arithmetic(driver: Driver, target: Target) -> Driver:
    """The driver with each `Arithmetic`, also in the kernels that it calls, as single `Assignment`s."""
    return driver._replace(function=lowered(driver.function))


@cache
def lowered(function: Function) -> Function:
    """A function with its arithmetic lowered. A kernel that many drivers call is lowered once."""

    def rule(statement: Statement) -> Block:
        return [Call(lowered(statement.function), statement.arguments) if isinstance(statement, Call) else statement]

    body = OWN_BODIES.pop(function) if function in OWN_BODIES else own_body(function)
    return replace(function, body=rewritten(body, rule))


def own_body(function: Function) -> Block:
    """A function's body with its arithmetic lowered, but not that of the kernels which it calls."""
    names = (sp.Symbol(f"t{number}") for number in count())

    def rule(statement: Statement) -> Block:
        match statement:
            case Arithmetic():
                return [*in_order(statement, names)]
            case Call():
                kinds = (parameter.kind for parameter in statement.function.parameters)
                arguments = [
                    _rounded(sp.sympify(argument)) if kind in ("value", "flag") else argument
                    for kind, argument in zip(kinds, statement.arguments, strict=True)
                ]
                return [Call(statement.function, arguments)]
            case Fail() | WhenAny():
                return [replace(statement, condition=_rounded(statement.condition))]
            case SharedGather():
                return [replace(statement, combinations=[list(map(_rounded, row)) for row in statement.combinations])]
        return [statement]

    return rewritten(function.body, rule)


def in_order(arithmetic: Arithmetic, names: Iterator[sp.Symbol]) -> list[Assignment]:
    """Assignments that give the same values when they run one by one. New values take the next `names`."""
    given = [each for each in arithmetic.assignments if each.value != each.target or each.action == "add"]
    # A value that is overwritten while others still need it is copied first.
    readers = Counter(symbol for each in given for symbol in each.value.free_symbols - {each.target})
    copies = {each.target: next(names) for each in given if readers[each.target]}
    shared, reduced = sp.cse([_rounded(each.value).xreplace(copies) for each in given], symbols=names)

    # A negation is free inside a sum, so it is not worth a name. The name of a condition must say that it is one.
    negations = {symbol: value for symbol, value in shared if (-value).is_Atom}
    flags = {symbol: Flag(symbol.name) for symbol, value in shared if is_condition(value)}
    changes = negations | flags
    definitions = {flags.get(name, name): value.xreplace(changes) for name, value in shared if name not in negations}
    results = [each._replace(value=value.xreplace(changes)) for each, value in zip(given, reduced, strict=True)]
    return [Assignment(copy, original, "define") for original, copy in copies.items()] + _schedule(definitions, results)


def _rounded(expression: sp.Expr) -> sp.Expr:
    """The expression with each exact coefficient rounded once. Terms that share a coefficient share its product."""
    if expression.is_Symbol:
        return expression
    if isinstance(expression, Primitive):
        return expression.func(*map(_rounded, expression.args))
    if expression.is_Pow and not expression.is_number:
        return _rounded(expression.base) ** expression.exp
    if not (expression.is_Add or expression.is_Mul or expression.is_number):
        raise ValueError(f"the IR has no meaning for {expression}")

    by_magnitude = defaultdict(list)
    for position, term in enumerate(sp.Add.make_args(expression)):
        number, factors = split_number(term)
        signed = sp.Mul(-1 if number < 0 else 1, *map(_rounded, factors))
        group = None if factors else position  # a lone number shares with nothing
        by_magnitude[abs(number), group].append(signed)
    terms = []
    for (magnitude, _), signed_terms in by_magnitude.items():
        total = sp.Add(*signed_terms)
        terms.append(total if magnitude == 1 and not total.is_number else Constant(repr(magnitude)) * total)
    return sp.Add(*terms)


def _schedule(definitions: dict[sp.Symbol, sp.Expr], results: list[Assignment]) -> list[Assignment]:
    """The results, with each shared value defined just before its first use, which keeps few registers in use."""
    position = {symbol: index for index, symbol in enumerate(definitions)}
    ordered: list[Assignment] = []

    def emit(assignment: Assignment) -> None:
        for symbol in sorted(assignment.value.free_symbols & position.keys(), key=position.__getitem__):
            if symbol in definitions:
                emit(Assignment(symbol, definitions.pop(symbol), "define"))
        ordered.append(assignment)

    for result in results:
        emit(result)
    return ordered


def count_operations(function: Function) -> int:
    """The additions and multiplications that stand in a function, whether it is lowered or not."""
    assignments: list[Assignment] = []
    for statement in walk(function.body):
        if isinstance(statement, Arithmetic):
            assignments += statement.assignments
        elif isinstance(statement, Assignment):
            assignments.append(statement)
    additions = sum(each.action == "add" for each in assignments)
    return additions + sum(_operations(each.value) for each in assignments)


def _operations(expression: sp.Expr) -> int:
    if expression.is_Atom or expression.is_number:
        return 0
    if isinstance(expression, Primitive):
        return sum(map(_operations, expression.args))
    if expression.is_Pow:
        factors = max(1, abs(int(expression.exp)))
        division = 1 if expression.exp < 0 else 0
        return factors * _operations(expression.base) + factors - 1 + division
    numbers, operands = sp.sift(expression.args, lambda operand: operand.is_number, binary=True)
    is_only_a_sign = expression.is_Mul and numbers == [-1]
    count = len(operands) + (1 if numbers and not is_only_a_sign else 0)
    return count - 1 + sum(map(_operations, operands))
