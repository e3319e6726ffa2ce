"""The compiled members of rules.py on JAX's CUDA arrays. A callback queues their kernels on XLA's own stream."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from math import prod
from typing import Any

import jax
import numpy as np

from ..kernels.gpu import driver, jobs
from ..kernels.gpu.loading import Kernel
from ..kernels.gpu.trials import require_agreement
from ..kernels.slater_koster import SlaterKoster
from . import gpu
from .kernels import key_of
from .rules import VECTORS, Arrays, Member


def route_for(key: str, member: Member, dtype: Any) -> Callable[..., Arrays] | None:
    """The function of a member's inputs that runs its kernel, or None if some GPU of this process has none.

    It is asked for as a program is lowered, so the kernel is compiled and tried before any graph is captured.
    """
    kernels = {}
    for device in jax.local_devices(backend=driver.platform.kind):
        index = device.local_hardware_id
        if (kernel := gpu.kernel_for(key, member, dtype == np.float32, index, lambda: None)) is None:
            return None
        kernels[index] = kernel
    return partial(_by_kernels, kernels, key, member)


def _by_kernels(kernels: dict[int, Kernel], key: str, member: Member, *inputs: Any) -> Arrays:
    from jax.experimental.buffer_callback import buffer_callback

    lead, dtype = inputs[VECTORS].shape[:-1], inputs[VECTORS].dtype
    work = next(iter(kernels.values())).launch.work_for(jobs.tasks_for(prod(lead)))
    shapes = [*((*lead, *core) for core in member.output_shapes(key)), (max(work, 1),)]
    types = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
    outputs: Arrays = buffer_callback(partial(_queue, kernels, member), types, command_buffer_compatible=True)(*inputs)
    return outputs[:-1]


def _queue(kernels: dict[int, Kernel], member: Member, context: Any, outputs: Arrays, *inputs: Any) -> None:
    """The callback. XLA's buffers are contiguous, and the last output is scratch memory."""
    platform, n = driver.platform, prod(inputs[VECTORS].shape[:-1])
    _, index = inputs[VECTORS].__dlpack_device__()
    ordered = enumerate(member.in_compiled_order(inputs))
    rows = {place: jobs.Rows(platform.address_of(each), (prod(each.shape) // n,)) for place, each in ordered}
    *results, work = map(platform.address_of, outputs)
    jobs.start_bonds(kernels[index], platform.stream_of(context), (n,), rows, results, work)


@cache
def callback_works(platform: driver.Platform) -> bool:
    """Whether a small kernel gives the right blocks from within a program. JAX calls that interface experimental."""
    if "rocm" in jax.local_devices()[0].client.platform_version.lower():  # JAX calls AMD's a "gpu" too
        return False
    # In a thread of its own, the trial is outside of any trace.
    with ThreadPoolExecutor(1) as pool:
        trial = pool.submit(_try_callback, platform)
    if (error := trial.exception()) is not None:
        gpu.warn_once(f"a kernel cannot be called from JAX {jax.__version__}: {error}")
    return error is None and trial.result()


def _try_callback(platform: driver.Platform) -> bool:
    sk, rng = SlaterKoster("s", "p"), np.random.default_rng(0)
    if (route := route_for(key_of(sk), Member(False, 0), np.float32)) is None:
        return False
    program = jax.jit(route)
    for device in jax.local_devices(backend=platform.kind):
        for _ in range(3):  # XLA records a graph on an early run, and replays it on the later ones
            vectors, integrals = (rng.normal(size=(40, size)).astype(np.float32) for size in (3, 1))
            (blocks,) = program(*jax.device_put((vectors, integrals), device))
            require_agreement(np.asarray(blocks), sk.blocks(vectors, integrals), "float")
    return True
