"""The CUDA back end. A thread computes one bond, and a warp moves the rows of its bonds together.

It has two printers of drivers: bulk.py for n bonds, and molecule.py for the pairs of a molecule.
"""

from collections.abc import Sequence

from ...ir.drivers import Driver
from ...ir.passes.target import Pieces, TableReader, Target
from ...layouts.tables import STENCIL
from ..c import RECORD_TYPES
from ..c.amalgamation import amalgamate
from ..library import Library
from ..templates import plain_files, render
from .printer import DevicePrinter


def target(table_reader: TableReader | None) -> Target:
    """The target of a kernel that reads a table, or else of one that takes its integrals as arrays."""
    return Target(
        table_reader,
        needs_table=table_reader is not None,
        loads=Pieces.PAIRS,
        stores=Pieces.PAIRS,
        records_failures=True,
    )


def types(precision: str) -> str:
    """The types that a kernel shares with its caller."""
    return render("c/types.h", precision=precision, paths=(), stencil=STENCIL, allocates=False)


def support(precision: str, has_pairs: bool) -> str:
    """All that must stand between those types and the kernels."""
    text = render("cuda/support.h", precision=precision, stencil=STENCIL, has_pairs=has_pairs, **RECORD_TYPES)
    return amalgamate(text, plain_files("cuda"))


def print_callees(drivers: Sequence[Driver], precision: str) -> str:
    """The device functions that some lowered drivers call. All those drivers are fused, or none is."""
    (is_fused,) = {driver.plan.is_fused for driver in drivers}
    return "\n".join(f"{DevicePrinter(each, precision, is_fused).text()}\n" for each in Library(drivers).kernels)
