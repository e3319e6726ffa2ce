"""All that twocenter takes from torch's private interface.

A hook that a release of torch lacks is None. The function that uses it then takes a public way, which is slower.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import torch

from .templates.python.runtime import has_memory


def _hook(path: str) -> Any:
    try:
        return attrgetter(path)(torch)
    except AttributeError:
        return None


HOOKS = {
    "any_transform": _hook("_C._are_functorch_transforms_active"),
    "transforms": _hook("_C._functorch.get_interpreter_stack"),
    "transform_key": _hook("_C.DispatchKey.FuncTorchDynamicLayerFrontMode"),
    "count_modes": _hook("_C._len_torch_dispatch_stack"),
    "below_autograd": _hook("_C._AutoDispatchBelowAutograd"),
    "set_forward_mode": _hook("autograd.forward_ad._set_fwd_grad_enabled"),
}

_PLAIN_TYPES = torch.Tensor, torch.nn.Parameter


def is_plain(tensor: torch.Tensor) -> bool:
    """Whether a tensor is an ordinary one on the CPU, whose memory NumPy can share."""
    return type(tensor) in _PLAIN_TYPES and tensor.is_cpu and has_memory(tensor)


def is_watched() -> bool:
    """Whether a tracer, a transform of `torch.func` or a dispatch mode is known to follow this thread's operations.

    Without the hooks this knows torch's own tracers, and a transform shows only in tensors that are not plain.
    """
    any_transform, count_modes = HOOKS["any_transform"], HOOKS["count_modes"]
    if torch.jit.is_tracing() or (any_transform and any_transform()) or (count_modes and count_modes()):
        return True
    proxies = sys.modules.get("torch.fx.experimental.proxy_tensor")  # it has `make_fx`, and is slow to import
    return proxies is not None and proxies.get_proxy_mode() is not None


def is_unobserved(tensors: Sequence[torch.Tensor]) -> bool:
    """Whether it is certain that nothing but autograd follows these tensors, which hold their own numbers."""
    any_transform, count_modes = HOOKS["any_transform"], HOOKS["count_modes"]
    if any_transform is None or count_modes is None:
        return False
    if any_transform() or count_modes() or torch.jit.is_tracing() or torch.overrides.has_torch_function(tensors):
        return False
    return all(type(each) in _PLAIN_TYPES and has_memory(each) for each in tensors)


def may_skip_dispatcher(tensors: Sequence[torch.Tensor]) -> bool:
    """Whether an operator's call with these tensors may go straight to the CPU's kernels."""
    return all(each.is_cpu for each in tensors) and is_unobserved(tensors)


def may_be_functionalized() -> bool:
    """Whether `torch.func.functionalize` may be among the transforms that are under way."""
    if HOOKS["transforms"] is None:
        return True
    return any(transform.key().name == "Functionalize" for transform in HOOKS["transforms"]() or ())


def transform_key() -> str | None:
    """The dispatch key at which an operator meets the transforms of `torch.func`, or None if it is not known."""
    return None if HOOKS["transform_key"] is None else str(HOOKS["transform_key"].name)


def below_autograd(operator: Callable[..., Any], *arguments: Any) -> Any:
    """The operator's tensor or tuple of tensors, computed without its kernel for autograd."""
    if HOOKS["below_autograd"] is not None:
        with HOOKS["below_autograd"]():
            return operator(*arguments)
    with torch.inference_mode():
        outputs = operator(*arguments)
    # Autograd refuses the tensors of inference mode, but not their copies.
    return tuple(each.clone() for each in outputs) if isinstance(outputs, tuple) else outputs.clone()


@contextmanager
def forward_mode() -> Iterator[None]:
    """A context in which forward mode is on again, inside the `jvp` of an `autograd.Function`."""
    if HOOKS["set_forward_mode"] is not None:
        with HOOKS["set_forward_mode"](True):
            yield
    else:
        has_reverse_mode = torch.is_grad_enabled()
        with torch.inference_mode(False), torch.set_grad_enabled(has_reverse_mode):  # the first turns both modes on
            yield
