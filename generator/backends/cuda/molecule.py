"""A lowered driver as a CUDA kernel for the pairs of a molecule. templates/cuda/pairs.h finds and adds them."""

from collections.abc import Iterable

from ...ir import nodes
from ...ir.analysis import allocations
from ...ir.drivers import Driver
from ...ir.nodes import walk
from ...ir.ports import STATUS_PORT
from ...layouts.cuda_kernels import WARP
from ...layouts.plan import BLOCK, SYMMETRIC_FOCK, XYZ, Plan
from ..c.expressions import pointer
from ..c.text import Lines, braced
from .entry import EntryPrinter, as_bool
from .memory import memory_of


class MoleculePrinter(EntryPrinter):
    """The printer of a kernel that takes a `twoc_device_molecule`, for a plan whose block is a matrix over two atoms.

    Its inputs are the pair's vector, blocks of the densities, and factors. Its one output is a block or a force.
    """

    job_type = "twoc_device_molecule"

    def __init__(self, driver: Driver, plan: Plan, plan_function: str, precision: str) -> None:
        super().__init__(driver, plan, plan_function, precision)
        transfers = [each for each in walk(driver.function.body) if isinstance(each, nodes.Transfer)]
        self._status = self.value(transfers[-1].array[0])
        orbitals = f"{plan.numbers['orbitals_a']}, {plan.numbers['orbitals_b']}"
        self._sizes = f"{orbitals}, {as_bool(plan.family == SYMMETRIC_FOCK)}, {as_bool(self.is_fused)}"
        from_table = {each.array.name for each in allocations(driver.function) if each.is_padded}
        self.memory = memory_of(driver, plan, precision, WARP, from_table - {each.array.name for each in transfers})

    def loop_over_bonds(self) -> Iterable[str]:
        each_pair = [
            "const pair_of_atoms pair = pair_from(job, range, next);",
            "if (!__any_sync(~0u, pair.is_own)) continue;",
            f"const pair_matrix<{self._sizes}, {self.by_plan}> matrix = {{job, pair, {{plan}}}};",
            *self.lines(self.function.body),
        ]
        each_owner = [
            "const partner_range range = partners_of(job, (int)turn);",
            *braced("for (int next = range.begin; next < range.end; next += WARP)", each_pair),
        ]
        return braced("for (long long turn = own_warp(); turn < job.owner_count; turn += all_warps())", each_owner)

    def load(self, statement: nodes.Load) -> Lines:
        port, array = statement.port, statement.array
        which = self.signature.among_its_like(port)
        if port.shape == (XYZ,):
            yield " ".join(f"{self.value(each)} = pair.vector[{axis}];" for axis, each in enumerate(array))
        elif port.shape == ():
            yield f"{self.value(array[0])} = job.factors[{which}];"
        elif port.shape == (BLOCK,) and statement.piece is None and not statement.adds:
            yield f"matrix.load(job.densities[{which}], {pointer(array)});"
        else:
            raise self.refusal(f"this load of {port.name}")

    def store(self, statement: nodes.Store) -> Lines:
        port, has_failed = statement.port, f"(pair.is_too_long || {self._status} != TWOC_OK)"
        if port == STATUS_PORT:
            lines = [f"record_failure(job.failure, pair.owner, (int){self._status});"]
            if self.signature.outputs[0].shape == (BLOCK,):
                lines.append("matrix.spoil();")
            yield from braced(f"if (pair.is_own && {has_failed})", lines)
        elif port.shape == (XYZ,):
            yield f"add_force(job, pair, stage, {pointer(statement.array)}, {has_failed});"
        elif port.shape == (BLOCK,) and statement.piece is None:
            yield f"matrix.add(stage, {pointer(statement.array)});"
        else:
            raise self.refusal(f"this store of {port.name}")
