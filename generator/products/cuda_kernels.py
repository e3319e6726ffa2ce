"""The CUDA kernel of one operation for one plan, which the package compiles at first use."""

from dataclasses import replace

from .. import compiler
from ..backends import cuda
from ..backends.c.plans import plan_function
from ..backends.cuda.bulk import WIDEST_STAGE, BulkPrinter
from ..backends.cuda.entry import EntryPrinter
from ..backends.cuda.molecule import MoleculePrinter
from ..ir.drivers import Driver, PlanView
from ..ir.passes.target import TableReader
from ..layouts.cuda_kernels import ENTRY, Launch, Variant
from ..layouts.plan import BLOCKS, SYMMETRIC_FOCK, TENSORS, Plan
from ..operations import OPERATIONS, views
from ..operations.definition import Operation
from ..operations.interpolation import from_curves

_LARGEST_FUSED_BLOCK = 1024  # elements; the code grows with them
_HIGHEST_FUSED_SHELL = 4
_LARGEST_FUSED_TENSOR, _LARGEST_FUSED_FOCK = 160, 64  # slots, which must about fit the registers; these are sp's


def kernel_source(variant: Variant, plan: Plan) -> tuple[str, Launch]:
    """A source that holds only the kernel `ENTRY`, and needs no header; and how to launch that."""
    (operation,) = (each for each in OPERATIONS if each.name == variant.operation)
    view = view_of(plan, is_fused(plan) and not variant.with_frames)
    driver = lowered_driver(operation, view, plan, from_curves if variant.from_table else None)
    printer: EntryPrinter
    if variant.is_of_molecule:
        printer = MoleculePrinter(driver, plan, "the_plan", variant.precision)
    else:
        printer = BulkPrinter(driver, plan, "the_plan", variant.precision)
    return whole_source(driver, printer), printer.memory.launch


def whole_source(driver: Driver, printer: EntryPrinter) -> str:
    """The kernel that a printer makes of a driver, after all that it needs."""
    parts = [
        cuda.types(printer.precision),
        cuda.support(printer.precision, has_pairs=isinstance(printer, MoleculePrinter)),
        plan_function(printer.plan_function, printer.plan, fused=int(printer.is_fused), has_orders=False),
        cuda.print_callees([driver], printer.precision),
        printer.entry(ENTRY, linkage='extern "C"'),
    ]
    return "\n\n".join(parts) + "\n"


def is_fused(plan: Plan) -> bool:
    """Whether a plan is small enough to be built into a kernel. A block may be larger, as it moves in pieces."""
    if plan.family != BLOCKS:
        return plan.numbers["tile"] <= (_LARGEST_FUSED_TENSOR if plan.family == TENSORS else _LARGEST_FUSED_FOCK)
    lmax, (rows, columns) = plan.numbers["lmax"], plan.shape
    widest_window = min(rows, 2 * lmax + 1) * columns
    return lmax <= _HIGHEST_FUSED_SHELL and rows * columns <= _LARGEST_FUSED_BLOCK and widest_window <= WIDEST_STAGE


def view_of(plan: Plan, is_fused: bool) -> PlanView:
    """The view that has a plan built in, or that has only the kernels which it names."""
    lmax = plan.numbers["lmax"]
    if plan.family == BLOCKS:
        general = views.any_blocks(lmax)
    elif plan.family == TENSORS:
        general = views.any_tensors(lmax)
    else:
        general = views.any_fock(lmax, symmetric=plan.family == SYMMETRIC_FOCK)
    view = views.fused(general, plan) if is_fused else views.narrowed(general, [plan])
    return replace(view, name=plan.name, numbers=plan.numbers, usual_placement=None)


def lowered_driver(operation: Operation, view: PlanView, plan: Plan, table_reader: TableReader | None) -> Driver:
    """An operation's driver for a view from `view_of`, ready for a printer. The plan may pick other elements."""
    moves_in_pieces = view.is_fused and plan.family == BLOCKS
    known = view.with_placement_of(plan) if moves_in_pieces else view.with_numbers_of(plan)
    return compiler.lower(operation.on(view)._replace(plan=known), cuda.target(table_reader))
