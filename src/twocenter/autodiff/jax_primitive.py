"""A JAX primitive for the members of rules.py. It calls the compiled kernels, which XLA's code cannot match.

All its inputs have the same leading axes.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..kernels.gpu import driver
from ..kernels.threads import default_threads
from . import compiled, jax_gpu
from .kernels import array_code
from .rules import VECTORS, WEIGHTS, Arrays, Member, Rules, Shape

_HAS_CALLBACK = find_spec("jax.experimental.buffer_callback") is not None  # JAX means to replace it some day

_PRIMITIVE = Primitive("twocenter")
_PRIMITIVE.multiple_results = True


def is_usable() -> bool:
    """Whether JAX's devices are GPUs that run the kernels, or one CPU. With more CPUs, XLA shards the arithmetic."""
    if not _HAS_CALLBACK:
        return False
    if jax.default_backend() in ("gpu", driver.platform.kind):
        return not driver.is_switched_off() and jax_gpu.callback_works(driver.platform)
    return jax.default_backend() == "cpu" and jax.device_count() == 1


def blocks(key: str, vectors: jax.Array, integrals: jax.Array) -> Any:
    """The blocks for vectors (..., 3) and integrals (..., nint), which have one type."""
    member = Member(False, 0)
    lead = member.leading_shape(key, (vectors, integrals))
    vectors, integrals = (jnp.broadcast_to(each, (*lead, each.shape[-1])) for each in (vectors, integrals))
    return _evaluate(key, member, (_varying_with(vectors, integrals), _varying_with(integrals, vectors)))[0]


def _varying_with(array: jax.Array, other: jax.Array) -> jax.Array:
    """The same values, which under shard_map also vary over the axes of the mesh that `other` varies over.

    The zeros have the other's type and not its values. If the vectors depended on the integrals, JAX would no longer
    see that the blocks are linear in those.
    """
    return jnp.where(True, array, ad.zeros_like_aval(jax.typeof(other[..., :1])))


def _evaluate(key: str, member: Member, inputs: Arrays) -> Arrays:
    """Any member's outputs, as the rules ask for them."""
    route = _PRIMITIVE.bind if member.is_compiled else _by_arrays
    outputs: Arrays = route(*inputs, key=key, member=member)
    return outputs


def _by_arrays(*inputs: Any, key: str, member: Member) -> Arrays:
    """Any member's outputs from the array code, which JAX differentiates itself."""
    vectors, integrals = inputs[:WEIGHTS]
    function = array_code(key)
    for direction in member.directions_among(inputs):
        function = partial(_along, function, direction)
    if not member.is_adjoint:
        return [function(vectors, integrals)]
    _, pull_back = jax.vjp(function, vectors, integrals)
    return pull_back(inputs[WEIGHTS])


def _along(function: Callable[..., Any], direction: Any, vectors: Any, integrals: Any) -> Any:
    """The function's derivative by the vectors along a direction."""
    return jax.jvp(lambda moved: function(moved, integrals), (vectors,), (direction,))[1]


def _by_kernels(*inputs: Any, key: str, member: Member) -> Arrays:
    """A compiled member's outputs, through a callback."""
    from jax.experimental.buffer_callback import buffer_callback

    vectors = inputs[VECTORS]
    types = [jax.ShapeDtypeStruct((*vectors.shape[:-1], *core), vectors.dtype) for core in member.output_shapes(key)]
    outputs: Arrays = buffer_callback(partial(_fill_buffers, key, member), types)(*inputs)
    return outputs


def _fill_buffers(key: str, member: Member, _context: Any, outputs: Arrays, *inputs: Any) -> None:
    """The callback, which writes to XLA's own buffers. It cannot raise, so a bond that the kernels refuse gets NaN."""
    compiled.fill(key, member, list(map(np.asarray, inputs)), default_threads(), list(map(np.asarray, outputs)))


