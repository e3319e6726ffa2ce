"""Run the benchmarks: `python benchmarks/run.py [PART ...]`. Each figure is a ratio to a peer in the same run."""

import os
import subprocess
import sys
from pathlib import Path

from twocenter.kernels import native

PARTS = [
    "dftbplus",
    "avx2",
    "mopac",
    "kernels",
    "overheads",
    "autodiff",
    "structures",
    "gpu",
    "embedded",
    "one_bond",
    "any_basis",
    "models",
    "scc",
    "integrals",
    "orbitals",
    "operators",
    "excited_states",
    "released",
]


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown parts {sorted(unknown)}; expected some of {', '.join(PARTS)}")
    print(*native.describe(), sep="\n", flush=True)
    for part in parts:
        # A process for each part, so that peers start on one thread and none inherits another's memory.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        if part == "avx2":
            if "avx2" not in native.AVAILABLE_PATHS[: native.path]:
                continue
            print("\nAgainst DFTB+ on the AVX2 path, which is the best that many CPUs have:", flush=True)
            part, environment["TWOCENTER_SIMD"] = "dftbplus", "avx2"
        command = [sys.executable, "-c", f"import {part}; {part}.main()"]
        subprocess.run(command, cwd=Path(__file__).parent, env=environment, check=True)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
