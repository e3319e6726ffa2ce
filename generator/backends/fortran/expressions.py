"""The IR's expressions as Fortran. Whatever has no right spelling here is an error.

A value is a `real(wp)`, a condition a `logical`, and a size a default `integer`.
"""

import math
from collections.abc import Collection, Mapping

import sympy as sp

from ...ir import values
from ...ir.values import PLAN, TABLE, Array, AsReal, Constant, Element, Field, Flag, Index, ItemField, Size
from ..ordering import factors_of, is_negative, terms_of
from .names import Names

_RELATIONS = {"!=": "/="}


def _refuse(what: str, expression: object) -> ValueError:
    return ValueError(f"Fortran has no spelling for {expression} as {what}")


def real(digits: str) -> str:
    """A literal of the kind `wp`."""
    if not math.isfinite(float(digits)):
        raise _refuse("a constant", digits)
    return f"{float(digits)!r}_wp"


class Expressions:
    """The speller of one procedure's expressions. Its arrays that are among `scalars` are single numbers."""

    def __init__(
        self, names: Names, scalars: Collection[str], precision: str, sections: Mapping[Element, Array] | None = None
    ) -> None:
        self._names, self._scalars, self._precision, self._sections = names, scalars, precision, sections or {}

    def with_sections(self, sections: Mapping[Element, Array]) -> "Expressions":
        """The speller for which some elements stand for sections of their arrays."""
        return Expressions(self._names, self._scalars, self._precision, sections)

    # ---- Sizes ----

    def size(self, expression: Size) -> str:
        """An index or a length."""
        expression = sp.sympify(expression)
        match expression:
            case sp.Integer():
                return str(expression)
            case Index() | Field() | Element():
                return self._name(expression)
            case sp.floor():
                numerator, denominator = expression.args[0].as_numer_denom()
                return f"({self._size_factor(numerator)} / {self._enclosed_size(denominator)})"
            case sp.Mod():
                return f"mod({self.size(expression.args[0])}, {self.size(expression.args[1])})"
            case sp.Add():
                return " + ".join(map(self.size, expression.as_ordered_terms())).replace("+ -", "- ")
            case sp.Mul() if is_negative(expression):
                return "-" + self._size_factor(-expression)
            case sp.Mul():
                return " * ".join(map(self._size_factor, expression.as_ordered_factors()))
            case sp.Pow() if expression.exp.is_Integer and expression.exp > 0:
                return f"{self._enclosed_size(expression.base)}**{expression.exp}"
        raise _refuse("a size", expression)

    def _size_factor(self, expression: Size) -> str:
        return f"({self.size(expression)})" if expression.is_Add else self.size(expression)

    def _enclosed_size(self, expression: Size) -> str:
        return self.size(expression) if expression.is_Atom else f"({self.size(expression)})"

    def holds(self, test: Size) -> str:
        """The `logical` of a comparison of sizes, or of whether a size is other than 0."""
        if isinstance(test, sp.Rel):
            return f"{self.size(test.lhs)} {_RELATIONS.get(test.rel_op, test.rel_op)} {self.size(test.rhs)}"
        return f"{self.size(test)} /= 0"

    # ---- Names and arrays ----

    def _name(self, symbol: sp.Symbol) -> str:
        match symbol:
            case Element() if symbol in self._sections:
                return self.section(self._sections[symbol])
            case Element():
                return self.element(symbol.array, symbol.index)
            case ItemField():
                return f"{self.element(f'{symbol.owner}.{symbol.item}s', symbol.index)}%{symbol.field}"
            case Field() if symbol.name == f"{TABLE}.points":
                return f"size({self._names(TABLE)}%values, 2)"
        return self._path(symbol.name)

    def _path(self, name: str) -> str:
        owner, dot, member = name.partition(".")
        return self._names(owner) + (f"%{member}" if dot else "")

    def _located(self, array: str, index: Size) -> tuple[str, Size]:
        """An array's name, and an index in it. The lists of all plans that are made beforehand lie in the module."""
        owner, _, items = array.partition(".")
        if owner == PLAN:
            return f"plan_{items}", Field(f"{PLAN}.first_{items.removesuffix('s')}") + index
        return self._path(array), index

    def element(self, array: str, index: Size) -> str:
        """One number of an array, or one item of a record's list."""
        name, index = self._located(array, index)
        return name if array in self._scalars else f"{name}({self.size(index)})"

    def section(self, array: Array) -> str:
        """An array's stretch."""
        name, first = self._located(array.name, array.offset)
        if array.name in self._scalars:
            return name
        last = sp.sympify(first + array.size - 1)
        return f"{name}({self.size(first)}:{self.size(last)})"

    # ---- Values ----

    def value(self, expression: sp.Expr) -> str:
        """A value."""
        match expression:
            case sp.Integer():
                return real(str(expression))
            case Constant():
                return real(expression.digits(self._precision))
            case AsReal() if isinstance(expression.size, sp.Rel):
                return f"merge(1.0_wp, 0.0_wp, {self.holds(expression.size)})"
            case AsReal():
                return f"real({self.size(expression.size)}, wp)"
            case sp.Symbol() if not isinstance(expression, Index | Flag):
                return self._name(expression)
            case sp.Add():
                return " + ".join(map(self.value, terms_of(expression))).replace("+ -", "- ")
            case sp.Mul() if is_negative(expression):
                return "-" + self._factor(-expression)
            case sp.Mul():
                return " * ".join(map(self._factor, factors_of(expression)))
            case sp.Pow():
                return self._power(expression)
            case values.Select(args=(where, yes, no)):
                return f"merge({self.value(yes)}, {self.value(no)}, {self.condition(where)})"
            case values.Quotient(args=(dividend, divisor)):
                return f"{self._factor(dividend)} / {self._enclosed(divisor)}"
            case values.Clamp():
                return f"clamped({', '.join(map(self.value, expression.args))})"
            case values.Floor(args=(argument,)):
                return f"real(int({self.value(argument)}), wp)"
        raise _refuse("a value", expression)

    def _factor(self, expression: sp.Expr) -> str:
        text = self.value(expression)
        divides = isinstance(expression, values.Quotient) or (expression.is_Pow and expression.exp < 0)
        return f"({text})" if expression.is_Add or divides or text.startswith("-") else text

    def _enclosed(self, expression: sp.Expr) -> str:
        return self._factor(expression) if expression.is_Atom else f"({self.value(expression)})"

    def _power(self, power: sp.Pow) -> str:
        """A power whose exponent is a multiple of a half."""
        if not (2 * power.exp).is_Integer:
            raise _refuse("a power", power)
        whole, has_half = divmod(abs(int(2 * power.exp)), 2)
        factors = [self._enclosed(power.base) + (f"**{whole}" if whole > 1 else "")] if whole else []
        if has_half:
            factors.append(f"sqrt({self.value(power.base)})")
        product = " * ".join(factors)
        if power.exp > 0:
            return product
        return f"1 / {product}" if len(factors) == 1 else f"1 / ({product})"

    def condition(self, expression: sp.Expr) -> str:
        """A condition."""
        match expression:
            case Flag():
                return self._name(expression)
            case values.Less(args=(left, right)):
                return f"{self.value(left)} < {self.value(right)}"
            case values.AtMost(args=(left, right)):
                return f"{self.value(left)} <= {self.value(right)}"
            case values.Equal(args=(left, right)):
                # Compilers warn of == between reals.
                if right in (0, Constant("0.0")):
                    return f"abs({self.value(left)}) <= 0"
                orders = dict.fromkeys([(left, right), (right, left)])
                return " .and. ".join(self.condition(values.AtMost(*order)) for order in orders)
            case values.Not(args=(Flag() as flag,)):
                return f".not. {self._name(flag)}"
            case values.Not(args=(inner,)):
                return f".not. ({self.condition(inner)})"
            case values.Both():
                return " .and. ".join(map(self.condition, expression.args))
        raise _refuse("a condition", expression)
