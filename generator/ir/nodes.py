"""The statements of the IR, and its functions.

An operation is stated with `Arithmetic`, `Read`, `ReadRadial`, `Write` and `Require`, among others. The passes replace
those five, so a printer sees only the statements that `Lowered` lists.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import sympy as sp

from ..layouts.conventions import Order
from .ports import Port, Status
from .values import Array, Index, Size

Block = list["Statement"]
Role = Hashable  # what an array holds, by which a pass finds it; see operations/roles.py


# ---- Arithmetic and control ----


class Assignment(NamedTuple):
    """A value that goes to a target: an `Element`, or with "define" a new name that never changes."""

    target: sp.Symbol
    value: sp.Expr
    action: Literal["assign", "add", "define"] = "assign"


@dataclass(frozen=True)
class Arithmetic:
    """Exact assignments that all see the values from before the first."""

    assignments: Sequence[Assignment]


@dataclass(frozen=True)
class Allocate:
    """A new array, whose values are undefined. Its name holds in the whole block that this stands in."""

    array: Array
    is_padded: bool = False  # a `Load` or a `Gather` fills it, and may write up to a vector's width past its end
    role: Role = None


@dataclass(frozen=True)
class Call:
    """A call of a kernel, with one argument for each of its parameters."""

    function: "Function"
    arguments: Sequence[Any]


@dataclass(frozen=True)
class Loop:
    """The body, once for each index from `start` up to `stop`, which is left out."""

    index: Index
    start: Size
    stop: Size
    unroll: int  # how often it pays to unroll it; a back end may ignore this
    body: Block


@dataclass(frozen=True)
class EachItem:
    """The body, once for each item of one of a record's lists. It finds the item's numbers as `Field`s of `item`."""

    record: str
    item: str
    body: Block


@dataclass(frozen=True)
class When:
    """A branch that all bonds take alike: on a size that is not 0, or on whether the caller gave a port."""

    condition: sp.Basic | Port
    body: Block
    otherwise: Block = field(default_factory=list)


@dataclass(frozen=True)
class WhenAny:
    """A branch on whether a condition holds for any bond of the bundle.

    It only saves work. A bond for which the condition fails must get the same values from either block.
    """

    condition: sp.Expr
    body: Block
    otherwise: Block = field(default_factory=list)
    is_rare: bool = False


@dataclass(frozen=True)
class Choose:
    """The one of several blocks whose number a size gives."""

    selector: Size
    cases: Mapping[int, Block]


# ---- The table's rows ----


@dataclass(frozen=True)
class TableRows:
    """The rows of the record `table` from floor(`first`) on, with several weighted sums of them.

    Rows lie `stride` numbers apart. `weights[k]` has a weight for each row, and `sums[k]` a value for each column.
    """

    first: sp.Expr
    stride: Size
    weights: Sequence[Array]
    sums: Sequence[Array]


@dataclass(frozen=True)
class Gather(TableRows):
    """sums[k][i] = sum over j of weights[k][j] * table[first + j, i]."""


@dataclass(frozen=True)
class Scatter(TableRows):
    """The transpose of `Gather`: gradient[first + j, i] += sum over k of weights[k][j] * sums[k][i].

    `gradient` belongs to the record `curves`, and has the table's shape. Only the bonds that meet `where` add to it.
    """

    where: sp.Expr


@dataclass(frozen=True)
class SharedGather(TableRows):
    """A gather that adds, from fixed combinations of rows that are the same for all bonds. `first` is a size.

    sums[k][i] += sum over c of weights[k][c] * (sum over j of combinations[c][j] * table[first + j, i]).
    The inner sums come first, so that their rounding errors are the same for all bonds, and the result is smooth.
    """

    combinations: Sequence[Sequence[sp.Expr]]


# ---- Ports, as an operation states them ----


@dataclass(frozen=True)
class Read:
    """Fills an array with one section of a port's row, in the kernels' own axes. A block comes as a tile."""

    port: Port
    array: Array
    axes: Sequence[Size] = ()  # the section's index along each of the port's leading axes
    adds: bool = False  # to the array, as several elements of a block may share a slot


@dataclass(frozen=True)
class Write:
    """The reverse of `Read`."""

    port: Port
    array: Array
    axes: Sequence[Size] = ()


@dataclass(frozen=True)
class ReadRadial:
    """Fills arrays with the integrals and their derivatives: from the ports, or from the table at a distance."""

    ports: Sequence[Port]  # none if there must be a table
    arrays: Sequence[Array]
    distance: sp.Expr


@dataclass(frozen=True)
class Require:
    """A condition that each bond must meet, or it fails with the status."""

    condition: sp.Expr
    status: Status


# ---- Ports, as a printer sees them ----


class Placement(NamedTuple):
    """Where a block lies in a tile: element i is `signs[i]` times the value at `slots[i]`."""

    slots: tuple[int, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True)
class Transfer:
    """A copy between an array and one section of a port's row, which holds `length` numbers.

    `placement` says where they lie in the array: "in order", or "by plan" as the slots and signs of the plan say, or
    as a `Placement` says. With the last, `piece` may list the only numbers to copy.
    """

    port: Port
    array: Array
    section: Size
    length: Size
    placement: Literal["in order", "by plan"] | Placement
    adds: bool = False  # to what the destination holds
    piece: Sequence[int] | None = None


@dataclass(frozen=True)
class Load(Transfer):
    """A transfer from an input."""


@dataclass(frozen=True)
class Store(Transfer):
    """A transfer to an output. The slots of a piece keep their values until the section's last piece is stored."""


