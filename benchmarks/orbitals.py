"""The integrals from orbitals, against the released commit and PySCF; and the matrices of a `Basis`."""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from released import load_released
from timing import heading

import twocenter

DISTANCES = np.linspace(0, 12, 128)
EXPONENTS, COEFFICIENTS = np.array([2.9, 0.68, 0.22]), [0.15, 0.6, 0.4]
ROWS = [("overlap", "numeric"), ("kinetic", "numeric"), ("kinetic", "Slater"), ("overlap", "Gaussian")]
ROWS += [(kind, form) for kind in ("aabb", "aaab", "abab") for form in ("numeric", "Gaussian")]


def shells_of(tc: Any, form: str, scale: float) -> list[Any]:
    """s, p and d. Each scale gives new shells, of which nothing has been kept. Numeric ones end in a kink."""
    if form == "Gaussian":
        return [tc.Shell.gaussian(l, scale * (1 + 0.1 * l) * EXPONENTS, COEFFICIENTS) for l in range(3)]
    if form == "Slater":
        return [tc.Shell.slater(n, l, scale * zeta) for n, l, zeta in ((2, 0, 1.625), (2, 1, 1.625), (3, 2, 1.4))]
    grids = [np.linspace(0, cutoff, 1001) for cutoff in (4.5, 5.0, 5.4)]
    values = [r**l * np.exp(-scale * r) * (1 - (r / r[-1]) ** 2) for l, r in enumerate(grids)]
    norms = [np.sqrt(np.trapezoid((r * each) ** 2, r)) for r, each in zip(grids, values, strict=True)]
    return [tc.Shell.numeric(l, grids[l], values[l] / norms[l]) for l in range(3)]


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def integrals(tc: Any, work: str, form: str, scale: float) -> tuple[float, Any]:
    shells = shells_of(tc, form, scale)
    function = getattr(tc, work, None) or partial(tc.repulsion, kind=work, packed=True)
    return timed(partial(function, shells, shells, DISTANCES))


def by_pyscf(work: str) -> float:
    from pyscf import gto

    basis = [[l, *zip((1 + 0.1 * l) * EXPONENTS, COEFFICIENTS, strict=True)] for l in range(3)]
    molecules = [
        gto.M(atom=[("X", (0, 0, 0)), ("X", (0, 0, d + 1e-3))], basis={"X": basis}, unit="bohr") for d in DISTANCES
    ]
    name, atoms = ("int1e_ovlp", "ab") if work == "overlap" else ("int2e", work)
    shells = sum(({"a": (0, 3), "b": (3, 6)}[atom] for atom in atoms), ())
    return min(timed(lambda: [each.intor(name, shls_slice=shells) for each in molecules])[0] for _ in range(3))


def against_the_release(released: Any, rounds: int = 2) -> None:
    heading("spd shells at 128 distances, with all preparation, against the released commit")
    for work, form in ROWS:
        times = []
        for scale in 1 + 1e-3 * np.arange(rounds) + 1e-5 * ROWS.index((work, form)):
            (theirs, expected), (_, found) = (integrals(tc, work, form, scale) for tc in (released, twocenter))
            np.testing.assert_allclose(found, expected, rtol=0, atol=2e-7 if work == "kinetic" else 2e-9)
            times.append((integrals(twocenter, work, form, scale + 1e-9)[0], theirs))
        ours, theirs = np.min(times, axis=0)
        line = f"{work:8}{form:9}{1e3 * ours:9.1f} ms, against {1e3 * theirs:8.0f}: {theirs / ours:6.1f} times as fast"
        has_peer = form == "Gaussian" and importlib.util.find_spec("pyscf")
        print(line + (f"; {by_pyscf(work) / ours:.2f} times as fast as PySCF" if has_peer else ""), flush=True)


