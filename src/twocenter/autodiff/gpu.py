"""What torch and JAX share on a GPU: which members have a CUDA kernel, and the one warning where they have none."""

import warnings
from collections.abc import Callable

from ..generator.layouts.cuda_kernels import Variant
from ..kernels.gpu import driver
from ..kernels.gpu.loading import Kernel, device_at
from ..kernels.gpu.trials import bonds_kernel
from ..kernels.rotator import rotator_of
from .kernels import kernel_of
from .rules import Member

LARGEST_TILE = 2**13  # slots, as all tensors of spd have; a larger one leaves too few warps their scratch memory

_said: set[str] = set()


def variant_of(member: Member, is_single: bool) -> Variant:
    """The CUDA kernel of a compiled member."""
    return Variant(member.operation, "float" if is_single else "double")


def kernel_for(
    key: str, member: Member, is_single: bool, index: int, stream: Callable[[], int | None]
) -> Kernel | None:
    """A member's kernel on a device, or None if the array code must serve. `stream` gives the one that it is for."""
    if driver.is_switched_off():
        return None
    rotator = rotator_of(kernel_of(key))
    if rotator.plan.numbers["tile"] > LARGEST_TILE:
        warn_once(f"{kernel_of(key)!r} is too large for a CUDA kernel")
        return None
    return unless_it_fails(lambda: bonds_kernel(device_at(index), variant_of(member, is_single), rotator, stream()))


def unless_it_fails(load: Callable[[], Kernel]) -> Kernel | None:
    """The kernel that a function loads, or None if the kernels are turned off or this one cannot be used."""
    if driver.is_switched_off():
        return None
    try:
        return load()
    except (driver.GpuError, MemoryError) as error:
        warn_once(str(error))
        return None


def warn_once(cause: str) -> None:
    """Says that the array code takes a kernel's place, unless that has been said for this cause."""
    if cause not in _said:
        _said.add(cause)
        warnings.warn(
            f"twocenter uses its array code on this GPU, which is as right but slower: {cause}. "
            f"{driver.SWITCH}=0 chooses that without this warning",
            stacklevel=2,
        )
