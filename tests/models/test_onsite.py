"""Spin-orbit coupling and on-site matrices of models from files and from functions."""

import pickle

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces
from batches import SPIN_ORBIT
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus
from toy_models import SHELLS, carbide

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("ignore:.*no bond")


def compare_with_a_live_run(work, folder, shells, atoms, spin_orbit, **options):
    kpoints = [(0, 0, 0), (0.1, 0.3, -0.2), (-0.1, -0.3, 0.2)] if atoms.pbc.any() else [(0, 0, 0)]
    theirs = run_dftbplus(work, folder, shells, atoms, kpoints, spin_orbit=spin_orbit, **options)
    model = tc.Model.from_skf(folder, shells, spin_orbit=spin_orbit)
    atoms.calc = tc.Calculator(model, kpts=kpoints, width=WIDTH, **options)
    assert_allclose(atoms.calc.get_system(atoms).eigenvalues(kpoints), theirs.eigenvalues, rtol=0, atol=1e-5)
    assert_allclose(atoms.get_potential_energy(), theirs.free_energy, rtol=0, atol=1e-5)
    assert_allclose(atoms.get_forces(), theirs.forces, rtol=0, atol=2e-5)


@pytest.mark.needs("dftb+")
@pytest.mark.parametrize("options", [{"scc": False}, {"scc": True, "shell_resolved": True}], ids=str)
@pytest.mark.parametrize("pbc", [False, True])
def test_gold_against_a_live_run(shared, tmp_path, pbc, options):
    atoms = bulk("Au").repeat((2, 1, 1) if pbc else (2, 2, 1))
    atoms.pbc = pbc
    atoms.rattle(0.05)
    (folder,) = (shared / "data/skf").glob("auorg*")
    compare_with_a_live_run(tmp_path, folder, {"Au": "spd"}, atoms, {"Au": [0, 0.3, 0.35]}, **options)


@pytest.mark.needs("dftb+")
def test_the_toy_set_against_a_live_run(toy_set, tmp_path):
    compare_with_a_live_run(tmp_path, toy_set, SHELLS, carbide(), SPIN_ORBIT, scc=False)


def test_the_cubic_field_and_the_spin_orbit_coupling_of_an_f_shell():
    """The field sums a potential along the three axes, which splits f into A2u, T1u and T2u."""
    sk = tc.SlaterKoster("f", "f")
    field = sk.blocks(np.eye(3), [1.0, 0.3, 0, 0]).sum(axis=0)
    assert abs(field - np.diag(field.diagonal())).max() > 0.1

    def levels(onsite, **options):
        model = tc.Model.from_functions({"Ce": "f"}, 3.0, {"Ce": onsite}, {("Ce", "Ce"): None}, **options)
        return pickle.loads(pickle.dumps(model)).build(Atoms("Ce")).eigenvalues()[0]

    assert_allclose(levels(field), [0, *[0.375] * 3, *[1.225] * 3], atol=1e-13)  # 5 pi / 4, and sigma + 3 pi / 4
    assert_allclose(levels(field, spin_orbit={"Ce": [1e-15]}), np.repeat(levels(field), 2), atol=1e-13)
    assert_allclose(levels([0.0], spin_orbit={"ce": 0.1}), [-0.4] * 6 + [0.3] * 8, atol=1e-13)


def test_forces_with_an_environment_and_spin_orbit_coupling():
    def law(r):
        return np.maximum(3 - r, 0) ** 4

    model = tc.Model.from_functions(
        {"C": "sp"},
        3.0,
        {"C": lambda density: np.outer(density, [-0.2, 0.1])},
        {("C", "C"): lambda r: np.outer(law(r), [-1, 1, -1, 2, -0.5])},
        density={("C", "C"): law},
        electrons={"C": 4},
        spin_orbit={"C": [0, 0.4]},
    )
    atoms = Atoms("C3", [(0, 0, 0), (1.7, 0, 0), (0.3, 1.9, 0.2)], calculator=tc.Calculator(model, width=0.2))
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), rtol=0, atol=1e-6)
    density = law(atoms.get_distances(0, [1, 2])).sum()
    assert_allclose(
        model.build(atoms).hamiltonian().diagonal()[:8], density * np.repeat([-0.2, 0.1], [2, 6]), atol=1e-8
    )


@pytest.mark.parametrize(
    ("error", "message", "options"),
    [
        (ValueError, r"is not symmetric: \[0, 1\] and its mirror differ by 1", {"onsite": {"C": np.eye(4, k=1)}}),
        (ValueError, r"shape \(3, 3\).* or a matrix of 4 by 4", {"onsite": {"C": np.eye(3)}}),
        (TypeError, "complex", {"onsite": {"C": 1j * np.eye(4)}}),
        (ValueError, "spin_orbit names Au, which has no shells", {"spin_orbit": {"Au": [0]}}),
        (ValueError, "a lambda for each of 2 shells", {"spin_orbit": {"C": [0.1]}}),
        (TypeError, "got a bool as spin_orbit", {"spin_orbit": True}),
    ],
)
def test_bad_input_is_named(error, message, options):
    with pytest.raises(error, match=message):
        tc.Model.from_functions({"C": "sp"}, 3.0, **{"onsite": {"C": [0, 1]}, "hopping": None} | options)
