"""The structures of templates/cuda/device_job.h, filled from addresses, and the launches that take them."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...generator.layouts.cuda_kernels import WARP
from ..arrays import Shape
from ..batch import Failure
from ..curves import Curves
from ..native import ffi, lib
from .loading import Kernel
from .memory import Memory

_STATUSES = 8  # a failure's word counts bonds in steps of this


class Rows(NamedTuple):
    """An input on the device: its address, and its stride in numbers along each leading axis of the call."""

    address: int
    strides: Shape


def pointer(address: int) -> Any:
    """An address as a value for any pointer in a job."""
    return ffi.cast("void *", address)


def tasks_for(n: int) -> int:
    """The warps' worth of work in n bonds."""
    return -(-n // WARP)


def start_bonds(
    kernel: Kernel,
    stream: int,
    lead: Shape,
    inputs: Mapping[int, Rows],
    outputs: Sequence[int],
    work: int,
    failure: int = 0,
    curves: Any = None,
) -> None:
    """Queues a kernel for one or more bonds. `inputs` go by their places, and `curves` are from `curves_on`."""
    shape, strides = _merged(lead, [rows.strides for rows in inputs.values()])
    job = ffi.new("twoc_device_job *")
    job.n, job.rank, job.shape, job.outputs = prod(lead), len(shape), shape, list(map(pointer, outputs))
    for (place, rows), own in zip(inputs.items(), strides, strict=True):
        job.inputs[place] = pointer(rows.address), own, 0
    job.work, job.failure = pointer(work), pointer(failure)
    if curves is not None:
        job.curves = curves[0]
    kernel.start(job, tasks_for(job.n), stream)


def _merged(lead: Shape, strides: Sequence[Shape]) -> tuple[list[int], list[list[int]]]:
    """The same bonds along as few axes as can be, with the fastest first; and each input's strides along those."""
    shape: list[int] = []
    merged: list[list[int]] = [[] for _ in strides]
    for axis in reversed(range(len(lead))):
        if lead[axis] == 1:
            continue
        if shape and all(given[axis] == own[-1] * shape[-1] for given, own in zip(strides, merged, strict=True)):
            shape[-1] *= lead[axis]
            continue
        shape.append(lead[axis])
        for given, own in zip(strides, merged, strict=True):
            own.append(given[axis])
    if len(shape) > lib.TWOC_DEVICE_AXES:
        raise ValueError(
            f"the inputs are broadcast or strided differently along {len(shape)} leading axes; "
            f"the limit on a GPU is {lib.TWOC_DEVICE_AXES}, so make some of them contiguous"
        )
    return shape or [1], merged


def new_failure(memory: Memory) -> Any:
    """The word in which kernels record their first failure."""
    return memory.full((1,), np.int64, 0)


def read_failure(memory: Memory, word: Any) -> Failure | None:
    """What that word holds, once the kernels are done."""
    if not (value := int(memory.download(word)[0])):
        return None
    bond, status = divmod(~value, _STATUSES)
    return Failure(status, bond)


_copies: WeakKeyDictionary[Curves, dict[object, tuple[Any, list[Any]]]] = WeakKeyDictionary()


def curves_on(memory: Memory, curves: Curves) -> Any:
    """A pointer to a table's structure, whose arrays lie on the device. They stay there while the table lives."""
    copies = _copies.setdefault(curves, {})
    if memory.copies not in copies:
        host = curves.pointer
        lists = [(host.grid.values, host.grid.points * host.stride)]
        lists += [(host.segments, host.segment_count), (host.terms, host.term_count)]
        arrays = [memory.upload(np.frombuffer(ffi.buffer(items[0:count]) if count else b"")) for items, count in lists]
        copy = ffi.new("twoc_curves *", host[0])
        copy.grid.values, copy.segments, copy.terms = (pointer(memory.address(array)) for array in arrays)
        copies.setdefault(memory.copies, (copy, arrays))
    return copies[memory.copies][0]
