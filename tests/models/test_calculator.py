import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.dft.bandgap import bandgap
from ase.dft.dos import DOS
from ase.dft.kpoints import monkhorst_pack
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from numpy.testing import assert_allclose, assert_array_equal
from toy_models import RICH, carbide, toml_model

import twocenter as tc


@pytest.fixture(scope="module")
def silicon(shared):
    return tc.Model.from_skf(shared / "data/skf/pbc-0-3", {"Si": "sp"})


def with_calculator(atoms, model, **settings):
    atoms.calc = tc.Calculator(model, **settings)
    return atoms


def test_forces_and_stress_are_derivatives_of_the_energy(model):
    atoms = with_calculator(carbide(), model, kpts=(2, 2, 1), width=0.2)
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), rtol=0, atol=1e-7)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), rtol=0, atol=1e-7)


def test_k_points_sample_a_supercell(model):
    small = with_calculator(carbide(), model, kpts={"size": (3, 2, 1), "gamma": True}, width=0.2)
    large = with_calculator(carbide().repeat((3, 2, 1)), model, width=0.2)
    assert 6 * small.get_potential_energy() == pytest.approx(large.get_potential_energy(), abs=1e-9)
    assert_allclose(small.get_forces(), large.get_forces()[:2], atol=1e-9)
    assert len(small.calc.get_ibz_k_points()) == 4


def test_weights_count_like_repeated_points(models):
    a, b = monkhorst_pack((3, 2, 2))[:2]
    weighted = with_calculator(carbide(), models["skf"], kpts=[a, b], weights=[2, 1])
    repeated = with_calculator(carbide(), models["skf"], kpts=[a, b, a + 1])
    assert weighted.get_potential_energy() == pytest.approx(repeated.get_potential_energy(), abs=1e-11)


def test_a_path_keeps_its_order_and_its_repeated_points(models):
    atoms = bulk("TiC", "rocksalt", 4.3)
    path = atoms.cell.bandpath("LGXWG", npoints=25)
    expected = models["skf"].build(atoms).eigenvalues(path)
    with_calculator(atoms, models["skf"], kpts=path).get_potential_energy()
    assert_array_equal(atoms.calc.get_ibz_k_points(), path.kpts)
    assert_allclose(atoms.calc.get_k_point_weights(), np.full(25, 1 / 25))
    bands = atoms.calc.band_structure()
    assert bands.path.path == "LGXWG"
    assert_allclose(bands.energies[0], expected, rtol=0, atol=1e-11)


def test_a_rattled_silicon_cell_relaxes_to_the_crystal(silicon):
    crystal = bulk("Si", cubic=True)
    atoms = with_calculator(crystal.copy(), silicon, kpts=(2, 2, 2))
    atoms.rattle(0.1, seed=1)
    assert BFGS(atoms, logfile=None).run(fmax=1e-5, steps=100)
    shifts = atoms.positions - crystal.positions
    assert abs(shifts - shifts.mean(axis=0)).max() < 1e-5


def test_molecular_dynamics_conserves_energy(silicon):
    def fluctuation(step):
        atoms = with_calculator(bulk("Si", cubic=True), silicon, width=0.1)
        atoms.set_velocities(np.random.default_rng(0).normal(size=(8, 3)) * np.sqrt(units.kB * 1000 / 28.085))
        dynamics = VelocityVerlet(atoms, step * units.fs)
        totals = [(atoms.get_total_energy(), atoms.get_kinetic_energy()) for _ in dynamics.irun(round(150 / step))]
        return np.ptp(totals, axis=0)

    (coarse, exchanged), (fine, _) = fluctuation(1.0), fluctuation(0.5)
    assert coarse < 5e-3 * exchanged
    assert fine == pytest.approx(coarse / 4, rel=0.05)  # all that is left is the integrator's own error


@pytest.mark.parametrize("width", [0, 0.025])
def test_the_fermi_level_of_an_insulator_lies_mid_gap(width):
    atoms = with_calculator(bulk("GaAs", "zincblende", 5.6532), tc.Model.builtin("gaas"), width=width)
    energy, levels = atoms.get_potential_energy(), atoms.calc.get_eigenvalues()
    assert energy == pytest.approx(levels[:8].sum(), abs=1e-9)
    assert atoms.calc.get_fermi_level() == pytest.approx(levels[7:9].mean(), abs=0.02)
    assert bandgap(atoms.calc)[0] == pytest.approx(1.519, abs=1e-3)


