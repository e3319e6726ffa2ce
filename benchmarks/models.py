"""From a structure to H, S and the gradient: how it scales, where its time goes, and how much memory it takes."""

import cProfile
import pstats
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations, islice
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk
from timing import best_times, heading

import twocenter as tc
from twocenter.structure.memory import available_memory

SKF = Path(__file__).resolve().parents[2] / "shared/data/skf/pbc-0-3"
MODELS = {"sp3d5s*, 4 neighbours": partial(tc.Model.builtin, "silicon", spin_orbit=False)}
if SKF.is_dir():
    MODELS["DFTB sp, 46 neighbours"] = partial(tc.Model.from_skf, SKF, {"Si": "sp"})

# Each stage is the time spent in one function.
STAGES = {
    "neighbour search (vesin)": "compute",
    "select bonds": "twoc_sparse_select",
    "sort bonds": "'sort' of",
    "measure rows": "twoc_sparse_measure",
    "bond vectors, by kind": "twoc_sparse_group",
    "kernels": "twoc_call",
    "write the matrices": "twoc_sparse_scatter",
    "on-site blocks": "_add_own_blocks",
    "read the weights": "twoc_sparse_gather",
    "sum over atoms": "twoc_sparse_accumulate",
}


def silicon(cells: int) -> Atoms:
    atoms = bulk("Si", cubic=True).repeat(cells)
    atoms.rattle(0.01)
    return atoms


def matrices(model: tc.Model, atoms: Atoms, rows: range | None = None) -> tuple[tc.System, Any, Any]:
    system = model.build(atoms, rows, threads=1)
    return system, system.hamiltonian(), system.overlap()


def size_of(*matrices: Any) -> int:
    return sum(matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes for matrix in matrices)


def stages(call: Any) -> dict[str, float]:
    """The best of three profiles. Python and NumPy between the stages count as the rest."""
    runs = []
    for _ in range(3):
        with cProfile.Profile() as profile:
            call()
        report: Any = pstats.Stats(profile)
        own = [(name[2], times[3]) for name, times in report.stats.items()]
        run = {stage: sum(t for name, t in own if key in name) for stage, key in STAGES.items()}
        runs.append(run | {"the rest": report.total_tt - sum(run.values())})
    return {stage: min(run[stage] for run in runs) for stage in runs[0]}


def road(name: str) -> None:
    model, small, large = MODELS[name](), silicon(10), silicon(20)
    calls = [partial(matrices, model, *case) for case in ((small,), (large,), (large, range(24_000, 32_000)))]
    few, many, share = best_times(*calls, rounds=5)
    print(f"H and S: {few:.3f} s for 8,000 atoms, {many:.3f} s for 64,000: {many / few:.1f} times the time")
    print(f"the rows of 8,000 of the 64,000: {share:.3f} s, {share / many:.2f} of the whole")

    building = stages(calls[1])
    system, h, s = calls[1]()
    gradient = stages(partial(system.gradient, h, None if model.orthogonal else s))
    writing = building["write the matrices"]
    print(f"{'64,000 atoms':<28}{'H and S':>12}{'gradient':>12}   longer of the two / writing")
    for stage, seconds in building.items():
        ratio = max(seconds, gradient[stage]) / writing
        print(f"{stage:<28}{1e3 * seconds:9.0f} ms{1e3 * gradient[stage]:9.0f} ms{ratio:10.2f}")


def peak(name: str, cells: int, with_overlap: bool) -> str:
    model, atoms = MODELS[name](), silicon(cells)
    times = []
    for _ in range(2):  # the first run may wait for the system to supply fresh pages
        start = time.perf_counter()
        system = model.build(atoms, threads=1)
        size = size_of(system.hamiltonian(), *([system.overlap()] if with_overlap else []))
        times.append(time.perf_counter() - start)
        del system
    most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    filling = best_times(partial(np.ones, size // 8), rounds=1)[0]
    return (
        f"{len(atoms):,} atoms, {'H and S' if with_overlap else 'H'}: {size / 1e9:.2f} GB; the whole process peaks at "
        f"{most / 1e9:.2f} GB, {most / size:.2f} times that; {times[0]:.2f} s at first, then {times[1]:.2f} s, "
        f"{times[1] / filling:.1f} times the time to fill as much memory"
    )


def readers() -> None:
    def skf(path: Path, rows: int) -> Any:
        column = np.exp(-0.001 * np.arange(rows))
        tc.SkfFile(0.01, {"ss_sigma": column}, {"ss_sigma": column}).write(path)
        return partial(tc.SkfFile.read, path)

    def toml(path: Path, pairs: int) -> Any:
        lines = ["format = 1", *(f"species.X{n}.onsite = {{ s = 0, p = 1 }}" for n in range(100))]
        for a, b in islice(combinations(range(100), 2), pairs):
            lines.append(f'[[bonds]]\npair = "X{a}-X{b}"\ncutoff = 3\nhopping = {{ sp_sigma = 1, pp_pi = 2 }}')
        path.write_text("\n".join(lines))
        return partial(tc.Model.from_toml, path)

    heading("Readers")
    with TemporaryDirectory() as folder:
        for write, count, unit in ((skf, 1900, "rows of .skf"), (toml, 490, "pairs in TOML")):
            few, many = best_times(*(write(Path(folder, str(n)), n) for n in (count, 10 * count)), rounds=3)
            print(f"{10 * count:,} {unit}: {many:.3f} s, {many / few:.1f} times the time of a tenth", flush=True)


def main() -> None:
    def apart(function: Any, *arguments: Any) -> Any:
        """A process of its own has a peak memory of its own."""
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()

    readers()
    for name in MODELS:
        heading(f"Silicon, {name}, one thread")
        apart(road, name)
        print(apart(peak, name, 20, True), flush=True)
        fits = available_memory() > 12e9
        print(apart(peak, name, 50, False) if fits else "a million atoms: not run, as it needs 12 GB", flush=True)


if __name__ == "__main__":
    main()
