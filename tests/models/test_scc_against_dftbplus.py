"""Self-consistent charges against DFTB+: its stored results, and live runs."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, molecule
from ase.dft.kpoints import monkhorst_pack
from ase.optimize import BFGS
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus

import twocenter as tc

THIRD = {"hubbard_derivatives": {"C": -0.1492, "H": -0.1857, "N": -0.1535, "O": -0.1575}, "damping": 4.0}
KPOINTS = np.array([[0, 0, 0], [0.5, 0, 0.5], [0.13, 0.31, -0.22]])


def compare(atoms, energy, forces, charges, stress=None):
    assert_allclose(atoms.get_charges(), charges, rtol=0, atol=1e-6)
    assert_allclose(atoms.get_potential_energy(), energy, rtol=0, atol=1e-5)
    assert_allclose(atoms.get_forces(), forces, rtol=0, atol=2e-5)
    if stress is not None:
        assert_allclose(atoms.get_stress(voigt=False), stress, rtol=0, atol=2e-6)


def stored(shared, name):
    case = json.loads((shared / f"data/scc/{name}.json").read_text())
    atoms = Atoms(case["symbols"], case["positions"], cell=case["cell"], pbc=case["pbc"])
    atoms.calc = tc.Calculator(tc.Model.from_skf(shared / "data/skf" / case["skf"], case["shells"]), **case["settings"])
    return atoms, case


@pytest.mark.parametrize("name", ["acetamide", "ammonium", "silicon-carbide", "water-dimer-third-order"])
def test_stored_case(shared, name):
    atoms, case = stored(shared, name)
    compare(atoms, case["energy"], case["forces"], case["charges"])
    if "stress" in case:
        # The stored zz has an error of 2.1e-6 from a finite difference across a kink in Si-C.skf. The next test has it.
        assert_allclose(atoms.get_stress(voigt=False).flat[:8], np.ravel(case["stress"])[:8], rtol=0, atol=2e-6)
    if "dipole" in case:
        assert_allclose(atoms.get_dipole_moment(), case["dipole"], rtol=0, atol=1e-6)


@pytest.mark.needs("dftb+")
def test_the_whole_stress_of_the_stored_crystal(shared, tmp_path):
    atoms, case = stored(shared, "silicon-carbide")
    atoms.calc.set(width=WIDTH)
    folder, kpoints = shared / "data/skf" / case["skf"], monkhorst_pack(case["settings"]["kpts"])
    theirs = run_dftbplus(tmp_path, folder, case["shells"], atoms, kpoints, scc=True)
    compare(atoms, theirs.free_energy, theirs.forces, theirs.charges, theirs.by_strain / atoms.cell.volume)


@pytest.mark.parametrize("kpts", [(1, 1, 1), (2, 1, 1)])
def test_a_large_insulator_takes_few_iterations(shared, kpts):
    model = tc.Model.from_skf(shared / "data/skf/3ob-3-1", {"O": "sp", "H": "s"})
    atoms = boxed("H2O", 3.1, 3.2, 3.3).repeat(3)
    atoms.rattle(0.05)
    atoms.calc = tc.Calculator(model, kpts=kpts, scc=True, max_iterations=5, **THIRD)
    charges = atoms.get_charges()
    with patch("twocenter.models.scc.cycle.linear_response", return_value=None):
        assert_allclose(tc.Calculator(model, kpts=kpts, scc=True, **THIRD).get_charges(atoms), charges, atol=1e-7)


def test_acetamide_relaxes_to_the_bond_of_dftbplus(shared):
    atoms, _ = stored(shared, "acetamide")
    BFGS(atoms, logfile=None).run(fmax=2e-3)
    assert atoms.get_distance(0, 1) == pytest.approx(1.223, abs=1e-3)


def boxed(name, *lengths):
    return molecule(name, cell=np.diag(lengths) + 0.3 * np.tri(3, k=-1), pbc=True)


def with_vacancy(atoms):
    del atoms[0]
    return atoms


def sheet():
    atoms = graphene("SiC", a=3.1, vacuum=20)
    atoms.positions[0, 2] += 0.2
    return atoms


LIVE = {
    "d shells": ("mio-1-1", {"C": "sp", "H": "s", "S": "spd", "O": "sp"}, molecule("C2H6SO"), {}),
    "d shells in a crystal": ("hyb-0-2", {"Ga": "spd", "As": "spd"}, bulk("GaAs", "zincblende", 5.65), {}),
    "a metal": ("auorg-1-1", {"Au": "spd"}, with_vacancy(bulk("Au", cubic=True).repeat((2, 1, 1))), {}),
    "a soft metal": ("matsci-0-3", {"Na": "sp"}, with_vacancy(bulk("Na", cubic=True).repeat((3, 1, 1))), {}),
    "an anion": ("3ob-3-1", {"C": "sp", "H": "s", "O": "sp"}, molecule("CH3O"), {"charge": -1, **THIRD}),
    "an ion in a cell": ("mio-1-1", {"O": "sp", "H": "s"}, boxed("OH", 5, 6, 7), {"charge": -1}),
    "damping alone": ("mio-1-1", {"N": "sp", "H": "s"}, molecule("NH3"), {"damping": 3.7}),
    "a third-order crystal": (
        "3ob-3-1",
        {"C": "sp", "H": "s", "N": "sp", "O": "sp"},
        boxed("CH3CONH2", 6, 6.5, 4.5),
        THIRD,
    ),
    "a sheet": ("pbc-0-3", {"Si": "sp", "C": "sp"}, sheet(), {}),
}


@pytest.mark.needs("dftb+")
@pytest.mark.parametrize("name", LIVE)
def test_a_live_run(shared, tmp_path, name):
    folder, shells, atoms, options = LIVE[name]
    folder, atoms = shared / "data/skf" / folder, atoms.copy()
    atoms.rattle(0.04, seed=3)
    atoms.set_initial_magnetic_moments(None)
    kpoints = KPOINTS * atoms.pbc if atoms.pbc.any() else KPOINTS[:1]
    whole = Atoms(atoms, pbc=atoms.pbc.any())
    theirs = run_dftbplus(tmp_path, folder, shells, whole, kpoints, scc=True, **options)
    model = tc.Model.from_skf(folder, shells)
    atoms.calc = tc.Calculator(model, kpts=kpoints, width=WIDTH, scc=True, shell_resolved=False, **options)
    # In a charged cell, DFTB+'s stress lacks the background's part, and is not the derivative of its own energy.
    stress = theirs.by_strain / atoms.cell.volume if atoms.pbc.any() and "charge" not in options else None
    compare(atoms, theirs.free_energy, theirs.forces, theirs.charges, stress)
    assert abs(theirs.charges).max() > 1e-3
    assert_allclose(atoms.calc.get_system().eigenvalues(kpoints), theirs.eigenvalues, rtol=0, atol=1e-5)
