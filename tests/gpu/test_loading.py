"""How a kernel comes to be: the cache, the trial against the CPU, and `twocenter info --gpu`."""

import os
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import on_gpu
import pytest
from emulator.device import Device, Platform
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.cli import gpu_info, main
from twocenter.kernels.gpu import cache, driver, survey

pytestmark = pytest.mark.needs("g++")

TESTS = Path(__file__).parents[1]
SK, BOND, INTEGRALS = tc.SlaterKoster("sp", "p"), np.array([1.0, 2, 2]), np.array([1.0, 2, 3])
FIRST_CALL = """
import sys, numpy, on_gpu, pytest, twocenter
gpu = on_gpu.emulated(pytest.MonkeyPatch())
compiled, compile = [], gpu.device.compile
gpu.device.compile = lambda source: compiled.append(source) or compile(source)
twocenter.SlaterKoster("sp", "p").blocks(gpu.cupy.asarray(numpy.ones(3)), numpy.ones(3))
print("sympy" in sys.modules, len(compiled))
"""


def call_anew(monkeypatch):
    """As a new process would."""
    monkeypatch.setattr(cache, "_in_memory", {})
    cupy = on_gpu.emulated(monkeypatch, Platform()).cupy
    assert_allclose(SK.blocks(cupy.asarray(BOND), INTEGRALS).get(), SK.blocks(BOND, INTEGRALS), rtol=0, atol=1e-14)


def test_a_later_process_neither_loads_sympy_nor_compiles(fresh):
    run = [sys.executable, "-c", FIRST_CALL]
    assert [subprocess.check_output(run, cwd=TESTS, text=True) for _ in range(2)] == ["True 1\n", "False 0\n"]


@pytest.mark.parametrize("damage", [lambda whole: b"", lambda whole: whole[:-9], lambda whole: whole[:-1] + b"?"])
def test_a_damaged_cache_is_mended(fresh, monkeypatch, damage):
    call_anew(monkeypatch)
    files = {path: path.read_bytes() for path in cache.folder().iterdir()}
    assert sorted(path.suffix for path in files) == [".cubin", ".source"]
    for path, whole in files.items():
        path.write_bytes(damage(whole))
    call_anew(monkeypatch)
    assert {path: path.read_bytes() for path in cache.folder().iterdir()} == files


def test_a_cache_that_cannot_be_written_costs_only_time(fresh, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TWOCENTER_CACHE", str(tmp_path / "file" / "cache"))
    call_anew(monkeypatch)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_write_that_fails_leaves_no_file(fresh, monkeypatch):
    def fill_the_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    call_anew(monkeypatch)
    assert list(cache.folder().iterdir()) == []


def test_each_compiler_and_architecture_has_its_own_file(fresh, monkeypatch):
    call_anew(monkeypatch)
    monkeypatch.setattr(Device, "architecture", "another")
    call_anew(monkeypatch)
    SK.blocks(on_gpu.emulated(monkeypatch, Platform("-O1")).cupy.asarray(BOND), INTEGRALS)
    assert sorted(path.suffix for path in cache.folder().iterdir()) == [".cubin"] * 3 + [".source"]


@pytest.mark.needs("module:platformdirs")
@pytest.mark.skipif(sys.platform != "linux", reason="other systems have their own folders")
def test_the_cache_lies_in_the_users_folder(monkeypatch, tmp_path):
    monkeypatch.delenv("TWOCENTER_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.folder() == tmp_path / "twocenter"


def spoil_sources(monkeypatch, old, new):
    whole = Device.compile

    def compile_spoilt(device, source):
        assert old in source
        return whole(device, source.replace(old, new))

    monkeypatch.setattr(Device, "compile", compile_spoilt)


# These also show that the emulator finds each kind of fault.
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("typedef bool mask;", "typedef boolean mask;", "error"),
        ("    end_copies();\n", "", "it reported"),
        ("    end_copies();\n    __syncwarp();\n", "    end_copies();\n", "it reported"),
        ("length + start;\n    __syncwarp();", "length + start;", "results differ"),
        ("if (next >= job.n) return;", "if (next + own_lane() >= job.n) return;", "waited at a barrier"),
        ("bond % job.shape[axis]", "0", "it reported"),
        ("= not_a_number();", "= 0;", "gave numbers for a zero bond"),
        ("E[0] = ", "E[0] = 1e-9 + ", "results differ from the CPU's by"),
    ],
)
def test_a_faulty_kernel_is_never_used(fresh, monkeypatch, old, new, cause):
    spoil_sources(monkeypatch, old, new)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=f"(?s)kernel of blocks for sp_p failed on the emulator.*{cause}"):
            SK.blocks(fresh.cupy.asarray(BOND), INTEGRALS)
    assert not fresh.device.allocations


