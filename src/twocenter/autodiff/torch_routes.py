"""The members of rules.py on torch's tensors, by each route. Each gives one tensor, or a pair if it is an adjoint."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from ..kernels.gpu.arrays import is_on_gpu
from ..kernels.gpu.bonds import Bonds
from ..kernels.gpu.libraries import Torch
from ..kernels.rotator import rotator_of
from ..kernels.threads import default_threads
from . import compiled, gpu
from .kernels import array_code, is_lenient, kernel_of
from .rules import VECTORS, WEIGHTS, Arrays, Member

BLOCKS = Member(False, 0, is_checked=True)  # what a user calls
UNCHECKED_BLOCKS = Member(False, 0)


def as_returned(outputs: Arrays) -> Any:
    """A list of outputs as an operator returns it: a tuple, or the only tensor."""
    return tuple(outputs) if len(outputs) > 1 else outputs[0]


def has_cuda_kernel(member: Member, key: str, like: torch.Tensor) -> bool:
    """Whether a compiled member has a kernel for the device and the type of a tensor. The first call compiles it."""
    if not is_on_gpu(like) or torch.version.hip:
        return False
    is_single = like.dtype == torch.float32
    return gpu.kernel_for(key, member, is_single, like.device.index or 0, lambda: Torch(like).stream) is not None


def by_kernels(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """A compiled member's outputs, which record no derivative, from the kernels of the inputs' device."""
    return (_on_gpu if is_on_gpu(inputs[0]) else _on_cpu)(member, key, *inputs)


def _on_gpu(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """Nothing waits for the device, so a bad bond gives NaN."""
    library, rotator, lead = Torch(inputs[0]), rotator_of(kernel_of(key)), member.leading_shape(key, inputs)
    arrays = [library.unwrapped(each) for each in member.in_compiled_order(inputs)]
    bonds = Bonds(library, rotator, rotator.bind(member.operation, len(arrays)), arrays, lead)
    return as_returned(bonds.start(gpu.variant_of(member, inputs[0].dtype == torch.float32)))


def cpu_threads() -> int:
    """The threads for the kernels, which are no more than torch has."""
    threads = torch.get_num_threads()
    return threads if threads == 1 else min(threads, default_threads())


def _on_cpu(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """A bond with no direction is a ValueError, unless the key is lenient."""
    arrays = [each.numpy(force=True) for each in inputs]
    threads = cpu_threads()
    try:
        outputs = compiled.outputs(key, member, arrays, threads)
    except ValueError:
        if member.is_checked:
            raise
        # A compiled graph may have dropped the checked call, so a fault of the vectors is still raised here.
        if not is_lenient(key):
            no_integrals = np.zeros(len(kernel_of(key).labels), arrays[VECTORS].dtype)
            compiled.outputs(key, BLOCKS, [arrays[VECTORS], no_integrals], threads)
        outputs = compiled.outputs_with_nan(key, member, arrays, threads)
    return as_returned([torch.from_numpy(each) for each in outputs])


def by_arrays(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """Any member's outputs on any device, from the array code, which torch differentiates itself. It checks no bond."""
    function = array_code(key)
    if not member.is_adjoint and not member.directions:
        return function(*inputs).contiguous()
    lead, cores = member.leading_shape(key, inputs), member.input_shapes(key).values()
    expanded = [each.expand(*lead, *core) for each, core in zip(inputs, cores, strict=True)]
    vectors, integrals = expanded[:WEIGHTS]
    for direction in member.directions_among(expanded):
        function = partial(_along, function, direction)
    if not member.is_adjoint:
        return function(vectors, integrals).contiguous()
    pull_back = torch.func.vjp(function, vectors, integrals)[1]
    return tuple(each.contiguous() for each in pull_back(expanded[WEIGHTS]))


def _along(function: Callable[..., Any], direction: Any, vectors: Any, integrals: Any) -> Any:
    """The function's derivative by the vectors along a direction.

    It is the transpose of the backward pass, since `torch.autograd` cannot nest forward mode.
    """
    value, pull_back = torch.func.vjp(lambda moved: function(moved, integrals), vectors)[:2]
    push_forward = torch.func.vjp(pull_back, torch.zeros_like(value))[1]
    return push_forward((direction,))[0]


def check_blocks(key: str, vectors: torch.Tensor, integrals: torch.Tensor, blocks: torch.Tensor) -> None:
    """Raises the CPU's error if some elements from another route are not finite. This waits for the device."""
    if vectors.is_cuda and torch.cuda.is_current_stream_capturing():
        return
    if not blocks.sum().isfinite():
        _on_cpu(BLOCKS, key, vectors, integrals)
        if blocks.isnan().any():
            largest = integrals.abs().max().item()
            raise ValueError(f"the integrals reach {largest:.3g}, which may overflow on this device; use float64")
