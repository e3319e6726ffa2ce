"""Against MOPAC's own rotation of repulsion integrals and its Fock build, with PM6, on one thread."""

import importlib.util
from functools import partial
from itertools import combinations_with_replacement
from types import ModuleType

import numpy as np
from timing import best_times, faster, heading, slower
from workload import random_bonds

import twocenter as tc

MOLECULES = {"1,000 C": [6] * 1000, "216 S": [16] * 216, "1,000 C, O and H": [6, 8, 1, 1] * 250}
SPACING, TABLE_STEP = 1.6, 0.02  # angstrom


def bond_frame_integrals(peer: ModuleType, a: int, b: int, distances: np.ndarray) -> np.ndarray:
    rep = tc.Repulsion(peer.SHELLS[a], peer.SHELLS[b], convention="mopac")
    return rep.pack(peer.tensors(a, b, np.outer(distances, (0, 0, 1))))


def rotation(peer: ModuleType) -> None:
    heading("triangular aabb in cache, against MOPAC's rotation")
    for z, n in ((6, 512), (16, 32)):
        rep, vectors = tc.Repulsion(peer.SHELLS[z], peer.SHELLS[z], convention="mopac"), random_bonds(n)
        integrals = bond_frame_integrals(peer, z, z, np.linalg.norm(vectors, axis=1))
        out = np.empty((n, peer.pairs(z), peer.pairs(z)))
        ours = partial(rep.blocks, vectors, integrals, out=out, triangular=True)
        theirs = peer.rotate(z, z, vectors, out)
        time, whole, radial = best_times(ours, theirs, peer.radial(z, z, vectors), rounds=200)
        faster(peer.SHELLS[z], time, whole - radial, n)
        np.testing.assert_allclose(rep.blocks(vectors, integrals, triangular=True), out, rtol=0, atol=1e-9)


def molecule(peer: ModuleType, numbers: list[int]) -> tuple[tc.FockBuilder, np.ndarray, np.ndarray, np.ndarray]:
    """Atoms in a random order on a shaken cubic grid: their builder, species, positions and a symmetric density."""
    rng, side = np.random.default_rng(0), round(len(numbers) ** (1 / 3))
    positions = SPACING * np.indices((side,) * 3).reshape(3, -1).T + rng.uniform(-0.15, 0.15, (len(numbers), 3))
    distances = np.arange(1, 2 * side * SPACING, TABLE_STEP)
    tables = {
        (a, b, "aabb"): tc.RadialTable(bond_frame_integrals(peer, a, b, distances), TABLE_STEP, distances[0])
        for a, b in combinations_with_replacement(sorted(set(numbers)), 2)
    }
    density = rng.uniform(-0.5, 0.5, (sum(len(peer.SHELLS[z]) ** 2 for z in numbers),) * 2)
    return tc.FockBuilder(peer.SHELLS, tables, "mopac"), rng.permutation(numbers), positions, density + density.T


def fock(peer: ModuleType) -> None:
    heading("a symmetric Fock matrix from tables, against MOPAC's from stored integrals; then against that matrix")
    for name, numbers in MOLECULES.items():
        builder, species, positions, density = molecule(peer, numbers)
        out, pairs = np.empty_like(density), len(numbers) * (len(numbers) - 1) // 2
        theirs, their_matrix = peer.fock(species, positions, density)
        ours = partial(builder.matrix, species, positions, density, symmetric=True, out=out)
        general = partial(builder.matrix, species, positions, density, out=out)
        gradient = partial(builder.gradient, species, positions, density.copy(), density)
        times = best_times(general, gradient, ours, theirs, rounds=20)
        np.testing.assert_allclose(out, their_matrix(), rtol=0, atol=1e-7)
        faster(name, *times[2:], pairs)
        slower("  not symmetric", times[0], times[2], pairs)
        slower("  gradient", times[1], times[2], pairs)


def scaling(peer: ModuleType) -> None:
    heading("ten times the atoms")
    builder, species, positions, density = molecule(peer, [6] * 12**3)

    def matrix_of(atoms: int) -> partial[np.ndarray]:
        part = density[: 4 * atoms, : 4 * atoms].copy()
        return partial(builder.matrix, species[:atoms], positions[:atoms], part, symmetric=True, out=part.copy())

    for atoms in (100, 170):
        large, small = best_times(matrix_of(10 * atoms), matrix_of(atoms), rounds=10, burst=0.05)
        print(f"{10 * atoms:,} C take {large / small:.0f} times as long as {atoms}")


def dead_kinds(peer: ModuleType) -> None:
    heading("1,000 C with three more kinds that end at 2 angstrom, against aabb alone")
    alone, species, positions, density = molecule(peer, [6] * 1000)
    tables = {
        (6, 6, kind): tc.RadialTable(np.zeros((20, len(tc.Repulsion("sp", "sp", kind).labels))), 0.1)
        for kind in ("aaab", "abab")
    }
    builders = tc.FockBuilder(peer.SHELLS, tables | alone._tables, "mopac"), alone
    out = np.empty_like(density)
    calls = (partial(each.matrix, species, positions, density, symmetric=True, out=out) for each in builders)
    slower("all kinds", *best_times(*calls, rounds=20), 1000 * 999 // 2)


def main() -> None:
    if not importlib.util.find_spec("mopac_peer"):
        print("\nSkipped the comparison with MOPAC: it needs `make bench` and micromamba.")
        return
    import mopac_peer

    for part in (rotation, fock, scaling, dead_kinds):
        part(mopac_peer)
