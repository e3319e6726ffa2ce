"""Band paths with self-consistent charges."""

import pickle

import pytest
from ase.build import bulk
from ase.dft.kpoints import monkhorst_pack
from ase.spectrum.band_structure import calculate_band_structure
from numpy.testing import assert_allclose
from scipy.special import expit

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("error")
GRID = {"scc": True, "kpts": (3, 3, 3), "width": 0.2}


def rock_salt(length=4.3):
    return bulk("TiC", "rocksalt", length)


def test_the_bands_of_silicon_carbide(shared):
    atoms = bulk("SiC", "zincblende", 4.36)
    model = tc.Model.from_skf(shared / "data/skf/pbc-0-3", {"Si": "sp", "C": "sp"})
    atoms.calc, path = tc.Calculator(model, scc=True, kpts=(6, 6, 6)), atoms.cell.bandpath("GX", npoints=9)
    expected = atoms.calc.get_system(atoms).eigenvalues(path)
    assert_allclose(calculate_band_structure(atoms, path).energies[0], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("grid", [{}, {"kpts": monkhorst_pack((2, 2, 1)), "weights": [1, 2, 3, 4]}])
def test_each_path_has_the_charges_of_the_grid_also_in_a_new_structure(models, grid):
    calculator = tc.Calculator(models["skf"], **GRID | grid)
    for length, corners in ((4.3, "GX"), (4.3, "LW"), (4.5, "GX")):
        atoms, on_grid = rock_salt(length), tc.Calculator(models["skf"], **GRID | grid)
        atoms.calc, path = calculator, atoms.cell.bandpath(corners, npoints=5)
        bands = calculate_band_structure(atoms, path)
        assert_allclose(bands.energies[0], on_grid.get_system(atoms).eigenvalues(path), rtol=0, atol=1e-6)
        assert bands.reference == pytest.approx(on_grid.get_fermi_level(), abs=1e-6)
        for name in ("energy", "forces", "stress", "charges", "fermi_level"):
            assert_allclose(calculator.results[name], on_grid.results[name], rtol=0, atol=1e-6)
        filled = 2 * expit((bands.reference - bands.energies) / 0.2)
        assert_allclose(calculator.results["occupations"], filled, rtol=0, atol=1e-6)
        calculator = pickle.loads(pickle.dumps(calculator))


def test_each_form_of_a_path_follows_the_latest_grid(models):
    atoms = rock_salt()
    path = atoms.cell.bandpath("GX", npoints=4)
    expected = tc.Calculator(models["skf"], **GRID).get_system(atoms).eigenvalues(path)
    for kpts in (path, path.todict(), {"path": "GX", "npoints": 4}):
        calculator = tc.Calculator(models["skf"], **GRID | {"kpts": (2, 1, 1)})
        calculator.get_potential_energy(atoms)
        calculator.set(kpts=GRID["kpts"])
        calculator.set(kpts=kpts)
        calculator.get_potential_energy(atoms)
        assert_allclose(calculator.band_structure().energies[0], expected, rtol=0, atol=1e-6)


def test_a_path_with_no_grid_before_it_gets_a_warning(models):
    path = {"path": "GX", "npoints": 4}
    later = tc.Calculator(models["skf"], scc=True, width=0.2)
    later.set(kpts=path)
    for calculator in (tc.Calculator(models["skf"], **GRID | {"kpts": path}), later):
        with pytest.warns(UserWarning, match="on a band path.* give a grid"):
            calculator.get_potential_energy(rock_salt())
