"""Shell-resolved charges."""

import json
import warnings

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus
from toy_models import SHELLS, carbide

import twocenter as tc

BY_SHELL = {"scc": True, "shell_resolved": True, "width": WIDTH}


@pytest.fixture(scope="module")
def unlike(unlike_set):
    return tc.Model.from_skf(unlike_set, SHELLS)


@pytest.mark.parametrize("name", ["gold-cluster", "gold-slab"])
def test_stored_gold(shared, name):
    case = json.loads((shared / f"data/shell-resolved/{name}.json").read_text())
    atoms = Atoms(case["symbols"], case["positions"], cell=case["cell"], pbc=case["pbc"])
    atoms.calc = tc.Calculator(tc.Model.from_skf(shared / "data/skf" / case["skf"], case["shells"]), **case["settings"])
    found = {"energy": atoms.get_potential_energy(), "forces": atoms.get_forces(), "charges": atoms.get_charges()}
    found |= {"stress": atoms.get_stress(voigt=False)} if atoms.pbc.any() else {"dipole": atoms.get_dipole_moment()}
    for part, value in found.items():
        assert_allclose(value, case[part], rtol=0, atol=1e-6, err_msg=part)


def compare_with_a_live_run(work, folder, shells, atoms, **options):
    kpoints = [(0, 0, 0), (0.1, 0.3, -0.2)] if atoms.pbc.any() else [(0, 0, 0)]
    theirs = run_dftbplus(work, folder, shells, atoms, kpoints, scc=True, shell_resolved=True, **options)
    atoms.calc = tc.Calculator(tc.Model.from_skf(folder, shells), kpts=kpoints, **BY_SHELL, **options)
    assert_allclose(atoms.get_charges(), theirs.charges, rtol=0, atol=1e-6)
    assert_allclose(atoms.get_potential_energy(), theirs.free_energy, rtol=0, atol=1e-5 if atoms.pbc.any() else 1e-6)
    assert_allclose(atoms.get_forces(), theirs.forces, rtol=0, atol=2e-5)
    assert_allclose(atoms.calc.get_system().eigenvalues(kpoints), theirs.eigenvalues, rtol=0, atol=1e-5)
    if atoms.pbc.any():
        assert_allclose(atoms.get_stress(voigt=False), theirs.by_strain / atoms.cell.volume, rtol=0, atol=2e-6)
    atoms.calc.set(shell_resolved=False)
    assert abs(atoms.get_forces() - theirs.forces).max() > 1e-3


@pytest.mark.needs("dftb+")
@pytest.mark.parametrize(("pbc", "charge"), [(False, 0), (False, 1), (True, 0)])
def test_a_live_run(unlike_set, tmp_path, pbc, charge):
    compare_with_a_live_run(tmp_path, unlike_set, SHELLS, carbide((2, 1, 1), pbc), charge=charge)


@pytest.mark.needs("dftb+")
def test_a_live_run_with_damping(shared, tmp_path):
    shells = {"C": "sp", "H": "s", "O": "sp"}
    compare_with_a_live_run(tmp_path, shared / "data/skf/mio-1-1", shells, molecule("CH3OH"), damping=4.0)


def test_forces_and_stress_are_derivatives_of_the_energy(unlike):
    atoms = carbide()
    atoms.calc = tc.Calculator(unlike, kpts=(1, 2, 2), charge=1, tolerance=1e-10, **BY_SHELL)
    assert_allclose(atoms.get_forces()[:1], calculate_numerical_forces(atoms, 1e-5, [0]), rtol=0, atol=2e-6)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), rtol=0, atol=1e-7)


def test_the_order_of_the_shells_changes_nothing(unlike, unlike_set):
    backwards = tc.Model.from_skf(unlike_set, {"Ti": "dsp", "C": "ps"})
    forces = [tc.Calculator(each, **BY_SHELL).get_forces(carbide()) for each in (unlike, backwards)]
    assert_allclose(*forces, rtol=0, atol=1e-6)


def test_shells_of_one_hubbard_value_act_as_their_atom(models):
    forces = [
        tc.Calculator(models["skf"], scc=True, shell_resolved=each).get_forces(carbide()) for each in (True, False)
    ]
    assert np.array_equal(*forces)


@pytest.mark.parametrize(
    ("symbols", "options", "count"),
    [
        ("TiC", {}, 1),
        ("C2", {}, 0),
        ("TiC", {"shell_resolved": False}, 0),
        ("TiC", {"shell_resolved": True}, 0),
        ("TiC", {"hubbard_derivatives": {"C": -0.15, "Ti": -0.05}}, 0),
    ],
)
def test_an_occupied_shell_with_a_very_unlike_value_gets_one_warning(unlike, symbols, options, count):
    calculator = tc.Calculator(unlike, scc=True, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for distance in (1.8, 1.9):
            calculator.get_forces(Atoms(symbols, [[0, 0, 0], [0, 0, distance]]))
    assert len(caught) == count
    assert all("d shell of Ti has the Hubbard value 0.33" in str(each.message) for each in caught)


def test_a_shell_without_a_hubbard_value_is_named(unlike_set):
    with pytest.raises(ValueError, match="Hubbard value for the d shell of C"):
        tc.Calculator(tc.Model.from_skf(unlike_set, {"C": "spd", "Ti": "spd"}), **BY_SHELL).get_forces(carbide())
