"""A driver as a call for one bond, with its plan and the convention built in."""

from collections.abc import Sequence
from itertools import product

import sympy as sp

from ...ir import nodes
from ...ir.nodes import Field, Port, Size
from ...layouts.plan import BLOCK, XYZ, Plan
from ...operations.definition import Driver
from ...products.export_calls import PAIR_MATRIX, TRIANGULAR, PublicCall
from ...products.export_signatures import single_parameters
from .bulk import component
from .expressions import pointer
from .plans import plan_function_name
from .printer import Lines, Printer, definition


def known_size(size: Size, plan: Plan) -> int:
    return int(sp.sympify(size).subs({Field(f"plan.{name}"): value for name, value in plan.numbers.items()}))


def head_of(call: PublicCall, plan: Plan) -> str:
    listed = ", ".join(kind + name for name, kind in single_parameters(call).items())
    return f"TWOC_ENTRY int {call.name}_{plan.name}({listed})"


def elements_of(plan: Plan) -> list[tuple[str, str, str]]:
    """For each element of a block: its offset in the caller's matrix, its sign, and its place in the tile."""
    return [
        (f"{i} * row_stride + {j} * column_stride", "-" * (sign < 0), f"E[{slot}]")
        for (i, j), sign, slot in zip(product(*map(range, plan.shape)), plan.signs.tolist(), plan.slots, strict=True)
    ]


def block_copies(plan: Plan, with_reading: bool) -> list[str]:
    """The functions that move a block between the tile and the caller's matrix."""
    elements = [(f"block[{offset}]", sign, slot) for offset, sign, slot in elements_of(plan)]
    strides = "ptrdiff_t row_stride, ptrdiff_t column_stride"
    heads = (
        f"store_{plan.name}(twoc_real *block, {strides}, int adding, const vec *E)",
        f"load_{plan.name}(const twoc_real *block, {strides}, vec *E)",
    )
    stores = (f"put(&{place}, adding, {sign}{slot});" for place, sign, slot in elements)
    loads = (f"{slot} = {sign}{place};" for place, sign, slot in elements)
    both = [
        definition("", f"INLINED void {head}", [], lines) for head, lines in zip(heads, (stores, loads), strict=True)
    ]
    return both[: 1 + with_reading]


class SinglePrinter(Printer):
    """`orbitals_a` says where B's orbitals start in a matrix of both atoms."""

    def __init__(self, driver: Driver, call: PublicCall, plan: Plan, precision: str, orbitals_a: int = 0) -> None:
        super().__init__(driver.function, precision)
        self.public, self.plan, self._orbitals_a = call, plan, orbitals_a
        self.axes = (2, 0, 1) if plan.numbers["cycled"] else (0, 1, 2)

    def text(self) -> str:
        lines = [*self.preamble(), *self.lines(self.function.body), "return TWOC_OK;"]
        return definition("", head_of(self.public, self.plan), list(single_parameters(self.public)), lines)

    def preamble(self) -> Lines:
        call = self.public
        if call.layout is PAIR_MATRIX:
            yield "if (first_a < 0 || first_b < 0) return TWOC_BAD_ARGUMENT;"
            yield f"const atom_pair atoms = {{{self._orbitals_a}, {self.plan.shape[0]}, first_a, first_b}};"
        if call.layout in (PAIR_MATRIX, TRIANGULAR):
            yield f"const twoc_plan own = {plan_function_name(call.layout, self.plan)}(TWOC_ROW_MAJOR);"
            yield "const twoc_plan *const plan = &own;"

    def _size(self, size: Size) -> int:
        return known_size(size, self.plan)

    def strides(self, port: Port) -> str:
        """The arguments that follow a block's first element."""
        return ", ".join(self.public.strides_of(port)[:2])

    def offset(self, port: Port, axes: Sequence[Size]) -> str:
        """Where the derivative along some axes starts, if there are any."""
        part = component(axes, "(({} + 2) % 3)" if self.axes[0] else "{}")
        return f"({part}) * {self.public.strides_of(port)[2]}" if axes else ""

    def allocate(self, statement: nodes.Allocate) -> Lines:
        yield f"vec {statement.array.name}[{self._size(statement.array.size)}];"

    def read_bond(self, statement: nodes.ReadBond) -> Lines:
        u, length, inverse = statement.bond
        yield f"vec {length}, {inverse};"
        yield from self.read(nodes.Read(statement.port, u))
        yield f"if (measure({pointer(u)}, &{length}, &{inverse}) >= 0) return TWOC_BAD_BOND;"

    def _cartesian(self, port: Port) -> list[int]:
        """The caller's index of each of the kernels' components."""
        return list(self.axes) if len(port.shape) == 1 else [3 * i + j for i, j in product(self.axes, repeat=2)]

    def read(self, statement: nodes.Read) -> Lines:
        port, source, array = statement.port, self.public.name_of(statement.port), statement.array
        if port.shape == (BLOCK,) and self.public.layout is PAIR_MATRIX:
            yield f"load_pair(plan, atoms, {source}, {self.strides(port)}, {pointer(array)});"
        elif port.shape == (BLOCK,):
            yield f"load_{self.plan.name}({source}, {self.strides(port)}, {pointer(array)});"
        elif XYZ in port.shape:
            yield (
                ", ".join(f"{self.value(array[k])} = {source}[{at}]" for k, at in enumerate(self._cartesian(port)))
                + ";"
            )
        elif not port.shape:
            yield f"{self.value(array[0])} = {source};"
        else:
            yield f"copy({self._size(array.size)}, {source}, {pointer(array)});"

    def read_radial(self, statement: nodes.ReadRadial) -> Lines:
        if self.public.from_table:
            yield "if (!twoc_is_table(table)) return TWOC_BAD_ARGUMENT;"
            order, count = len(statement.arrays) - 1, self._size(statement.arrays[0].size)
            yield f"read_table{order}(table, {count}, {self.table_arguments(statement)});"
        else:
            for port, array in zip(statement.ports, statement.arrays, strict=True):
                yield from self.read(nodes.Read(port, array))

    def write(self, statement: nodes.Write) -> Lines:
        port, target, array = statement.port, self.public.name_of(statement.port), statement.array
        if XYZ in port.shape and BLOCK not in port.shape:
            yield (
                ", ".join(f"{target}[{at}] = {self.value(array[k])}" for k, at in enumerate(self._cartesian(port)))
                + ";"
            )
        elif BLOCK not in port.shape:
            yield f"copy({self._size(array.size)}, {pointer(array)}, {target});"
        elif self.public.layout is TRIANGULAR:
            yield f"store_packed(plan, {len(self.plan.slots)}, {pointer(array)}, {target});"
        elif self.public.layout is PAIR_MATRIX:
            yield f"add_to_pair(plan, atoms, {target}, {self.strides(port)}, {pointer(array)});"
        else:
            target = " + ".join(filter(None, [target, self.offset(port, statement.axes)]))
            yield f"store_{self.plan.name}({target}, {self.strides(port)}, {self.public.adds:d}, {pointer(array)});"

    def require(self, statement: nodes.Require) -> Lines:
        yield f"if ({self.errors(statement)} != 0) return TWOC_{statement.status};"
