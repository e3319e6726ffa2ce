"""The `Backend` of torch."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.autograd import forward_ad

from .. import torch_hooks
from ..kernels.gpu.arrays import is_on_gpu
from ..kernels.gpu.libraries import Torch as TorchOnGpu
from ..masks import refuse_masked
from ..templates.python.runtime import Torch
from . import torch_operators
from .backend import Arrays, Backend, LinearMap, Rule, Segment
from .kernels import lenient
from .torch_nodes import FlatBlocksNode, LinearNode, RuleNode

_MOST_ITEMS = 4096  # that are read one by one
_REAL = torch.float32, torch.float64
_COMPLEX = torch.complex64, torch.complex128


class TorchBackend(Torch, Backend):
    def given(self, value: Any, name: str, like: Any = None, may_be_complex: bool = False) -> Any:
        if not isinstance(value, torch.Tensor):
            return self._from_numbers(value, name, like, may_be_complex)
        if like is None:
            value = self.widened(value)
            if value.dtype not in _REAL + _COMPLEX * may_be_complex:
                raise TypeError(f"got {name} of the type {value.dtype}; expected float32 or float64")
            return value
        if value.device != like.device and not value.is_cpu:
            raise ValueError(f"got {name} on the device {value.device}, but others on {like.device}; expected one")
        if value.dtype == like.dtype and value.device == like.device:
            return value
        if value.is_complex():
            raise TypeError(f"got complex {name}; expected real numbers")
        return value.to(like.device, like.dtype, non_blocking=like.is_cuda)

    def _from_numbers(self, value: Any, name: str, like: Any, may_be_complex: bool) -> Any:
        if type(value) in (int, float) and like is not None:
            return torch.full((), value, dtype=like.dtype, device=like.device)
        if not torch.compiler.is_compiling():
            refuse_masked(value, name)
            if isinstance(value, list | tuple) and any(isinstance(each, torch.Tensor) for each in value):
                raise TypeError(f"got a {type(value).__name__} of tensors as {name}; stack them into one tensor")
            if np.asarray(value).dtype.kind not in "fiu" + "c" * may_be_complex:
                raise TypeError(f"got a {type(value).__name__} as {name}; expected a tensor of real numbers")
        tensor = torch.as_tensor(np.array(value) * 1.0)
        return tensor if like is None else self.own(tensor, like)

    def own(self, array: Any, like: Any) -> Any:
        tensor = torch.as_tensor(array)
        if tensor.dtype != like.dtype and tensor.is_floating_point():
            tensor = tensor.to(like.dtype)
        if like.is_cpu:
            return tensor
        if like.is_cuda and not torch.compiler.is_compiling() and torch_hooks.is_plain(tensor):
            tensor = tensor.pin_memory()  # only a copy from such memory never waits
        return tensor.to(like.device, non_blocking=like.is_cuda)

    def numbers(self, array: Any, may_wait: bool = True) -> NDArray[Any] | None:
        if torch.compiler.is_compiling() or torch.jit.is_tracing() or not (array.is_cpu or may_wait):
            return None
        if torch_hooks.is_unobserved([array]):
            return np.asarray(array.numpy(force=True))
        if may_wait and array.numel() <= _MOST_ITEMS:
            with suppress(RuntimeError):  # which works under `grad`, and not under `vmap` or for a fake tensor
                return np.array([each.item() for each in array.reshape(-1)]).reshape(array.shape)
        return None

    def blocks(self, key: str, vectors: Any, integrals: Any) -> Any:
        return torch_operators.blocks(lenient(key), vectors, integrals)

    def flat_blocks(self, groups: Sequence[tuple[str, Segment]], vectors: Any, integrals: Arrays, rest: Arrays) -> Any:
        tensors = vectors, *integrals, *rest
        if torch.compiler.is_compiling() or not groups or not _only_backward_follows(tensors):
            return super().flat_blocks(groups, vectors, integrals, rest)
        return FlatBlocksNode.apply(groups, *tensors)

    def apply(self, linear: LinearMap, *arrays: Any) -> Any:
        if torch.compiler.is_compiling() or not linear.is_compiled or not torch_hooks.is_unobserved(arrays):
            return linear.by_arrays(self, *arrays)
        given = arrays[0]
        if given.is_cpu and "cpu" in torch_operators.COMPILED_DEVICES:
            return LinearNode.apply(self, linear, None, *arrays)
        if is_on_gpu(given) and not torch.version.hip:
            dtype = np.float32 if given.dtype == torch.float32 else np.float64
            if launch := linear.gpu_launcher(dtype, given.device.index or 0, lambda: TorchOnGpu(given).stream):
                return LinearNode.apply(self, linear, launch, *arrays)
        return linear.by_arrays(self, *arrays)

    def follow(self, rule: Rule, *inputs: Any) -> tuple[Any, ...]:
        return tuple(RuleNode.apply(self, rule, *inputs))

    def is_differentiated(self, *arrays: Any) -> bool:
        tensors = [each for each in arrays if each is not None]
        return not torch_hooks.is_unobserved(tensors) or torch_operators.needs_derivative(tensors)

    def common_type(self, first: Any, second: Any) -> Any:
        return torch.promote_types(first.dtype, second.dtype)

    def split(self, array: Any, counts: Sequence[int]) -> Arrays:
        return array.split(list(counts)) if len(counts) > 1 else [array]

    def add_up(self, rows: Any, places: Any, count: int) -> Any:
        return rows.new_zeros((count, *rows.shape[1:])).index_add(0, places, rows)

    def as_complex(self, parts: Any) -> Any:
        if not parts.numel():  # which counts as contiguous whatever its strides
            return torch.complex(parts[..., 0], parts[..., 1])
        return torch.view_as_complex(parts.contiguous())

    def sigmoid(self, array: Any) -> Any:
        return torch.sigmoid(array)

    def cholesky(self, matrices: Any) -> tuple[Any, Any]:
        factors, status = torch.linalg.cholesky_ex(matrices)
        return factors, status != 0

    def solve_triangular(self, factors: Any, right: Any, is_upper: bool) -> Any:
        return torch.linalg.solve_triangular(factors, right, upper=is_upper)


BACKEND = TorchBackend(torch)


def _only_backward_follows(tensors: Arrays) -> bool:
    """Whether the CPU's kernels serve the tensors, and nothing follows them but autograd's reverse mode."""
    is_direct = "cpu" in torch_operators.COMPILED_DEVICES and torch_hooks.may_skip_dispatcher(tensors)
    return is_direct and all(forward_ad.unpack_dual(each).tangent is None for each in tensors)
