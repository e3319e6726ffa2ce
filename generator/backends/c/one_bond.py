"""A lowered driver as a C function for one bond."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...ir import nodes
from ...ir.analysis import loads_in_place, mentions
from ...ir.drivers import Driver
from ...ir.nodes import Placement, Transfer
from ...ir.ports import TABLE_PORT, Port
from ...ir.values import IS_OWN, PLAN, SET, SHELLS, TABLE, Field, Index, Size, is_known
from ...layouts.plan import BLOCK, MOST_SETS, Plan
from .expressions import pointer, size
from .printer import Printer
from .text import Lines, Parameters, braced, definition

_STEPS = ("deep", "down", "across")  # a block's strides as a copy names them; most blocks have only the last two
_IS_NO_PLAN = "shells->integrals < 1 || shells->degree < 0 || shells->factored_degree < 0"
TEST_OF_SETS = f"if (sets < 1 || sets > {MOST_SETS}) return TWOC_BAD_ARGUMENT;"

Copies = dict[str, str]  # the C of the functions that move blocks, by name, which the calls of one plan share


class CallersArray(NamedTuple):
    """The parameters by which a call finds one port's numbers."""

    name: str  # a pointer; or for an input of one number, that number
    strides: Sequence[str] = ()  # of each axis of a block, and of its sections; none if its numbers are packed


class OneBondCall(NamedTuple):
    """The C function that a driver becomes."""

    name: str
    parameters: Parameters  # with each record that it reads among them, or `tables` for those of its sets
    arrays: Mapping[Port, CallersArray]
    plan: Plan | None = None  # if it is made beforehand
    plan_function: str = ""  # which gives that plan, if the driver reads it as it runs
    # If its blocks lie in a molecule's matrix, from `first_a` and `first_b`: the C of A's orbitals, and of all.
    orbitals: Sequence[str] = ()


def known_size(expression: Size, plan: Plan) -> int:
    """The number that a size is for one plan."""
    numbers = {Field(f"{PLAN}.{name}"): value for name, value in plan.numbers.items()}
    return int(sp.sympify(expression).subs(numbers))


def _slots_and_signs(transfer: Transfer) -> str:
    return "NULL, NULL" if transfer.placement == "in order" else "plan->slots, plan->signs"


