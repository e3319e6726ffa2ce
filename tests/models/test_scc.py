"""Self-consistent charges, with made-up parameters."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError, SCFError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.md import VelocityVerlet
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from toy_models import SHELLS, carbide, toy_file, write_toy_set

import twocenter as tc
from twocenter.models.applied import AppliedModel
from twocenter.models.scc.electrostatics import Electrostatics
from twocenter.models.scc.ewald import Ewald
from twocenter.models.scc.gamma import shortfall_table

THIRD = {"hubbard_derivatives": {"C": -0.15, "ti": -0.05}}


def charged(models, atoms, **options):
    atoms.calc = tc.Calculator(models["skf"], **{"scc": True, "width": 0.2, "tolerance": 1e-10} | options)
    return atoms


@pytest.mark.parametrize(
    "pair", [(0.4, 0.4), (0.42, 0.16), (0.02, 3.0), *((0.4, 0.4 + gap) for gap in 10.0 ** np.arange(-12, 0, 2))]
)
def test_the_pair_term_is_the_repulsion_of_two_slater_densities(pair):
    r = np.array([0.3, 1.0, 2.7, 6.0, 15.0])
    a, b = ([tc.Shell.slater(1, 0, 1.6 * u)] for u in pair)
    found = (1 - shortfall_table(*pair, None)(r)[:, 0]) / r
    assert_allclose(found, tc.repulsion(a, b, r, "aabb").ravel(), rtol=0, atol=1e-10)


@pytest.mark.parametrize("gap", [1e-5, 1e-3, 0.3])
def test_its_derivative_by_a_hubbard_value_against_the_closed_form_in_many_digits(gap):
    def closed_form(u, v, r):
        def half(a, b):
            return mpmath.exp(-a * r) * (
                b**4 * a * r / 2 / (a * a - b * b) ** 2 - (b**6 - 3 * b**4 * a * a) / (a * a - b * b) ** 3
            )

        return (half(u * 16 / 5, v * 16 / 5) + half(v * 16 / 5, u * 16 / 5)) * mpmath.exp(-(((u + v) / 2) ** 4) * r * r)

    with mpmath.workdps(60):
        point = [mpmath.mpf(each) for each in (0.4, 0.4 + gap, 1.93)]
        expected = [float(mpmath.diff(closed_form, point, orders)) for orders in ((0, 0, 0), (1, 0, 0), (0, 1, 0))]
    assert_allclose(shortfall_table(0.4, 0.4 + gap, 4.0)(1.93), expected, rtol=0, atol=1e-11)


def test_madelung_constants():
    def energy(atoms, charges):
        # Charges so compact are points, each with its own energy of U / 2.
        field = Electrostatics(atoms, np.full(len(atoms), 3.0), np.zeros(len(atoms)), None)
        return (field.energy(np.array(charges)) / units.Hartree - 1.5 * len(atoms)) / units.Bohr

    assert energy(bulk("NaCl", "rocksalt", 6.0), [1, -1]) * 3 == pytest.approx(-1.747564594633, abs=1e-9)
    assert energy(Atoms("H", cell=[5, 5, 5], pbc=True), [1]) * 10 == pytest.approx(-2.837297479481, abs=1e-9)


def test_the_reciprocal_sum_does_not_depend_on_the_choice_of_cell_vectors(rng):
    positions, cell = rng.uniform(0, 5, (3, 3)), 6 * np.eye(3) + rng.uniform(-1, 1, (3, 3))
    skewed = np.array([[1, 7, -20], [0, 1, 9], [0, 0, 1]]) @ cell
    assert_allclose(Ewald(positions, skewed, 20).matrix(), Ewald(positions, cell, 20).matrix(), atol=1e-12)


@pytest.mark.parametrize("options", [{}, THIRD, {"charge": 1, **THIRD}], ids=["second", "third", "charged"])
@pytest.mark.parametrize("pbc", [True, False])
def test_forces_and_stress_are_derivatives_of_the_energy(models, pbc, options):
    atoms = charged(models, carbide((2, 1, 1), pbc), kpts=(1, 2, 2), **options)
    assert atoms.get_charges().sum() == pytest.approx(options.get("charge", 0), abs=1e-9)
    assert abs(atoms.get_charges()).max() > 0.05
    assert_allclose(atoms.get_forces()[:2], calculate_numerical_forces(atoms, 1e-5, [0, 1]), rtol=0, atol=2e-6)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), rtol=0, atol=1e-7)


def test_molecular_dynamics_conserves_energy(models):
    drifts = []
    for step in (1.0, 0.5):
        atoms, totals = charged(models, carbide((2, 1, 1), False), **THIRD), []
        dynamics = VelocityVerlet(atoms, step * units.fs)
        for _ in dynamics.irun(round(30 / step)):
            totals.append(atoms.get_total_energy())
        drifts.append(np.ptp(totals))
    assert drifts[1] < 1e-3 * atoms.get_kinetic_energy()
    assert drifts[0] / drifts[1] == pytest.approx(4, rel=0.1)  # all of it is the integrator's


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans())
def test_turning_moving_and_reordering_change_nothing(models, seed, pbc):
    rng = np.random.default_rng(seed)
    atoms = charged(models, carbide((2, 1, 1), pbc, seed), **THIRD)
    turn, order = Rotation.random(random_state=rng).as_matrix(), rng.permutation(4)
    moved = Atoms(
        atoms.numbers[order], atoms.positions[order] @ turn + rng.normal(0, 9, 3), cell=atoms.cell @ turn, pbc=pbc
    )
    charged(models, moved, **THIRD)
    assert moved.get_potential_energy() == pytest.approx(atoms.get_potential_energy(), abs=1e-8)
    assert_allclose(moved.get_charges(), atoms.get_charges()[order], atol=1e-8)
    assert_allclose(moved.get_forces(), atoms.get_forces()[order] @ turn, atol=1e-6)


def test_the_last_charges_are_the_first_guess(models, monkeypatch):
    calls, solve = [], AppliedModel.solve
    monkeypatch.setattr(AppliedModel, "solve", lambda *given, **named: calls.append(0) or solve(*given, **named))
    atoms = charged(models, carbide(2, False), tolerance=1e-5)
    atoms.get_forces()
    cold = len(calls)
    atoms.positions[0] += 1e-4
    atoms.get_forces()
    assert len(calls) - cold < 0.6 * cold


def test_a_lone_ion_has_its_hubbard_energy(models):
    neutral, ion = (charged(models, Atoms("C"), charge=1, scc=scc) for scc in (False, True))
    with pytest.warns(UserWarning, match="no bond"):
        rise = ion.get_potential_energy() - neutral.get_potential_energy()
    assert rise == pytest.approx(0.36 / 2 * units.Hartree, abs=1e-8)


def test_charge_that_sloshes_between_distant_atoms_settles(models):
    atoms = charged(models, Atoms("TiC", [[0, 0, 0], [0, 0, 3.6]]), width=0.003, tolerance=1e-8)
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-4), rtol=0, atol=1e-5)


def test_settings_executors_and_pickles(models):
    atoms = charged(models, carbide(), kpts=(2, 2, 2))
    energy, copy = atoms.get_potential_energy(), pickle.loads(pickle.dumps(atoms.calc))
    levels = copy.get_system().eigenvalues(copy.get_ibz_k_points())
    assert_allclose(levels, atoms.calc.results["eigenvalues"][0], atol=1e-10)
    with ThreadPoolExecutor(2) as pool:
        assert charged(models, carbide(), kpts=(2, 2, 2), executor=pool).get_potential_energy() == energy
    atoms.calc.set(scc=False)
    assert atoms.get_potential_energy() < energy - 0.01
    assert_allclose(atoms.calc.get_system().eigenvalues(), models["skf"].build(atoms).eigenvalues(), atol=0)


def test_mulliken_charges_and_the_dipole_of_every_model(model):
    atoms = carbide((2, 1, 1), False)
    atoms.calc = tc.Calculator(model, width=0.2, charge=1, scc=False)
    charges, system = atoms.get_charges(), model.build(atoms)
    vectors = system.eigenstates()[1]
    density = (vectors * atoms.calc.results["occupations"][0, 0]) @ vectors.conj().T
    populations = np.bincount(system.orbitals.atom, np.diag(density @ system.overlap()).real)
    titanium = (system.electrons - 8) / 2
    assert_allclose(charges, [titanium, 4, titanium, 4] - populations, atol=1e-10)
    assert_allclose(atoms.get_dipole_moment(), charges @ atoms.positions)
    atoms.pbc = True
    with pytest.raises(PropertyNotImplementedError, match="periodic"):
        atoms.get_dipole_moment()


@pytest.mark.parametrize(("name", "options", "count"), [("skf", {}, 1), ("skf", {"scc": False}, 0), ("toml", {}, 0)])
def test_a_dftb_set_warns_once_of_large_charges(models, name, options, count):
    atoms = carbide()
    atoms.calc = tc.Calculator(models[name], **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            atoms.rattle(0.01)
            assert abs(atoms.get_charges()).max() > 0.1
    assert ["scc=True" in str(each.message) for each in caught] == [True] * count


def test_charges_that_do_not_converge_leave_no_result(models):
    atoms = charged(models, carbide((2, 1, 1)), max_iterations=2)
    with pytest.raises(SCFError, match=r"in 2 iterations: the residual is \d.* on atom \d"):
        atoms.get_potential_energy()
    assert not atoms.calc.results
    atoms.calc.set(max_iterations=100)
    assert atoms.get_potential_energy() == charged(models, atoms.copy()).get_potential_energy()


def test_missing_values_name_the_species(models, tmp_path):
    with pytest.raises(ValueError, match="no value for Ti"):
        charged(models, carbide(), hubbard_derivatives={"C": -0.1}).get_forces()
    with pytest.raises(ValueError, match="a Hubbard value for C"):
        tc.Calculator(models["toml"], scc=True).get_forces(carbide())
    for value, message in ((0.0, "a Hubbard value for Ti"), (9.0, "Ti has the Hubbard value 9")):
        replace(toy_file("Ti", "Ti"), hubbard={"s": value}).write(write_toy_set(tmp_path) / "Ti-Ti.skf")
        with pytest.raises(ValueError, match=message):
            tc.Calculator(tc.Model.from_skf(tmp_path, SHELLS), scc=True).get_forces(carbide())


@pytest.mark.parametrize(("height", "cause"), [(0, "has no volume"), (1.5, "the copies touch")])
def test_a_slab_needs_a_third_cell_vector(models, height, cause):
    atoms = Atoms("TiC", [[0, 0, 0], [1.5, 1.5, 1]], cell=[3, 3, height], pbc=[True, True, False])
    with pytest.raises(ValueError, match=f"{cause}; give it three cell vectors"):
        charged(models, atoms).get_forces()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scc": "yes"}, "scc='yes'"),
        (THIRD, "pass scc=True"),
        ({"damping": 4}, "pass scc=True"),
        ({"scc": True, "damping": -1}, "damping=-1"),
        ({"scc": True, "hubbard_derivatives": [0.1]}, "a mapping"),
        ({"scc": True, "hubbard_derivatives": {"C": np.nan}}, "derivative of C"),
        ({"shell_resolved": True}, "pass scc=True"),
        ({"scc": True, "shell_resolved": "no"}, "shell_resolved='no'"),
        ({"scc": True, "shell_resolved": True, **THIRD}, "third order is not available with shell-resolved"),
        ({"tolerance": 0}, "tolerance=0"),
        ({"max_iterations": 2.5}, "max_iterations=2.5"),
    ],
)
def test_bad_settings(models, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tc.Calculator(models["skf"], **options)
