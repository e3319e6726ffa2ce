"""The exported code, compiled at -O2: its compile time, its one-bond call from Fortran, and its float kernels."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_times, faster, heading
from workload import IN_CACHE, workloads

_BASES = f"--shells {' '.join(IN_CACHE)} --kernels blocks"


def _export(folder: Path, options: str) -> float:
    """Export and compile. Returns the seconds that the compiler took."""
    command = [sys.executable, "-m", "twocenter", "export", str(folder), *options.split()]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    start = time.perf_counter()
    subprocess.run(["cc", "-O2", "-fPIC", "-c", "twocenter.c", "-o", "kernels.o"], cwd=folder, check=True)
    return time.perf_counter() - start


def one_bond(folder: Path, subject: str = "listed bases") -> None:
    """Times an export that is compiled already, as kernels.o."""
    if "DFTB_PEER_LIB" not in os.environ:
        print("\nSkipped the one-bond call beside DFTB+: it needs `make bench`, micromamba and gfortran.")
        return
    heading(f"the one-bond call for {subject}, called from Fortran, against DFTB+'s rotateH0")
    prefix = Path(os.environ["DFTB_PEER_LIB"]).parents[1]
    program = Path(__file__).with_name("beside_dftbplus.f90")
    library = [f"-I{prefix}/include/dftbplus/modfiles", f"-L{prefix}/lib", "-ldftbplus", f"-Wl,-rpath,{prefix}/lib"]
    wrapper = ["twocenter.f90"] if (folder / "twocenter.c").exists() else []
    subprocess.run(["gfortran", "-O2", *wrapper, program, "kernels.o", *library], cwd=folder, check=True)
    for line in subprocess.check_output([folder / "a.out", "200"], text=True).splitlines():
        name, difference, ours, theirs = line.split()
        np.testing.assert_array_less(float(difference), 1e-13)
        faster(name, 1e-9 * float(ours), 1e-9 * float(theirs), 1)


def single_precision(folders: dict[type, Path]) -> None:
    heading("blocks in cache from the float export, against the double export")
    libraries = {}
    for dtype, folder in folders.items():
        subprocess.run(["cc", "-shared", "kernels.o", "-lm", "-o", "kernels.so"], cwd=folder, check=True)
        libraries[dtype] = ctypes.CDLL(str(folder / "kernels.so"))
    for w in workloads():
        calls, results = [], []
        for dtype, library in libraries.items():
            basis = (ctypes.c_int * 5)()
            library.twoc_basis_init(basis, w.name.encode(), w.name.encode())
            arrays = [array.astype(dtype) for array in (w.vectors, w.integrals, np.zeros_like(w.out))]
            pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
            calls.append(partial(library.twoc_blocks, basis, ctypes.c_size_t(w.n), *pointers, 0, None))
            results.append(arrays[-1])
        faster(w.name, *best_times(*calls), w.n)
        for result in results:
            np.testing.assert_allclose(result, w.sk.blocks(w.vectors, w.integrals), rtol=0, atol=2e-5)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        heading("compiling an spd export with derivatives and tables at -O2")
        print(f"{_export(Path(scratch, 'spd'), '--shells spd,spd'):.1f} seconds")
        folders: dict[type, Path] = {np.float32: Path(scratch, "float"), np.float64: Path(scratch, "double")}
        for folder in folders.values():
            _export(folder, f"{_BASES} --precision {folder.name}")
        one_bond(folders[np.float64])
        single_precision(folders)
