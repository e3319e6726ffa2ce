"""A lowered driver as a pure subroutine for one bond. Its caller has checked the shapes of its arrays."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

import sympy as sp

from ...ir import nodes
from ...ir.analysis import loads_in_place, records_of
from ...ir.drivers import Driver
from ...ir.nodes import Placement
from ...ir.ports import Port
from ...ir.values import PLAN, SET, SET_COUNT, TABLE, Array, Element, Index, Size
from ...layouts.plan import BLOCK
from .module import Module
from .printer import Meanings, Printer
from .text import Declaration, Lines, branch, loop

_LONGEST_UNROLLED = 16  # rows or columns of a block
_COUNTERS = {1: ("row",), 2: ("row", "column"), 3: ("component", "row", "column")}  # by the number of a block's axes


class OneBondCall(NamedTuple):
    """The subroutine that a driver becomes.

    Its arguments are the records that it reads; `sets`, if it has those; its ports; `first_a` and
    `first_b`, counted from 0, if it has `orbitals`; and `code`, which gets its status.
    """

    name: str
    ports: Mapping[Port, str]  # the name of each
    shape: Sequence[Size]  # of a block: one length if it is a list, (rows, columns), or components before those
    plan_name: str = ""  # after which its constant arrays are named
    orbitals_a: Size = 0  # if its blocks lie in a molecule's matrix: how many of their rows are A's


def arguments_before_ports(driver: Driver) -> list[str]:
    """The names of the records and of the count of sets that a driver's subroutine takes."""
    records = list(records_of(driver.function))
    if driver.plan.record not in (PLAN, *records):
        records.append(driver.plan.record)  # it gives the sizes of the ports
    has_sets = any(port.has_sets for port in driver.signature.inputs)
    return [*records, *([SET_COUNT.name] if has_sets else [])]


