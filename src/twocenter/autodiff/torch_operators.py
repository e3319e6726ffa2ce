"""The operators `torch.ops.twocenter.*`, which are the compiled members of rules.py, and their derivatives.

`torch.library.custom_op` has no forward mode, and `torch.compile` cannot trace an `autograd.Function` that has one.
So each operator is opaque to the compiler, and calls such a Function from inside the dispatcher.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch.autograd import forward_ad

from .. import torch_hooks
from ..templates.python.runtime import library_of
from .kernels import is_lenient, kernel_of
from .rules import INTEGRALS, OPERATIONS, Arrays, Member, Rules
from .torch_routes import BLOCKS, UNCHECKED_BLOCKS, as_returned, by_arrays, by_kernels, check_blocks, has_cuda_kernel

COMPILED_DEVICES = {"cpu", "meta"}  # a GPU may have kernels too; on all others the array code serves

# Saved programs hold these names.
_NAMES = OPERATIONS | {BLOCKS: "blocks", UNCHECKED_BLOCKS: "blocks_unchecked"}
_LIBRARY = torch.library.Library("twocenter", "DEF")
_OPERATORS: dict[Member, Callable[..., Any]] = {}


def blocks(key: str, vectors: torch.Tensor, integrals: torch.Tensor) -> Any:
    """The blocks for vectors (..., 3) and integrals (..., nint), which have one type and one device."""
    if not torch.compiler.is_compiling():
        return _call(UNCHECKED_BLOCKS if is_lenient(key) else BLOCKS, key, vectors, integrals)
    operator = torch.ops.twocenter.blocks_unchecked if is_lenient(key) else torch.ops.twocenter.blocks
    return operator.default(key, vectors, integrals)


def _call(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """A compiled member's outputs, by the shortest way on which all that must see the call does."""
    # The dispatcher takes as long as the kernels do for 5,000 sp bonds.
    if "cpu" in COMPILED_DEVICES and torch_hooks.may_skip_dispatcher(inputs):
        return _Direct.apply(member, key, *inputs) if needs_derivative(inputs) else by_kernels(member, key, *inputs)
    if torch_hooks.transform_key() is None:  # the operator cannot catch the transforms, so this comes before them
        return _routed(_under_transforms, member, key, *inputs)
    return _OPERATORS[member](key, *inputs)


def needs_derivative(inputs: Arrays) -> bool:
    """Whether autograd follows one of the inputs, in either mode."""
    if torch.is_grad_enabled() and any(each.requires_grad for each in inputs):
        return True
    return any(forward_ad.unpack_dual(each).tangent is not None for each in inputs)


def evaluate(key: str, member: Member, inputs: Arrays) -> Arrays:
    """Any member's outputs, as the rules ask for them."""
    outputs = _call(member, key, *inputs) if member.is_compiled else by_arrays(member, key, *inputs)
    return outputs if member.is_adjoint else (outputs,)


class _Transformable(torch.autograd.Function):
    """An operator with its rules for both modes of autograd and for vmap, in the form that `torch.func` accepts."""

    @staticmethod
    def forward(member: Member, key: str, *inputs: torch.Tensor) -> Any:
        return torch_hooks.below_autograd(_OPERATORS[member], key, *inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: Arrays, output: Any) -> None:
        ctx.member, key, *tensors = inputs
        ctx.rules = Rules(partial(evaluate, key))
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        return None, None, *ctx.rules.gradients(ctx.member, ctx.saved_tensors, cotangents, ctx.needs_input_grad[2:])

    @staticmethod
    def jvp(ctx: Any, *changes: torch.Tensor | None) -> Any:
        # Forward mode is off in here, so an outer jvp would take the result for a constant.
        with torch_hooks.forward_mode():
            # Torch has no level but 0. It must be named, as a compiled graph enters it without telling `forward_ad`.
            inputs = [forward_ad.unpack_dual(each, level=0).primal for each in ctx.saved_tensors]
            outputs = ctx.rules.tangents(ctx.member, inputs, changes[2:])
        if outputs[-1] is None:  # an adjoint's gradient by the integrals, where only they change
            outputs[-1] = outputs[0].new_zeros(*outputs[0].shape[:-1], inputs[INTEGRALS].shape[-1])
        return as_returned(outputs)

    @staticmethod
    def vmap(_: Any, axes: Arrays, member: Member, key: str, *inputs: torch.Tensor) -> tuple[Any, Any]:
        outputs = _call(member, key, *_mapped_axis_first(member, key, axes[2:], inputs))
        return outputs, (0, 0) if member.is_adjoint else 0


class _Plain(torch.autograd.Function):
    """The same for autograd alone. It lacks `setup_context`, for which `apply` inspects a signature in every call."""

    @staticmethod
    def forward(ctx: Any, *arguments: Any) -> Any:
        _Transformable.setup_context(ctx, arguments, None)
        return _Transformable.forward(*arguments)

    backward = staticmethod(_Transformable.backward)
    jvp = staticmethod(_Transformable.jvp)


