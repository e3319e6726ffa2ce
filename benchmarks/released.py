"""Against the released commit, which is built from git and loaded beside this one. One thread."""

import importlib.util
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from math import comb, prod
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from timing import best_times, faster, heading
from workload import TABLE_STEP, random_bonds, workloads

import twocenter

COMMIT = "67b76aa"
ROOT = Path(__file__).resolve().parents[1]
KINDS = ("aabb", "aaab", "abbb", "abab")

Row = tuple[str, int, Callable[[], Any]]  # its name, its number of bonds, and its call


def released_site() -> Path | None:
    """The folder that holds its package, which is built on first use."""
    folder = ROOT / "build" / f"released-{COMMIT}"
    if not (folder / "twocenter").is_dir():
        if subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=ROOT, capture_output=True).returncode:
            return None
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target"]
        subprocess.run([*install, folder, f"git+{ROOT.as_uri()}@{COMMIT}"], check=True)
    return folder


def load_released() -> ModuleType | None:
    if (folder := released_site()) is None:
        return None
    spec = importlib.util.spec_from_file_location("twocenter_released", folder / "twocenter" / "__init__.py")
    assert spec
    assert spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def blocks(tc: Any) -> Iterator[Row]:
    for w in workloads():
        sk, v, i = tc.SlaterKoster(w.name, w.name), w.vectors, w.integrals
        table, weights = tc.RadialTable(w.table().values, TABLE_STEP, tail=1.0), w.random(*sk.shape)
        singles = [each.astype(np.float32) for each in (v, i, w.out)]
        for name, call in {
            "blocks": partial(sk.blocks, v, i, out=w.out),
            "gradient": partial(sk.gradient, v, i, i, out=w.random(3, *sk.shape)),
            "contract": partial(sk.contract, v, weights, i, i, out=w.random(3)),
            "hessian": partial(sk.hessian, v, i, i, i, out=w.random(3, 3, *sk.shape)),
            "project": partial(sk.project, v, weights),
            "float32": partial(sk.blocks, *singles[:2], out=singles[2], dtype=np.float32),
            "table": partial(sk.blocks, v, table, out=w.out),
            "table forces": partial(sk.contract, v, weights, table, out=w.random(3)),
            "table's tail": partial(sk.blocks, 1.15 * v, table, out=w.out),
            "table alone": partial(table, np.linalg.norm(v, axis=1), 1),
            "siesta": partial(tc.SlaterKoster(w.name, w.name, "siesta").blocks, v, i, out=w.out),
            "frames": partial(sk.blocks, v, i, frames=(np.eye(3)[[1, 2, 0]], None), out=w.out),
        }.items():
            yield f"{w.name} {name}", w.n, call
        yield f"{w.name} one bond", 1, partial(sk.blocks, v[0], i[0])
    for lmax in (2, 4, 6):
        yield f"harmonics to {lmax}", 4096, partial(tc.harmonics, lmax, random_bonds(4096))
    sk = tc.SlaterKoster("spds", "spds")
    yield (
        "sp3d5s* blocks",
        1024,
        partial(sk.blocks, random_bonds(1024), np.ones((1024, 21)), out=np.ones((1024, 10, 10))),
    )


def large_batches(tc: Any) -> Iterator[Row]:
    for w in workloads(scale=400):
        yield (
            f"{w.name}, 400 times",
            w.n,
            partial(tc.SlaterKoster(w.name, w.name).blocks, w.vectors, w.integrals, out=w.out),
        )


def repulsion(tc: Any) -> Iterator[Row]:
    for shells, kind in product(("sp", "spd"), KINDS):
        rep, rng = tc.Repulsion(shells, shells, kind), np.random.default_rng(0)
        n = 256 if shells == "sp" else 16
        v, i, weights = random_bonds(n), rng.normal(size=(n, len(rep.labels))), rng.normal(size=(n, *rep.shape))
        yield f"{shells} {kind} blocks", n, partial(rep.blocks, v, i, out=np.empty_like(weights))
        yield f"{shells} {kind} contract", n, partial(rep.contract, v, weights, i, i)
        density = rng.normal(size=(n, *(2 * rep.shape[0],) * 2))
        yield f"{shells} {kind} fock", n, partial(rep.fock, v, i, density, out=np.empty_like(density))


