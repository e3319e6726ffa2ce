"""`twocenter export --language python`."""

import re
import runpy
import shlex
import subprocess
import sys

import lowered_precision
import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.cli import main

KERNELS = {
    "blocks_spd_sp": tc.SlaterKoster("spd", "sp", "e3nn"),
    "blocks_p_f": tc.SlaterKoster("p", "f", "e3nn"),
    "repulsion_spd_sp_aabb": tc.Repulsion("spd", "sp", "aabb", "e3nn"),
    "repulsion_p_f_abab": tc.Repulsion("p", "f", "abab", "e3nn"),
    "multipole_p_f_rank2": tc.TensorOperator("p", "f", 2, "e3nn"),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    options = "--language python --shells spd,sp p,f --kernels all --rank 2 --convention e3nn"
    assert main(["export", str(folder), *options.split()]) == 0
    (only,) = folder.iterdir()
    return only


@pytest.fixture(scope="module")
def functions(file):
    return runpy.run_path(str(file))


def inputs(rng, kernel):
    return rng.normal(size=(5, 3)), rng.normal(size=(5, len(kernel.labels)))


def test_it_needs_only_the_array_library(file):
    script = f"""
import sys, numpy
known = {{*sys.modules, *sys.stdlib_module_names, "{file.stem}"}}
from {file.stem} import blocks_p_f
print(blocks_p_f(numpy.ones(3), numpy.ones(2)).shape, {{name.partition(".")[0] for name in sys.modules}} - known)
"""
    assert subprocess.check_output([sys.executable, "-Bc", script], cwd=file.parent, text=True) == "(3, 7) set()\n"


def test_its_command_makes_it_again(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(shlex.split(re.search(r"^    twocenter (export .*)", file.read_text(), re.MULTILINE)[1])) == 0
    assert (tmp_path / file.name).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("name", KERNELS)
def test_with_numpy(functions, rng, name):
    (vectors, integrals), mask = inputs(rng, KERNELS[name]), np.arange(5) != 1
    expected = KERNELS[name].blocks(vectors, integrals)
    expected[1] = vectors[1] = 0
    assert_allclose(functions[name](vectors, integrals, mask), expected, rtol=0, atol=1e-13)
    assert all(label in functions[name].__doc__ for label in KERNELS[name].labels)


@pytest.mark.needs("module:torch")
@pytest.mark.parametrize("name", ["blocks_spd_sp", "repulsion_p_f_abab"])
def test_with_torch(functions, rng, name):
    import torch

    vectors, integrals = inputs(rng, KERNELS[name])
    expected = KERNELS[name].contract(vectors, np.ones(KERNELS[name].shape), integrals, 0 * integrals)
    tried = [functions[name]]
    if name.startswith("blocks"):
        tried.append(torch.compile(functions[name], fullgraph=True, backend="aot_eager"))
    for function in tried:
        bonds = torch.tensor(vectors, requires_grad=True)
        function(bonds, torch.tensor(integrals), torch.ones(5, dtype=bool)).sum().backward()
        assert_allclose(bonds.grad, expected, atol=1e-11)


@pytest.mark.needs("module:jax")
@pytest.mark.parametrize("name", ["blocks_spd_sp", "repulsion_p_f_abab"])
def test_with_jax(functions, rng, name):
    import jax

    jax.config.update("jax_enable_x64", True)
    vectors, integrals = inputs(rng, KERNELS[name])
    expected = KERNELS[name].contract(vectors, np.ones(KERNELS[name].shape), integrals, 0 * integrals)
    with jax.numpy_rank_promotion("raise"):
        found = jax.jit(jax.grad(lambda bonds: functions[name](bonds, integrals).sum()))(vectors)
    assert_allclose(found, expected, atol=1e-11)


@pytest.mark.needs("module:torch")
@pytest.mark.parametrize("lowered", lowered_precision.CONTEXTS)
def test_torch_keeps_the_digits_of_float32_under_any_setting(functions, rng, lowered):
    import torch

    kernel = KERNELS["blocks_spd_sp"]
    vectors, integrals = (each.astype(np.float32) for each in inputs(rng, kernel))
    bonds = torch.tensor(vectors, requires_grad=True)
    with lowered():
        blocks = functions["blocks_spd_sp"](bonds, torch.tensor(integrals))
        blocks.sum().backward()
    assert_allclose(blocks.detach(), kernel.blocks(vectors, integrals), rtol=0, atol=3e-6)
    expected = kernel.contract(vectors, np.ones(kernel.shape), integrals, 0 * integrals)
    assert_allclose(bonds.grad, expected, rtol=0, atol=3e-6 * abs(expected).max())


@pytest.mark.needs("module:torch")
def test_autocast_casts_half_precision_up(functions):
    import torch

    halves = torch.tensor([1.0, 2, 2]).bfloat16(), torch.tensor([1.5, -2]).bfloat16()
    with lowered_precision.autocast():
        blocks = functions["blocks_p_f"](*halves)
    assert_allclose(blocks, KERNELS["blocks_p_f"].blocks([1, 2, 2], [1.5, -2]), rtol=0, atol=3e-6)