class _Direct(_Plain):
    """The same without the dispatcher."""

    @staticmethod
    def forward(ctx: Any, *arguments: Any) -> Any:
        _Transformable.setup_context(ctx, arguments, None)
        return by_kernels(*arguments)


def _mapped_axis_first(member: Member, key: str, axes: Arrays, inputs: Arrays) -> list[torch.Tensor]:
    """The inputs of a vmap, with its axis in front of all the axes that broadcast. An axis of None is not mapped."""
    ranks = []  # how many leading axes each input has, besides the mapped one
    for (name, core), each, axis in zip(member.input_shapes(key).items(), inputs, axes, strict=True):
        ranks.append(each.ndim - len(core) - (0 if axis is None else 1))
        if ranks[-1] < 0:
            raise ValueError(f"vmap maps over the last axis of {name}; expected it to map over bonds")
    aligned = []
    for each, axis, rank in zip(inputs, axes, ranks, strict=True):
        if axis is not None:
            each = each.movedim(axis, 0)
            for _ in range(max(ranks) - rank):
                each = each.unsqueeze(1)
        aligned.append(each)
    return aligned


def _routed(with_kernels: Callable[..., Any], member: Member, key: str, *given: torch.Tensor) -> Any:
    """The outputs of `with_kernels`, or those of the array code on a device that has no compiled kernels."""
    # A graph that was traced without autocast may be run with it.
    inputs = list(map(library_of(given[0]).widened, given))
    if inputs[0].device.type in COMPILED_DEVICES:
        return with_kernels(member, key, *inputs)
    if not has_cuda_kernel(member, key, inputs[0]):
        return _by_arrays_with_check(member, key, *inputs)
    if not member.is_checked:
        return with_kernels(member, key, *inputs)
    blocks = with_kernels(UNCHECKED_BLOCKS, key, *inputs)
    # A kernel fills a bad bond's whole block with NaN, so one element tells. The array code may not.
    first_elements = (..., *(0 for _ in kernel_of(key).shape))
    _check(key, inputs, blocks if torch_hooks.may_be_functionalized() else blocks.detach()[first_elements])
    return blocks


def _check(key: str, inputs: Arrays, blocks: torch.Tensor) -> None:
    """Raises for a bad bond. The check is an operator with no result, so that a compiled graph drops its wait."""
    torch.ops.twocenter.check.default(key, *(each.detach() for each in (*inputs, blocks)))


def _under_transforms(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """The outputs under `torch.func`, whose `functionalize` has no rule for an `autograd.Function`."""
    route = _by_arrays_with_check if torch_hooks.may_be_functionalized() else _Transformable.apply
    return route(member, key, *inputs)


def _by_arrays_with_check(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """The array code's outputs, which are checked if the member is."""
    outputs = by_arrays(member, key, *inputs)
    if member.is_checked:
        _check(key, inputs, outputs)
    return outputs


def _mapped_check(_: Any, axes: Arrays, key: str, vectors: Any, integrals: Any, blocks: Any) -> tuple[None, None]:
    """The check's rule for vmap."""
    torch.ops.twocenter.check.default(key, *_mapped_axis_first(BLOCKS, key, axes[1:3], (vectors, integrals)), blocks)
    return None, None


def _empty_outputs(member: Member, key: str, *inputs: torch.Tensor) -> Any:
    """Tensors of the outputs' shapes, for tracers and for the device `meta`."""
    lead = member.leading_shape(key, inputs)
    return as_returned([inputs[0].new_empty((*lead, *shape)) for shape in member.output_shapes(key)])


def _register(member: Member, name: str) -> None:
    """Defines one operator, with its kernels for values, for autograd and for the transforms."""
    fixed = ["vectors", "integrals", "weights"] if member.is_adjoint else ["vectors", "integrals"]
    tensors = ", ".join(f"Tensor {each}" for each in fixed + ["p", "q"][: member.directions])
    returns = "(Tensor, Tensor)" if member.is_adjoint else "Tensor"
    _LIBRARY.define(f"{name}(str key, {tensors}) -> {returns}", tags=(torch.Tag.pt2_compliant_tag,))
    _OPERATORS[member] = getattr(torch.ops.twocenter, name).default
    _LIBRARY.impl(name, partial(_routed, by_kernels, member), "CompositeExplicitAutograd")
    _LIBRARY.impl(name, partial(_routed, _Plain.apply, member), "Autograd")
    if transform_key := torch_hooks.transform_key():
        _LIBRARY.impl(name, partial(_routed, _under_transforms, member), transform_key)
    torch.library.register_fake(f"twocenter::{name}", partial(_empty_outputs, member), lib=_LIBRARY)


for _member, _name in _NAMES.items():
    _register(_member, _name)
_LIBRARY.define("check(str key, Tensor vectors, Tensor integrals, Tensor blocks) -> ()")
_LIBRARY.impl("check", check_blocks, "CompositeExplicitAutograd")
torch.library.register_fake("twocenter::check", lambda *_: None, lib=_LIBRARY)
torch.library.register_vmap("twocenter::check", _mapped_check, lib=_LIBRARY)
