"""Slater-Koster blocks for PyTorch, twice differentiable through the compiled kernels."""

from typing import Any

from numpy.typing import NDArray

from .kernels import adjoints
from .kernels.slater_koster import SlaterKoster

try:
    import torch
except ModuleNotFoundError as error:
    raise ImportError("twocenter.torch needs PyTorch, which the extra `twocenter[torch]` installs") from error

__all__ = ["blocks"]


def blocks(sk: SlaterKoster, vectors: torch.Tensor, integrals: torch.Tensor) -> torch.Tensor:
    """`sk.blocks` for CPU tensors of float32 or float64. The arithmetic is in float64 for both.

    The derivative by `vectors` is at fixed integrals. Compute the integrals from the bond lengths in torch, and
    autograd adds their slopes.
    """
    if not isinstance(sk, SlaterKoster):
        raise TypeError(f"got a {type(sk).__name__} as sk; expected a twocenter.SlaterKoster")
    for name, tensor in (("vectors", vectors), ("integrals", integrals)):
        if not isinstance(tensor, torch.Tensor):
            raise TypeError(f"got a {type(tensor).__name__} as {name}; expected a torch.Tensor")
        if tensor.device.type != "cpu":
            raise ValueError(f"{name} are on the device {tensor.device}; the kernels run on the CPU, so use .cpu()")
        if tensor.dtype not in (torch.float32, torch.float64):
            raise TypeError(f"{name} have the type {tensor.dtype}; expected float32 or float64")
    result: torch.Tensor = _Blocks.apply(sk, vectors, integrals)
    return result


def _arrays(*tensors: torch.Tensor) -> list[NDArray[Any]]:
    return [tensor.numpy(force=True) for tensor in tensors]


def _like(array: NDArray[Any], tensor: torch.Tensor) -> torch.Tensor:
    """A gradient for the tensor: summed over the axes along which that was broadcast."""
    return torch.from_numpy(array).sum_to_size(tensor.shape).to(tensor.dtype)


class _Blocks(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, sk: SlaterKoster, vectors: torch.Tensor, integrals: torch.Tensor) -> torch.Tensor:
        ctx.sk = sk
        ctx.save_for_backward(vectors, integrals)
        result = adjoints.by_weights(sk, *_arrays(vectors, integrals))
        return torch.from_numpy(result).to(torch.promote_types(vectors.dtype, integrals.dtype))

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return None, *_Gradients.apply(ctx.sk, *ctx.saved_tensors, weights)


class _Gradients(torch.autograd.Function):
    """The gradients of sum(weights * blocks) by the vectors and by the integrals."""

    @staticmethod
    def forward(
        ctx: Any, sk: SlaterKoster, vectors: torch.Tensor, integrals: torch.Tensor, weights: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        ctx.sk = sk
        ctx.save_for_backward(vectors, integrals, weights)
        ctx.set_materialize_grads(False)
        by_vectors, by_integrals = adjoints.by_vectors_and_integrals(sk, *_arrays(vectors, integrals, weights))
        return _like(by_vectors, vectors), _like(by_integrals, integrals)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, along: torch.Tensor | None, change: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        sk, (v, i, w) = ctx.sk, _arrays(*ctx.saved_tensors)
        by_vectors = by_integrals = by_weights = None
        if along is not None:
            (a,) = _arrays(along)
            by_vectors, by_integrals = adjoints.by_vectors_and_integrals(sk, v, i, w, a)
            by_weights = adjoints.by_weights(sk, v, i, a)
        if change is not None:
            # Blocks are linear in the integrals, so a change of them takes their place.
            (c,) = _arrays(change)
            by_vectors = _plus(by_vectors, adjoints.by_vectors_and_integrals(sk, v, c, w)[0])
            by_weights = _plus(by_weights, adjoints.by_weights(sk, v, c))
        gradients = zip((by_vectors, by_integrals, by_weights), ctx.saved_tensors, strict=True)
        return None, *(None if array is None else _like(array, tensor) for array, tensor in gradients)


def _plus(first: NDArray[Any] | None, second: NDArray[Any]) -> NDArray[Any]:
    return second if first is None else first + second