def molecules(tc: Any) -> Iterator[Row]:
    """These read tables with segments, and their series in 1/r."""
    rng = np.random.default_rng(0)
    positions = 3 * np.indices((5, 5, 5)).reshape(3, -1).T + rng.uniform(-0.5, 0.5, (125, 3))
    for name in ("s", "sp", "spd"):
        shells = [tc.Shell.slater(l + 1, l, 1.6) for l in range(len(name))]
        table = tc.RepulsionTable.compute(shells, shells, "aabb")
        builder, species = tc.FockBuilder({"X": name}, {("X", "X", "aabb"): table}), ["X"] * len(positions)
        density, pairs = rng.normal(size=(len(name) ** 2 * len(positions),) * 2), comb(len(positions), 2)
        yield f"{name} Fock matrix", pairs, partial(builder.matrix, species, positions, density, symmetric=True)
        yield f"{name} Fock gradient", pairs, partial(builder.gradient, species, positions, density, density)
        vectors = 1.5 * random_bonds(256)
        yield f"{name} RepulsionTable", len(vectors), partial(table.blocks, vectors)


def large_tensors(tc: Any) -> Iterator[Row]:
    for shells, kind in product(("sp", "spd"), ("aabb", "abbb")):
        rep = tc.Repulsion(shells, shells, kind)
        n = 10**8 // (8 * prod(rep.shape))
        integrals = np.ones((n, len(rep.labels)))
        yield (
            f"{shells} {kind}, 100 MB",
            n,
            partial(rep.blocks, random_bonds(n), integrals, out=np.empty((n, *rep.shape))),
        )


def models_and_integrals(tc: Any) -> Iterator[Row]:
    from integrals import confined
    from models import SKF, silicon

    def hamiltonian(model: Any) -> Any:
        system = model.build(atoms)
        return system.gradient(system.hamiltonian())[0]

    atoms = silicon(10)
    yield "sp3d5s* H, gradient", len(atoms), partial(hamiltonian, tc.Model.builtin("silicon", spin_orbit=False))
    if SKF.is_dir():
        yield "DFTB H, gradient", len(atoms), partial(hamiltonian, tc.Model.from_skf(SKF, {"Si": "sp"}))
    r = np.linspace(0, 5, 1001)
    for name, shells in {
        "Slater": [tc.Shell.slater(2, l, 1.625) for l in (0, 1)],
        "Gaussian": [tc.Shell.gaussian(l, [2.9, 0.68, 0.22], [0.15, 0.6, 0.4]) for l in (0, 1)],
        "numeric": [tc.Shell.numeric(l, r, confined(l, 5.0)(r)) for l in (0, 1)],
    }.items():
        calls = [partial(tc.repulsion, shells, shells, np.linspace(0, 12, 8), kind) for kind in KINDS]
        yield f"{name} sp integrals", 8, lambda calls=calls: [call() for call in calls]


# Each with its rounds.
PARTS = {blocks: 200, repulsion: 100, molecules: 50, large_batches: 30, large_tensors: 20, models_and_integrals: 10}


def main() -> None:
    if (released := load_released()) is None:
        print(f"\nSkipped the comparison with the released commit: it needs git, and the commit {COMMIT}.")
        return
    heading("against the released commit")
    for part, rounds in PARTS.items():
        for (name, n, ours), (_, _, theirs) in zip(part(twocenter), part(released), strict=True):
            np.testing.assert_allclose(ours(), theirs(), rtol=0, atol=1e-5 if "float32" in name else 1e-9)
            faster(name, *best_times(ours, theirs, rounds=rounds), n)
