"""The pass that turns reads and writes into plain copies, and sees to the convention's axes.

The kernels of a cycled convention take (z, x, y) for (x, y, z). After this pass, a printer need not know that.
"""

from collections.abc import Sequence
from functools import cache
from itertools import count, product
from typing import Literal

from ...layouts.plan import BLOCK, XYZ
from ..builder import Builder
from ..drivers import Driver, PlanView
from ..nodes import Allocate, Block, Call, Function, Load, Placement, Read, Statement, Store, Write, rewritten
from ..ports import Port
from ..values import Array, Size
from .target import Target


def lower_transfers(driver: Driver, target: Target) -> Driver:
    """The driver with a `Load` for each `Read`, and a `Store` for each `Write`."""
    plan, cycled, results = driver.plan, driver.plan["cycled"], count(1)

    def lowered(statement: Statement) -> Block:
        if not isinstance(statement, Read | Write):
            return [statement]
        port, array = statement.port, statement.array
        if len(statement.axes) != port.leading_axes:
            raise ValueError(f"{port.name} has {port.leading_axes} leading axes, but got {len(statement.axes)} indices")
        place = _callers_index(statement.axes, cycled), plan.section_length(port), _placement(plan, port)
        # The Cartesian axes within a section: one for a vector, and two for a matrix.
        rank = 0 if port.last_axis or cycled == 0 else port.shape.count(XYZ)

        if isinstance(statement, Read):
            load = Load(port, array, *place, adds=statement.adds)
            return [load, Call(_into_own_axes(rank), (cycled, array))] if rank else [load]
        if not rank:
            return [Store(port, array, *place, adds=target.adds)]
        result = Array(f"result{next(results)}", array.size)
        return [
            Allocate(result),
            Call(_into_callers_axes(rank), (cycled, array, result)),
            Store(port, result, *place, adds=target.adds),
        ]

    return driver.with_body(rewritten(driver.function.body, lowered))


def _placement(plan: PlanView, port: Port) -> Literal["in order", "by plan"] | Placement:
    if port.last_axis != BLOCK:
        return "in order"
    return plan.placement or "by plan"


def _callers_index(axes: Sequence[Size], cycled: Size) -> Size:
    """The place in the caller's row of what the kernels index by some Cartesian axes."""
    index = 0
    for axis in axes:
        index = 3 * index + (axis if cycled == 0 else (axis + 2 * cycled) % 3)
    return index


def _cycle(rank: int) -> list[int]:
    """The caller's index of each component of a vector or a matrix, in a cycled convention."""
    return [_callers_index(axes, cycled=1) for axes in product(range(3), repeat=rank)]


@cache
def _into_own_axes(rank: int) -> Function:
    f = Builder(f"into_own_axes_{rank}", "Takes (z, x, y) for (x, y, z), in place, if the convention is cycled.")
    cycled, values = f.index("cycled"), f.writes("x", 3**rank)
    with f.when(cycled):
        f.assign({values[own]: values[given] for own, given in enumerate(_cycle(rank))})
    return f.function


@cache
def _into_callers_axes(rank: int) -> Function:
    f = Builder(
        f"into_callers_axes_{rank}", "Copies x, and takes (z, x, y) back to (x, y, z) if the convention is cycled."
    )
    cycled, values, out = f.index("cycled"), f.reads("x", 3**rank), f.writes("out", 3**rank)
    with f.when(cycled):
        f.assign({out[given]: values[own] for own, given in enumerate(_cycle(rank))})
    with f.otherwise():
        f.assign(zip(out, values, strict=True))
    return f.function
