"""The nodes that the `Backend` of torch puts into autograd's graph."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from .. import torch_hooks
from ..kernels.gpu.libraries import Torch as TorchOnGpu
from . import compiled, torch_operators
from .backend import Arrays, Backend, LinearMap, Rule, Segment
from .kernels import lenient
from .rules import Member
from .torch_routes import BLOCKS, cpu_threads


def _primals(tensors: Arrays) -> list[Any]:
    return [None if each is None else forward_ad.unpack_dual(each, level=0).primal for each in tensors]


class FlatBlocksNode(torch.autograd.Function):
    """`flat_blocks` as one node of the graph. For a small batch, each node costs more than its kernel does."""

    @staticmethod
    def forward(ctx: Any, groups: Sequence[tuple[str, Segment]], vectors: Any, *others: Any) -> torch.Tensor:
        integrals, rest = others[: len(groups)], [each.numpy(force=True) for each in others[len(groups) :]]
        ctx.groups, ctx.shapes = groups, [*(shape for _, shape in groups), *(each.shape for each in rest)]
        ctx.save_for_backward(vectors, *integrals)
        bonds, start = vectors.numpy(force=True), 0
        flat = np.empty(sum(map(prod, ctx.shapes)), bonds.dtype)
        for place, shape in enumerate(ctx.shapes):
            out, start = flat[start : start + prod(shape)].reshape(shape), start + prod(shape)
            if place < len(groups):
                own, bonds = bonds[: len(out)], bonds[len(out) :]
                compiled.fill(groups[place][0], BLOCKS, [own, integrals[place].numpy(force=True)], cpu_threads(), [out])
            else:
                out[...] = rest[place - len(groups)]
        return torch.from_numpy(flat)

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        (vectors, *integrals), groups = ctx.saved_tensors, ctx.groups
        parts = cotangent.split(list(map(prod, ctx.shapes)))
        weights = [part.reshape(shape) for part, shape in zip(parts, ctx.shapes, strict=True)]
        by_group = zip(groups, vectors.split([shape[0] for _, shape in groups]), integrals, weights, strict=False)
        found = [torch_operators.evaluate(lenient(key), Member(True, 0), given) for (key, _), *given in by_group]
        by_vectors, by_integrals = zip(*found, strict=True)
        return None, torch.cat(by_vectors), *by_integrals, *weights[len(groups) :]


class LinearNode(torch.autograd.Function):
    """A linear map's compiled code, for tensors that only autograd follows. `launch` is None on the CPU."""

    @staticmethod
    def forward(ctx: Any, backend: Backend, linear: LinearMap, launch: Any, *arrays: torch.Tensor) -> torch.Tensor:
        ctx.backend, ctx.linear = backend, linear
        ctx.save_for_backward(*arrays)
        ctx.save_for_forward(*arrays)
        ctx.set_materialize_grads(False)
        if launch is None:
            numbers = [each.numpy(force=True) for each in arrays]
            out = np.empty(linear.result_shape(*numbers), numbers[0].dtype)
            linear.on_cpu(*numbers, out=out)
            return torch.from_numpy(out)
        result = arrays[0].new_empty(linear.result_shape(*arrays))
        plain = [each.detach().resolve_neg().contiguous() for each in arrays]
        launch(TorchOnGpu(result).stream, plain, [each.data_ptr() for each in (*plain, result)])
        return result

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        linear, arrays = ctx.linear, ctx.saved_tensors
        found: list[torch.Tensor | None] = [None] * len(arrays)
        wants_given, wants_parameter = ctx.needs_input_grad[3:5]
        if cotangent is not None and wants_given:
            found[0] = ctx.backend.apply(linear.transposed(), cotangent, *arrays[1:])
        if cotangent is not None and wants_parameter:
            found[1] = linear.by_parameter(ctx.backend, cotangent, *arrays)
        return None, None, None, *found

    @staticmethod
    def jvp(ctx: Any, *changes: torch.Tensor | None) -> Any:
        linear, arrays, (of_given, of_parameter) = ctx.linear, _primals(ctx.saved_tensors), changes[3:5]
        terms = [] if of_given is None else [ctx.backend.apply(linear, of_given, *arrays[1:])]
        if of_parameter is not None:
            terms.append(linear.along(ctx.backend, of_parameter, *arrays))
        return sum(terms[1:], terms[0])


class RuleNode(torch.autograd.Function):
    """A rule, under autograd and all transforms."""

    generate_vmap_rule = True

    @staticmethod
    def forward(backend: Backend, rule: Rule, h: Any, s: Any, levels: Any, states: Any) -> tuple[Any, ...]:
        return rule.value(backend, h, s, levels, states)

    @staticmethod
    def setup_context(ctx: Any, inputs: Arrays, output: Any) -> None:
        ctx.backend, ctx.rule, *tensors = inputs
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        if all(each is None for each in cotangents):
            return (None,) * 6
        return None, None, *ctx.rule.gradients(ctx.backend, ctx.saved_tensors, cotangents), None, None

    @staticmethod
    def jvp(ctx: Any, *changes: torch.Tensor | None) -> Any:
        with torch_hooks.forward_mode():  # or an outer jvp would take the result for a constant
            inputs = _primals(ctx.saved_tensors)
            dh, ds = (
                torch.zeros_like(given) if change is None and given is not None else change
                for given, change in zip(inputs[:2], changes[2:4], strict=True)
            )
            return ctx.rule.tangents(ctx.backend, inputs, dh, ds)
