"""A lowered driver as a CUDA kernel for n bonds. templates/cuda/rows.h moves their rows."""

from collections.abc import Iterable

from ...ir import nodes
from ...ir.analysis import arrays_in, mentions
from ...ir.drivers import Driver
from ...ir.nodes import Placement, Transfer, walk
from ...ir.ports import STATUS_PORT, TABLE_PORT, Port
from ...ir.values import IS_OWN
from ...layouts.cuda_kernels import WARP
from ...layouts.plan import Plan
from ..c.expressions import pointer, size
from ..c.one_bond import known_size
from ..c.text import Lines, braced
from .entry import EntryPrinter, as_bool
from .memory import memory_of, rows_in_order
from .windows import windows_in

WIDEST_STAGE = 128  # columns, which leave a third of a warp's shared memory for its integrals


class BulkPrinter(EntryPrinter):
    """The printer of a kernel that takes a `twoc_device_job`."""

    job_type = "twoc_device_job"

    def __init__(self, driver: Driver, plan: Plan, plan_function: str, precision: str) -> None:
        super().__init__(driver, plan, plan_function, precision)
        body, windows = driver.function.body, windows_in(driver.function.body)
        # Transfers are equal if their fields are, so they go by their identity.
        self._window_of = {id(piece): window for window in windows for piece in window.pieces}
        whole = [each for each in walk(body) if isinstance(each, Transfer) and each.piece is None]
        stage = max([*(window.width for window in windows), *(self._step(each) for each in whole)])
        if stage > WIDEST_STAGE:
            raise self.refusal(f"a window of {stage} columns")
        self.memory = memory_of(driver, plan, precision, stage, rows_in_order(driver))
        loads = ((place, each) for place, each in enumerate(body) if isinstance(each, nodes.Load))
        self._early_loads = [load for place, load in loads if self._can_begin_early(load, body[:place])]

    def loop_over_bonds(self) -> Iterable[str]:
        lines = ["const bundle bonds = bundle_from(next, job.n);"]
        if any(IS_OWN in mentions(statement) for statement in self.function.body):
            lines.append(f"const mask {IS_OWN} = bonds.is_own();")
        if self._early_loads:
            lines += [*map(self._begin_load_to_shared, self._early_loads), "end_loads();"]
        lines += self.lines(self.function.body)
        if self.memory.scratch:
            return braced("for (long long next = WARP * own_warp(); next < job.n; next += WARP * all_warps())", lines)
        return ["const long long next = WARP * own_warp();", "if (next >= job.n) return;", *lines]

    def is_given(self, port: Port) -> str:
        return "job.curves.grid.values" if port == TABLE_PORT else f"job.inputs[{self._number_of(port)}].data"

    def load(self, statement: nodes.Load) -> Lines:
        source = f"job, {self._number_of(statement.port)}, bonds"
        if any(statement is each for each in self._early_loads):
            return
        if self._is_in_shared(statement):
            yield from (self._begin_load_to_shared(statement), "end_loads();")
        elif statement.piece is None:
            yield f"load_section{self._of_section(statement, source)};"
        else:
            window = self._window_of[id(statement)]
            if statement is window.pieces[0]:
                yield f"begin_load<{window.width}>({source}, {self._start(statement, window.start)}, stage);"
                yield "end_loads();"
            operator = "+=" if statement.adds else "="
            yield ", ".join(f"{slot} {operator} {sign}{staged}" for staged, sign, slot in self._staged(statement)) + ";"

    def store(self, statement: nodes.Store) -> Lines:
        if statement.port == STATUS_PORT:
            yield from self._finish(self.value(statement.array[0]))
            return
        target, adds = self._output(statement.port), as_bool(statement.adds)
        if self._is_in_shared(statement):
            rows = f"rows_of_{statement.array.name}"
            yield f"store_rows<{self._length(statement)}, {adds}>({target}, {self._start(statement)}, {rows});"
        elif statement.piece is None:
            yield f"store_section{self._of_section(statement, target)};"
        else:
            window = self._window_of[id(statement)]
            yield ", ".join(f"{staged} = {sign}{slot}" for staged, sign, slot in self._staged(statement)) + ";"
            if statement is window.pieces[-1]:
                yield f"store_rows<{window.width}, {adds}>({target}, {self._start(statement, window.start)}, stage);"

    def _finish(self, status: str) -> list[str]:
        """The lines that report a failed bond, and leave NaN as all its results."""
        report = f"record_failure(job.failure, bonds.bond_of(own_lane()), (int){status});"
        spoil = [f"spoil({self._output(port)});" for port in self.signature.outputs[:-1]]
        return braced(f"if ({status} != TWOC_OK && bonds.is_own())", [report, *spoil])

    def _number_of(self, port: Port) -> int:
        return self.signature.inputs.index(port)

    def _output(self, port: Port) -> str:
        """The arguments that name an output's rows."""
        stores = (each for each in walk(self.function.body) if isinstance(each, nodes.Store) and each.port == port)
        return f"job.outputs[{self.signature.outputs.index(port)}], {port.sections * self._length(next(stores))}, bonds"

    def _length(self, transfer: Transfer) -> int:
        return known_size(transfer.length, self.plan)

    def _start(self, transfer: Transfer, within_section: int = 0) -> str:
        return size(transfer.section * self._length(transfer) + within_section)

    def _step(self, transfer: Transfer) -> int:
        """The columns that a whole section moves at a time. Its steps are about equal."""
        length = self._length(transfer)
        steps = -(-length // (WIDEST_STAGE if self.is_fused else WARP))
        return -(-length // steps)

    def _of_section(self, transfer: Transfer, rows: str) -> str:
        """What follows the name in a call that moves a whole section."""
        constants = self._length(transfer), self._step(transfer), as_bool(transfer.adds), as_bool(self.is_fused)
        places = "in_order{}" if transfer.placement == "in order" else f"{self.by_plan}{{plan}}"
        arguments = rows, self._start(transfer), "stage", places, pointer(transfer.array)
        return f"<{', '.join(map(str, constants))}>({', '.join(arguments)})"

    def _staged(self, transfer: Transfer) -> Iterable[tuple[str, str, str]]:
        """For each element of a piece: its place in the stage, its sign, and its place in the tile."""
        assert isinstance(transfer.placement, Placement)
        start, (slots, signs) = self._window_of[id(transfer)].start, transfer.placement
        for element in transfer.piece or ():
            sign = "-" if signs[element] < 0 else ""
            yield f"stage.own()[{element - start}]", sign, self.value(transfer.array[slots[element]])

    def _is_in_shared(self, transfer: Transfer) -> bool:
        """Whether a transfer's array is rows of shared memory that can move as they are."""
        is_added_to = isinstance(transfer, nodes.Load) and transfer.adds
        is_plain = transfer.placement == "in order" and transfer.array.offset == 0 and not is_added_to
        return is_plain and transfer.array.name in self.memory.shared

    def _begin_load_to_shared(self, load: Transfer) -> str:
        arguments = f"job, {self._number_of(load.port)}, bonds, {self._start(load)}, rows_of_{load.array.name}"
        return f"begin_load<{self._length(load)}>({arguments});"

    def _can_begin_early(self, load: nodes.Load, before: nodes.Block) -> bool:
        """Whether a load can begin with the kernel, so that all such wait only once."""
        earlier = (each for each in before if not isinstance(each, nodes.Allocate))
        return self._is_in_shared(load) and not any(load.array.name in arrays_in(each) for each in earlier)
