"""The `Backend` of JAX, with a primitive for the linear maps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from numpy.typing import NDArray

from ..kernels.gpu import driver
from ..masks import refuse_masked
from ..structure.batch import Bonds, joined, parts_of
from ..templates.python.runtime import Jax
from . import jax_primitive
from .backend import Arrays, Backend, LinearMap, Rule
from .kernels import array_code

_PRIMITIVE = Primitive("twocenter_linear")


class JaxBackend(Jax, Backend):
    def given(self, value: Any, name: str, like: Any = None, may_be_complex: bool = False) -> Any:
        refuse_masked(value, name)
        if not isinstance(value, jax.Array | np.ndarray | np.generic | list | tuple | int | float):
            raise TypeError(f"got a {type(value).__name__} as {name}; expected an array")
        array = jnp.asarray(value)
        if jnp.iscomplexobj(array) and not may_be_complex:
            raise TypeError(f"got complex {name}; expected real numbers")
        if like is not None:
            return array.astype(like.dtype)
        array = array.astype(jnp.result_type(array, float))
        if jnp.finfo(array.dtype).bits < 32:
            raise TypeError(f"got {name} of the type {array.dtype}; expected float32 or float64")
        return array

    def own(self, array: Any, like: Any) -> Any:
        return jnp.asarray(array, like.dtype if jnp.issubdtype(array.dtype, jnp.floating) else None)

    def numbers(self, array: Any, may_wait: bool = True) -> NDArray[Any] | None:
        if not may_wait and jax.default_backend() != "cpu":
            return None
        return None if isinstance(array := jax.lax.stop_gradient(array), jax.core.Tracer) else np.asarray(array)

    def blocks(self, key: str, vectors: Any, integrals: Any) -> Any:
        return _blocks(key, jax_primitive.is_usable(), vectors, integrals)

    def apply(self, linear: LinearMap, *arrays: Any) -> Any:
        # With several devices, XLA must see the arithmetic to shard it.
        is_compiled = linear.is_compiled and jax.device_count() == 1 and jax_primitive.is_usable()
        return _PRIMITIVE.bind(*arrays, linear=linear) if is_compiled else _by_arrays(*arrays, linear=linear)

    def follow(self, rule: Rule, *inputs: Any) -> tuple[Any, ...]:
        return tuple(_followed(rule, *inputs))

    def is_differentiated(self, *arrays: Any) -> bool:
        return any(isinstance(each, jax.core.Tracer) for each in arrays)

    def common_type(self, first: Any, second: Any) -> Any:
        return np.promote_types(first.dtype, second.dtype)

    def split(self, array: Any, counts: Sequence[int]) -> Arrays:
        return jnp.split(array, np.cumsum(counts[:-1], dtype=int).tolist())

    def add_up(self, rows: Any, places: Any, count: int) -> Any:
        return jnp.zeros((count, *rows.shape[1:]), rows.dtype).at[places].add(rows)

    def as_complex(self, parts: Any) -> Any:
        return jax.lax.complex(parts[..., 0], parts[..., 1])

    def sigmoid(self, array: Any) -> Any:
        return jax.nn.sigmoid(array)

    def cholesky(self, matrices: Any) -> tuple[Any, Any]:
        factors = jnp.linalg.cholesky(matrices)
        return factors, jnp.isnan(factors[..., -1, -1])

    def solve_triangular(self, factors: Any, right: Any, is_upper: bool) -> Any:
        return jax.lax.linalg.triangular_solve(factors, right, left_side=True, lower=not is_upper)


BACKEND = JaxBackend(jnp)


@partial(jax.jit, static_argnums=(0, 1))
def _blocks(key: str, is_compiled: bool, vectors: Any, integrals: Any) -> Any:
    return jax_primitive.blocks(key, vectors, integrals) if is_compiled else array_code(key)(vectors, integrals)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _followed(rule: Rule, *inputs: Any) -> tuple[Any, ...]:
    return rule.value(BACKEND, *inputs)


@_followed.defjvp
def _follow_changes(rule: Rule, inputs: Arrays, changes: Arrays) -> tuple[Any, Any]:
    return _followed(rule, *inputs), rule.tangents(BACKEND, inputs, *changes[:2])


def _by_arrays(*arrays: Any, linear: LinearMap) -> Any:
    return linear.by_arrays(BACKEND, *arrays)


def _through_callback(callback: Callable[..., None], *arrays: Any, linear: LinearMap) -> Any:
    from jax.experimental.buffer_callback import buffer_callback

    return buffer_callback(callback, jax.ShapeDtypeStruct(linear.result_shape(*arrays), arrays[0].dtype))(*arrays)


def _fill_on_cpu(linear: LinearMap, _context: Any, result: Any, *arrays: Any) -> None:
    linear.on_cpu(*map(np.asarray, arrays), out=np.asarray(result))


def _queue_on_gpu(launch: Callable[..., None], context: Any, result: Any, *arrays: Any) -> None:
    launch(driver.platform.stream_of(context), arrays, [driver.platform.address_of(each) for each in (*arrays, result)])


def _lower(platform: str, context: Any, *arrays: Any, linear: LinearMap) -> Any:
    """The primitive's code for a platform that has kernels."""
    types, callback = [*context.avals_in, *context.avals_out], None
    # What is exported must not call back into this process. A callback cannot take an empty buffer.
    if not context.module_context.lowering_parameters.for_export and all(each.size for each in types):
        if platform != driver.platform.kind:
            callback = partial(_fill_on_cpu, linear)
        elif launch := linear.gpu_launcher(types[0].dtype, jax.local_devices()[0].local_hardware_id, lambda: None):
            callback = partial(_queue_on_gpu, launch)
    route = _by_arrays if callback is None else partial(_through_callback, callback)
    return mlir.lower_fun(partial(route, linear=linear), multiple_results=False)(context, *arrays)


