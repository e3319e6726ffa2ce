"""The exported calls for one bond, from a C loop at -O2: against MOPAC's rotation, and against the released calls."""

import ctypes
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from mopac import bond_frame_integrals
from released import released_site
from timing import best_times, faster, heading
from workload import random_bonds

import twocenter as tc


def built(folder: Path, options: str, macro: str, site: Path | None = None) -> tuple[ctypes.CDLL, float]:
    """An export with one_bond.c, and the seconds that compiling the export took. `site` holds another twocenter."""
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, "-m", "twocenter", "export", str(folder), *options.split()]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    flags, start = ["cc", "-O2", "-fPIC"], time.perf_counter()
    subprocess.run([*flags, "-c", "twocenter.c"], cwd=folder, check=True)
    seconds, loops = time.perf_counter() - start, Path(__file__).with_name("one_bond.c")
    subprocess.run(
        [*flags, "-shared", "-I.", f"-D{macro}", loops, "twocenter.o", "-lm", "-o", "loops.so"], cwd=folder, check=True
    )
    return ctypes.CDLL(str(folder / "loops.so")), seconds


def bound(function: Callable[..., int], shells: str, *arrays: np.ndarray) -> Callable[[], int]:
    pointers = (each.ctypes.data_as(ctypes.c_void_p) for each in arrays)
    call = partial(function, shells.encode(), ctypes.c_long(len(arrays[0])), *pointers)
    if call():
        raise RuntimeError(f"{function} failed for {shells}")
    return call


def beside_mopac(scratch: Path) -> None:
    import mopac_peer as peer

    heading("one triangular aabb pair, against MOPAC's rotation")
    library, _ = built(
        scratch / "nddo", "--shells sp spd --kernels repulsion --kind aabb --convention mopac", "REPULSION"
    )
    for z, n in ((6, 512), (16, 32)):
        vectors, (ours, theirs) = random_bonds(n), np.empty((2, n, peer.pairs(z), peer.pairs(z)))
        integrals = bond_frame_integrals(peer, z, z, np.linalg.norm(vectors, axis=1))
        calls = bound(library.triangular, peer.SHELLS[z], vectors, integrals, ours), peer.rotate(z, z, vectors, theirs)
        own, whole, radial = best_times(*calls, peer.radial(z, z, vectors), rounds=200)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)
        faster(peer.SHELLS[z], own, whole - radial, n)


def beside_the_release(scratch: Path, site: Path, n: int = 1000) -> None:
    heading("H, S and both gradients of one bond, against the four released calls")
    options = "--shells sp spd --kernels blocks derivatives"
    libraries = built(scratch / "now", options, "NOW")[0], built(scratch / "then", options, "RELEASED", site)[0]
    for shells in ("sp", "spd"):
        sk, vectors = tc.SlaterKoster(shells, shells), random_bonds(n)
        integrals, outs = np.random.default_rng(0).normal(size=(n, 4, len(sk.labels))), np.empty((2, 8, *sk.shape))
        calls = (
            bound(each.h_and_s, shells, vectors, integrals, out) for each, out in zip(libraries, outs, strict=True)
        )
        faster(shells, *best_times(*calls), n)
        np.testing.assert_allclose(*outs, rtol=0, atol=1e-13)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        if importlib.util.find_spec("mopac_peer"):
            beside_mopac(Path(scratch))
        else:
            print("\nSkipped one pair beside MOPAC: it needs `make bench` and micromamba.")
        if site := released_site():
            beside_the_release(Path(scratch), site)
        heading("compiling an spd export with all kernels for one kind at -O2")
        for kind in ("aabb", "abab"):
            _, seconds = built(Path(scratch, kind), f"--shells spd --kernels all --kind {kind}", "NOW")
            print(f"{kind}: {seconds:.1f} seconds")
