"""A lowered driver as a C function for one bond, with one plan built in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ...ir import nodes
from ...ir.analysis import mentions
from ...ir.drivers import Driver
from ...ir.nodes import Placement, Transfer
from ...ir.ports import TABLE_PORT, Port
from ...ir.values import IS_OWN, PLAN, Field, Index, Size
from ...layouts.plan import Plan
from .expressions import pointer, size
from .printer import Printer
from .text import Lines, Parameters, definition

STRIDES = {"row_stride": "ptrdiff_t ", "column_stride": "ptrdiff_t "}

Copies = dict[str, str]  # the C of the functions that move blocks, by name, which the calls of one plan share


class CallersArray(NamedTuple):
    """The parameters by which a call finds one port's numbers."""

    name: str  # a pointer; or for an input of one number, that number
    strides: Sequence[str] = ()  # of a block's rows, its columns, and its sections; none if its numbers are packed


class OneBondCall(NamedTuple):
    """The C function that a driver becomes."""

    name: str
    parameters: Parameters  # with `table` among them if it reads one
    arrays: Mapping[Port, CallersArray]
    plan: Plan
    plan_function: str = ""  # which gives that plan, if the driver reads it as it runs
    orbitals_a: int = 0  # if its blocks lie in a molecule's matrix, from `first_a` and `first_b`: how many are A's


def known_size(expression: Size, plan: Plan) -> int:
    """The number that a size is for one plan."""
    numbers = {Field(f"{PLAN}.{name}"): value for name, value in plan.numbers.items()}
    return int(sp.sympify(expression).subs(numbers))