def test_nor_is_one_for_molecules(fresh, monkeypatch):
    spoil_sources(monkeypatch, "next += WARP)", "next += WARP + 1)")
    builder = tc.FockBuilder({"H": "s"}, {("H", "H", "aabb"): tc.RadialTable(np.ones((9, 1)), 1.0)})
    with pytest.raises(RuntimeError, match=r"kernel of fock .* results differ"):
        builder.matrix(["H", "H"], np.eye(2, 3), fresh.cupy.asarray(np.eye(2)))


def test_the_switch(emulator, monkeypatch):
    monkeypatch.setenv("TWOCENTER_CUDA", "0")
    with pytest.raises(RuntimeError, match="turned off, as TWOCENTER_CUDA is 0"):
        SK.blocks(emulator.cupy.asarray(BOND), INTEGRALS)
    monkeypatch.setenv("TWOCENTER_CUDA", "maybe")
    with pytest.raises(ValueError, match="TWOCENTER_CUDA is 'maybe'; expected 0"):
        SK.blocks(emulator.cupy.asarray(BOND), INTEGRALS)


@pytest.mark.needs("$TWOCENTER_SLOW")
def test_info_tries_every_kernel(gpu, capsys):
    assert main(["info", "--gpu"]) == 0
    printed, count = capsys.readouterr().out, len(list(survey.samples()))
    assert f"GPU 0: {gpu.device.name}, {gpu.device.architecture}" in printed
    assert printed.count("agrees with the CPU") == count * driver.platform.count() > 40


def test_info_names_a_kernel_that_fails(fresh, monkeypatch, capsys):
    monkeypatch.setattr(gpu_info, "samples", lambda: islice(survey.samples(), 2))
    whole = Device.compile
    monkeypatch.setattr(Device, "compile", lambda device, source: whole(device, source.replace("sqrtf", "nothing")))
    assert main(["info", "--gpu"]) == 2
    printed, errors = capsys.readouterr()
    assert "spd: blocks: agrees" in printed
    assert "spd: blocks in float32: FAILED" in printed
    assert "2 of 4 kernels failed" in errors


def test_info_says_why_there_is_no_gpu(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cuda.bindings.driver", None)
    driver._bindings.cache_clear()
    assert main(["info", "--gpu"]) == 2
    assert "no GPU can be used: the CUDA kernels need cuda-bindings and NVRTC" in capsys.readouterr().err


@pytest.mark.needs("libasan", "$TWOCENTER_SLOW")
def test_the_kernels_are_clean_under_the_sanitizers():
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = os.environ | {
        "LD_PRELOAD": f"{runtime} {os.environ.get('LD_PRELOAD', 'libstdc++.so.6')}",
        "ASAN_OPTIONS": "detect_leaks=0",
        "TWOCENTER_EMULATOR_FLAGS": "-fsanitize=address,undefined -fno-sanitize-recover=all",
    }

    def run(*arguments):
        result = subprocess.run(
            [sys.executable, *arguments], cwd=TESTS, env=environment, capture_output=True, text=True
        )
        return result.returncode, (result.stdout + result.stderr)[-6000:]

    # A kernel is told of more bonds than there are.
    overrun = "import twocenter.kernels.gpu.jobs as jobs; jobs.prod = lambda _: 64"
    assert "AddressSanitizer" in run("-c", f"{overrun}\n{FIRST_CALL}")[1]
    chosen = "not convention and not lack_of_memory and not limits"
    status, output = run("-m", "pytest", "-qsx", "-k", chosen, "gpu/test_bonds.py", "gpu/test_molecules.py")
    assert status == 0, output