def by_einsum(tables: dict[str, Any], positions: np.ndarray, density: np.ndarray) -> np.ndarray:
    """The two-center J - K / 2 of like sp atoms, for a symmetric density, one later atom at a time."""
    count = len(positions)
    p, fock = density.reshape(count, 4, count, 4).transpose(0, 2, 1, 3), np.zeros((count, count, 4, 4))
    for later in range(1, count):
        atoms = {"a": np.arange(later), "b": np.full(later, later)}
        for kind, table in tables.items():
            tensors = table.blocks(positions[later] - positions[:later], threads=1)
            orders = ("ijkl", "jikl", "ijlk", "jilk", "klij", "lkij", "klji", "lkji")
            for image, order in {tuple(kind["ijkl".index(index)] for index in each): each for each in orders}.items():
                i, j, k, l = (atoms[atom] for atom in image)
                coulomb, exchange = (f"nijkl,n{order[a]}{order[3]}->n{order[0]}{order[3 - a]}" for a in (2, 1))
                np.add.at(fock, (i, j), np.einsum(coulomb, tensors, p[k, l]))
                np.add.at(fock, (i, k), -0.5 * np.einsum(exchange, tensors, p[j, l]))
    return fock.transpose(0, 2, 1, 3).reshape(density.shape)


def molecule(released: Any, count: int = 500) -> None:
    from ase import Atoms
    from ase.units import Bohr

    heading(f"J and K of {count} sp atoms, all kinds, against the released tables and einsum")
    rng = np.random.default_rng(0)
    positions = 3.0 * np.indices((8, 8, 8)).reshape(3, -1).T[:count] + rng.uniform(-0.3, 0.3, (count, 3))
    density = rng.normal(size=(4 * count, 4 * count))
    density += density.T
    own, their = (shells_of(tc, "Gaussian", 1.0)[:2] for tc in (twocenter, released))
    tables = {kind: released.RepulsionTable.compute(their, their, kind) for kind in ("aabb", "aaab", "abbb", "abab")}
    system = twocenter.Basis({"C": own}).build(Atoms(f"C{count}", positions * Bohr), threads=1)
    two_center = system.fock(density, method="two-center") - system.fock(density, kinds=())
    theirs, expected = timed(partial(by_einsum, tables, positions, density))
    ours = min(timed(partial(system.fock, density, method="two-center"))[0] for _ in range(3))
    np.testing.assert_allclose(two_center, expected, rtol=0, atol=1e-5)
    print(f"{1e3 * ours:.0f} ms, against {1e3 * theirs:.0f}: {theirs / ours:.1f} times as fast")


def potentials() -> None:
    heading("potential of spd shells at 128 distances, with all preparation, against overlap")
    functions = {"soft": lambda r: -4 / np.sqrt(1 + r * r), "screened": lambda r: -4 * np.exp(-r) / r}
    functions["step"] = lambda r: 1.0 * (r < 1.234)
    scales = iter(1 + 1e-7 * np.arange(1, 100))

    def best(function: Callable[..., Any], form: str, *arguments: Any) -> float:
        fresh = (shells_of(twocenter, form, next(scales)) for _ in range(2))
        return min(timed(partial(function, shells, shells, DISTANCES, *arguments))[0] for shells in fresh)

    for form in ("numeric", "Slater", "Gaussian"):
        overlap = best(twocenter.overlap, form)
        for name, v in functions.items():
            times = {pair: best(twocenter.potential, form, v, pair, "a") for pair in ("ab", "bb")}
            cells = (f"{pair} {1e3 * each:5.0f} ms, {each / overlap:5.1f} times" for pair, each in times.items())
            print(f"{form:9}{name:9}", ";  ".join(cells), flush=True)


def trajectory(steps: int = 30) -> None:
    from ase.build import molecule

    heading("S, T, J and K along a trajectory of water in sp shells, against a step without tables")

    def step(basis: twocenter.Basis, seed: int) -> None:
        atoms = molecule("H2O")
        atoms.rattle(0.03, seed=seed)
        system = basis.build(atoms, threads=1)
        system.overlap()
        system.kinetic()
        system.fock(np.eye(system.size), method="two-center")

    for form in ("numeric", "Slater", "Gaussian"):
        basis = twocenter.Basis({"O": shells_of(twocenter, form, 1.0)[:2], "H": shells_of(twocenter, form, 1.1)[:1]})
        times = [timed(partial(step, basis, seed))[0] for seed in range(steps)]
        early, late = np.median(times[1:6]), np.median(times[-5:])
        print(
            f"{form:9}{1e3 * late:5.1f} ms, against {1e3 * early:4.0f}: {early / late:5.1f} times as fast", flush=True
        )


def main() -> None:
    potentials()
    trajectory()
    if (released := load_released()) is None:
        print("\nSkipped the integrals against the released commit: it needs git.")
        return
    against_the_release(released)
    molecule(released)
