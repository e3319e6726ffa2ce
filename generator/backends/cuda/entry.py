"""What all lowered drivers share as CUDA kernels: their head, their memory, and the records that they read."""

from collections.abc import Iterable

from ...ir import nodes
from ...ir.drivers import Driver
from ...ir.ports import STATUS_PORT
from ...ir.values import CURVES, TABLE
from ...layouts.cuda_kernels import WARP
from ...layouts.plan import Plan
from ..c.one_bond import known_size
from ..c.text import Lines, definition
from .memory import Memory
from .printer import DevicePrinter


def as_bool(value: object) -> str:
    """A truth value as C++ spells it."""
    return "true" if value else "false"


class EntryPrinter(DevicePrinter):
    """The printer of a driver whose view has its plan's numbers, and whose target records failures.

    No thread may return early, as its warp would then wait for it at the next barrier. `plan_function` gives the plan.
    """

    job_type: str
    memory: Memory

    def __init__(self, driver: Driver, plan: Plan, plan_function: str, precision: str) -> None:
        super().__init__(driver.function, precision, driver.plan.is_fused)
        self.signature, self.plan, self.plan_function = driver.signature, plan, plan_function
        self.by_plan = f"by_plan<{as_bool(plan.signs.min() < 0)}>"  # the type that gives the plan's slots
        if self.signature.outputs[-1] != STATUS_PORT:
            raise self.refusal("a driver that does not record its failures")
        if any(port.has_sets for port in (*self.signature.inputs, *self.signature.outputs)):
            raise self.refusal("a port with sets")

    def entry(self, name: str, linkage: str) -> str:
        """The whole kernel, under a name and with a linkage such as `static`."""
        start = f"{linkage} __global__ void __launch_bounds__({WARP * self.memory.launch.warps}) {name}"
        parameters = {"job": f"const __grid_constant__ {self.job_type} "}
        return definition(self.function.summary, start, parameters, [*self._preamble(), *self.loop_over_bonds()])

    def loop_over_bonds(self) -> Iterable[str]:
        """The lines that give this thread its bonds, with the driver's body inside them."""
        raise NotImplementedError

    def room_for(self, statement: nodes.Allocate) -> str | None:
        if statement.array.name in (*self.memory.shared, *self.memory.scratch):
            return None
        return str(known_size(statement.array.size, self.plan))

    def record(self, name: str) -> str:
        return {TABLE: "&job.curves.grid", CURVES: "&job.curves"}.get(name, name)

    def _preamble(self) -> Lines:
        memory = self.memory
        yield f"const twoc_plan own_plan = {self.plan_function}(), *const plan = &own_plan;"
        yield "(void)plan;"
        yield f"__shared__ vec shared[{memory.launch.warps}][WARP * {sum(memory.pitches)}];"
        yield "vec *const of_warp = shared[threadIdx.x / WARP];"
        yield f"const shared_rows<{memory.stage}> stage = {{of_warp}};"
        yield "(void)stage;"
        start = memory.pitches[0]
        for (name, columns), pitch in zip(memory.shared.items(), memory.pitches[1:], strict=True):
            yield f"const shared_rows<{columns}> rows_of_{name} = {{of_warp + WARP * {start}}};"
            yield f"vec *const {name} = rows_of_{name}.own();"
            start += pitch
        if memory.scratch:
            yield f"const interleaved scratch = own_scratch(job.work, {memory.launch.scratch});"
        for name, start in memory.scratch.items():
            yield f"const interleaved {name} = scratch + {start};"
