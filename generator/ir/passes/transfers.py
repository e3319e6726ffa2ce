"""The pass that turns reads and writes into plain copies, and sees to the convention's axes.

The kernels of a cycled convention take (z, x, y) for (x, y, z). After this pass, a printer need not know that.
"""

from collections.abc import Sequence
from itertools import count, product
from typing import Literal

from ...layouts.plan import BLOCK, XYZ
from ..drivers import Driver, PlanView
from ..nodes import (
    Allocate,
    Arithmetic,
    Assignment,
    Block,
    Load,
    Placement,
    Read,
    Statement,
    Store,
    When,
    Write,
    rewritten,
)
from ..ports import Port
from ..values import Array, Size, is_known
from .target import Target


def lower_transfers(driver: Driver, target: Target) -> Driver:
    """The driver with a `Load` for each `Read`, and a `Store` for each `Write`."""
    plan, copies = driver.plan, count(1)

    def lowered(statement: Statement) -> Block:
        if not isinstance(statement, Read | Write):
            return [statement]
        port, array = statement.port, statement.array
        if len(statement.axes) != port.leading_axes:
            raise ValueError(f"{port.name} has {port.leading_axes} leading axes, but got {len(statement.axes)} indices")
        place = _section(plan, statement.axes), plan.section_length(port), _placement(plan, port)
        cycle = _cycle(plan, port)

        if isinstance(statement, Read):
            into_own_axes = [Assignment(array[own], array[given]) for own, given in enumerate(cycle)]
            return [Load(port, array, *place, adds=statement.adds), *_if_cycled(plan, into_own_axes)]
        if not cycle:
            return [Store(port, array, *place, adds=target.adds)]
        copy = Array(f"result{next(copies)}", array.size)
        return [
            Allocate(copy),
            Arithmetic([Assignment(*both) for both in zip(copy, array, strict=True)]),
            *_if_cycled(plan, [Assignment(copy[given], array[own]) for own, given in enumerate(cycle)]),
            Store(port, copy, *place, adds=target.adds),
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


def _section(plan: PlanView, axes: Sequence[Size]) -> Size:
    return _callers_index(axes, plan["cycled"])


def _cycle(plan: PlanView, port: Port) -> list[int]:
    """For a vector or a matrix that may be cycled: the caller's index of each of the kernels' components."""
    if port.last_axis or XYZ not in port.shape or plan["cycled"] == 0:
        return []
    return [_callers_index(axes, cycled=1) for axes in product(range(3), repeat=port.shape.count(XYZ))]


def _if_cycled(plan: PlanView, assignments: list[Assignment]) -> Block:
    if not assignments:
        return []
    permutation = Arithmetic(assignments)
    return [permutation] if is_known(plan["cycled"]) else [When(plan["cycled"], [permutation])]
