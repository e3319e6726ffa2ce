"""Lowered functions as CUDA device code, for one bond a thread. Expressions and control are spelled as in C."""

from collections.abc import Iterable

import sympy as sp

from ...ir import nodes
from ...ir.analysis import records_of
from ...ir.nodes import Function, walk
from ...ir.values import CURVES, TABLE, Index
from ..c.expressions import size
from ..c.printer import TYPES, Printer
from ..c.text import Lines, braced, definition
from ..templates import comment, wrapped

_COLUMN = Index("i")  # of a table


class DevicePrinter(Printer):
    """The printer of a kernel.

    For a fused driver all is inlined and unrolled, so that arrays lie in registers. For one that follows a plan, an
    array may instead be `interleaved` in scratch memory, so a kernel is a template in the types of its arrays.
    """

    def __init__(self, function: Function, precision: str, is_fused: bool) -> None:
        super().__init__(function, precision)
        self.is_fused = is_fused

    def text(self) -> str:
        function = self.function
        parameters = {record: f"const twoc_{record} *" for record in records_of(function)}
        parameters |= {each.name: TYPES[each.kind] for each in function.parameters}
        lines = [comment(function.summary)] if function.summary else []
        arrays = [each.name for each in function.parameters if each.kind in ("reads", "writes")]
        if arrays and not self.is_fused:
            parameters |= {name: f"{name}_type " for name in arrays}
            lines.append(wrapped(f"template <{', '.join(f'class {name}_type' for name in arrays)}>"))
        start = f"{'INLINED' if function.inlined or self.is_fused else 'CALLED'} void {function.name}"
        return "\n".join([*lines, definition("", start, parameters, self.lines(function.body))])

    def room_for(self, statement: nodes.Allocate) -> str | None:
        return size(statement.array.size)

    def for_any_bond(self, statement: nodes.WhenAny) -> str:
        if any(isinstance(each, nodes.Transfer) for each in walk([statement])):
            raise self.refusal("a load or a store in a branch that only some threads take")
        return self.condition(statement.condition)

    def unrolling(self, loop: nodes.Loop) -> str:
        moves_rows = any(isinstance(each, nodes.Transfer) for each in walk(loop.body))
        counters = {each.index for each in walk(self.function.body) if isinstance(each, nodes.Loop)}
        # Asked to unroll a loop whose length an outer one decides, the compiler would give up before it knows that.
        if (
            self.is_fused
            and not counters & sp.sympify(loop.stop - loop.start).free_symbols
            and (loop.unroll or not moves_rows)
        ):
            return "TWOC_UNROLL_ALL "
        return "TWOC_UNROLL(1) " if moves_rows else ""

    def table_rows(self, rows: nodes.Gather | nodes.Scatter | nodes.SharedGather) -> Lines:
        """Each thread reads its own rows. A table is small, so it stays in the cache."""
        stride, columns = size(rows.stride), rows.sums[0].size
        if isinstance(rows, nodes.SharedGather):
            first, each_column = size(rows.first), self._shared_gather(rows)
        else:
            first = self.value(rows.first)
            each_column = self._gather(rows) if isinstance(rows, nodes.Gather) else self._scatter(rows)
        if isinstance(rows, nodes.Scatter):
            yield f"twoc_real *column = {self.record(CURVES)}->gradient + (long long)({first}) * {stride};"
        else:
            yield f"const twoc_real *column = ({self.record(TABLE)})->values + (long long)({first}) * {stride};"
        unrolling = "TWOC_UNROLL_ALL " if self.is_fused else ""
        yield from braced(f"{unrolling}for (int i = 0; i < {size(columns)}; i++, column++)", each_column)

    def _in_column(self, rows: nodes.TableRows, row: int) -> str:
        return f"column[{size(row * rows.stride)}]"

    def _gather(self, rows: nodes.Gather) -> Iterable[str]:
        count = len(list(rows.weights[0]))
        yield f"const vec rows[] = {{{', '.join(self._in_column(rows, row) for row in range(count))}}};"
        for weights, sums in zip(rows.weights, rows.sums, strict=True):
            terms = (f"{self.value(weight)} * rows[{row}]" for row, weight in enumerate(weights))
            yield f"{self.value(sums[_COLUMN])} = {' + '.join(terms)};"

    def _scatter(self, rows: nodes.Scatter) -> Iterable[str]:
        yield f"if (!({self.condition(rows.where)})) break;"
        for row in range(rows.weights[0].size):
            both = zip(rows.weights, rows.sums, strict=True)
            terms = (f"{self.value(weights[row])} * {self.value(sums[_COLUMN])}" for weights, sums in both)
            yield f"atomicAdd(&{self._in_column(rows, row)}, {' + '.join(terms)});"

    def _shared_gather(self, rows: nodes.SharedGather) -> Iterable[str]:
        for number, factors in enumerate(rows.combinations):
            terms = (f"{self.value(factor)} * {self._in_column(rows, row)}" for row, factor in enumerate(factors))
            yield f"const vec combined{number} = {' + '.join(terms)};"
        for weights, sums in zip(rows.weights, rows.sums, strict=True):
            terms = (f"{self.value(weight)} * combined{number}" for number, weight in enumerate(weights))
            yield f"{self.value(sums[_COLUMN])} += {' + '.join(terms)};"
