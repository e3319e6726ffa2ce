"""What needs the real `cuda-bindings` but no GPU: NVRTC compiles every kernel, and a made-up driver takes our calls."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import twocenter as tc
from twocenter.generator.layouts.cuda_kernels import Variant
from twocenter.kernels.gpu import driver, survey
from twocenter.kernels.gpu.loading import recipe_of
from twocenter.kernels.rotator import rotator_of

pytestmark = pytest.mark.needs("module:cuda")

TESTS = Path(__file__).parents[1]
ARCHITECTURES = ("sm_75", "sm_80", "sm_90")
FIGURES = {"registers": "registers", "spilled": "bytes spill stores", "stack": "bytes stack", "shared": "bytes smem"}


@pytest.fixture
def compiled(record_property):
    """Gives the figures of a kernel on each architecture. The run's summary lists them."""

    def compile_for_all(name, recipe):
        source, found = recipe.source()[0], []
        for architecture in ARCHITECTURES:
            cubin, log = driver.compile_cubin(source, architecture, "--ptxas-options=-v", "--no-cache")
            assert cubin.startswith(b"\x7fELF")
            assert "warning" not in log
            of_entry = log.partition("Function properties for run")[2]
            if "__shared__" not in source:
                of_entry += "0 bytes smem"  # which ptxas leaves out
            found.append({figure: int(re.search(rf"(\d+) {words}", of_entry)[1]) for figure, words in FIGURES.items()})
        columns = (f"{figure} {'/'.join(str(each[figure]) for each in found):<18}" for figure in FIGURES)
        record_property("CUDA kernels on " + "/".join(ARCHITECTURES), f"{name:<48}{''.join(columns).rstrip()}")
        return found

    return compile_for_all


@pytest.mark.needs("$TWOCENTER_SLOW")
@pytest.mark.parametrize("sample", list(survey.samples()), ids=lambda sample: sample.name)
def test_every_kernel_compiles(compiled, sample):
    for figures in compiled(sample.name, sample.recipe):
        assert figures["stack"] <= 4096  # the driver sets this aside for every thread that the device can hold


@pytest.mark.parametrize("operation", ["blocks", "contract", "adjoint"])
@pytest.mark.parametrize(("shells", "most"), [("spd", 0), ("spdf", 256)])
def test_blocks_and_forces_stay_in_registers(compiled, operation, shells, most):
    for figures in compiled(
        f"{shells}: {operation}", recipe_of(Variant(operation), rotator_of(tc.SlaterKoster(shells, shells)))
    ):
        assert figures["spilled"] <= figures["stack"] <= most


def test_a_fault_in_a_source_is_shown():
    with pytest.raises(driver.GpuError, match=r'(?s)NVRTC_ERROR_COMPILATION.*"nonsense" is undefined'):
        driver.compile_cubin("nonsense x;", "sm_80")


THROUGH_THE_BINDINGS = """
import ctypes, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np, pytest, twocenter as tc
from emulator import cupy, device as emulator
from twocenter.kernels.gpu import driver

def compile_for_the_emulator(device, source):
    Path("kernel.so").write_bytes(emulator.Device(0, ()).compile(source))
    return b"./kernel.so\\0"

driver.Device.compile, sys.modules["cupy"] = compile_for_the_emulator, cupy
cupy._device = lambda own=emulator.Device(0, ()): own
emulator.warps()
device = driver.platform.device(0)
assert (driver.platform.count(), device.name, device.architecture) == (1, "Made-up GPU", "sm_86")
assert device.compiler.startswith("NVRTC 1")
assert [device.is_capturing(stream) for stream in (0, 4242)] == [False, True]

sk, (vectors, integrals) = tc.SlaterKoster("sp", "p"), np.random.default_rng(0).normal(size=(2, 200, 3))
with cupy.cuda.Stream() as stream, ThreadPoolExecutor() as pool:  # a new thread has no context
    blocks = pool.submit(sk.blocks, cupy.asarray(vectors), integrals).result()
np.testing.assert_allclose(blocks.get(), sk.blocks(vectors, integrals), rtol=0, atol=1e-14)
assert ctypes.c_void_p.in_dll(ctypes.CDLL("libcuda.so.1"), "last_stream").value == stream.ptr
with pytest.raises(MemoryError, match="too little free memory"):
    device.allocate(2**60)
with pytest.raises(driver.GpuError, match="cuDeviceGet failed with CUDA_ERROR_INVALID_DEVICE"):
    driver.platform.device(1)
"""


@pytest.mark.needs("g++")
def test_the_driver_gets_its_arguments(tmp_path):
    build = ["gcc", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", TESTS / "emulator/libcuda.c", "-o", "libcuda.so.1"]
    subprocess.run(build, cwd=tmp_path, check=True)
    variables = {"LD_LIBRARY_PATH": str(tmp_path), "PYTHONPATH": str(TESTS), "TWOCENTER_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", THROUGH_THE_BINDINGS], cwd=tmp_path, env=os.environ | variables, check=True)
