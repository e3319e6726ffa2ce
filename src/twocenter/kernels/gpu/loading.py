"""From a variant of an operation to a loaded kernel that has agreed with the CPU's."""

import json
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ...generator.layouts.cuda_kernels import WARP, Launch, Variant, check_size
from ...generator.layouts.plan import Plan
from ..native import ffi
from ..rotator import Rotator
from . import cache, driver
from .driver import Device, GpuError


class Kernel(NamedTuple):
    """A kernel that is loaded on a device."""

    device: Device
    function: Any
    launch: Launch

    def start(self, job: Any, tasks: int, stream: int) -> None:
        """Queues it for some tasks, each the work of one warp. `job` points to its one argument, which is copied."""
        parameters = ffi.new("void *[1]", [job])
        blocks, threads = self.launch.blocks_for(tasks), WARP * self.launch.warps
        self.device.launch(self.function, blocks, threads, stream, int(ffi.cast("uintptr_t", parameters)))


class Recipe(NamedTuple):
    """What tells one kernel from another, its name in messages, and the function that gives its source and launch."""

    key: tuple[object, ...]
    name: str
    source: Callable[[], tuple[str, Launch]]


_loaded: dict[tuple[Device, tuple[object, ...]], Kernel | str] = {}  # or else why it failed
_lock = threading.RLock()


def device_at(index: int) -> Device:
    """The GPU with an index, unless the kernels are turned off."""
    if driver.is_switched_off():
        raise GpuError(f"the CUDA kernels are turned off, as {driver.SWITCH} is 0")
    return driver.platform.device(index)


def recipe_of(variant: Variant, rotator: Rotator) -> Recipe:
    """The recipe of an operation's kernel for a rotator's plan."""
    check_size(rotator.plan)
    name = f"{variant.operation} for {rotator.plan.name}"
    return Recipe((variant, rotator.fingerprint), name, partial(source_of, variant, rotator))


def loaded(device: Device, recipe: Recipe, trial: Callable[[Kernel], None], stream: int | None) -> Kernel:
    """A recipe's kernel. On its first use it must pass the trial, which a captured `stream` forbids."""
    key = device, recipe.key
    if key not in _loaded:
        if stream is not None and device.is_capturing(stream):
            raise GpuError("a kernel cannot be loaded while a CUDA graph is captured; make the call once before")
        compiler = device.compiler  # the lack of it is not a fault of this kernel
        with _lock:
            if key not in _loaded:
                _loaded[key] = _tried(device, compiler, recipe, trial)
    if isinstance(found := _loaded[key], str):
        raise GpuError(found)
    return found


def _tried(device: Device, compiler: str, recipe: Recipe, trial: Callable[[Kernel], None]) -> Kernel | str:
    try:
        source, launch = recipe.source()
        cubin = cache.kept(".cubin", (source, compiler, device.architecture), partial(device.compile, source))
        kernel = Kernel(device, device.load(cubin), launch)
        trial(kernel)
    except GpuError as error:
        return f"the CUDA kernel of {recipe.name} failed on the {device.name}: {error}"
    return kernel


def source_of(variant: Variant, rotator: Rotator) -> tuple[str, Launch]:
    """A kernel's source, and how to launch it. SymPy is loaded only if the cache lacks them."""
    key = cache.generator_version(), tuple(variant), rotator.fingerprint
    source, launch = json.loads(cache.kept(".source", key, partial(_generate, variant, rotator.plan)))
    return source, Launch(*launch)


def _generate(variant: Variant, plan: Plan) -> bytes:
    from ...generator.products.cuda_kernels import kernel_source

    return json.dumps(kernel_source(variant, plan)).encode()
