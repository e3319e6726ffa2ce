"""A lowered driver as a loop over bundles of bonds. templates/c/rows.h moves their rows."""

from collections.abc import Iterable
from itertools import takewhile
from math import inf

import sympy as sp

from ...ir import nodes
from ...ir.analysis import arrays_in, in_workspace, mentions
from ...ir.drivers import Driver
from ...ir.nodes import Placement, Transfer
from ...ir.ports import TABLE_PORT, Port
from ...ir.values import CURVES, IS_OWN, TABLE, Index
from ...layouts.plan import BLOCKS, XYZ
from .expressions import pointer, size
from .printer import Printer
from .text import Lines, braced, branch, definition, indented

_WIDTH = Index("TWOC_WIDTH")
_LARGEST_LOCAL = 512  # vectors in an array on the stack
_LARGEST_SHORT_TILE = 16  # slots; with more, measuring ahead costs more in registers than it gains


def workspace_of(driver: Driver) -> list[nodes.Allocate]:
    """The driver's arrays that lie in the job's workspace. An export's calls for blocks take none."""
    return in_workspace(driver.function, inf if driver.plan.family == BLOCKS else _LARGEST_LOCAL)


def _room(statement: nodes.Allocate) -> str:
    return size(statement.array.size + (_WIDTH if statement.is_padded else 0))


