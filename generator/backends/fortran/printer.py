"""Lowered functions as pure subroutines. This prints a kernel. A printer of drivers adds transfers and failures."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import sympy as sp

from ...ir import nodes
from ...ir.analysis import allocations, mentions, records_of
from ...ir.nodes import Function, Parameter, Statement, walk
from ...ir.ports import Port
from ...ir.values import ANY_SIZE, CURVES, PLAN, TABLE, Array, Element, Field, Flag, Index, Size, is_known
from ...layouts.conventions import Order
from .expressions import Expressions
from .module import Module
from .names import Names
from .runs import sections_of, with_loops
from .text import Declaration, Lines, branch, indented, loop, subroutine

Meanings = Callable[[str], str]  # what a parameter or a record holds, by its name

_TYPES = {
    "value": "real(wp), value",
    "flag": "logical, value",
    "index": "integer, value",
    "slots": "integer, intent(in)",
    "reads": "real(wp), intent(in)",
    "writes": "real(wp), intent(inout)",
    "reads block": "real(wp), intent(in)",
    "writes block": "real(wp), intent(inout)",
}
_LARGEST_PLAIN_LOCAL = 4000  # numbers; gfortran makes a larger array static, and so shared, unless it may recurse
_LONGEST_UNROLLED_SHELL = 7  # orbitals, as an f shell has


@cache
def scalars_of(function: Function) -> frozenset[str]:
    """The function's arrays that hold one number, and that it never needs as arrays."""
    sizes = [(each.name, each.size) for each in function.parameters if each.kind in ("reads", "writes")]
    sizes += [(each.array.name, each.array.size) for each in allocations(function)]
    arrays = {name for name, size in sizes if size != 1}
    for statement in walk(function.body):
        match statement:
            case nodes.Call(function=callee):
                given = zip(callee.parameters, statement.arguments, strict=True)
                whole = (argument for each, argument in given if each.name not in scalars_of(callee))
                arrays |= {argument.name for argument in whole if isinstance(argument, Array)}
            case nodes.Transfer() if statement.port.shape:
                arrays.add(statement.array.name)
            case nodes.TableRows():
                arrays |= {array.name for array in (*statement.weights, *statement.sums)}
    return frozenset(name for name, _ in sizes if name not in arrays)


def record_type(record: str) -> str:
    """The type of one of the IR's records, or of an item of one."""
    return "type(twoc_table)" if record == TABLE else f"type({record}_type)"


