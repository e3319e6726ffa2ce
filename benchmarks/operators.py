"""Tensor operators against Slater-Koster blocks, and the multipoles of a `Basis` against PySCF. One thread."""

import importlib.util
from functools import partial

import numpy as np
from ase import Atoms
from ase.build import molecule
from timing import best_times, heading, time_of
from workload import shells_of_pyscf, workloads

import twocenter as tc


def elements() -> None:
    heading("an element of TensorOperator.blocks in cache, against one of a Slater-Koster block")
    for w in workloads():
        for rank in (1, 2):
            operator, n = tc.TensorOperator(w.name, w.name, rank), w.n // (2 * rank + 1)
            integrals, out = w.random(len(operator.labels))[:n], np.empty((n, *operator.shape))
            ours, theirs = best_times(
                partial(operator.blocks, w.vectors[:n], integrals, out=out, threads=1),
                partial(w.sk.blocks, w.vectors, w.integrals, out=w.out, threads=1),
            )
            print(f"{w.name:5} rank {rank}: {ours / out.size / (theirs / w.out.size):5.2f} times the time")


def water(side: int = 7) -> Atoms:
    """Turned molecules on a grid, at about the liquid's density."""
    rng, atoms = np.random.default_rng(0), Atoms()
    for corner in np.ndindex(side, side, side):
        one = molecule("H2O")
        one.euler_rotate(*rng.uniform(0, 360, 3))
        one.translate(3.1 * np.array(corner))
        atoms += one
    return atoms


def multipoles(name: str) -> None:
    from pyscf import gto

    atoms = water()
    basis = tc.Basis({element: shells_of_pyscf(name, element) for element in "OH"}, "pyscf")
    peer = gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), basis=name)
    weights = np.random.default_rng(0).normal(size=(8, peer.nao, peer.nao))

    def matrices() -> list:
        system = basis.build(atoms, threads=1)
        return system.multipoles(1) + system.multipoles(2)

    def gradient() -> tuple:
        return basis.build(atoms, threads=1).gradient(multipoles={1: weights[:3], 2: weights[3:]})

    np.testing.assert_allclose(matrices()[0].toarray(), peer.intor("int1e_r")[0], rtol=0, atol=1e-6)
    ours, of_gradient = best_times(matrices, gradient, rounds=5)
    theirs = min(time_of(lambda: (peer.intor("int1e_r"), peer.intor("int1e_rr"))) for _ in range(2))
    print(f"{name:8}{1e3 * ours:6.0f} ms, against {1e3 * theirs:6.0f}: {theirs / ours:5.1f} times as fast;", end=" ")
    print(f"the gradient takes {of_gradient / ours:.2f} times the time", flush=True)


def main() -> None:
    elements()
    if not importlib.util.find_spec("pyscf"):
        print("\nSkipped the multipoles of water, as PySCF is not installed.")
        return
    heading("dipole and quadrupole matrices of 343 water molecules from the structure, against PySCF")
    for name in ("STO-3G", "def2-SVP"):
        multipoles(name)
