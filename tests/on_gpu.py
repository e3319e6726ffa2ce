"""The means by which any test runs on a GPU: on the machine's own if it has one and CuPy, and else on the emulator."""

import importlib.util
import os
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
from emulator import cupy as stand_in
from emulator import device as emulator

import twocenter as tc
from twocenter.kernels.gpu import driver
from twocenter.kernels.rotator import Rotator

FLAGS = os.environ.get("TWOCENTER_EMULATOR_FLAGS", "").split()  # of its compiler; with any, it serves on all machines
EMULATOR = emulator.Platform(*FLAGS)
TORCH_STREAM = 55


@cache
def has_real_gpu():
    try:
        return bool(importlib.util.find_spec("cupy") and driver.Platform().count())
    except driver.GpuError:
        return False


def emulated(monkeypatch, platform=EMULATOR):
    """Puts the emulator at the seam. It then takes the CPU's arrays of torch and JAX for its own."""
    monkeypatch.setattr(driver, "platform", platform)
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    if torch_operators := sys.modules.get("twocenter.autodiff.torch_operators"):
        monkeypatch.setattr(torch_operators, "COMPILED_DEVICES", {"meta"})
        monkeypatch.setattr("torch.cpu.Stream.cuda_stream", TORCH_STREAM, raising=False)
    return SimpleNamespace(cupy=stand_in, kind="cpu", device=platform.device(0))


def real_or_emulated(monkeypatch):
    if FLAGS or not has_real_gpu():
        return emulated(monkeypatch)
    import cupy

    return SimpleNamespace(cupy=cupy, kind="cuda", device=driver.platform.device(0))


def send_calls_to(gpu, monkeypatch):
    """Makes each call of a kernel or of a `FockBuilder` take its arrays to the GPU, and its result back."""
    run, add_up = Rotator.run, tc.FockBuilder._sum

    def there(value):
        if isinstance(value, list | tuple) and all(isinstance(each, int | float) for each in value):
            value = np.array(value)
        if type(value) is not np.ndarray or value.dtype.kind not in "fiu" or not value.dtype.isnative:
            return value
        return stand_in.ndarray(value) if gpu.cupy is stand_in else gpu.cupy.asarray(value)  # the first keeps strides

    def back(result, out):
        numbers = result.get() if isinstance(result, gpu.cupy.ndarray) else result
        if out is not None:
            out[...] = numbers
        return numbers if out is None else out

    def run_there(self, name, leading, radial, out, threads, frames=None, dtype=None):
        leading, radial = tuple(map(there, leading)), tuple(map(there, radial))
        if isinstance(frames, tuple):
            frames = tuple(map(there, frames))
        return back(run(self, name, leading, radial, there(out), threads, frames, dtype), out)

    def add_up_there(self, species, positions, densities, coulomb, exchange, symmetric, out, rows, threads):
        arrays = there(positions), {name: there(each) for name, each in densities.items()}
        return back(add_up(self, species, *arrays, coulomb, exchange, symmetric, there(out), rows, threads), out)

    monkeypatch.setattr(Rotator, "run", run_there)
    monkeypatch.setattr(tc.FockBuilder, "_sum", add_up_there)
