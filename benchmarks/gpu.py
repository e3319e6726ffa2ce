"""The CUDA kernels: the wait for their first call, and their speed against a copy, the array code and the CPU."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from math import comb
from typing import Any

import numpy as np
from timing import best_times, faster, heading, slower
from workload import random_bonds

import twocenter as tc
from twocenter.generator.layouts.cuda_kernels import Variant
from twocenter.kernels.gpu import driver
from twocenter.kernels.gpu.bonds import Bonds
from twocenter.kernels.gpu.libraries import CuPy
from twocenter.kernels.rotator import Rotator, rotator_of

Call = Callable[[], Any]

REPEATS = 10  # of the work in one graph, so that the launch of that counts for little
ROUNDS = 30

# Without a GPU this leaves out the loading of the machine code, and its trial.
FIRST_CALL = """
import time, twocenter as tc
sk = tc.SlaterKoster("spd", "spd")
if {has_gpu}:
    import cupy
    arrays = cupy.ones(3), cupy.ones(14)
    start = time.perf_counter()
    sk.blocks(*arrays)
else:
    start = time.perf_counter()
    from twocenter.kernels.gpu import bonds, cache, driver, loading
    source, _ = loading.source_of(loading.Variant("blocks"), sk._rotator)
    key = source, driver._call("nvrtcVersion"), driver._bindings("driver").__name__
    cache.kept(".cubin", key, lambda: driver.compile_cubin(source, "sm_90")[0])
print(time.perf_counter() - start)
"""


def first_calls(has_gpu: bool) -> None:
    heading("the first call for spd" + ("" if has_gpu else ", as far as it needs no GPU"))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", FIRST_CALL.format(has_gpu=has_gpu)]
        variables = os.environ | {"TWOCENTER_CACHE": folder, "CUDA_CACHE_DISABLE": "1"}
        for when in ("with an empty cache", "in a later process"):
            print(f"{when}: {float(subprocess.check_output(command, env=variables)):.2f} seconds")


def as_graph(cupy: Any, work: Call) -> Call:
    """A call that does the work `REPEATS` times, with no Python in between, and waits for it."""
    with cupy.cuda.Stream(non_blocking=True) as stream:
        work()
        stream.synchronize()
        stream.begin_capture()
        for _ in range(REPEATS):
            work()
        graph = stream.end_capture()
    return lambda work=work: (graph.launch(stream), stream.synchronize())  # `work` keeps its arrays alive


def against_the_floor(cupy: Any, name: str, rotator: Rotator, operations: list[str], n: int) -> None:
    """The floor is a copy on the device that reads and writes as many bytes as the kernels do."""
    rng, steps, numbers = np.random.default_rng(0), [], 0
    for operation in operations:
        call = rotator.bind(operation, {"blocks": 2, "adjoint": 3}[operation])
        arrays = [cupy.asarray(rng.normal(size=(n, *each.shape))) for each in call.inputs]
        steps.append((Variant(operation), call, arrays, cupy.empty((n, *call.shapes[0]))))
        numbers += n * call.numbers
    source, target = cupy.asarray(np.ones(numbers // 2)), cupy.empty((numbers // 2,))

    def kernels() -> None:
        for variant, call, arrays, out in steps:
            Bonds(CuPy(out), rotator, call, arrays, (n,)).start(variant, out)

    def copy() -> None:
        target[...] = source

    slower(name, *best_times(as_graph(cupy, kernels), as_graph(cupy, copy), rounds=ROUNDS), REPEATS * n)


def fock_matrix(cupy: Any, side: int) -> None:
    """For a cube of sp atoms."""
    rng, atoms = np.random.default_rng(0), side**3
    positions = 3 * np.indices((side,) * 3).reshape(3, -1).T + rng.uniform(-0.5, 0.5, (atoms, 3))
    shells = [tc.Shell.slater(2, l, 1.6) for l in (0, 1)]
    builder = tc.FockBuilder({"C": "sp"}, {("C", "C", "aabb"): tc.RepulsionTable.compute(shells, shells, "aabb")})
    arrays = positions, rng.normal(size=(4 * atoms, 4 * atoms)), np.empty((4 * atoms, 4 * atoms))
    ours, theirs = (
        partial(builder.matrix, ["C"] * atoms, places, density, symmetric=True, out=out, threads=1)
        for places, density, out in (map(cupy.asarray, arrays), arrays)
    )
    np.testing.assert_allclose(ours().get(), theirs(), rtol=0, atol=1e-9)
    faster(f"{atoms} atoms", *best_times(ours, theirs, rounds=5), comb(atoms, 2))


def with_cupy(cupy: Any, n: int, side: int) -> None:
    heading("forward and backward on the GPU, against a copy of as many bytes")
    for name in ("sp", "spd", "spdf"):
        against_the_floor(cupy, name, rotator_of(tc.SlaterKoster(name, name)), ["blocks", "adjoint"], n)
    heading("triangular aabb on the GPU, against a copy of as many bytes")
    for name, count in (("sp", n), ("spd", n // 10)):
        against_the_floor(cupy, name, rotator_of(tc.Repulsion(name, name)).triangular, ["blocks"], count)
    heading("a symmetric Fock matrix on the GPU, against one core")
    fock_matrix(cupy, side)


def with_jax(n: int) -> None:
    import jax
    from autodiff import check, in_jax
    from autodiff_peers import by_formulas

    import twocenter.jax
    from twocenter.autodiff.kernels import array_code, key_of

    jax.config.update("jax_enable_x64", True)
    heading("forward and backward under jax.jit on the GPU")
    for name in ("sp", "spd", "spdf"):
        sk, rng = tc.SlaterKoster(name, name), np.random.default_rng(0)
        arrays = random_bonds(n), rng.normal(size=(n, len(sk.labels))), rng.normal(size=(n, *sk.shape))
        ours = in_jax(partial(twocenter.jax.blocks, sk), *arrays)[0]
        for peer, blocks in (("array code", array_code(key_of(sk))), ("formulas", by_formulas(sk, 0))):
            theirs = in_jax(blocks, *arrays)[0]
            check(ours, theirs)
            faster(f"{name}, {peer}", *best_times(ours, theirs, rounds=ROUNDS), n)


def main() -> None:
    try:
        driver.compile_cubin("", "sm_90")
    except driver.GpuError as error:
        print(f"\nSkipped the CUDA kernels: {error}.")
        return
    try:
        print(f"\nGPU: {driver.platform.device(0).name}")
        has_gpu = importlib.util.find_spec("cupy") is not None
    except driver.GpuError:
        has_gpu = False
    first_calls(has_gpu)
    if not has_gpu:
        print("\nSkipped the speed of the CUDA kernels: it needs a GPU and CuPy.")
        return
    cupy = importlib.import_module("cupy")
    with_cupy(cupy, 10**6, side=16)
    cupy.get_default_memory_pool().free_all_blocks()
    if importlib.import_module("jax").default_backend() == "gpu":
        with_jax(10**6)
    else:
        print("\nSkipped JAX on the GPU: it needs JAX's own extra for CUDA.")