def _lower(platform: str, context: Any, *inputs: Any, key: str, member: Member) -> Any:
    """The primitive's code for a platform that has kernels."""
    module, vectors = context.module_context, context.avals_in[VECTORS]
    route: Callable[..., Arrays] | None
    # What is exported must not call back into this process. A callback cannot take an empty buffer.
    if module.lowering_parameters.for_export or not vectors.size or _is_partitioned(module.axis_context):
        route = None
    elif platform == driver.platform.kind:
        route = jax_gpu.route_for(key, member, vectors.dtype)
    else:
        route = partial(_by_kernels, key=key, member=member)
    return mlir.lower_fun(route or partial(_by_arrays, key=key, member=member))(context, *inputs)


def _is_partitioned(axes: Any) -> bool:
    """Whether XLA will shard this code, for which it must see the arithmetic. Under `shard_map` it need not."""
    if hasattr(axes, "manual_axes"):
        return any(size > 1 and name not in axes.manual_axes for name, size in axes.mesh.shape.items())
    return bool(getattr(axes, "num_devices", 1) > 1)


def _output_types(vectors: Any, *_: Any, key: str, member: Member) -> Arrays:
    """The outputs' abstract values. Their bonds are sharded as those of the vectors are."""

    def spread(given: Any, core: Shape) -> Any:
        of_each_bond = jnp.expand_dims(given[..., 0], range(-len(core), 0))
        return jnp.broadcast_to(of_each_bond, (*given.shape[:-1], *core))

    return jax.make_jaxpr(lambda given: [spread(given, core) for core in member.output_shapes(key)])(vectors).out_avals


_JITTED = jax.jit(_PRIMITIVE.bind, static_argnames=("key", "member"))


def _eagerly(*inputs: Any, **parameters: Any) -> Any:
    """The outputs outside of `jit`. The callback still needs a compiled program around it."""
    with jax.disable_jit(False):
        return _JITTED(*inputs, **parameters)


def _none_for_zero(arrays: Arrays) -> Arrays:
    return [None if type(each) is ad.Zero else each for each in arrays]


def _jvp(inputs: Arrays, changes: Arrays, key: str, member: Member) -> tuple[Arrays, Arrays]:
    """The rule for forward mode: the outputs, and their changes."""
    outputs = _evaluate(key, member, inputs)
    found = Rules(partial(_evaluate, key)).tangents(member, inputs, _none_for_zero(changes))
    tangents = [ad.Zero(jax.typeof(own)) if new is None else new for own, new in zip(outputs, found, strict=True)]
    return outputs, tangents


def _transpose(cotangents: Arrays, *inputs: Any, key: str, member: Member) -> Arrays:
    """The rule for transposing by the one input that has no value. The outputs must be linear in it."""
    wanted = [ad.is_undefined_primal(each) for each in inputs]
    if wanted[VECTORS] or sum(wanted) > 1:
        names = [name for name, is_wanted in zip(member.input_names, wanted, strict=True) if is_wanted]
        raise TypeError(f"blocks cannot be transposed by {' and '.join(names)}, as it is not linear; use jax.vjp")
    known = [ad.zeros_like_aval(each.aval) if ad.is_undefined_primal(each) else each for each in inputs]
    return Rules(partial(_evaluate, key)).gradients(member, known, _none_for_zero(cotangents), wanted)


def _batch(inputs: Arrays, axes: Arrays, key: str, member: Member) -> tuple[Arrays, Arrays]:
    """The rule for vmap: the outputs, and the mapped axis of each. It becomes one more leading axis of all inputs."""
    size = next(each.shape[axis] for each, axis in zip(inputs, axes, strict=True) if axis is not None)
    in_front = [
        jnp.broadcast_to(each, (size, *each.shape)) if axis is None else jnp.moveaxis(each, axis, 0)
        for each, axis in zip(inputs, axes, strict=True)
    ]
    outputs = _evaluate(key, member, in_front)
    return outputs, [0] * len(outputs)


_PRIMITIVE.def_impl(_eagerly)
_PRIMITIVE.def_abstract_eval(_output_types)
ad.primitive_jvps[_PRIMITIVE] = _jvp
ad.primitive_transposes[_PRIMITIVE] = _transpose
batching.primitive_batchers[_PRIMITIVE] = _batch
mlir.register_lowering(_PRIMITIVE, mlir.lower_fun(_by_arrays))
for _platform in ("cpu", "cuda"):
    mlir.register_lowering(_PRIMITIVE, partial(_lower, _platform), platform=_platform)