class OneBondPrinter(Printer):
    """The printer of such a function. It adds the copies that it needs to `copies`.

    Sets take their turns. Their integrals are one array (sets, integrals), and their blocks a pointer for each.
    """

    def __init__(self, driver: Driver, call: OneBondCall, precision: str, copies: Copies) -> None:
        super().__init__(driver.function, precision)
        self.view, self.call, self._copies = driver.plan, call, copies
        rank = len(call.plan.shape) if call.plan else 2
        self.steps: Parameters = dict.fromkeys(_STEPS[-rank:], "ptrdiff_t ")
        # A compiler sees through a copy whose length it knows, but not through any other.
        loads = loads_in_place(driver.function).items()
        self._in_place = [name for name, load in loads if load.port.is_radial and not is_known(load.length)]

    def text(self) -> str:
        lines = [*self.preamble(), *self.lines(self.function.body), "return TWOC_OK;"]
        return definition("", f"TWOC_ENTRY int {self.call.name}", self.call.parameters, lines)

    def preamble(self) -> Lines:
        """The checks of the arguments that are not per bond, and the names that the body expects."""
        call = self.call
        if TABLE_PORT.name in call.parameters:
            yield "if (!twoc_is_table(table)) return TWOC_BAD_ARGUMENT;"
        if SHELLS in call.parameters:  # no plan fails this, but without it GCC warns of arrays that may stay unset
            yield f"if ({_IS_NO_PLAN}) return TWOC_BAD_ARGUMENT;"
        if "sets" in call.parameters:
            yield from self._tests_of_sets()
        if call.orbitals:
            yield "if (first_a < 0 || first_b < 0) return TWOC_BAD_ARGUMENT;"
            yield f"const atom_pair atoms = {{{', '.join(call.orbitals)}, first_a, first_b}};"
        if call.plan_function:
            yield f"const twoc_plan own = {call.plan_function}(TWOC_ROW_MAJOR);"
            yield "const twoc_plan *const plan = &own;"
        if any(IS_OWN in mentions(statement) for statement in self.function.body):
            yield f"const mask {IS_OWN} = 1;"

    def _tests_of_sets(self) -> Lines:
        faults = [f"!{array.name}[set]" for port, array in self.call.arrays.items() if port.has_sets and array.strides]
        if "tables" in self.call.parameters:
            faults.append("!twoc_is_table(tables + set)")
        yield TEST_OF_SETS
        yield from braced(
            "for (int set = 0; set < sets; set++)", [f"if ({' || '.join(faults)}) return TWOC_BAD_ARGUMENT;"]
        )

    def room_for(self, statement: nodes.Allocate) -> str | None:
        return None if statement.array.name in self._in_place else str(self.view.largest(statement.array.size))

    def record(self, name: str) -> str:
        if name == TABLE and "tables" in self.call.parameters:
            return f"tables + {SET}"
        if name not in self.call.parameters and not (name == PLAN and self.call.plan_function):
            raise self.refusal(f"a use of the {name}, which the call does not have")
        return name

    def fail(self, statement: nodes.Fail) -> Lines:
        yield f"if (any({self.condition(statement.condition)})) return TWOC_{statement.status.name};"

    def load(self, statement: nodes.Load) -> Lines:
        source, array = self.call.arrays[statement.port], pointer(statement.array)
        strides = self.strides_of(statement.port)
        if statement.array.name in self._in_place:
            yield f"const vec *const {array} = {self.start_of(statement)};"
        elif isinstance(statement.placement, Placement) and source.strides:
            yield f"{self._loading_copy(statement)}({self.start_of(statement)}, {strides}, {array});"
        elif statement.adds:
            raise self.refusal(f"a load of {statement.port.name} that adds")
        elif source.strides and self.call.orbitals:
            yield f"load_pair({_slots_and_signs(statement)}, atoms, {self.start_of(statement)}, {strides}, {array});"
        elif statement.placement != "in order" or source.strides:
            raise self.refusal(f"a load of {statement.port.name} with these strides and this placement")
        elif not statement.port.shape:
            yield f"{self.value(statement.array[0])} = {source.name};"
        elif statement.port.last_axis is None:
            yield " ".join(f"{self.value(each)} = {source.name}[{k}];" for k, each in enumerate(statement.array))
        else:
            yield f"copy({size(statement.length)}, {self.start_of(statement)}, {array});"

    def store(self, statement: nodes.Store) -> Lines:
        target, array, start = self.call.arrays[statement.port], pointer(statement.array), self.start_of(statement)
        strides = self.strides_of(statement.port)
        if isinstance(statement.placement, Placement) and target.strides:
            yield f"{self._storing_copy(statement)}({start}, {strides}, {statement.adds:d}, {array});"
        elif target.strides and self.call.orbitals and statement.adds:
            yield f"add_to_pair({_slots_and_signs(statement)}, atoms, {start}, {strides}, {array});"
        elif statement.placement == "by plan" and not target.strides and not statement.adds:
            yield f"store_packed(plan, {statement.length}, {array}, {start});"
        elif statement.placement != "in order" or statement.port.has_sets or target.strides:
            raise self.refusal(f"a store of {statement.port.name} with these strides and this placement")
        elif statement.port.last_axis is None:
            operator = "+=" if statement.adds else "="
            yield " ".join(f"{start}[{k}] {operator} {self.value(each)};" for k, each in enumerate(statement.array))
        else:
            yield f"{'add_up' if statement.adds else 'copy'}({size(statement.length)}, {array}, {start});"

    def callers_block(self, block: nodes.CallersBlock) -> str:
        return f"{self.start_of(block)}, {self.strides_of(block.port)}"

    def strides_of(self, port: Port) -> str:
        """The arguments that step along the axes of a port's block."""
        return ", ".join(self.call.arrays[port].strides[: len(self.steps)])

    def offset_of(self, transfer: Transfer | nodes.CallersBlock) -> Size:
        """How far a section lies from the first number of its row."""
        of_sections = self.call.arrays[transfer.port].strides[len(self.steps) :]
        return transfer.section * (Index(of_sections[0]) if of_sections else self.view.section_length(transfer.port))

    def start_of(self, transfer: Transfer | nodes.CallersBlock) -> str:
        """The address of a section. If its port has sets, it is that of the current one."""
        port, offset = transfer.port, self.offset_of(transfer)
        row = self.call.arrays[port].name
        if port.has_sets and port.last_axis == BLOCK:
            row += f"[{SET}]"
        elif port.has_sets:
            offset += SET * port.sections * self.view.section_length(port)
        return row if offset == 0 else f"{row} + {size(offset)}"

    def elements_of(self, transfer: Transfer) -> Iterator[tuple[str, str, str]]:
        """For each element that a transfer moves: its offset in the caller's matrix, its sign, and its place in E."""
        assert isinstance(transfer.placement, Placement)
        assert self.call.plan
        for element in transfer.piece or range(transfer.length):
            indices = np.unravel_index(element, self.call.plan.shape)
            offset = " + ".join(f"{index} * {step}" for index, step in zip(indices, self.steps, strict=True))
            sign = "-" if transfer.placement.signs[element] < 0 else ""
            yield offset, sign, f"E[{transfer.placement.slots[element]}]"

    def shared_copy(self, verb: str, transfer: Transfer, parameters: Parameters, lines: Iterable[str]) -> str:
        """Adds a function that moves a block or a piece of one to the copies, and gives its name."""
        assert self.call.plan
        name = f"{verb}_{self.call.plan.name}"
        if piece := transfer.piece:
            name += f"_{len(piece)}_from_{piece[0]}_to_{piece[-1]}"
        statements = list(lines)
        in_twos = (" ".join(statements[first : first + 2]) for first in range(0, len(statements), 2))
        text = definition("", f"INLINED void {name}", parameters, in_twos)
        if self._copies.setdefault(name, text) != text:
            raise self.refusal(f"two different copies that are both named {name}")
        return name

    def _loading_copy(self, load: nodes.Load) -> str:
        verb, operator = ("add_from", "+=") if load.adds else ("load", "=")
        lines = (f"{slot} {operator} {sign}block[{offset}];" for offset, sign, slot in self.elements_of(load))
        return self.shared_copy(verb, load, {"block": "const twoc_real *", **self.steps, "E": "vec *"}, lines)

    def _storing_copy(self, store: nodes.Store) -> str:
        lines = (f"put(&block[{offset}], adding, {sign}{slot});" for offset, sign, slot in self.elements_of(store))
        parameters = {"block": "twoc_real *", **self.steps, "adding": "int ", "E": "const vec *"}
        return self.shared_copy("store", store, parameters, lines)