class OneBondPrinter(Printer):
    """The printer of such a subroutine. Sets take their turns, and are the last index of their ports."""

    def __init__(self, driver: Driver, call: OneBondCall, module: Module, meanings: Meanings) -> None:
        super().__init__(driver.function, module, meanings)
        self._driver, self._own = driver, call
        self._has_sets = SET_COUNT.name in arguments_before_ports(driver)
        # The ports keep their names, and the variables give way.
        self._ports = {port: self.names(name, port) for port, name in call.ports.items()}
        loads = loads_in_place(driver.function).items()
        self._in_place = {name: load.port for name, load in loads if _is_one_list(load.port)}
        for name, port in self._in_place.items():
            self.names.share(name, self._ports[port])
        self._code = self.names("code", Declaration)

    def text(self) -> str:
        dummies = [*map(self._leading_dummy, arguments_before_ports(self._driver)), *map(self._port_dummy, self._ports)]
        if self._own.orbitals_a != 0:
            dummies += [self._integer(name, "in") for name in ("first_a", "first_b")]
        dummies.append(Declaration("integer, intent(out)", self._code, "", self.meanings("code")))
        body = [*self.lines(self.function.body), f"{self._code} = TWOC_OK"]
        return self.subroutine(self._own.name, dummies, body)

    def _integer(self, name: str, intent: str) -> Declaration:
        return Declaration(f"integer, intent({intent})", self.names(name), "", self.meanings(name))

    def _leading_dummy(self, name: str) -> Declaration:
        if name == SET_COUNT.name:
            return self._integer(name, "in")
        dummy = self.record_dummy(name)
        return dummy._replace(shape="(0:)") if name == TABLE and self._has_sets else dummy

    def _port_dummy(self, port: Port) -> Declaration:
        if port.last_axis == BLOCK:
            bounds = ["0:"] * (len(self._own.shape) + port.leading_axes + port.has_sets)
        else:
            lengths = [self._driver.plan.section_length(port)] if port.shape else []
            lengths += [3] * port.leading_axes + [SET_COUNT] * port.has_sets
            bounds = [f"0:{self.spell.size(length - 1)}" for length in lengths]
        intent = "inout" if port in self._driver.signature.outputs else "in"
        shape = f"({', '.join(bounds)})" if bounds else ""
        return Declaration(
            f"real(wp), intent({intent})", self._ports[port], shape, self.meanings(self._own.ports[port])
        )

    def local_arrays(self) -> list[Array]:
        return [array for array in super().local_arrays() if array.name not in self._in_place]

    def room_for(self, array: Array) -> int:
        return self._driver.plan.largest(array.size)

    def record(self, name: str) -> str:
        return self.spell.element(TABLE, SET) if name == TABLE and self._has_sets else self.names(name)

    def fail(self, statement: nodes.Fail) -> list[str]:
        return branch(
            self.spell.condition(statement.condition), [f"{self._code} = TWOC_{statement.status.name}", "return"]
        )

    def callers_block(self, block: nodes.CallersBlock) -> str:
        return self._part_of(block.port, block.section, [":", ":"])

    def _part_of(self, port: Port, section: Size, within: Sequence[str]) -> str:
        """Some of one section of a port's row. Fortran's first index is the fastest, so the section's come last."""
        axes = _two_axes(section) if port.leading_axes == 2 else [section] * port.leading_axes
        indices = [*within, *map(self.spell.size, axes + [SET] * port.has_sets)]
        return self._ports[port] if set(indices) <= {":"} else f"{self._ports[port]}({', '.join(indices)})"

    def transfer(self, statement: nodes.Load | nodes.Store) -> Lines:
        port, array = statement.port, statement.array
        if statement.placement == "by plan" or statement.piece is not None:
            raise self.refusal(f"a transfer of {port.name} in pieces, or whose placement is not known")
        if isinstance(statement, nodes.Load) and array.name in self._in_place:
            return
        if port.last_axis != BLOCK:
            own = self.spell.section(array[: statement.length]) if port.shape else self.spell.value(array[0])
            yield _moving(statement, own, self._part_of(port, statement.section, [":"] if port.shape else []))
            return

        shape = [sp.sympify(length) for length in self._own.shape]
        counters = [Index(name) for name in _COUNTERS[len(shape)]]
        names = [self.variable("integer", counter.name) for counter in counters]
        element = sum(counter * prod(shape[axis + 1 :]) for axis, counter in enumerate(counters))
        slot, sign = self._placed(statement, element)
        if self._own.orbitals_a != 0:
            atoms = f"{self.spell.size(self._own.orbitals_a)}, {self.names('first_a')}, {self.names('first_b')}"
            names = [f"orbital_of({name}, {atoms})" for name in names]
        lines = [_moving(statement, self.spell.value(array[slot]), self._part_of(port, statement.section, names), sign)]
        is_small = len(shape) < 3 or prod(shape) <= _LONGEST_UNROLLED**2
        for counter, length in zip(counters, shape, strict=True):
            is_short = length.is_number and length <= _LONGEST_UNROLLED and is_small and self._own.orbitals_a == 0
            lines = loop(self.spell.size(counter), "0", self.spell.size(length - 1), lines, length if is_short else 0)
        yield from lines

    def _placed(self, transfer: nodes.Transfer, element: Size) -> tuple[Size, str]:
        """An element's slot, and the text of its sign as a factor."""
        placement, name = transfer.placement, self._own.plan_name
        if not isinstance(placement, Placement):
            return element, ""
        slots = self.module.constant(
            f"slots_{name}", placement.slots, f"The slot of each element of {name}, row by row."
        )
        if min(placement.signs) > 0:
            return Element.of(slots, element), ""
        signs = self.module.constant(f"signs_{name}", placement.signs, "The sign of each.")
        return Element.of(slots, element), f"{signs}({self.spell.size(element)}) * "


def _is_one_list(port: Port) -> bool:
    """Whether a port's dummy argument has one index, as the IR's arrays do."""
    return bool(port.shape) and port.last_axis != BLOCK and not port.leading_axes and not port.has_sets


def _two_axes(section: Size) -> list[Size]:
    """The q and the p of the section 3 p + q."""
    number, terms = sp.sympify(section).as_coeff_add()
    triples, singles = sp.sift(terms, lambda term: term.as_coeff_Mul()[0] == 3, binary=True)
    return [number % 3 + sp.Add(*singles), number // 3 + sp.Add(*triples) / 3]


def _moving(transfer: nodes.Transfer, own: str, callers: str, sign: str = "") -> str:
    """The assignment between the driver's own numbers and the caller's."""
    target, source = (own, callers) if isinstance(transfer, nodes.Load) else (callers, own)
    return f"{target} = {target} + {sign}{source}" if transfer.adds else f"{target} = {sign}{source}"
