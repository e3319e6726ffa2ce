"""Lowered functions as C. This prints a kernel. A printer of drivers adds how it loads, stores and fails."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from ...ir import nodes
from ...ir.analysis import records_of
from ...ir.nodes import Function, Parameter, Statement
from ...ir.ports import Port
from ...ir.values import CURVES, PLAN, TABLE, Array, Flag, UniformSymbol
from ...layouts.tables import STENCIL
from . import expressions
from .expressions import pointer, size
from .text import Lines, braced, branch, definition, indented

TYPES = {
    "value": "vec ",
    "flag": "mask ",
    "index": "int ",
    "slots": "const int *",
    "reads": "const vec *",
    "writes": "vec *",
    "reads block": "const twoc_real *",
    "writes block": "twoc_real *",
}
_STRIDES = {"row_stride": "ptrdiff_t ", "column_stride": "ptrdiff_t "}  # the parameters that follow a block
_MOST_SUMS = 3  # that templates/c/gather.h has room for


def print_kernels(functions: Iterable[Function], precision: str) -> str:
    """The C of some lowered kernels, one after the other."""
    return "\n".join(f"{Printer(function, precision).text()}\n" for function in functions)


def _move_pair(move: nodes.MovePair) -> list[str]:
    """A call of templates/c/shell_pairs.h."""
    where = ", ".join([*map(size, (move.row, move.column, move.swapped)), *_STRIDES])
    arguments = [move.block, f"place_pair({where})", str(move.first.angular.size), str(move.second.angular.size)]
    lists = []
    for name, order in (("first", move.first), ("second", move.second)):
        arguments.append("NULL" if order.is_standard else name)
        if not order.is_standard:
            signed = (str(sign * (index + 1)) for index, sign in zip(order.indices, order.signs, strict=True))
            lists.append(f"{name}[] = {{{', '.join(signed)}}}")
    if move.action != "load":
        arguments.append(str(int(move.action == "add")))
    call = f"{'load' if move.action == 'load' else 'store'}_shell_pair({', '.join(arguments)}, {pointer(move.array)});"
    return [f"const int {', '.join(lists)};", call] if lists else [call]


class Printer:
    """The printer of one lowered function, in "double" or in "float"."""

    def __init__(self, function: Function, precision: str) -> None:
        self.function, self.precision = function, precision

    def text(self) -> str:
        """The whole function."""
        function = self.function
        parameters = {record: f"const twoc_{record} *" for record in records_of(function)}
        for each in function.parameters:
            parameters[each.name] = TYPES[each.kind]
            if each.kind.endswith("block"):
                parameters |= _STRIDES
        start = f"{'INLINED' if function.inlined else 'CALLED'} void {function.name}"
        return definition(function.summary, start, parameters, self.lines(function.body))

    def lines(self, block: Sequence[Statement]) -> Lines:
        """The lines of some statements. The first declares all of their arrays."""
        arrays = {each.array.name: self.room_for(each) for each in block if isinstance(each, nodes.Allocate)}
        if declared := [f"{name}[{room}]" for name, room in arrays.items() if room]:
            yield f"vec {', '.join(declared)};"
        for statement in block:
            if not isinstance(statement, nodes.Allocate):
                yield from self._statement(statement)

    def _statement(self, statement: Statement) -> Iterable[str]:
        match statement:
            case nodes.Assignment():
                return [self._assignment(statement)]
            case nodes.Call():
                return [self._call(statement)]
            case nodes.Loop():
                return self._loop(statement)
            case nodes.EachItem():
                return self._each_item(statement)
            case nodes.When(condition, body, otherwise):
                test = self.is_given(condition) if isinstance(condition, Port) else size(condition)
                return branch(test, self.lines(body), self.lines(otherwise))
            case nodes.WhenAny():
                return branch(self.for_any_bond(statement), self.lines(statement.body), self.lines(statement.otherwise))
            case nodes.WhenPlaced():
                return self.when_placed(statement)
            case nodes.Choose():
                return self._choose(statement)
            case nodes.Gather() | nodes.Scatter() | nodes.SharedGather():
                return ["{", *indented(self.table_rows(statement)), "}"]
            case nodes.Load():
                return self.load(statement)
            case nodes.Store():
                return self.store(statement)
            case nodes.MovePair():
                return _move_pair(statement)
            case nodes.Fail():
                return self.fail(statement)
        raise self.refusal(f"a statement of the kind {type(statement).__name__}, which a pass must lower first")

    def refusal(self, what: str) -> ValueError:
        """The error for something that this printer cannot print right."""
        return ValueError(f"in {self.function.name}, {type(self).__name__} cannot print {what}")

    # ---- What another language of the C family overrides, as it does `table_rows` ----

    def for_any_bond(self, statement: nodes.WhenAny) -> str:
        """The test of a branch that only saves work."""
        test = f"any({self.condition(statement.condition)})"
        return f"TWOC_RARELY({test})" if statement.is_rare else test

    def unrolling(self, loop: nodes.Loop) -> str:
        """What stands before a loop's `for`."""
        return f"TWOC_UNROLL({loop.unroll}) " if loop.unroll else ""

    # ---- What a printer of drivers overrides ----

    def room_for(self, statement: nodes.Allocate) -> str | None:
        """The length with which an array is declared, or None if it is no local variable."""
        length = size(statement.array.size)
        return f"{length} + TWOC_WIDTH" if statement.is_padded else length

    def record(self, name: str) -> str:
        """The pointer to one of the IR's records."""
        return name

    def is_given(self, port: Port) -> str:
        """The test of whether the caller gave an optional port."""
        raise self.refusal(f"a test of the port {port.name}")

    def when_placed(self, statement: nodes.WhenPlaced) -> Iterable[str]:
        """The lines of a branch on the plan's placement. This takes the block that is always right."""
        return self.lines(statement.otherwise)

    def load(self, statement: nodes.Load) -> Iterable[str]:
        """The lines of a load."""
        raise self.refusal(f"a load of {statement.port.name}")

    def store(self, statement: nodes.Store) -> Iterable[str]:
        """The lines of a store."""
        raise self.refusal(f"a store of {statement.port.name}")

    def callers_block(self, block: nodes.CallersBlock) -> str:
        """The arguments that hand a kernel one of the caller's blocks: its address, and its `_STRIDES`."""
        raise self.refusal(f"a kernel that takes a block of {block.port.name}")

    def fail(self, statement: nodes.Fail) -> Iterable[str]:
        """The lines that end the call if a bond fails."""
        raise self.refusal("a failure")

    # ---- What all printers share ----

    def value(self, expression: sp.Expr) -> str:
        """A value, as a `vec`."""
        return expressions.value(expression, self.precision)

    def condition(self, expression: sp.Expr) -> str:
        """A condition, as a `mask`."""
        return expressions.condition(expression, self.precision)

    def _assignment(self, assignment: nodes.Assignment) -> str:
        target, result, action = assignment
        if action != "define":
            return f"{self.value(target)} {'+=' if action == 'add' else '='} {self.value(result)};"
        if isinstance(target, Flag):
            return f"const mask {target} = {self.condition(result)};"
        if isinstance(target, UniformSymbol):
            return f"const twoc_real {target} = {expressions.number(result, self.precision)};"
        return f"const vec {target} = {self.value(result)};"

    def _call(self, call: nodes.Call) -> str:
        given = list(zip(call.function.parameters, call.arguments, strict=True))
        arguments = [self.record(name) for name in records_of(call.function)]
        arguments += [self._argument(parameter, argument) for parameter, argument in given]
        line = f"{call.function.name}({', '.join(arguments)});"
        # C++ has no literals of arrays, so a list that is known gets a name.
        lists = [
            f"const int {parameter.name}[] = {{{', '.join(map(str, argument))}}};"
            for parameter, argument in given
            if isinstance(argument, list)
        ]
        return f"{{ {' '.join(lists)} {line} }}" if lists else line

    def _argument(self, parameter: Parameter, argument: Any) -> str:
        match parameter.kind:
            case "value":
                return self.value(argument)
            case "flag":
                return self.condition(argument)
            case "index":
                return size(argument)
            case "reads block" | "writes block":
                return self.callers_block(argument)
        return parameter.name if isinstance(argument, list) else pointer(argument)

    def _loop(self, loop: nodes.Loop) -> Lines:
        i = loop.index
        start = f"{self.unrolling(loop)}for (int {i} = {size(loop.start)}; {i} < {size(loop.stop)}; {i}++)"
        yield from braced(start, self.lines(loop.body))

    def _each_item(self, loop: nodes.EachItem) -> list[str]:
        record, item = self.record(loop.record), loop.item
        item_type = f"twoc_{item}" if loop.record in (PLAN, CURVES) else f"twoc_{loop.record}_{item}"
        current = f"const {item_type} *{item} = {record}->{item}s + item;"
        start = f"for (int item = 0, items = {record}->{item}_count; item < items; item++)"
        return braced(start, [current, *self.lines(loop.body)])

    def _choose(self, choice: nodes.Choose) -> Lines:
        yield f"switch ({size(choice.selector)}) {{"
        for number, block in choice.cases.items():
            lines = list(self.lines(block))
            if len(lines) == 1 and not lines[0].startswith(("for", "TWOC_UNROLL", "vec", "const")):
                yield f"    case {number}: {lines[0]} break;"
            elif lines:
                yield from indented(braced(f"case {number}:", [*lines, "break;"]))
        yield "}"

    def table_rows(self, rows: nodes.Gather | nodes.Scatter | nodes.SharedGather) -> Lines:
        """A call of templates/c/gather.h or scatter.h."""
        if len(rows.sums) > _MOST_SUMS:
            raise self.refusal(f"more than {_MOST_SUMS} sums of the table's rows at once")
        combinations = rows.combinations if isinstance(rows, nodes.SharedGather) else []
        if len(combinations) > _MOST_SUMS:
            raise self.refusal(f"more than {_MOST_SUMS} combinations of the table's rows")
        if {len(each) for each in combinations or map(list, rows.weights)} != {STENCIL}:
            raise self.refusal(f"a sum of other than {STENCIL} of the table's rows")

        def listed(arrays: Sequence[Array]) -> str:
            return f"{{{', '.join(map(pointer, arrays))}}}"

        sums_type = "const vec" if isinstance(rows, nodes.Scatter) else "vec"
        yield f"const vec *const all_weights[] = {listed(rows.weights)};"
        yield f"{sums_type} *const sums[] = {listed(rows.sums)};"
        shared = f"{size(rows.stride)}, {size(rows.sums[0].size)}, {len(rows.sums)}, all_weights, sums"
        table = self.record(TABLE)
        match rows:
            case nodes.Gather():
                yield f"gather_rows({table}, {self.value(rows.first)}, {shared});"
            case nodes.Scatter():
                gradient = f"{self.record(CURVES)}->gradient"
                yield f"scatter_rows({gradient}, {self.value(rows.first)}, {shared}, {self.condition(rows.where)});"
            case nodes.SharedGather():
                factors = [expressions.number(each, self.precision) for row in combinations for each in row]
                yield f"const twoc_real combinations[] = {{{', '.join(factors)}}};"
                yield f"gather_shared_rows({table}, {size(rows.first)}, {shared}, {len(combinations)}, combinations);"
