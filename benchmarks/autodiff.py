"""Forward and backward in PyTorch and in JAX, against e3nn and against the printed formulas under `jax.jit`."""

import importlib.util
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from autodiff_peers import by_e3nn, by_formulas
from timing import best_times, faster, heading
from workload import random_bonds

import twocenter as tc

Call = Callable[[], Any]


def in_torch(blocks: Callable[..., Any], vectors: np.ndarray, integrals: np.ndarray, weights: np.ndarray) -> Call:
    import torch

    tensors = [torch.tensor(each, requires_grad=True) for each in (vectors, integrals)]
    cotangent = torch.tensor(weights)
    return lambda: (value := blocks(*tensors), *torch.autograd.grad(value, tensors, cotangent))


def in_jax(blocks: Callable[..., Any], *arrays: np.ndarray) -> tuple[Call, float]:
    """Also the seconds that tracing and compiling take."""
    import jax

    def both_ways(vectors: Any, integrals: Any, weights: Any) -> Any:
        value, pull_back = jax.vjp(blocks, vectors, integrals)
        return value, *pull_back(weights)

    given, start = [jax.numpy.array(each) for each in arrays], time.perf_counter()
    compiled = jax.jit(both_ways).lower(*given).compile()
    return lambda: jax.block_until_ready(compiled(*given)), time.perf_counter() - start


def check(ours: Call, theirs: Call, bond_axis: int = 0) -> None:
    for own, other in zip(ours(), theirs(), strict=True):
        own, other = (np.asarray(each.detach() if hasattr(each, "detach") else each) for each in (own, other))
        bound = 300 * np.finfo(own.dtype).eps * abs(own).max()
        np.testing.assert_allclose(own, np.moveaxis(other, bond_axis, 0), rtol=0, atol=bound)


def compare(name: str, dtype: type, n: int) -> None:
    import torch

    from twocenter.autodiff.kernels import array_code, key_of

    sk, cycled, rng = tc.SlaterKoster(name, name), tc.SlaterKoster(name, name, "e3nn"), np.random.default_rng(0)
    doubles = random_bonds(n), rng.normal(size=(n, len(sk.labels))), rng.normal(size=(n, *sk.shape))
    arrays = [each.astype(dtype) for each in doubles]
    calls = {
        "torch": in_torch(partial(tc.torch.blocks, sk), *arrays),
        "torch in float64": in_torch(partial(tc.torch.blocks, sk), *doubles),
        "torch's array code": in_torch(array_code(key_of(cycled)), *arrays),
        "e3nn": in_torch(by_e3nn(sk.shells[0], getattr(torch, dtype.__name__)), *arrays),
    }
    compiling = {}
    for label, blocks, given in [
        ("JAX", partial(tc.jax.blocks, sk), arrays),
        ("JAX's array code", array_code(key_of(sk)), arrays),
        ("formulas", by_formulas(sk, 0), arrays),
        ("formulas, bonds last", by_formulas(sk, -1), [np.moveaxis(each, 0, -1) for each in arrays]),
    ]:
        calls[label], compiling[label] = in_jax(blocks, *given)
    check(calls["torch's array code"], calls["e3nn"])
    check(calls["torch"], calls["formulas, bonds last"], -1)
    for label in ("JAX", "JAX's array code"):
        check(calls[label], calls["formulas"])

    heading(f"forward and backward for {n} {name} bonds in {dtype.__name__}")
    rivals = [("torch", "torch in float64")] if dtype is np.float32 else []
    rivals += [
        ("torch", "e3nn"),
        ("torch", "formulas, bonds last"),
        ("torch's array code", "e3nn"),
        ("JAX", "formulas"),
        ("JAX's array code", "formulas"),
    ]
    for ours, theirs in rivals:
        faster(f"{f'{ours} / {theirs}':<30}", *best_times(calls[ours], calls[theirs], rounds=20, burst=0.02), n)
    print("seconds to compile:", ", ".join(f"{label} {seconds:.2f}" for label, seconds in compiling.items()))


def main(n: int = 10_000) -> None:
    if absent := [name for name in ("torch", "jax", "e3nn") if not importlib.util.find_spec(name)]:
        print(f"\nSkipped automatic differentiation: it needs {' and '.join(absent)}.")
        return
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # XLA has no setting for its threads
    import jax
    import torch

    import twocenter.jax
    import twocenter.torch  # noqa: F401

    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    for name in ("sp", "spd", "spdf"):
        for dtype in (np.float64, np.float32):
            compare(name, dtype, n)
