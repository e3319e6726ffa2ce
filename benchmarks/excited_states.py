"""J and K with all centers: pentacene's spectrum against PySCF, and the memory of a larger molecule. One thread."""

import importlib.util
import tracemalloc
from functools import partial

import numpy as np
from ase import Atoms
from ase.build import molecule
from ase.units import Hartree
from timing import heading, time_of
from workload import shells_of_pyscf

import twocenter as tc


def acene(rings: int) -> Atoms:
    """A row of benzene rings. Five are pentacene."""
    x = 1.212 * np.arange(-rings, rings + 1)
    carbons = np.c_[x, np.resize([0.7, 1.4], len(x)), np.zeros(len(x))]
    ends = [(side * (x[-1] + 0.94), 1.245, 0) for side in (-1, 1)]
    half = np.vstack([carbons, np.add(carbons[1::2], (0, 1.09, 0)), ends])
    return Atoms(f"C{len(x)}H{rings + 2}" * 2, np.vstack([half, half * (1, -1, 1)]))


def spectrum(basis: tc.Basis) -> None:
    """Both sides run PySCF's own Davidson solver, so only J and K differ."""
    from pyscf import gto, scf, tdscf

    heading("the ten lowest CIS singlets of pentacene in STO-3G, against PySCF with its integrals in memory")
    atoms = acene(5)
    ground = scf.RHF(
        gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), basis="sto-3g", verbose=0)
    ).run()
    theirs = tdscf.TDA(ground).set(nstates=10)
    their_time = time_of(theirs.run)

    def run_ours() -> None:
        system = basis.build(atoms, threads=1)
        ground.get_jk = lambda _, densities, *__, **___: (system.fock(densities, method="fit"), 0)
        ours.run()

    densities = np.random.default_rng(0).normal(size=(10, ground.mol.nao, ground.mol.nao))
    calls = {"PySCF": partial(ground.get_jk, dm=densities, hermi=0)}
    ours = tdscf.TDA(ground).set(nstates=10)
    our_time = time_of(run_ours)
    print(f"{our_time:.1f} s against {their_time:.1f}: {our_time / their_time:.2f} of the time;", end=" ")
    print(f"the roots differ by up to {Hartree * abs(ours.e - theirs.e).max():.4f} eV")
    system = basis.build(atoms, threads=1)
    calls |= {method: partial(system.fock, densities, method=method) for method in ("fit", "nddo", "two-center")}
    for name, call in calls.items():
        print(f"{name:12}{1e3 * min(time_of(call) for _ in range(2)) / len(densities):6.1f} ms for each density of ten")


def memory(basis: tc.Basis) -> None:
    heading("J and K of one density for about 100 atoms of C and H in STO-3G")
    ball = molecule("C60") + Atoms("H40", 1.3 * molecule("C60").positions[:40])
    for name, atoms in (("a row of 16 rings", acene(16)), ("C60H40", ball)):
        system = basis.build(atoms, threads=1)
        tracemalloc.start()
        seconds = time_of(partial(system.fock, np.eye(system.size), method="fit"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name}: {len(atoms)} atoms, {seconds:.0f} s, and {peak / 1e9:.2f} GB at most", flush=True)


def main() -> None:
    if not importlib.util.find_spec("pyscf"):
        print("\nSkipped the excited states, as PySCF is not installed.")
        return
    basis = tc.Basis({element: shells_of_pyscf("sto-3g", element) for element in "CH"}, "pyscf")
    seconds = time_of(lambda: basis.build(molecule("C2H4")).fock(np.eye(14), method="fit"))
    print(f"\nThe fit's tables for C and H take {seconds:.1f} s.")
    spectrum(basis)
    memory(basis)
