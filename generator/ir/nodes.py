"""The nodes. Arithmetic is SymPy expressions of the symbols here, and so are sizes and indices that are not known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

import sympy as sp

from ..layouts.plan import PartKind

Size = Any  # an int, or an expression of indices and fields


class Index(sp.Symbol):
    """A whole number that is the same for all bonds: a loop's counter, or a parameter."""


class Field(sp.Symbol):
    """A number of the plan or of one of its parts, named as in `plan.degree` or `term.factor`."""


class PartField(Field):
    """A number of the part at an index of one of the plan's lists."""

    part_kind: PartKind
    index: Size
    field: str

    @classmethod
    def of(cls, kind: PartKind, index: Size, field: str) -> "PartField":
        symbol = cls(f"{kind.name}s[{index}].{field}")
        symbol.part_kind, symbol.index, symbol.field = kind, index, field
        return symbol


class Constant(sp.Symbol):
    """A number, named by its decimal digits. As a symbol, SymPy will not multiply it into a sum."""


class AsReal(sp.Symbol):
    """An index, or a comparison of two, as a value."""

    whole: sp.Basic

    @classmethod
    def of(cls, whole: sp.Basic) -> "AsReal":
        symbol = cls(f"real({whole})")
        symbol.whole = whole
        return symbol


class Sign(sp.Symbol):
    """-1 where a value is negative, and 1 elsewhere."""

    value: sp.Symbol

    @classmethod
    def of(cls, value: sp.Symbol) -> "Sign":
        symbol = cls(f"sign({value})")
        symbol.value = value
        return symbol


class Element(sp.Symbol):
    array: str
    index: Size

    @classmethod
    @cache
    def of(cls, array: str, index: Size) -> "Element":
        symbol = cls(f"{array}[{index}]")
        symbol.array, symbol.index = array, index
        return symbol


# The start of a sum. A compiler may drop an addition of -0, but not one of +0.
EMPTY_SUM = Constant("-0.0")


def is_known(*sizes: Size) -> bool:
    return all(isinstance(size, int | sp.Integer) for size in sizes)


@dataclass(frozen=True)
class Array:
    """`size` values, from `offset` on in the array or the parameter `name`."""

    name: str
    size: Size
    offset: Size = 0

    def __getitem__(self, index: Any) -> Any:
        """An `Element`, or for a slice an `Array`."""
        if isinstance(index, slice):
            start, stop = index.start or 0, self.size if index.stop is None else index.stop
            self._check(start, stop)
            return Array(self.name, stop - start, self.offset + start)
        self._check(index, index + 1)
        return Element.of(self.name, self.offset + index)

    def part(self, number: Size, size: Size) -> "Array":
        """One of the stretches of `size` values that follow one another."""
        self._check(number * size, (number + 1) * size)
        return Array(self.name, size, self.offset + number * size)

    def __iter__(self) -> Iterator[Element]:
        return (self[index] for index in range(self.size))

    def _check(self, start: Size, stop: Size) -> None:
        if is_known(start, stop, self.size) and not 0 <= start <= stop <= self.size:
            raise IndexError(f"{start} to {stop} is outside {self.name}, which holds {self.size}")


ANY_SIZE = Index("any_size")  # of an array that is reached through a list of slots
FIBERS = Array("plan.fibers", ANY_SIZE)


class Parameter(NamedTuple):
    name: str
    role: Literal["value", "index", "slots", "reads", "writes"]
    size: Size = None  # of an array


class Port(NamedTuple):
    """An input or an output of an operation, with one row for each bond."""

    name: str
    shape: tuple[str, ...]  # see the axes in layouts/plan.py
    label: str = ""  # for errors, if not the name
    single: str = ""  # in a call for one bond, if not the name
    is_radial: bool = False  # a table may stand for it
    is_optional: bool = False


class Assignment(NamedTuple):
    target: sp.Symbol
    value: sp.Expr
    action: Literal["assign", "add", "define"] = "assign"  # the last makes a new local value


@dataclass(frozen=True)
class Arithmetic:
    """Assignments that all see the values from before the first. Lowering puts them in an order."""

    assignments: Sequence[Assignment]


@dataclass(frozen=True)
class Allocate:
    array: Array
    is_loaded: bool = False  # a load may write past the end, up to a whole vector's worth


@dataclass(frozen=True)
class Call:
    function: "Function"
    arguments: Sequence[Any]


@dataclass(frozen=True)
class Loop:
    index: Index
    start: Size
    stop: Size
    unroll: int
    body: list["Statement"]


@dataclass(frozen=True)
class EachPart:
    """A loop over one of the plan's lists. The fields of the current part are named for the kind."""

    kind: PartKind
    body: list["Statement"]


@dataclass(frozen=True)
class When:
    condition: sp.Basic | Port  # a port stands for its being given
    body: list["Statement"]


@dataclass(frozen=True)
class Choose:
    selector: sp.Expr
    cases: Mapping[int, list["Statement"]]


class Bond(NamedTuple):
    u: Array  # the direction
    length: sp.Symbol
    inverse: sp.Symbol


@dataclass(frozen=True)
class ReadBond:
    """Defines a bond from its vector, and fails if that is zero or not finite."""

    port: Port
    bond: Bond


@dataclass(frozen=True)
class Read:
    port: Port
    array: Array
    is_added: bool = False  # several elements of a block may share a slot


@dataclass(frozen=True)
class ReadRadial:
    """The integrals and their derivatives: from the ports, or from the table at a distance."""

    ports: Sequence[Port]
    arrays: Sequence[Array]
    distance: sp.Symbol


@dataclass(frozen=True)
class Write:
    port: Port
    array: Array
    axes: Sequence[Size] = ()  # the index along each Cartesian axis that comes before a block


@dataclass(frozen=True)
class Require:
    """Fails with the status at the first bond for which a value is not as the test says."""

    test: Literal["finite", "moderate", "negligible", "not_negative"]
    arrays: Sequence[Array]
    status: str


Statement = (
    Arithmetic | Allocate | Call | Loop | EachPart | When | Choose | ReadBond | Read | ReadRadial | Write | Require
)


@dataclass(eq=False)
class Function:
    name: str
    summary: str
    inlined: bool = True  # false where a call costs nothing, and inlining costs compile time
    parameters: list[Parameter] = field(default_factory=list)
    body: list[Statement] = field(default_factory=list)


def bodies_of(statement: Statement) -> list[list[Statement]]:
    if isinstance(statement, Choose):
        return list(statement.cases.values())
    return [statement.body] if isinstance(statement, Loop | EachPart | When) else []


def walk(body: Sequence[Statement]) -> Iterator[Statement]:
    """Each statement, and then those inside it."""
    for statement in body:
        yield statement
        for inner in bodies_of(statement):
            yield from walk(inner)