_JITTED = jax.jit(_PRIMITIVE.bind, static_argnames="linear")


def _eagerly(*arrays: Any, linear: LinearMap) -> Any:
    with jax.disable_jit(False):
        return _JITTED(*arrays, linear=linear)


def _jvp(arrays: Arrays, changes: Arrays, linear: LinearMap) -> tuple[Any, Any]:
    terms = [] if type(changes[0]) is ad.Zero else [BACKEND.apply(linear, changes[0], *arrays[1:])]
    if type(changes[1]) is not ad.Zero:
        terms.append(linear.along(BACKEND, changes[1], *arrays))
    result = BACKEND.apply(linear, *arrays)
    return result, sum(terms[1:], terms[0]) if terms else ad.Zero(jax.typeof(result))


def _transpose(cotangent: Any, *arrays: Any, linear: LinearMap) -> list[Any]:
    if any(map(ad.is_undefined_primal, arrays[1:])):
        raise TypeError("this is not linear in the distances or the k-points, so it has no transpose; use jax.vjp")
    by_given = None if type(cotangent) is ad.Zero else BACKEND.apply(linear.transposed(), cotangent, *arrays[1:])
    return [by_given, *(None for _ in arrays[1:])]


def _batch(arrays: Arrays, axes: Arrays, linear: LinearMap) -> tuple[Any, int]:
    return jax.vmap(partial(_by_arrays, linear=linear), tuple(axes))(*arrays), 0


_PRIMITIVE.def_impl(_eagerly)
_PRIMITIVE.def_abstract_eval(lambda *types, linear: jax.core.ShapedArray(linear.result_shape(*types), types[0].dtype))
ad.primitive_jvps[_PRIMITIVE] = _jvp
ad.primitive_transposes[_PRIMITIVE] = _transpose
batching.primitive_batchers[_PRIMITIVE] = _batch
mlir.register_lowering(_PRIMITIVE, mlir.lower_fun(_by_arrays, multiple_results=False))
for _platform in ("cpu", "cuda"):
    mlir.register_lowering(_PRIMITIVE, partial(_lower, _platform), platform=_platform)

jax.tree_util.register_pytree_node(Bonds, lambda bonds: (tuple(parts_of(bonds)[1]), parts_of(bonds)[0].counts), joined)
