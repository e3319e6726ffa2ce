"""The terms of the IR's expressions. Sums, products and powers of them are SymPy's own.

There are three kinds of expression:

- A size is a whole number that is the same for all bonds: a length, an index, or a comparison of two of those.
- A value is a real number for each bond. It is uniform if it is the same for all.
- A condition is true or false for each bond.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

Size = Any  # an int, or an expression of `Index` and `Field` symbols

# What a function may read without naming it as a parameter. In layouts/, plan.py, tables.py and any_bases.py list the
# fields.
PLAN, TABLE, CURVES, SHELLS, TENSOR = RECORDS = "plan", "table", "curves", "shells", "tensor"


class Index(sp.Symbol):
    """A size with a name: a loop's counter, or a parameter."""


class UniformSymbol(sp.Symbol):
    """A value with a name that is the same for all bonds."""


class Field(UniformSymbol):
    """A number of a record, such as `plan.degree`, or of the current item of a list, such as `term.factor`.

    A field that holds a whole number serves as a size.
    """

    @property
    def owner(self) -> str:
        """The name of the record or of the item."""
        return str(self.name).partition(".")[0]


class ItemField(Field):
    """A number of the item at an index of one of a record's lists, such as `plan.terms[i].factor`."""

    item: str
    index: Size
    field: str

    @classmethod
    def of(cls, record: str, item: str, index: Size, field: str) -> "ItemField":
        """The symbol for a record's list whose items are named `item`."""
        symbol = cls(f"{record}.{item}s[{index}].{field}")
        symbol.item, symbol.index, symbol.field = item, index, field
        return symbol


class Constant(UniformSymbol):
    """A number, named by its decimal digits. As a symbol, SymPy neither multiplies it into a sum nor drops it."""

    def digits(self, precision: str) -> str:
        """The number's text for "double" or "float"."""
        return str(self.name)


class PrecisionConstant(Constant):
    """A number that depends on the precision, such as a bound on rounding errors."""

    by_precision: dict[str, str]

    @classmethod
    def of(cls, in_double: float, in_float: float) -> "PrecisionConstant":
        """The symbol for a number in each precision."""
        symbol = cls(f"{in_double!r} or {in_float!r}")
        symbol.by_precision = {"double": repr(in_double), "float": repr(in_float)}
        return symbol

    def digits(self, precision: str) -> str:
        return self.by_precision[precision]


class AsReal(UniformSymbol):
    """A size as a value. A comparison gives 1 or 0."""

    size: Size

    @classmethod
    def of(cls, size: Size) -> "AsReal":
        """The symbol for a size."""
        symbol = cls(f"real({size})")
        symbol.size = size
        return symbol


class Element(sp.Symbol):
    """The value at an index of an array."""

    array: str
    index: Size

    @classmethod
    @cache
    def of(cls, array: str, index: Size) -> "Element":
        """The symbol for an index of the array with that name."""
        symbol = cls(f"{array}[{index}]")
        symbol.array, symbol.index = array, index
        return symbol


class Primitive(sp.Function):
    """An operation that each back end provides. SymPy knows no rule for it, so it stays as it was stated."""


class Select(Primitive):
    """Select(condition, yes, no): `yes` for the bonds where the condition holds, and `no` for the others."""

    nargs = 3


class Clamp(Primitive):
    """Clamp(x, low, high): the value between the bounds that is nearest to x. A NaN gives `low`."""

    nargs = 3


class Floor(Primitive):
    """Floor(x): the whole part of a value from 0 to 2^31."""

    nargs = 1


class Quotient(Primitive):
    """Quotient(a, b): a true division. SymPy's a / b is a times 1 / b, which overflows if b is tiny."""

    nargs = 2


class Flag(sp.Symbol):
    """A condition with a name."""


class Condition(Primitive):
    """A primitive that gives a condition. A comparison with a NaN is false, which SymPy's own would not respect."""


class Less(Condition):
    """Less(a, b): whether a < b."""

    nargs = 2


class AtMost(Condition):
    """AtMost(a, b): whether a <= b."""

    nargs = 2


class Equal(Condition):
    """Equal(a, b): whether a = b."""

    nargs = 2


class Both(Condition):
    """Both(p, q): whether two conditions hold."""

    nargs = 2


class Not(Condition):
    """Not(p): whether a condition fails."""

    nargs = 1


EMPTY_SUM = Constant("-0.0")  # the start of a sum; a compiler may drop an addition of -0, but not one of +0
IS_OWN = Flag("is_own")  # false in a lane that only repeats a bond, to fill a bundle; the back end defines it
# In a driver that loops over sets: how many the caller gave, and the counter of the one that a port gives or takes.
SET_COUNT, SET = Index("sets"), Index("set")


def sign(value: sp.Expr) -> sp.Expr:
    """The value that is -1 where the given one is negative, and 1 elsewhere."""
    return Select(Less(value, 0), -1, 1)


def is_known(*sizes: Size) -> bool:
    """Whether all the sizes are plain numbers."""
    return all(isinstance(size, int | sp.Integer) for size in sizes)


def is_condition(expression: sp.Expr) -> bool:
    """Whether the expression is a condition, and not a value."""
    return isinstance(expression, Condition | Flag)


def is_uniform(expression: sp.Expr) -> bool:
    """Whether a value is plain arithmetic on numbers that are the same for all bonds."""
    if expression.is_Atom:
        return expression.is_number or isinstance(expression, UniformSymbol)
    is_plain = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)
    return is_plain and all(map(is_uniform, expression.args))


@dataclass(frozen=True)
class Array:
    """A stretch of `size` values, from `offset` on in the local array or the parameter `name`."""

    name: str
    size: Size
    offset: Size = 0

    def __getitem__(self, index: Any) -> Any:
        """An `Element`, or for a slice an `Array`."""
        if isinstance(index, slice):
            start = index.start or 0
            stop = self.size if index.stop is None else index.stop
            self._check(start, stop)
            return Array(self.name, stop - start, self.offset + start)
        self._check(index, index + 1)
        return Element.of(self.name, self.offset + index)

    def section(self, number: Size, size: Size) -> "Array":
        """One of the stretches of `size` values that follow one another, counted from 0."""
        self._check(number * size, (number + 1) * size)
        return Array(self.name, size, self.offset + number * size)

    def __iter__(self) -> Iterator[Element]:
        return (self[index] for index in range(self.size))

    def _check(self, start: Size, stop: Size) -> None:
        if is_known(start, stop, self.size) and not 0 <= start <= stop <= self.size:
            raise IndexError(f"{start} to {stop} is outside {self.name}, which holds {self.size}")


ANY_SIZE = Index("any_size")  # of an array that is reached through a list of slots
FIBERS = Array(f"{PLAN}.fibers", ANY_SIZE)  # the plan's list of the slots that its sweeps work on
