"""What tests may need beyond Python and a C compiler, and the seeded Hypothesis profile.

`@pytest.mark.needs("shared", "gfortran", "module:torch")` skips a test where one of them is absent: the reference data
beside the checkout, a program on PATH, a Python module. With TWOCENTER_NO_SKIPS=1, a skip is a failure, unless
it is for want of the reference data or of a GPU.
"""

import importlib.util
import os
import shutil
import subprocess
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import on_gpu
import pytest
from hypothesis import settings

from twocenter.kernels import native

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_DATA = "the reference data in ../shared is absent; see docs/contributing.md"
NO_GPU = "there is no NVIDIA GPU with CuPy and NVRTC"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.register_profile("long", deadline=None, max_examples=20_000, database=None)
settings.load_profile("quick")


def _absence(thing):
    if thing == "shared":
        return None if (SHARED / "data").is_dir() else NO_DATA
    if thing == "a GPU":
        return None if on_gpu.has_real_gpu() else NO_GPU
    if thing.startswith("$"):
        return None if os.environ.get(thing[1:]) == "1" else f"it is slow, and runs only with {thing[1:]}=1"
    if thing == "libasan":
        found = shutil.which("gcc") and subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True)
        return None if found and os.path.isabs(found) else "GCC's AddressSanitizer is not installed"
    if thing.startswith("module:"):
        name = thing.removeprefix("module:")
        return None if importlib.util.find_spec(name) else f"the Python module {name} is not installed"
    return None if shutil.which(thing) else f"{thing} is not on PATH"


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for reason in filter(None, map(_absence, mark.args)):
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    is_excused = any(reason in str(report.longrepr) for reason in (NO_DATA, NO_GPU)) if report.skipped else True
    if not is_excused and os.environ.get("TWOCENTER_NO_SKIPS") == "1":
        report.outcome, report.longrepr = "failed", f"skipped, which TWOCENTER_NO_SKIPS forbids: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """Lists what tests have recorded with `record_property`, under each heading."""
    recorded = sorted({each for report in terminalreporter.getreports("passed") for each in report.user_properties})
    for heading, lines in groupby(recorded, key=itemgetter(0)):
        terminalreporter.section(heading)
        terminalreporter.line("\n".join(line for _, line in lines))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    if reason := _absence("shared"):
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _cache_of_kernels(tmp_path_factory):
    """All workers share one, which is not the user's."""
    own = tmp_path_factory.getbasetemp()
    os.environ.setdefault("TWOCENTER_CACHE", str((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "cuda"))


@pytest.fixture
def gpu(monkeypatch):
    """The machine's GPU, or else the emulator. It has `cupy`, its `device`, and its `kind` for torch and JAX."""
    if reason := _absence("a GPU") and _absence("g++"):
        pytest.skip(reason)
    return on_gpu.real_or_emulated(monkeypatch)


@pytest.fixture(params=native.AVAILABLE_PATHS)
def cpu_path(request, monkeypatch):
    """Runs a test on each vector path that this machine has."""
    monkeypatch.setattr(native, "path", native.AVAILABLE_PATHS.index(request.param))


@pytest.fixture(params=[*native.AVAILABLE_PATHS, pytest.param("cuda", marks=pytest.mark.needs("$TWOCENTER_SLOW"))])
def path(request, monkeypatch):
    """The same, and also with the CUDA kernels."""
    if request.param == "cuda":
        on_gpu.send_calls_to(request.getfixturevalue("gpu"), monkeypatch)
    else:
        monkeypatch.setattr(native, "path", native.AVAILABLE_PATHS.index(request.param))
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(1954)


@pytest.fixture
def each_path(request, monkeypatch):
    """Turns on each path in turn as it is iterated, for tests whose reference is slow to compute."""

    def turn_on():
        for number in range(len(native.AVAILABLE_PATHS)):
            yield monkeypatch.setattr(native, "path", number)
        if not _absence("$TWOCENTER_SLOW"):
            yield on_gpu.send_calls_to(request.getfixturevalue("gpu"), monkeypatch)

    return turn_on()