class OneBondPrinter(Printer):
    """The printer of a driver whose view has its plan's numbers. It adds the copies that it needs to `copies`."""

    def __init__(self, driver: Driver, call: OneBondCall, precision: str, copies: Copies) -> None:
        super().__init__(driver.function, precision)
        self.call, self._copies = call, copies

    def text(self) -> str:
        lines = [*self.preamble(), *self.lines(self.function.body), "return TWOC_OK;"]
        return definition("", f"TWOC_ENTRY int {self.call.name}", self.call.parameters, lines)

    def preamble(self) -> Lines:
        """The checks of the arguments that are not per bond, and the names that the body expects."""
        call = self.call
        if TABLE_PORT.name in call.parameters:
            yield "if (!twoc_is_table(table)) return TWOC_BAD_ARGUMENT;"
        if call.orbitals_a:
            yield "if (first_a < 0 || first_b < 0) return TWOC_BAD_ARGUMENT;"
            yield f"const atom_pair atoms = {{{call.orbitals_a}, {call.plan.shape[0]}, first_a, first_b}};"
        if call.plan_function:
            yield f"const twoc_plan own = {call.plan_function}(TWOC_ROW_MAJOR);"
            yield "const twoc_plan *const plan = &own;"
        if any(IS_OWN in mentions(statement) for statement in self.function.body):
            yield f"const mask {IS_OWN} = 1;"

    def room_for(self, statement: nodes.Allocate) -> str:
        return str(known_size(statement.array.size, self.call.plan))

    def record(self, name: str) -> str:
        if name not in self.call.parameters and not (name == PLAN and self.call.plan_function):
            raise self.refusal(f"a use of the {name}, which the call does not have")
        return name

    def fail(self, statement: nodes.Fail) -> Lines:
        yield f"if (any({self.condition(statement.condition)})) return TWOC_{statement.status.name};"

    def load(self, statement: nodes.Load) -> Lines:
        source, array = self.call.arrays[statement.port], pointer(statement.array)
        strides = ", ".join(source.strides[:2])
        if isinstance(statement.placement, Placement) and source.strides:
            yield f"{self._loading_copy(statement)}({self.start_of(statement)}, {strides}, {array});"
        elif statement.adds or statement.port.has_sets:
            raise self.refusal(f"a load of {statement.port.name} that adds, or that has sets")
        elif statement.placement == "by plan" and self.call.orbitals_a:
            yield f"load_pair(plan, atoms, {self.start_of(statement)}, {strides}, {array});"
        elif statement.placement != "in order":
            raise self.refusal(f"a load of {statement.port.name} with these strides and this placement")
        elif not statement.port.shape:
            yield f"{self.value(statement.array[0])} = {source.name};"
        elif statement.port.last_axis is None:
            yield " ".join(f"{self.value(each)} = {source.name}[{k}];" for k, each in enumerate(statement.array))
        else:
            yield f"copy({statement.length}, {self.start_of(statement)}, {array});"

    def store(self, statement: nodes.Store) -> Lines:
        target, array, start = self.call.arrays[statement.port], pointer(statement.array), self.start_of(statement)
        strides = ", ".join(target.strides[:2])
        if isinstance(statement.placement, Placement) and target.strides:
            yield f"{self._storing_copy(statement)}({start}, {strides}, {statement.adds:d}, {array});"
        elif statement.placement == "by plan" and self.call.orbitals_a and statement.adds:
            yield f"add_to_pair(plan, atoms, {start}, {strides}, {array});"
        elif statement.placement == "by plan" and not target.strides and not statement.adds:
            yield f"store_packed(plan, {statement.length}, {array}, {start});"
        elif statement.placement != "in order" or statement.port.has_sets:
            raise self.refusal(f"a store of {statement.port.name} with these strides and this placement")
        elif statement.port.last_axis is None:
            operator = "+=" if statement.adds else "="
            yield " ".join(f"{start}[{k}] {operator} {self.value(each)};" for k, each in enumerate(statement.array))
        else:
            yield f"{'add_up' if statement.adds else 'copy'}({statement.length}, {array}, {start});"

    def offset_of(self, transfer: Transfer) -> str:
        """How far a transfer's section lies from the port's first number."""
        strides = self.call.arrays[transfer.port].strides
        return size(transfer.section * (Index(strides[2]) if strides[2:] else transfer.length))

    def start_of(self, transfer: Transfer) -> str:
        """The address of a transfer's section."""
        name = self.call.arrays[transfer.port].name
        return name if transfer.section == 0 else f"{name} + {self.offset_of(transfer)}"

    def elements_of(self, transfer: Transfer) -> Iterator[tuple[str, str, str]]:
        """For each element that a transfer moves: its offset in the caller's matrix, its sign, and its place in E."""
        assert isinstance(transfer.placement, Placement)
        _, columns = self.call.plan.shape
        for element in transfer.piece or range(transfer.length):
            row, column = divmod(element, columns)
            sign = "-" if transfer.placement.signs[element] < 0 else ""
            yield f"{row} * row_stride + {column} * column_stride", sign, f"E[{transfer.placement.slots[element]}]"

    def shared_copy(self, verb: str, transfer: Transfer, parameters: Parameters, lines: Iterable[str]) -> str:
        """Adds a function that moves a block or a piece of one to the copies, and gives its name."""
        name = f"{verb}_{self.call.plan.name}"
        if piece := transfer.piece:
            name += f"_{len(piece)}_from_{piece[0]}_to_{piece[-1]}"
        text = definition("", f"INLINED void {name}", parameters, lines)
        if self._copies.setdefault(name, text) != text:
            raise self.refusal(f"two different copies that are both named {name}")
        return name

    def _loading_copy(self, load: nodes.Load) -> str:
        verb, operator = ("add_from", "+=") if load.adds else ("load", "=")
        lines = (f"{slot} {operator} {sign}block[{offset}];" for offset, sign, slot in self.elements_of(load))
        return self.shared_copy(verb, load, {"block": "const twoc_real *", **STRIDES, "E": "vec *"}, lines)

    def _storing_copy(self, store: nodes.Store) -> str:
        lines = (f"put(&block[{offset}], adding, {sign}{slot});" for offset, sign, slot in self.elements_of(store))
        parameters = {"block": "twoc_real *", **STRIDES, "adding": "int ", "E": "const vec *"}
        return self.shared_copy("store", store, parameters, lines)
