"""What an operation is: its inputs and outputs, and a body that computes one bond.

Its number, its row lengths, Python's checks, its C and Fortran signatures and its self-test all follow from that.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import sympy as sp

from ..ir import nodes
from ..ir.builder import Builder
from ..ir.drivers import Driver, PlanView
from ..ir.nodes import Function
from ..ir.ports import Port, Signature, Status
from ..ir.values import SET, SET_COUNT, Array, Equal, Size
from ..layouts.plan import BLOCK, INTEGRALS, TENSORS, XYZ
from .bond import Bond, measured
from .interpolation import RADIAL_NAMES

VECTORS = Port("vectors", (XYZ,), label="bond vectors", singular="vector")
WEIGHTS = Port("weights", (BLOCK,))
RADIAL = tuple(Port(name, (INTEGRALS,), is_radial=True) for name in ("integrals", "slopes", "curvatures"))
RESULT = Port("blocks", (BLOCK,), singular="block")
FORCES = Port("forces", (XYZ,), singular="force")


class Body(Builder):
    """The builder of a driver's function, which can also read, write and fail."""

    def __init__(
        self, name: str, summary: str, plan: PlanView, inputs: Sequence[Port], loops_over_sets: bool = False
    ) -> None:
        super().__init__(name, summary, inlined=False)
        self.plan, self.inputs, self.loops_over_sets = plan, inputs, loops_over_sets
        self._checks = count(1)

    def bond(self) -> Bond:
        """The measured bond of the port `VECTORS`."""
        return measured(self, self.read(VECTORS, "bond"))

    @contextmanager
    def each_set(self) -> Iterator[Size]:
        """Opens a block in which a port with sets gives or takes one of them, and gives that set's index.

        Where the sets lie in lanes, the block runs once for them all, and the index is 0.
        """
        if not self.loops_over_sets:
            yield 0
            return
        with self.loop(SET.name, SET_COUNT) as index:
            yield index

    def read(self, port: Port, name: str, *axes: Size) -> Array:
        """A new array with one section of a port's row, which `axes` pick.

        A block comes as the plan's tile, where elements that symmetry makes equal have been added up.
        """
        is_block = port.last_axis == BLOCK
        size = self.plan["tile"] if is_block else self.plan.section_length(port)
        array = self.array(name, size, is_padded=not is_block)
        shares_slots = is_block and self.plan.family == TENSORS
        if shares_slots:
            self.fill(array, 0)
        self.emit(nodes.Read(port, array, axes, adds=shares_slots))
        return array

    def radial(self, order: int, distance: sp.Expr, ports: Sequence[Port] = RADIAL) -> list[Array]:
        """New arrays with the integrals and `order` derivatives: from their ports, or from a table if there is one."""
        arrays = [self.array(name, self.plan["integrals"], is_padded=True) for name in RADIAL_NAMES[: order + 1]]
        self.emit(nodes.ReadRadial(ports[: order + 1], arrays, distance))
        return arrays

    def write(self, port: Port, array: Array, *axes: Size) -> None:
        """Fills one section of a port's row, which `axes` pick. A block is given as the plan's tile."""
        self.emit(nodes.Write(port, array, axes))

    def require(self, check: Function, *arrays: Array, status: Status = Status.NOT_FINITE) -> None:
        """Fails at a bond whose arrays do not pass a kernel of checks.py."""
        flaw = self.empty_sums(f"flaw{next(self._checks)}", 1)
        for array in arrays:
            self.call(check, array.size, array, flaw)
        self.emit(nodes.Require(Equal(flaw[0], 0), status))


Definition = Callable[[Body, PlanView], None]


@dataclass(frozen=True, eq=False)
class Operation:
    """Something that a user can call, for the plans of some families."""

    name: str
    summary: str
    families: tuple[str, ...]
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    is_fused: bool  # whether the extension's common bases get drivers of their own
    in_float: bool  # whether the extension has it in single precision too
    only_exported: bool  # Python has no use for it
    define: Definition
    is_of_molecule: bool = False  # see `Signature`

    def on(self, plan: PlanView, loops_over_sets: bool = False) -> Driver:
        """The operation's driver for the plans of a view, as it is stated."""
        body = Body(f"run_{self.name}_{plan.name}", self.summary, plan, self.inputs, loops_over_sets)
        self.define(body, plan)
        return Driver(Signature(self.name, self.inputs, self.outputs, self.is_of_molecule), plan, body.function)


OPERATIONS: list[Operation] = []


def operation(
    families: Sequence[str],
    inputs: Sequence[Port],
    outputs: Sequence[Port],
    *,
    fused: bool = False,
    in_float: bool = False,
    only_exported: bool = False,
) -> Callable[[Definition], Operation]:
    """A decorator that makes an operation of a body, and registers it. The docstring's first line is its summary."""

    def register(define: Definition) -> Operation:
        summary = (define.__doc__ or "").partition("\n")[0]
        ports = tuple(inputs), tuple(outputs)
        new = Operation(define.__name__, summary, tuple(families), *ports, fused, in_float, only_exported, define)
        OPERATIONS.append(new)
        return new

    return register
