"""Where the arrays of a CUDA kernel lie, and how many threads a block of it has."""

from collections.abc import Mapping
from typing import NamedTuple

from ...ir import nodes
from ...ir.analysis import allocations
from ...ir.drivers import Driver
from ...ir.nodes import walk
from ...ir.ports import STATUS_PORT
from ...layouts.cuda_kernels import WARP, Launch
from ...layouts.plan import Plan
from ..c.one_bond import known_size
from ..c.paths import BITS

_SHARED_BYTES = 48 * 1024  # that a block gets on every device
_MOST_WARPS = 4  # in a block
_LONGEST_SHARED = 64  # numbers of an array that stays in shared memory
# The driver sets a thread's local memory aside for as many threads as the device can hold, and never gives it back.
_MOST_LOCAL = 128  # numbers
_SCRATCH_BYTES = 2**28
_MOST_SCRATCH_WARPS = 2048  # which fill the largest devices


class Memory(NamedTuple):
    """The places of a driver's arrays. Those that are not named here are local variables."""

    stage: int  # the columns of shared memory through which blocks move
    shared: Mapping[str, int]  # the size of each array that stays in shared memory
    scratch: Mapping[str, int]  # where each array starts in a thread's scratch memory
    launch: Launch

    @property
    def pitches(self) -> list[int]:
        """The numbers of shared memory that a thread has in the stage, and in each of those arrays."""
        return [columns | 1 for columns in (self.stage, *self.shared.values())]


def memory_of(driver: Driver, plan: Plan, precision: str, stage: int, moved_whole: set[str]) -> Memory:
    """The memory of a lowered driver whose stage has so many columns. `moved_whole` may stay in shared memory.

    Rows of integrals stay there, where they arrive or leave from, and each is read only when its pair needs it.
    """
    number_bytes = BITS[precision] // 8
    sizes: dict[str, int] = {}
    for each in allocations(driver.function):
        sizes[each.array.name] = max(known_size(each.array.size, plan), sizes.get(each.array.name, 0))

    free = _SHARED_BYTES // (WARP * number_bytes) - (stage | 1)
    shared = {}
    for name, size in sizes.items():
        if name in moved_whole and size <= _LONGEST_SHARED and size | 1 <= free:
            shared[name], free = size, free - (size | 1)

    scratch, local, total = {}, 0, 0
    for name in sorted(sizes.keys() - shared.keys(), key=lambda name: (sizes[name], name)):
        local += sizes[name]
        if local > _MOST_LOCAL and not driver.plan.is_fused:
            scratch[name], total = total, total + sizes[name]

    bytes_of_a_warp = WARP * number_bytes * sum(columns | 1 for columns in (stage, *shared.values()))
    warps = min(_MOST_WARPS, _SHARED_BYTES // bytes_of_a_warp)
    most_warps = min(_MOST_SCRATCH_WARPS, _SCRATCH_BYTES // (WARP * number_bytes * total)) if total else 0
    if total and most_warps < _MOST_SCRATCH_WARPS:
        warps = 1  # so that the few spread over the whole device
    return Memory(stage, shared, scratch, Launch(warps, total, max(1, most_warps // warps)))


def rows_in_order(driver: Driver) -> set[str]:
    """The names of the arrays that hold a section of a row as it is, or that a table fills."""
    names = {each.array.name for each in allocations(driver.function) if each.is_padded}
    stores = (each for each in walk(driver.function.body) if isinstance(each, nodes.Store))
    return names | {each.array.name for each in stores if each.placement == "in order" and each.port != STATUS_PORT}