class CallersBlock(NamedTuple):
    """The argument for a kernel's block: one section of a port's row, where the caller keeps it."""

    port: Port
    section: Size


@dataclass(frozen=True)
class MovePair:
    """A copy between the elements of one pair of shells, as its kernel has them, and a block that is a parameter.

    Orbital i of the `first` shell and orbital j of the `second` lie at (row + i, column + j) of the block, or if
    `swapped` at (row + j, column + i). Each shell's `Order` gives the orbital's index in the array, and its sign.
    """

    action: Literal["load", "store", "add"]
    block: str
    array: Array
    first: Order
    second: Order
    row: Size
    column: Size
    swapped: Size


@dataclass(frozen=True)
class WhenPlaced:
    """A branch on whether the plan has a placement. Both blocks do the same, so `otherwise` is always right."""

    placement: Placement
    body: Block
    otherwise: Block


@dataclass(frozen=True)
class Fail:
    """Ends the call with the status if the condition holds for a bond. A bulk call also reports the first such."""

    condition: sp.Expr
    status: Status


Control = Loop | EachItem | When | WhenAny | WhenPlaced | Choose
Lowered = Assignment | Allocate | Call | Control | Gather | Scatter | SharedGather | Load | Store | MovePair | Fail
Statement = Lowered | Arithmetic | Read | Write | ReadRadial | Require


class Parameter(NamedTuple):
    """A kernel's parameter: a value, a flag, a size ("index"), a list of sizes ("slots"), or an array of values.

    An array that a kernel "writes" may be read by it too. A block is a matrix of the caller's, which only `MovePair`
    reaches.
    """

    name: str
    kind: Literal["value", "flag", "index", "slots", "reads", "writes", "reads block", "writes block"]
    size: Size = None  # of a list or an array
    role: Role = None


@dataclass(eq=False)
class Function:
    """A kernel, which takes parameters; or a driver's body, which reads and writes ports instead."""

    name: str
    summary: str
    inlined: bool = True  # false where a call costs nothing, and inlining costs compile time
    parameters: list[Parameter] = field(default_factory=list)
    body: Block = field(default_factory=list)

    def parameter_for(self, role: Role) -> Parameter:
        """The one parameter that has a role."""
        found = [parameter for parameter in self.parameters if parameter.role == role]
        if len(found) != 1:
            raise ValueError(f"{self.name} has {len(found)} parameters with the role {role}; expected one")
        return found[0]


def blocks_in(statement: Statement) -> list[Block]:
    """The blocks that stand directly inside a statement."""
    match statement:
        case Choose():
            return list(statement.cases.values())
        case When() | WhenAny() | WhenPlaced():
            return [statement.body, statement.otherwise]
        case Loop() | EachItem():
            return [statement.body]
    return []


def with_blocks(statement: Statement, change: Callable[[Block], Block]) -> Statement:
    """A copy of a statement in which each block directly inside it is changed."""
    match statement:
        case Choose():
            return replace(statement, cases={number: change(case) for number, case in statement.cases.items()})
        case When() | WhenAny() | WhenPlaced():
            return replace(statement, body=change(statement.body), otherwise=change(statement.otherwise))
        case Loop() | EachItem():
            return replace(statement, body=change(statement.body))
    return statement


def walk(block: Iterable[Statement]) -> Iterator[Statement]:
    """Each statement of a block, and after each those inside it."""
    for statement in block:
        yield statement
        for inner in blocks_in(statement):
            yield from walk(inner)


def rewritten(block: Block, rule: Callable[[Statement], Iterable[Statement]]) -> Block:
    """A copy of a block in which each statement, at any depth, gives way to those that the rule makes of it."""
    statements = (with_blocks(statement, lambda inner: rewritten(inner, rule)) for statement in block)
    return [new for statement in statements for new in rule(statement)]
