"""The IR's expressions as C. Whatever has no right spelling here is an error.

A value has the type `vec` and a condition the type `mask`, which templates/c/vector.h and scalar.h define.
"""

import math
from functools import cache

import sympy as sp

from ...ir import values
from ...ir.values import (
    Array,
    AsReal,
    Constant,
    Element,
    Field,
    Flag,
    Index,
    ItemField,
    Size,
    is_uniform,
)
from ..ordering import factors_of, is_negative, terms_of

_COMPARISONS = {values.Less: "<", values.AtMost: "<=", values.Equal: "=="}
_FUNCTIONS = {values.Clamp: "clamp", values.Floor: "whole_part"}


def _refuse(what: str, expression: object) -> ValueError:
    return ValueError(f"C has no spelling for {expression} as {what}")


@cache
def size(expression: Size) -> str:
    """An index, a length, or a comparison of two."""
    if isinstance(expression, int | sp.Integer):
        return str(int(expression))
    match expression:
        case Index() | Field() | Element():  # the last is from a list of slots
            return _name(expression)
        case sp.Rel():
            return f"{size(expression.lhs)} {expression.rel_op} {size(expression.rhs)}"
        case sp.floor():
            numerator, denominator = expression.args[0].as_numer_denom()
            return f"({_size_operand(numerator)} / {_size_operand(denominator)})"
        case sp.Mod():
            return f"({_size_operand(expression.args[0])} % {_size_operand(expression.args[1])})"
        case sp.Add():
            return " + ".join(map(size, expression.as_ordered_terms())).replace("+ -", "- ")
        case sp.Mul() if is_negative(expression):
            return "-" + _size_factor(-expression)
        case sp.Mul():
            return " * ".join(map(_size_factor, expression.as_ordered_factors()))
        case sp.Pow() if expression.exp.is_Integer and expression.exp > 0:
            return " * ".join([_size_factor(expression.base)] * int(expression.exp))
    raise _refuse("a size", expression)


def _size_factor(expression: Size) -> str:
    return f"({size(expression)})" if expression.is_Add else size(expression)


def _size_operand(expression: Size) -> str:
    return size(expression) if expression.is_Atom else f"({size(expression)})"


def _name(symbol: sp.Symbol) -> str:
    match symbol:
        case Element():
            return f"{symbol.array.replace('.', '->')}[{size(symbol.index)}]"
        case ItemField():
            return f"{symbol.owner}->{symbol.item}s[{size(symbol.index)}].{symbol.field}"
    return str(symbol.name).replace(".", "->")


def pointer(array: Array) -> str:
    """The address of an array's first value."""
    name = array.name.replace(".", "->")
    return name if array.offset == 0 else f"{name} + {size(array.offset)}"


@cache
def value(expression: sp.Expr, precision: str) -> str:
    """A value, as a `vec`."""
    text = number(expression, precision)
    return f"splat({text})" if is_uniform(expression) else text


def number(expression: sp.Expr, precision: str) -> str:
    """A value: as a `twoc_real` if it is uniform, and else as a `vec`. C's operators take a mixture of the two."""
    match expression:
        case sp.Integer():
            return str(expression)
        case Constant():
            return _constant(expression, precision)
        case AsReal():
            return f"(twoc_real)({size(expression.size)})"
        case sp.Symbol() if not isinstance(expression, Index | Flag):
            return _name(expression)
        case sp.Add():
            return " + ".join(number(term, precision) for term in terms_of(expression)).replace("+ -", "- ")
        case sp.Mul() if is_negative(expression):
            return "-" + _factor(-expression, precision)
        case sp.Mul():
            return " * ".join(_factor(factor, precision) for factor in factors_of(expression))
        case sp.Pow():
            return _power(expression, precision)
        case values.Select(args=(where, yes, no)):
            return f"choose({condition(where, precision)}, {value(yes, precision)}, {value(no, precision)})"
        case values.Quotient(args=(dividend, divisor)):
            above, below = value(dividend, precision), number(divisor, precision)
            return f"({_enclosed(above, dividend)} / {_enclosed(below, divisor)})"
        case values.Clamp() | values.Floor():
            return f"{_FUNCTIONS[type(expression)]}({', '.join(value(each, precision) for each in expression.args)})"
    raise _refuse("a value", expression)


def condition(expression: sp.Expr, precision: str) -> str:
    """A condition, as a `mask`."""
    match expression:
        case Flag():
            return _name(expression)
        case values.Less() | values.AtMost() | values.Equal():
            return _comparison(expression, _COMPARISONS[type(expression)], precision)
        case values.Not(args=(values.Equal() as equal,)):
            return _comparison(equal, "!=", precision)
        case values.Not(args=(inner,)):
            return f"{_operand(inner, precision)} == 0"
        case values.Both():
            return " & ".join(_operand(each, precision) for each in expression.args)
    raise _refuse("a condition", expression)


def _operand(expression: sp.Expr, precision: str) -> str:
    return _name(expression) if isinstance(expression, Flag) else f"({condition(expression, precision)})"


def _comparison(expression: sp.Expr, operator: str, precision: str) -> str:
    left, right = expression.args
    spell = value if is_uniform(right) else number  # one side must be a vector for the result to be a mask
    return f"{spell(left, precision)} {operator} {number(right, precision)}"


def _constant(constant: Constant, precision: str) -> str:
    digits = constant.digits(precision)
    if not math.isfinite(float(digits)):
        raise _refuse("a constant", digits)
    return f"{digits}f" if precision == "float" else digits


def _power(power: sp.Pow, precision: str) -> str:
    """A power whose exponent is a multiple of a half."""
    if not (2 * power.exp).is_Integer:
        raise _refuse("a power", power)
    whole, has_half = divmod(abs(int(2 * power.exp)), 2)
    factors = [_factor(power.base, precision) for _ in range(whole)]
    if has_half:
        factors.append(f"root({value(power.base, precision)})")
    product = " * ".join(factors)
    if power.exp > 0:
        return product
    return f"(1 / {product})" if power.base.is_Atom and len(factors) == 1 else f"(1 / ({product}))"


def _enclosed(text: str, expression: sp.Expr) -> str:
    return text if expression.is_Atom else f"({text})"


def _factor(expression: sp.Expr, precision: str) -> str:
    text = number(expression, precision)
    return f"({text})" if expression.is_Add or text.startswith("-") else text
