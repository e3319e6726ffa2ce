"""The pipeline: derive (SymPy) -> state (operations) -> lower (passes) -> print (a back end). build/ compiles it.

An operation's body calls on the derivations as it is stated, which gives a driver. The passes below lower that for a
target, and a back end prints the lowered drivers and their kernels.
"""

from collections.abc import Iterable

from .ir.analysis import with_callees
from .ir.drivers import Driver
from .ir.passes.arithmetic import count_operations, lower_arithmetic, lowered
from .ir.passes.failures import lower_failures
from .ir.passes.pieces import move_in_pieces
from .ir.passes.radial import lower_radial
from .ir.passes.shell_pairs import move_by_shell_pairs
from .ir.passes.target import Target
from .ir.passes.transfers import lower_transfers

# Each takes a driver and a target, and gives a new driver.
PASSES = (
    lower_radial,  # ReadRadial becomes Read, or a call that reads the table
    lower_transfers,  # Read and Write become Load and Store, with the convention's axes
    move_in_pieces,  # a block's Load or Store becomes several, between the kernels of its pairs of shells
    move_by_shell_pairs,  # or, with shells that are chosen as the code runs, a kernel that moves each pair
    lower_failures,  # Require becomes Fail, or a recorded status
    lower_arithmetic,  # Arithmetic becomes Assignment, by rounding, CSE and scheduling
)


def lower(driver: Driver, target: Target) -> Driver:
    """A stated driver after all passes, ready for a printer."""
    for each_pass in PASSES:
        driver = each_pass(driver, target)
    return driver


def report(drivers: Iterable[Driver]) -> str:
    """A table of the arithmetic in each kernel that some stated drivers call."""
    own = [driver.function for driver in drivers]
    kernels = [function for function in with_callees(own) if function not in own]
    rows = [(kernel.name, count_operations(kernel), count_operations(lowered(kernel))) for kernel in kernels]
    rows = [(name, before, after) for name, before, after in rows if before or after]
    rows.append(("total", sum(before for _, before, _ in rows), sum(after for _, _, after in rows)))
    header = f"{'additions and multiplications':<40}{'before CSE':>11}{'after CSE':>11}\n"
    return header + "".join(f"{name:<40}{before:>11}{after:>11}\n" for name, before, after in rows)
