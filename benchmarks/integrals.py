"""Processor time and memory of the integrals from orbitals, on one core.

python benchmarks/integrals.py [FILE.wf ...]      with FIREBALL files, their shells are timed too
"""

import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TWOCENTER_THREADS"):
    os.environ.setdefault(_variable, "1")

import numpy as np  # noqa: E402 (BLAS reads its thread count on import)

import twocenter as tc  # noqa: E402

KINDS = ("aabb", "aaab", "abbb", "abab")


def seconds(function: Callable[..., object], *arguments: object, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(function: Callable[..., object], *arguments: object) -> float:
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def confined(l: int, cutoff: float) -> tc.Shell:
    """A numeric shell with a kink at its cutoff, as those of FIREBALL and SIESTA have."""
    r = np.linspace(0, cutoff, 1001)
    values = r**l * np.exp(-r) * (1 - (r / cutoff) ** 2)
    return tc.Shell.numeric(l, r, values / np.sqrt(np.trapezoid((r * values) ** 2, r)))


def all_kinds(shells: list[tc.Shell], count: int) -> list[np.ndarray]:
    return [tc.repulsion(shells, shells, np.linspace(0, 12, count), kind) for kind in KINDS]


def main(files: Sequence[str] = ()) -> None:
    slater = [tc.Shell.slater(n, l, zeta) for n, l, zeta in ((2, 0, 1.625), (2, 1, 1.625), (3, 2, 1.4), (4, 3, 1.9))]
    numeric = [confined(l, cutoff) for l, cutoff in enumerate((4.5, 5.0, 5.4))]
    bases = {
        "Slater sp": slater[:2],
        "Slater spd": slater[:3],
        "Slater spdf": slater,
        "Gaussian sp": [tc.Shell.gaussian(l, [2.9, 0.68, 0.22], [0.15, 0.6, 0.4]) for l in (0, 1)],
        "numeric sp": numeric[:2],
        "numeric spd": numeric,
    }
    if files:
        bases["from files"] = [tc.Shell.from_fireball(path) for path in files]
    all_kinds([tc.Shell.slater(1, 0, 1.0)], 2)  # loads SciPy

    print("tc.repulsion: all four kinds at 128 distances from 0 to 12 bohr, between like atoms")
    for name, shells in bases.items():
        elapsed, peak = seconds(all_kinds, shells, 128), peak_megabytes(all_kinds, shells, 128)
        print(f"  {name:12} {elapsed:6.2f} s, {peak:5.0f} MB allocated at the peak")
    ratio = seconds(all_kinds, slater[:2], 640, repeats=2) / seconds(all_kinds, slater[:2], 64, repeats=2)
    print(f"  ten times the distances take {ratio:.1f} times as long")

    print("RepulsionTable, Slater orbitals: compute, and blocks for 100 MB of output against only filling it")
    random = np.random.default_rng(0)
    for name in ("Slater sp", "Slater spd"):
        for kind in ("aabb", "aaab", "abab"):
            start = time.process_time()
            table = tc.RepulsionTable.compute(bases[name], bases[name], kind)
            elapsed = time.process_time() - start
            out = np.zeros((100_000_000 // (8 * int(np.prod(table.shape))), *table.shape))
            vectors = random.uniform(-8, 8, (len(out), 3))
            blocks, filling = seconds(table.blocks, vectors, out, repeats=5), seconds(out.fill, 1.0, repeats=5)
            print(
                f"  {name:12} {kind}  {elapsed:5.2f} s;  {1e9 * blocks / len(out):6.0f} ns a bond, "
                f"{blocks / filling:.1f} times filling"
            )


if __name__ == "__main__":
    main(sys.argv[1:])
