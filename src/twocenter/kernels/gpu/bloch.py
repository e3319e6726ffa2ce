"""The Bloch sum on a GPU: its launches, and its trial."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ...generator.layouts.cuda_kernels import WARP, Launch
from ..arrays import Shape
from ..bloch import BlochShapes, bloch_sum
from ..native import lib
from .driver import Device
from .loading import Kernel, Recipe, loaded
from .memory import OwnMemory
from .trials import TYPES, require_agreement

_LAUNCH = Launch(warps=4, scratch=0, most_blocks=0)


def bloch_recipe(precision: str) -> Recipe:
    """The kernel's recipe, in "double" or in "float"."""
    return Recipe(("bloch", precision), "the Bloch sum", partial(_source, precision))


def _source(precision: str) -> tuple[str, Launch]:
    from ...generator.backends.templates import plain_files

    job, kernel = plain_files("extension")["bloch.h"], plain_files("cuda")["bloch_kernel.h"]
    return f"typedef {precision} twoc_real;\n{job}\n{kernel}", _LAUNCH


def bloch_kernel(device: Device, precision: str, stream: int | None) -> Kernel:
    """The kernel, loaded. `stream` is the one that it is wanted on, if that may be captured."""
    return loaded(device, bloch_recipe(precision), partial(_try, precision), stream)


def start_bloch(
    kernel: Kernel,
    stream: int,
    shapes: BlochShapes,
    is_transposed: bool,
    phases: Shape,
    dtype: Any,
    addresses: Sequence[int],
) -> None:
    """Queues a sum or its transpose. The addresses are those of the input, the result, the phases and the places."""
    given, result, *others = addresses
    ordered = (result, given, *others) if is_transposed else addresses
    jobs = list(shapes.jobs(is_transposed, phases, dtype, ordered))

    def start(job: Any, threads: int) -> None:
        if threads:
            kernel.start(job, -(-threads // WARP), stream)

    if not is_transposed:
        jobs[0].task = lib.TWOC_BLOCH_CLEAR
        start(jobs[0], prod(shapes.of_result(phases, is_transposed)))
        jobs[0].task = lib.TWOC_BLOCH_SUM
    for job, segment in zip(jobs, shapes.segments, strict=True):
        start(job, prod(segment) * (1 if is_transposed else job.points))


def _try(precision: str, kernel: Kernel) -> None:
    """It must agree with the CPU for runs on the diagonal and off it, and for a block that only pads."""
    rng, dtype = np.random.default_rng(0), TYPES[precision]
    shapes = BlochShapes(((4, 4, 9), (3, 4, 4)), structures=2, size=14)
    off_diagonal = [(0, 0, 4, 0), (0, 0, 4, 2), (1, 9, 0, 1), (-1, 0, 0, 0)]
    places = np.array([*off_diagonal, (0, 0, 0, 1), (0, 0, 0, 2), (1, 9, 9, 0)], np.intc)
    for parts, is_transposed in ((1, False), (2, False), (1, True), (2, True)):
        phases = rng.normal(size=(3, 5, parts)).astype(dtype)
        given = rng.normal(size=shapes.of_result(phases.shape, not is_transposed)).astype(dtype)
        expected = bloch_sum(shapes, given, phases, places, is_transposed)
        with OwnMemory(kernel.device) as memory:
            result = memory.full(expected.shape, dtype, None)
            arrays = memory.upload(given), result, memory.upload(phases), memory.upload(places)
            addresses = list(map(memory.address, arrays))
            start_bloch(kernel, memory.stream, shapes, is_transposed, phases.shape, dtype, addresses)
            require_agreement(memory.download(result), expected, precision)