@pytest.mark.parametrize(("charge", "expected"), [(2, 0), (1, -2.7), (0, -5.4), (-1, -2.7), (-2, 0)])
def test_charge_fills_the_levels_from_empty_to_full(charge, expected):
    atoms = with_calculator(Atoms("C2", [[0, 0, 0], [1.4, 0, 0]]), tc.Model.builtin("graphene"), charge=charge, width=0)
    assert atoms.get_potential_energy() == pytest.approx(expected, abs=1e-6)


def test_changed_settings_and_frames_are_noticed(models):
    atoms = with_calculator(carbide(), models["toml"])
    energies = [atoms.get_potential_energy()]
    atoms.calc.set(kpts=(2, 2, 2))
    energies.append(atoms.get_potential_energy())
    atoms.arrays["frames"] = np.array([np.eye(3)[[1, 2, 0]]] * 2)
    energies.append(atoms.get_potential_energy())
    assert abs(np.diff(energies)).min() > 1e-4


@pytest.mark.parametrize(
    ("kpts", "part"), [(np.array([2, 2, 2]), slice(None)), ([2, 2, 2], slice(None)), ({"size": [2, 2, 2]}, "size")]
)
@pytest.mark.parametrize("is_shared", [False, True])
def test_a_setting_that_was_changed_in_place_is_new(models, kpts, part, is_shared):
    atoms = with_calculator(carbide(), models["toml"], kpts=deepcopy(kpts))
    mine = atoms.calc.parameters["kpts"] if is_shared else deepcopy(kpts)
    if not is_shared:
        atoms.calc.set(kpts=mine)
    atoms.get_potential_energy()
    mine[part] = [4, 4, 4]
    atoms.calc.set(kpts=mine)
    expected = with_calculator(carbide(), models["toml"], kpts=(4, 4, 4)).get_potential_energy()
    assert atoms.calc.get_potential_energy() == expected
    assert atoms.calc.set(kpts=mine) == {}
    assert not atoms.calc.calculation_required(atoms, ["energy"])


def test_the_density_of_states_by_tetrahedra(models):
    grid = with_calculator(carbide(), models["toml"], kpts=(3, 4, 2))
    listed = with_calculator(carbide(), models["toml"], kpts=monkhorst_pack((3, 4, 2)))
    curves = []
    for atoms in (grid, listed):
        atoms.get_potential_energy()
        curves.append(DOS(atoms.calc, width=0, window=(-20, 20), npts=40_001).get_dos())
    assert_allclose(*curves, atol=1e-6)
    assert curves[0].sum() * 0.001 == pytest.approx(2 * grid.calc.get_number_of_bands(), rel=0.01)


@pytest.mark.parametrize(("kpts", "same"), [(1.5, {"density": 1.5}), (None, (1, 1, 1))])
def test_ase_short_forms_of_a_grid(models, kpts, same):
    energies = [with_calculator(carbide(), models["toml"], kpts=each).get_potential_energy() for each in (kpts, same)]
    assert energies[0] == energies[1]


def test_a_path_as_a_dict_and_through_todict(models):
    atoms = bulk("TiC", "rocksalt", 4.3)
    path = atoms.cell.bandpath("GXW", npoints=9)
    for settings in ({"kpts": {"path": "GXW", "npoints": 9}}, tc.Calculator(models["toml"], kpts=path).todict()):
        with_calculator(atoms, models["toml"], **settings).get_potential_energy()
        assert_array_equal(atoms.calc.get_ibz_k_points(), path.kpts)


def test_calculate_without_properties_and_an_energy_without_atoms(models):
    calculator = tc.Calculator(models["toml"])
    with pytest.raises(ValueError, match="no structure yet"):
        calculator.get_potential_energy()
    molecule = Atoms("C2", [[0, 0, 0], [1.4, 0, 0]])
    calculator.calculate(molecule, None)
    assert calculator.results["energy"] == with_calculator(molecule, models["toml"]).get_potential_energy()


