"""A lowered driver as a bulk call that takes its bonds one by one. It serves the dense arrays of any shells."""

from collections.abc import Sequence

from ...ir import nodes
from ...ir.analysis import allocations
from ...ir.drivers import Driver
from ...layouts.plan import BLOCK
from .expressions import pointer, size
from .one_bond import OneBondCall, OneBondPrinter
from .text import Lines, braced, definition

_LARGEST_LOCAL = 4096  # numbers in an array on the stack


def workspace_of(driver: Driver) -> list[nodes.Allocate]:
    """The driver's arrays that lie in the caller's scratch array, one after the other."""
    return [each for each in allocations(driver.function) if driver.plan.largest(each.array.size) > _LARGEST_LOCAL]


class BondByBondPrinter(OneBondPrinter):
    """The printer of such a call. `shape` has the C of a block's four extents, of which the last may be 1."""

    def __init__(self, driver: Driver, call: OneBondCall, precision: str, shape: Sequence[str]) -> None:
        super().__init__(driver, call, precision, copies={})
        self._shape, self._workspace = shape, workspace_of(driver)

    def text(self) -> str:
        rows = {array.name: port for port, array in self.call.arrays.items() if port.shape}
        steps = (f"{name} += {size(port.sections * self.view.section_length(port))}" for name, port in rows.items())
        lines = [
            "if (!work || (order != TWOC_ROW_MAJOR && order != TWOC_COLUMN_MAJOR)) return TWOC_BAD_ARGUMENT;",
            "if (n == 0) return TWOC_OK;",
            f"if ({' || '.join(f'!{name}' for name in rows)}) return TWOC_BAD_ARGUMENT;",
            *self.preamble(),
            f"const int shape[4] = {{{', '.join(self._shape)}}};",
        ]
        start = "work"
        for each in self._workspace:
            lines.append(f"vec *const {each.array.name} = {start};")
            start = f"{each.array.name} + {size(each.array.size)}"
        lines += braced("for (size_t at = 0; at < n; at++)", [*self.lines(self.function.body), f"{', '.join(steps)};"])
        return definition("", f"TWOC_ENTRY int {self.call.name}", self.call.parameters, [*lines, "return TWOC_OK;"])

    def room_for(self, statement: nodes.Allocate) -> str | None:
        return None if statement in self._workspace else super().room_for(statement)

    def fail(self, statement: nodes.Fail) -> Lines:
        yield f"if (any({self.condition(statement.condition)})) return fail_at(at, bad, TWOC_{statement.status.name});"

    def load(self, statement: nodes.Load) -> Lines:
        if statement.port.last_axis != BLOCK:
            yield from super().load(statement)
            return
        yield f"reorder(shape, order, 0, {self.start_of(statement)}, {pointer(statement.array)});"

    def store(self, statement: nodes.Store) -> Lines:
        if statement.port.last_axis != BLOCK:
            yield from super().store(statement)
            return
        yield f"reorder(shape, order, 1, {pointer(statement.array)}, {self.start_of(statement)});"
