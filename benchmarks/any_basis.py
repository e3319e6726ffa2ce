"""The exports for any basis, in C and in Fortran at -O2: their size, their time to compile, and their speed."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from embedded import one_bond
from one_bond import bound, built
from timing import best_times, heading, slower
from workload import random_bonds

import twocenter as tc

_ONE_BOND = "--kernels blocks derivatives --calls one"
_COMPILERS = {"c": ("cc", ".c"), "fortran": ("gfortran", ".f90")}


def _library(folder: Path, language: str, options: str) -> ctypes.CDLL:
    """An export with the loops of its language. It prints the lines of its source, and its time to compile."""
    command = [sys.executable, "-m", "twocenter", "export", str(folder), "--language", language, *options.split()]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    compiler, suffix = _COMPILERS[language]
    source, start = folder / f"twocenter{suffix}", time.perf_counter()
    subprocess.run([compiler, "-O2", "-fPIC", "-c", source, "-o", "kernels.o"], cwd=folder, check=True)
    print(
        f"{language}, {options}: {source.read_text().count(chr(10))} lines, {time.perf_counter() - start:.1f} seconds"
    )
    loops = [Path(__file__).with_suffix(suffix), "kernels.o", "-lm", "-o", "loops.so"]
    subprocess.run([compiler, "-O2", "-fPIC", "-shared", "-Wl,-Bsymbolic", "-I.", *loops], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "loops.so"))


def _compare(title: str, ours: ctypes.CDLL, theirs: ctypes.CDLL, n: int = 1000) -> None:
    heading(title)
    for call, name in enumerate(("block", "gradient", "contract")):
        for shells in ("sp", "spd", "spdf"):
            sk, rng = tc.SlaterKoster(shells, shells), np.random.default_rng(0)
            arrays, outs = (random_bonds(n), rng.normal(size=(n, len(sk.labels)))), np.ones((2, 3, *sk.shape))
            loops = (partial(_with_call, each.loop, call) for each in (ours, theirs))
            times = best_times(*(bound(loop, shells, *arrays, out) for loop, out in zip(loops, outs, strict=True)))
            np.testing.assert_allclose(*outs, rtol=0, atol=1e-12)
            slower(f"{shells} {name}", *times, n)


def _with_call(loop: "ctypes._NamedFuncPointer", call: int, *arguments: object) -> int:
    return int(loop(*arguments, call))


def _repulsion(scratch: Path) -> None:
    heading("one triangular aabb pair of any shells, against the code for listed bases")
    libraries = [
        built(scratch / name, f"{bases} --kernels repulsion --kind aabb --calls one", "REPULSION")[0]
        for name, bases in (("dense", "--lmax 2"), ("planned", "--shells sp spd"))
    ]
    for shells, n in (("sp", 512), ("spd", 64)):
        pairs, count = len(shells) ** 2 * (len(shells) ** 2 + 1) // 2, len(tc.Repulsion(shells, shells).labels)
        arrays, outs = (random_bonds(n), np.random.default_rng(0).normal(size=(n, count))), np.empty((2, n, pairs**2))
        calls = (bound(each.triangular, shells, *arrays, out) for each, out in zip(libraries, outs, strict=True))
        slower(shells, *best_times(*calls, rounds=100), n)
        np.testing.assert_allclose(*outs, rtol=0, atol=1e-13)


def main() -> None:
    if not shutil.which("gfortran"):
        print("\nSkipped the exports for any basis: they need gfortran.")
        return
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        heading("the source, and compiling it at -O2")
        any_shells = {each: _library(scratch / each, each, f"--lmax 3 {_ONE_BOND}") for each in _COMPILERS}
        for language in _COMPILERS:
            _library(scratch / f"short {language}", language, f"--lmax 3 {_ONE_BOND} --no-hessians")
        listed = _library(scratch / "listed", "c", f"--shells sp spd spdf {_ONE_BOND} --no-hessians")
        _compare("Fortran against C, each from a loop in its own language", any_shells["fortran"], any_shells["c"])
        _compare("any shells against listed bases, in C", any_shells["c"], listed)
        for language in _COMPILERS:
            one_bond(scratch / language, f"any shells in {language}")
        _repulsion(scratch)