def test_executor_pickle_and_trajectory(models, tmp_path):
    serial = with_calculator(carbide(), models["skf"], kpts=(2, 2, 2))
    with ThreadPoolExecutor(2) as executor:
        spread = with_calculator(carbide(), models["skf"], kpts=(2, 2, 2), executor=executor)
        copy = pickle.loads(pickle.dumps(spread))
        assert_array_equal(spread.get_forces(), serial.get_forces())
    assert_array_equal(copy.get_forces(), serial.get_forces())
    for name in ("out.traj", "out.extxyz"):
        ase.io.write(tmp_path / name, copy)
        assert ase.io.read(tmp_path / name).get_potential_energy() == serial.get_potential_energy()


def test_atoms_get_the_calculator_attached(models):
    atoms, expected = carbide(), with_calculator(carbide(), models["toml"]).get_potential_energy()
    with pytest.raises(ValueError, match="width"):
        tc.Calculator(models["toml"], atoms=atoms, width=-1)
    assert atoms.calc is None
    calculator = tc.Calculator(models["toml"], atoms=atoms)
    assert atoms.calc is calculator
    assert calculator.get_potential_energy() == atoms.get_potential_energy() == expected
    with pytest.raises(TypeError, match="got str as atoms"):
        tc.Calculator(models["toml"], atoms="TiC")


@pytest.mark.parametrize(
    ("given", "charge", "messages"),
    [
        ({"magmoms": [2, -2]}, 0, ["magnetic moments are ignored"]),
        ({"magmoms": [[0, 0, 0], [0, 1, 0]]}, 0, ["magnetic moments are ignored"]),
        ({"charges": [1, 0]}, 0, ["pass charge=1 "]),
        ({"charges": [1, 0]}, 1, []),
        ({"magmoms": [0, 0], "charges": [0.667, -0.666]}, 1, []),
    ],
)
def test_ignored_moments_and_charges_get_one_warning(models, given, charge, messages):
    atoms = with_calculator(Atoms(carbide(), **given), models["toml"], charge=charge)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(2):
            atoms.rattle(0.01, seed=seed)
            atoms.get_forces()
    assert len(caught) == len(messages)
    assert all(message in str(each.message) for message, each in zip(messages, caught, strict=True))


def test_a_molecule_has_no_stress(models):
    with pytest.raises(PropertyNotImplementedError, match="volume"):
        with_calculator(Atoms("C2", [[0, 0, 0], [1.4, 0, 0]]), models["skf"]).get_stress()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": -1}, "kT in eV"),
        ({"charge": 9}, "leaves -1 electrons"),
        ({"kpts": (0, 1, 1)}, "three positive whole numbers"),
        ({"width": 1e7}, "from 0 to the limit of 1e"),
        ({"kpts": {"size": (0, 0, 0), "gamma": True}}, r"got \(0, 0, 0\) as the size of the k grid"),
        ({"kpts": {"density": 0, "gamma": True}}, "got 0 as the density"),
        ({"kpts": {"path": "GQ"}}, "no special point 'Q'"),
        ({"kpts": {"path": "GX", "npoints": 10**9}}, "limit"),
        ({"kpts": (0.5, 0, 0)}, "three positive whole numbers"),
        ({"kpts": (999, 999, 999)}, "limit"),
        ({"kpts": {"sise": (2, 2, 2)}}, "unknown key 'sise' in kpts"),
        ({"kpts": [[0, 0, 0], [1, 2]]}, "kpts that do not form an array"),
        ({"kpts": np.zeros((0, 3))}, "at least one k-point"),
        ({"weights": [1, 2]}, "a weight"),
    ],
)
def test_bad_settings(models, settings, message):
    with pytest.raises(ValueError, match=message):
        with_calculator(carbide(), models["skf"], **settings).get_forces()


def test_energies_need_electrons(tmp_path):
    with pytest.raises(ValueError, match="need `electrons`"):
        with_calculator(carbide(), toml_model(tmp_path, RICH.replace("electrons = 2", ""))).get_forces()
