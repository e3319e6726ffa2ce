"""What the package asks of the CUDA back end, and what it gets. Both are plain data, so a cache needs no SymPy."""

import hashlib
from typing import NamedTuple

from .plan import Plan

WARP = 32  # threads, which move the rows of their bonds together
ENTRY = "run"  # the name of the one kernel in a source that is compiled at first use
LARGEST_TILE = 2**16  # slots; all kinds of spdf stay below it


class Variant(NamedTuple):
    """All that picks a kernel, but for its plan."""

    operation: str
    precision: str = "double"  # or "float"
    from_table: bool = False
    with_frames: bool = False
    is_of_molecule: bool = False  # it sums over a molecule's pairs


class Launch(NamedTuple):
    """What a kernel's caller must know of it."""

    warps: int  # in a block of threads
    scratch: int  # the numbers that each thread needs in the job's `work`
    most_blocks: int  # if it has scratch memory; its warps then take turns at the bonds

    def blocks_for(self, tasks: int) -> int:
        """The blocks to launch for some tasks, each of which is the work of one warp."""
        blocks = -(-tasks // self.warps)
        return min(blocks, self.most_blocks) if self.scratch else blocks

    def work_for(self, tasks: int) -> int:
        """The numbers of scratch memory that those blocks need."""
        return self.blocks_for(tasks) * self.warps * WARP * self.scratch


def check_size(plan: Plan) -> None:
    """Refuses a plan that is too large for a kernel."""
    if plan.numbers["tile"] > LARGEST_TILE:
        raise ValueError(
            f"a block of the shape {plan.shape} has {plan.numbers['tile']} independent elements; "
            f"the limit of a CUDA kernel is {LARGEST_TILE}, so use fewer shells"
        )


def fingerprint(plan: Plan) -> str:
    """A digest of all that a kernel takes from a plan."""
    described = plan.family, plan.name, plan.shape, sorted(plan.numbers.items())
    arrays = [plan.slots, plan.signs, plan.fibers]
    arrays += [parts[field] for kind, parts in plan.parts.items() for field in kind.fields]  # without their padding
    digest = hashlib.sha256(repr((described, [len(each) for each in arrays])).encode())
    for each in arrays:
        digest.update(each.tobytes())
    return digest.hexdigest()
