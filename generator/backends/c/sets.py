"""A lowered driver as a C function for several sets of integrals at one bond. Each set takes a lane of the vectors.

A port with sets is one array (sets, row) if it is an input, and a pointer for each set if it is an output.
"""

from ...ir import nodes
from ...ir.nodes import Block, Placement, walk
from .expressions import pointer, size
from .one_bond import TEST_OF_SETS, OneBondPrinter
from .text import Lines, braced, definition


def _holds(block: Block, kind: type) -> bool:
    return any(isinstance(statement, kind) for statement in walk(block))


class SetsPrinter(OneBondPrinter):
    """The printer of two functions: one for as many sets as a vector holds, and the call, which goes through all."""

    def text(self) -> str:
        return f"{self._for_one_group()}\n\n{self._for_all_groups()}"

    def _for_one_group(self) -> str:
        """With `is_trial`, it returns once nothing can fail any more."""
        body = self.function.body
        checked = max((place + 1 for place, each in enumerate(body) if _holds([each], nodes.Fail)), default=0)
        if _holds(body[:checked], nodes.Store):
            raise self.refusal("a failure that follows a store")
        lines = [
            "twoc_real *to[TWOC_WIDTH];",
            *self.lines(body[:checked]),
            "if (is_trial) return TWOC_OK;",
            *self.lines(body[checked:]),
            "return TWOC_OK;",
        ]
        parameters = {"group": "int ", "is_trial": "int ", **self.call.parameters}
        return definition(self.function.summary, f"CALLED int {self.function.name}", parameters, lines)

    def _for_all_groups(self) -> str:
        """It tries all later groups before it writes the first, so that a failure leaves the outputs as they were."""
        stores = (each for each in walk(self.function.body) if isinstance(each, nodes.Store))
        outputs = dict.fromkeys(self.call.arrays[store.port].name for store in stores)
        is_absent = " || ".join(f"!{name}[set]" for name in outputs)
        arguments = ", ".join(self.call.parameters)
        lines = [
            TEST_OF_SETS,
            *braced("for (int set = 0; set < sets; set++)", [f"if ({is_absent}) return TWOC_BAD_ARGUMENT;"]),
            "const int groups = (sets + TWOC_WIDTH - 1) / TWOC_WIDTH;",
            "int status = TWOC_OK;",
            "for (int step = 1; step < 2 * groups && status == TWOC_OK; step++)",
            f"    status = {self.function.name}(step < groups ? step : step - groups, step < groups, {arguments});",
            "return status;",
        ]
        return definition("", f"TWOC_ENTRY int {self.call.name}", self.call.parameters, lines)

    def record(self, name: str) -> str:
        raise self.refusal(f"a use of the {name}")

    def load(self, statement: nodes.Load) -> Lines:
        port, name = statement.port, self.call.arrays[statement.port].name
        if statement.placement != "in order" or statement.adds:
            raise self.refusal(f"a load of the block {port.name}")
        if port.has_sets:
            stretch = f"{port.sections * statement.length}, {statement.length}"
            start = name if statement.section == 0 else f"{name} + {size(self.offset_of(statement))}"
            yield f"load_sets({start}, {stretch}, group, sets, {pointer(statement.array)});"
        elif port.shape and port.last_axis is None:
            yield " ".join(f"{self.value(each)} = splat({name}[{k}]);" for k, each in enumerate(statement.array))
        else:
            raise self.refusal(f"a load of {port.name}, which is neither a vector nor has sets")

    def store(self, statement: nodes.Store) -> Lines:
        target, array = self.call.arrays[statement.port], statement.array
        # Lanes past the last set repeat it, which is harmless only if a store overwrites.
        if statement.adds or not statement.port.has_sets or statement.placement == "by plan":
            raise self.refusal(f"a store of {statement.port.name} that adds, has no sets, or has no known placement")
        yield f"find_sets({target.name}, {size(self.offset_of(statement))}, group, sets, to);"
        if not isinstance(statement.placement, Placement):
            yield from (f"put_sets(to, {k}, {self.value(array[k])});" for k in range(statement.length))
            return
        lines = (f"put_sets(to, {offset}, {sign}{slot});" for offset, sign, slot in self.elements_of(statement))
        parameters = {"to": "twoc_real *const *", **self.steps, "E": "const vec *"}
        copy = self.shared_copy("store_sets", statement, parameters, lines)
        yield f"{copy}(to, {self.strides_of(statement.port)}, {pointer(array)});"
