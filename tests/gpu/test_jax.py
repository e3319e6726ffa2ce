"""JAX on a GPU. tests/autodiff also runs all its tests of JAX through the emulator."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from emulator.device import XLA_STREAM, Device, Platform
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.kernels.gpu import driver

pytestmark = pytest.mark.needs("g++", "module:jax")

SK = tc.SlaterKoster("sp", "pd")


@pytest.fixture
def jax():
    import jax

    import twocenter.jax  # noqa: F401

    jax.config.update("jax_enable_x64", True)
    jax.clear_caches()  # a program that was lowered for another platform must not serve
    yield jax
    jax.clear_caches()


def check_forces(jax, rng, sk=SK):
    """Returns the text of the program."""
    vectors, integrals, weights = (rng.normal(size=(40, *shape)) for shape in ((3,), (len(sk.labels),), sk.shape))
    forces = jax.jit(lambda *given: jax.vjp(partial(tc.jax.blocks, sk), *given)[1](weights)[0])
    assert_allclose(forces(vectors, integrals), sk.contract(vectors, weights, integrals, 0 * integrals), atol=1e-11)
    return forces.lower(vectors, integrals).as_text()


@pytest.mark.parametrize("sk", [SK, tc.Repulsion("pd", "p")], ids=str)
def test_forces_come_from_a_kernel(gpu, jax, rng, sk):
    program = check_forces(jax, rng, sk)
    assert "callback" in program
    assert "dot_general" not in program


def test_it_runs_on_the_stream_of_xla(emulator, jax, rng):
    check_forces(jax, rng)
    assert emulator.device.streams[-1] == XLA_STREAM


@pytest.mark.parametrize(
    ("owner", "method", "cause"), [(Device, "load", "kernel of blocks"), (Platform, "stream_of", "called from JAX")]
)
def test_the_array_code_steps_in_and_says_so_once(fresh, jax, rng, monkeypatch, owner, method, cause):
    def refuse(*_):
        raise driver.GpuError("no")

    monkeypatch.setattr(owner, method, refuse)
    with pytest.warns(UserWarning, match=f"uses its array code on this GPU.*{cause}") as caught:
        programs = [check_forces(jax, rng) for _ in range(2)]
    assert len(caught) == 1
    assert "callback" not in programs[1]


def test_the_switch_chooses_the_array_code(fresh, jax, rng, monkeypatch):
    monkeypatch.setenv("TWOCENTER_CUDA", "0")
    assert "callback" not in check_forces(jax, rng)


ON_TWO_DEVICES = """
import jax, numpy as np, on_gpu, pytest, twocenter as tc, twocenter.jax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

on_gpu.emulated(pytest.MonkeyPatch())
sk, (vectors, integrals) = tc.SlaterKoster("sp", "p"), np.random.default_rng(0).normal(size=(2, 80, 3))
expected = sk.contract(vectors, np.ones(sk.shape), integrals[0], np.zeros(3))
mesh, by_bond = Mesh(jax.devices(), ("bonds",)), PartitionSpec("bonds")
blocks = lambda vectors, integrals: tc.jax.blocks(sk, vectors, integrals)
mapped = jax.shard_map(blocks, mesh=mesh, in_specs=(by_bond, PartitionSpec()), out_specs=by_bond)

def launches(function, place):
    forces = jax.jit(jax.grad(lambda *given: function(*given).sum()))
    given = jax.device_put(vectors, place), integrals[0]
    np.testing.assert_allclose(forces(*given), expected, atol=1e-12)
    streams = [on_gpu.EMULATOR.device(index).streams for index in range(2)]
    before = list(map(len, streams))
    forces(*given).block_until_ready()
    return [len(each) - count for each, count in zip(streams, before)]

spread = NamedSharding(mesh, by_bond)
print(launches(blocks, jax.devices()[1]), launches(mapped, spread), launches(blocks, spread))
"""


def test_each_device_runs_its_own_kernel_unless_xla_must_shard_the_arithmetic():
    variables = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1"}
    command, tests = [sys.executable, "-c", ON_TWO_DEVICES], Path(__file__).parents[1]
    assert (
        subprocess.check_output(command, cwd=tests, env=os.environ | variables, text=True) == "[0, 1] [1, 1] [0, 0]\n"
    )