class BulkPrinter(Printer):
    """The printer of a driver as a function of a plan and a job, which templates/c/job.h describes."""

    next_bundle = "bundle_from(next, n, job->traffic)"

    def __init__(self, driver: Driver, precision: str) -> None:
        super().__init__(driver.function, precision)
        self.signature = driver.signature
        self._workspace = workspace_of(driver)
        stores_early = any(isinstance(each, nodes.WhenPlaced) for each in driver.function.body)
        self._is_short = stores_early and int(driver.plan["tile"]) <= _LARGEST_SHORT_TILE
        self._before_loop: list[str] = []
        self._placements: list[Placement] = []
        self._stored_early: int | None = None  # inside a `WhenPlaced`: how many numbers of the block are stored

    def text(self) -> str:
        body = self.function.body
        each_bundle = [f"const bundle bonds = {self.next_bundle};"]
        if any(IS_OWN in mentions(statement) for statement in body):
            each_bundle.append(f"const mask {IS_OWN} = own_lanes(bonds);")
        each_bundle += self._one_bundle_ahead(body) if self._is_short else self.lines(body)

        lines = ["void *work = job->work;"] if self._workspace else []
        lines += [f"vec *const {each.array.name} = take(&work, {_room(each)});" for each in self._workspace]
        lines += self._before_loop
        lines += braced("for (size_t next = 0, n = job->n; next < n; next += TWOC_WIDTH)", each_bundle)
        parameters = {"plan": "const twoc_plan *", "job": "twoc_job *"}
        start = f"CALLED int {self.function.name}"
        return definition(self.function.summary, start, parameters, [*lines, "return TWOC_OK;"])

    def _one_bundle_ahead(self, body: nodes.Block) -> Lines:
        """The body, with its opening done for the next bundle as soon as this one is through with its arrays.

        The opening measures the bonds. In a short loop, the CPU has nothing else to do while it waits for that root.
        """
        statements = [each for each in body if not isinstance(each, nodes.Allocate)]
        opening = list(takewhile(lambda each: isinstance(each, nodes.Load | nodes.Call), statements))
        rest, carried = statements[len(opening) :], set().union(*map(arrays_in, opening))
        free_from = 1 + max(place for place, each in enumerate(rest) if carried & arrays_in(each))
        arrays = [each for each in body if isinstance(each, nodes.Allocate)]

        def opened(first: str) -> list[str]:
            bundle = f"const bundle bonds = bundle_from({first}, job->n, job->traffic);"
            return ["{", *indented([bundle, *self.lines(opening)]), "}"]

        self._before_loop += ["if (!job->n) return TWOC_OK;"]
        self._before_loop += [*self.lines([each for each in arrays if each.array.name in carried]), *opened("0")]
        yield from self.lines([*(each for each in arrays if each.array.name not in carried), *rest[:free_from]])
        yield from opened("next + TWOC_WIDTH")
        yield from self.lines(rest[free_from:])

    def room_for(self, statement: nodes.Allocate) -> str | None:
        return None if statement in self._workspace else super().room_for(statement)

    def record(self, name: str) -> str:
        return {TABLE: "&job->curves->grid", CURVES: "job->curves"}.get(name, name)

    def is_given(self, port: Port) -> str:
        return "job->curves" if port == TABLE_PORT else f"{self._array_of(port)}.data"

    def fail(self, statement: nodes.Fail) -> Lines:
        yield f"TWOC_TRY(fail_where({self.condition(statement.condition)}, job, bonds, TWOC_{statement.status.name}));"

    def when_placed(self, statement: nodes.WhenPlaced) -> Iterable[str]:
        if min(statement.placement.signs) < 0:
            return self.lines(statement.otherwise)  # signs cost the early stores more than they gain
        slots, _ = self._placed(statement.placement)
        is_usual = f"is_usual{self._placements.index(statement.placement) + 1}"
        test = f"has_slots(plan, {slots}, {len(statement.placement.slots)})"
        if (declaration := f"const int {is_usual} = {test};") not in self._before_loop:
            self._before_loop.append(declaration)
        self._stored_early = 0
        body = list(self.lines(statement.body))
        self._stored_early = None
        return branch(is_usual, body, self.lines(statement.otherwise))

    def load(self, statement: nodes.Load) -> Lines:
        source, array = self._array_of(statement.port), pointer(statement.array)
        if statement.placement != "in order":
            yield f"load_blocks({source}, bonds, {self._columns(statement)}, {statement.adds:d}, {array});"
        elif statement.adds:
            raise self.refusal(f"a load of {statement.port.name} that adds")
        elif statement.port.shape == (XYZ,):
            yield f"load_vectors({source}, bonds, {array});"
        else:
            yield f"load_rows({source}, bonds, {self._stretch(statement)}, {array});"

    def store(self, statement: nodes.Store) -> Lines:
        target, array = self._array_of(statement.port), pointer(statement.array)
        if statement.adds:
            yield f"add_to_rows({target}, bonds, {self._columns(statement)}, {array});"
        elif self._stored_early is not None:
            yield from self._store_early(statement)
        elif statement.placement != "in order":
            yield f"store_blocks({target}, bonds, {self._columns(statement)}, {array});"
        elif statement.port.shape == (XYZ,):
            yield f"store_vectors({target}, bonds, {array});"
        else:
            yield f"store_rows({target}, bonds, {self._stretch(statement)}, {array});"

    def _store_early(self, statement: nodes.Store) -> Lines:
        """A piece of a bundle's block, with slots that the C compiler knows."""
        first, count = self._piece(statement)
        if first != self._stored_early or statement.port.sections > 1:
            raise self.refusal(f"early stores of {statement.port.name} that do not go along one whole row")
        self._stored_early = first + count
        assert isinstance(statement.placement, Placement)
        slots, _ = self._placed(statement.placement)
        rows = f"{self._array_of(statement.port)}, bonds, {size(statement.length)}, spare"
        if first == 0:
            yield f"twoc_real spare[TWOC_WIDTH * {size(statement.length)}];"
            yield f"twoc_real *const to = room_for_bundle({rows});"
        known = f"{size(statement.length)}, {first}, {first + count}"
        yield f"store_known(to, bonds, {known}, {pointer(statement.array)}, {slots});"
        if first + count == statement.length:
            yield f"copy_few_rows({rows});"

    def _array_of(self, port: Port) -> str:
        if port.has_sets:
            raise self.refusal(f"the sets of {port.name}")
        if port in self.signature.inputs:
            return f"job->inputs[{self.signature.inputs.index(port)}]"
        return f"job->outputs[{self.signature.outputs.index(port)}]"

    def _piece(self, transfer: Transfer) -> tuple[int, sp.Expr]:
        """The first number within the section that a transfer moves, and the count of them."""
        if transfer.piece is None:
            return 0, transfer.length
        first, count = transfer.piece[0], len(transfer.piece)
        if list(transfer.piece) != list(range(first, first + count)):
            raise self.refusal(f"a piece of {transfer.port.name} that is not one stretch of its row")
        return first, count

    def _stretch(self, transfer: Transfer) -> str:
        """The arguments that say what moves: the row's length, the first column, and the count of columns."""
        first, count = self._piece(transfer)
        row_length = transfer.port.sections * transfer.length
        return ", ".join(map(size, (row_length, transfer.section * transfer.length + first, count)))

    def _columns(self, transfer: Transfer) -> str:
        """Those arguments, and then the slots and the signs of these columns."""
        if transfer.placement == "in order":
            slots, signs = "NULL", "NULL"
        elif isinstance(transfer.placement, Placement):
            slots, signs = self._placed(transfer.placement, self._piece(transfer)[0])
        else:
            slots, signs = "plan->slots", "plan->signs"
        return f"{self._stretch(transfer)}, {slots}, {signs}"

    def _placed(self, placement: Placement, first: int = 0) -> tuple[str, str]:
        """Pointers to a placement's slots and signs, from some element on. They are declared on first use."""
        has_signs = min(placement.signs) < 0
        is_new = placement not in self._placements
        if is_new:
            self._placements.append(placement)
        number = self._placements.index(placement) + 1
        slots, signs = f"slots{number}", f"signs{number}"
        if is_new:
            self._before_loop.append(f"static const int {slots}[] = {{{', '.join(map(str, placement.slots))}}};")
        if is_new and has_signs:
            self._before_loop.append(f"static const twoc_real {signs}[] = {{{', '.join(map(str, placement.signs))}}};")
        offset = f" + {first}" if first else ""
        return slots + offset, signs + offset if has_signs else "NULL"
