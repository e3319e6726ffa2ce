"""The extension's operations, with the shapes that their definitions give, bound to one plan."""

from math import prod
from typing import Any, NamedTuple

from .arrays import Shape
from .native import ffi
from .precision import DOUBLE, Precision


class Input(NamedTuple):
    """An input of a bound call."""

    slot: int  # its place among the operation's inputs
    name: str
    shape: Shape  # for one bond
    meaning: str  # of that shape, for errors

    @property
    def is_frame(self) -> bool:
        """Whether it holds the axes of an atom."""
        return self.name.startswith("axes")


class BoundCall(NamedTuple):
    """An operation of the extension, for one plan."""

    code: int  # the operation's number
    plan: Any  # as C has it
    inputs: tuple[Input, ...]
    shapes: tuple[Shape, ...]  # of the outputs for one bond
    numbers: int  # that a bond reads and writes
    precision: Precision


def bind(
    name: str,
    plan: Any,
    block: Shape,
    given: int,
    from_table: bool = False,
    meaning: str = "",
    precision: Precision = DOUBLE,
) -> BoundCall:
    """The call that takes the first `given` inputs, not counting those that a table stands for.

    `meaning` explains the shape of a block in errors.
    """
    code = precision.symbol(name.upper())
    signature = precision.symbol("signatures")[code]
    integrals, a_block = precision.symbol("ALONG_INTEGRALS"), precision.symbol("ALONG_BLOCK")
    last_axes = {integrals: (plan.integrals,), a_block: block}
    meanings = {integrals: f": {plan.integrals} for each bond, in the order of `labels`", a_block: meaning}

    def shape_of(port: Any) -> Shape:
        return (3,) * port.cartesian_axes + last_axes.get(port.last_axis, ())

    inputs = [
        Input(slot, ffi.string(port.label).decode(), shape_of(port), meanings.get(port.last_axis, ""))
        for slot, port in enumerate(signature.inputs[0 : signature.input_count])
        if not (port.is_radial and from_table)
    ][:given]
    shapes = tuple(map(shape_of, signature.outputs[0 : signature.output_count]))
    numbers = sum(map(prod, shapes)) + sum(prod(each.shape) for each in inputs)
    return BoundCall(code, plan, tuple(inputs), shapes, max(numbers, plan.size), precision)
