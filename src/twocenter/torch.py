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
        return None, *_Gradients.apply(ctx.sk, *ctx.saved_tensors, weights, ctx.needs_input_grad[1:])


class _Gradients(torch.autograd.Function):
    """The gradients of sum(weights * blocks) by the vectors and by the integrals."""

    @staticmethod
    def forward(
        ctx: Any,
        sk: SlaterKoster,
        vectors: torch.Tensor,
        integrals: torch.Tensor,
        weights: torch.Tensor,
        wanted: tuple[bool, bool],
    ) -> tuple[torch.Tensor | None, ...]:
        ctx.sk = sk
        ctx.save_for_backward(vectors, integrals, weights)
        ctx.set_materialize_grads(False)
        v, i, w = _arrays(vectors, integrals, weights)
        return (
            _like(adjoints.by_vectors(sk, v, i, w), vectors) if wanted[0] else None,
            _like(adjoints.by_integrals(sk, v, w), integrals) if wanted[1] else None,
        )

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, along: torch.Tensor | None, change: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        sk, (v, i, w) = ctx.sk, _arrays(*ctx.saved_tensors)
        calls: tuple[list[Any], ...] = ([], [], [])  # that add up to the gradients by vectors, integrals and weights
        if along is not None:
            (a,) = _arrays(along)
            calls[0].append((adjoints.by_vectors, v, i, w, a))
            calls[1].append((adjoints.by_integrals, v, w, a))
            calls[2].append((adjoints.by_weights, v, i, a))
        if change is not None:
            # Blocks are linear in the integrals, so a change of them takes their place.
            (c,) = _arrays(change)
            calls[0].append((adjoints.by_vectors, v, c, w))
            calls[2].append((adjoints.by_weights, v, c))
        gradients = []
        for tensor, needed, terms in zip(ctx.saved_tensors, ctx.needs_input_grad[1:4], calls, strict=True):
            parts = [_like(function(sk, *arguments), tensor) for function, *arguments in terms if needed]
            gradients.append(sum(parts[1:], parts[0]) if parts else None)
        return None, *gradients, None