class Printer:
    """The printer of one lowered function, which has been through `inline_short_kernels`."""

    def __init__(self, function: Function, module: Module, meanings: Meanings) -> None:
        self.function, self.module, self.meanings = function, module, meanings
        callees = (each.function for each in walk(function.body) if isinstance(each, nodes.Call))
        self.names = Names(taken=map(module.name_of, [function, *callees]))
        self.spell = Expressions(self.names, scalars_of(function), module.precision)
        self._variables: dict[str, dict[str, None]] = {"real(wp)": {}, "logical": {}, "integer": {}}

    def text(self) -> str:
        """The whole subroutine."""
        records = [self.record_dummy(record) for record in records_of(self.function)]
        dummies = records + [self._dummy(parameter) for parameter in self.function.parameters]
        return self.subroutine(self.module.name_of(self.function), dummies, self.lines(self.function.body))

    def record_dummy(self, record: str) -> Declaration:
        """The dummy argument for one of the IR's records."""
        if record == CURVES:
            raise self.refusal(f"a use of the {record}")
        return Declaration(f"{record_type(record)}, intent(in)", self.names(record), "", self.meanings(record))

    def _dummy(self, parameter: Parameter) -> Declaration:
        shape = ""
        if parameter.kind.endswith("block"):
            shape = "(0:, 0:)"
        elif parameter.size is not None and parameter.name not in scalars_of(self.function):
            shape = f"(0:{self._last(parameter.size) if _has_bounds(self.function, parameter) else '*'})"
        return Declaration(_TYPES[parameter.kind], self.names(parameter.name), shape, self.meanings(parameter.name))

    def _last(self, size: Size) -> str:
        return self.spell.size(size - 1)

    def subroutine(self, name: str, dummies: Sequence[Declaration], body: Iterable[str]) -> str:
        """The subroutine around some lines, with all variables that they use."""
        lines, rooms = list(body), self._rooms()
        arrays = [self.names(each) + ("" if room is None else f"(0:{room - 1})") for each, room in rooms.items()]
        by_type = {**self._variables, "real(wp)": [*arrays, *self._variables["real(wp)"]]}
        variables = [f"{kind} :: {', '.join(names)}" for kind, names in by_type.items() if names]
        is_large = any(room and room > _LARGEST_PLAIN_LOCAL for room in rooms.values())
        start = f"pure {'recursive ' if is_large else ''}subroutine {name}"
        return subroutine(self.function.summary, start, dummies, variables, lines)

    def _rooms(self) -> dict[str, int | None]:
        """The length of each local array that is used, or None for a scalar."""
        statements = (each for each in walk(self.function.body) if not isinstance(each, nodes.Allocate))
        simple = (statement for statement in statements if not nodes.blocks_in(statement))
        used = {each.array if isinstance(each, Element) else each.name for one in simple for each in mentions(one)}
        rooms: dict[str, int | None] = {}
        for array in (array for array in self.local_arrays() if array.name in used):
            is_scalar = array.name in scalars_of(self.function)
            rooms[array.name] = None if is_scalar else max(self.room_for(array), rooms.get(array.name) or 0)
        return rooms

    def variable(self, kind: str, wanted: str) -> str:
        """Declares a variable of a type, unless it is there already, and gives its name."""
        name = self.names(wanted)
        self._variables.setdefault(kind, {})[name] = None
        return name

    def lines(self, block: Sequence[Statement]) -> Lines:
        """The lines of some statements."""
        for statement in with_loops(block):
            yield from self._statement(statement)

    def _statement(self, statement: Statement) -> Iterable[str]:
        match statement:
            case nodes.Allocate():
                return []
            case nodes.Assignment():
                return [self._assignment(statement, self.spell)]
            case nodes.Call():
                return [self._call(statement)]
            case nodes.Loop():
                return self._loop(statement)
            case nodes.EachItem():
                return self._each_item(statement)
            case nodes.When(condition, body, otherwise) if not isinstance(condition, Port):
                return branch(self.spell.holds(condition), self.lines(body), self.lines(otherwise))
            case nodes.WhenAny(condition, body, otherwise):
                return branch(self.spell.condition(condition), self.lines(body), self.lines(otherwise))
            case nodes.WhenPlaced():
                return self.lines(statement.otherwise)
            case nodes.Choose():
                return self._choose(statement)
            case nodes.Gather() | nodes.SharedGather():
                return self._gather(statement)
            case nodes.MovePair():
                return self._move_pair(statement)
            case nodes.Load() | nodes.Store():
                return self.transfer(statement)
            case nodes.Fail():
                return self.fail(statement)
        raise self.refusal(f"this statement of the kind {type(statement).__name__}")

    def refusal(self, what: str) -> ValueError:
        """The error for something that this printer cannot print right."""
        return ValueError(f"in {self.function.name}, {type(self).__name__} cannot print {what}")

    # ---- What a printer of drivers overrides ----

    def local_arrays(self) -> list[Array]:
        """The arrays that need a variable, if they are used."""
        return [each.array for each in allocations(self.function)]

    def room_for(self, array: Array) -> int:
        """The length with which a local array is declared."""
        if not is_known(array.size):
            raise self.refusal(f"the array {array.name}, whose size is not known")
        return int(array.size)

    def record(self, name: str) -> str:
        """The argument that passes one of the IR's records on."""
        return self.names(name)

    def callers_block(self, block: nodes.CallersBlock) -> str:
        """The argument that hands a kernel one of the caller's blocks."""
        raise self.refusal(f"a kernel that takes a block of {block.port.name}")

    def transfer(self, statement: nodes.Load | nodes.Store) -> Iterable[str]:
        """The lines of a load or a store."""
        raise self.refusal(f"a transfer of {statement.port.name}")

    def fail(self, statement: nodes.Fail) -> Iterable[str]:
        """The lines that end the call if the bond fails."""
        raise self.refusal("a failure")

    # ---- What all printers share ----

    def _assignment(self, assignment: nodes.Assignment, spell: Expressions) -> str:
        target, result, action = assignment
        if isinstance(target, Flag):
            return f"{self.variable('logical', target.name)} = {spell.condition(result)}"
        name = self.variable("real(wp)", target.name) if action == "define" else spell.value(target)
        if action != "add":
            return f"{name} = {spell.value(result)}"
        # Its own sum comes first, as it does after C's +=, so that the additions do not all wait for one another.
        term = f"({spell.value(result)})" if result.is_Add else spell.value(result)
        return f"{name} = {name} + {term}".replace("+ -", "- ")

    def _call(self, call: nodes.Call) -> str:
        given = list(zip(call.function.parameters, call.arguments, strict=True))
        indices = {Index(parameter.name): argument for parameter, argument in given if parameter.kind == "index"}
        arguments = [self.record(name) for name in records_of(call.function)]
        arguments += [self._argument(call.function, parameter, argument, indices) for parameter, argument in given]
        return f"call {self.module.name_of(call.function)}({', '.join(arguments)})"

    def _argument(self, callee: Function, parameter: Parameter, argument: Any, indices: dict[Index, Size]) -> str:
        match parameter.kind:
            case "value":
                return self.spell.value(argument)
            case "flag":
                return self.spell.condition(argument)
            case "index":
                return self.spell.size(argument)
            case "reads block" | "writes block":
                return self.callers_block(argument)
        if isinstance(argument, list):
            return f"[{', '.join(map(str, argument))}]"
        if parameter.name in scalars_of(callee):
            return self.spell.element(argument.name, argument.offset)
        if argument.offset == 0 and "." not in argument.name:
            return self.names(argument.name)
        length = sp.sympify(parameter.size).subs(indices, simultaneous=True)
        if not is_known(length):
            return self.spell.element(argument.name, argument.offset)  # it stands for the elements from there on
        return self.spell.section(Array(argument.name, length, argument.offset))

    def _loop(self, statement: nodes.Loop) -> list[str]:
        if sections := sections_of(statement):
            (assignment,) = statement.body
            assert isinstance(assignment, nodes.Assignment)
            return [self._assignment(assignment, self.spell.with_sections(sections))]
        counter, body = self.variable("integer", statement.index.name), list(self.lines(statement.body))
        is_innermost = not any(isinstance(each, nodes.Loop | nodes.Call) for each in walk(statement.body))
        unroll = statement.unroll if is_innermost and is_known(statement.start, statement.stop) else 0
        return loop(counter, self.spell.size(statement.start), self._last(statement.stop), body, unroll)

    def _each_item(self, statement: nodes.EachItem) -> list[str]:
        record, item = statement.record, statement.item
        counter = self.variable("integer", "item")
        current = self.variable(record_type(item if record == PLAN else f"{record}_{item}"), item)
        body = [f"{current} = {self.spell.element(f'{record}.{item}s', Index('item'))}", *self.lines(statement.body)]
        return loop(counter, "0", self._last(Field(f"{record}.{item}_count")), body)

    def _choose(self, choice: nodes.Choose) -> Lines:
        yield f"select case ({self.spell.size(choice.selector)})"
        for number, block in choice.cases.items():
            if lines := indented(self.lines(block)):
                yield from [f"case ({number})", *lines]
        yield "end select"

    def _gather(self, rows: nodes.Gather | nodes.SharedGather) -> Lines:
        """Calls of support.f90.j2."""
        values = f"{self.record(TABLE)}%values, {self.spell.size(rows.stride)}"
        if isinstance(rows, nodes.Gather):
            first = f"int({self.spell.value(rows.first)})"
            for weights, sums in zip(rows.weights, rows.sums, strict=True):
                yield f"call sum_rows({values}, {first}, {self.spell.section(weights)}, {self.spell.section(sums)})"
            return
        for place, combination in enumerate(rows.combinations):
            factors = f"[{', '.join(map(self.spell.value, combination))}]"
            for weights, sums in zip(rows.weights, rows.sums, strict=True):
                scaled = f"{self.spell.value(weights[place])}, {self.spell.section(sums)}"
                yield f"call add_rows({values}, {self.spell.size(rows.first)}, {factors}, {scaled})"

    def _move_pair(self, move: nodes.MovePair) -> list[str]:
        """Loops over the pair's elements, for each way in which it may lie. Unrolled, all their indices are known."""
        orders = {"i": move.first, "j": move.second}
        counters = {name: Index(self.variable("integer", name)) for name, order in orders.items() if order.angular.l}
        i, j = (counters.get(name, sp.S.Zero) for name in orders)
        (row, first_sign), (column, second_sign) = self._orbital(move.first, i), self._orbital(move.second, j)
        own, signs = self.spell.value(move.array[row * move.second.angular.size + column]), first_sign + second_sign

        def moving(down: Size, across: Size) -> list[str]:
            element = (
                f"{self.names(move.block)}({self.spell.size(move.row + down)}, {self.spell.size(move.column + across)})"
            )
            target, source = (own, element) if move.action == "load" else (element, own)
            lines = [
                f"{target} = {target} + {signs}{source}" if move.action == "add" else f"{target} = {signs}{source}"
            ]
            for name, counter in reversed(counters.items()):
                size = orders[name].angular.size
                lines = loop(
                    str(counter), "0", str(size - 1), lines, unroll=size if size <= _LONGEST_UNROLLED_SHELL else 0
                )
            return lines

        if move.swapped == 0:
            return moving(i, j)
        return branch(self.spell.holds(move.swapped), moving(j, i), moving(i, j))

    def _orbital(self, order: Order, orbital: Size) -> tuple[Size, str]:
        """The index in the kernels of one of a shell's orbitals, and the text of its sign as a factor."""
        letter, index, sign = order.angular.name.lower(), orbital, ""
        if list(order.indices) != sorted(order.indices):
            meaning = f"The index of each {letter} orbital in the kernels."
            index = Element.of(self.module.constant(f"order_of_{letter}", order.indices, meaning), orbital)
        if min(order.signs) < 0:
            signs = self.module.constant(f"signs_of_{letter}", order.signs, f"The sign of each {letter} orbital.")
            sign = f"{signs}({orbital}) * "
        return index, sign


def _has_bounds(function: Function, parameter: Parameter) -> bool:
    """Whether a function knows the size of an array parameter from its other arguments."""
    symbols = sp.sympify(parameter.size).free_symbols
    return ANY_SIZE not in symbols and all(
        each.owner in records_of(function) for each in symbols if isinstance(each, Field)
    )
