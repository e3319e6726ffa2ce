import shutil
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.units import Bohr, Hartree
from numpy.testing import assert_allclose
from toy_models import SHELLS, carbide, toy_file

import twocenter as tc


def dimer(symbols, bohr):
    return Atoms(symbols, [[0, 0, 0], [0, 0, bohr * Bohr]])


@pytest.fixture(scope="module")
def mio(shared):
    return tc.Model.from_skf(shared / "data/skf/mio-1-1", {"C": "sp", "O": "sp"})


@pytest.fixture
def folder(toy_set, tmp_path):
    return shutil.copytree(toy_set, tmp_path / "set")


@pytest.mark.filterwarnings("ignore:.*no bond")
@pytest.mark.parametrize(
    ("bohr", "expected", "error"),
    [(9.98, 1.753325647851e-5, 1e-16), (10.0, 1.7437048e-5, 1e-12), (10.48, 7.753759e-6, 1e-12), (10.98, 0, 1e-18)],
)
def test_the_table_ends_one_row_before_its_count(mio, bohr, expected, error):
    assert mio.build(dimer("C2", bohr)).hamiltonian()[0, 4] / Hartree == pytest.approx(expected, abs=error)


@pytest.mark.filterwarnings("ignore:.*no bond")
@pytest.mark.parametrize("bohr", [9.98, 10.98])
def test_value_and_slope_are_continuous_at_the_ends_of_the_tail(mio, bohr):
    weights = np.zeros((8, 8))
    weights[0, 4] = weights[4, 0] = 0.5 / Hartree
    before, after = (mio.build(dimer("C2", bohr + side)) for side in (-1e-9, 1e-9))
    assert before.hamiltonian()[0, 4] == pytest.approx(after.hamiltonian()[0, 4], abs=1e-12)
    assert_allclose(before.gradient(weights)[0], after.gradient(weights)[0], rtol=0, atol=1e-12)


def test_each_file_has_the_lower_l_on_its_first_atom(mio):
    overlap = mio.build(dimer("CO", 2.2)).overlap()
    assert_allclose([overlap[0, 6], overlap[2, 4]], [-0.3290622582, 0.4077379278], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("bohr", "expected"), [(1.0, 5.3905593307), (2.0, 0.427684), (2.6, 0.067265), (5.0, 0)])
def test_repulsive(mio, bohr, expected):
    assert mio.build(dimer("C2", bohr)).repulsive()[0] / Hartree == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("bohr", [0, 0.2, 0.42])
def test_a_bond_that_would_read_filler_names_its_atoms(mio, bohr):
    with pytest.raises(ValueError, match=r"atoms 1 \(C\) and 2 \(O\) overlap"):
        mio.build(Atoms("O", [[2, 0, 0]]) + dimer("CO", bohr))


def test_shell_order_changes_only_the_labels(toy_set, models):
    turned = tc.Model.from_skf(toy_set, {"ti": "dsp", "C": [1, 0]})
    assert turned.orbitals["Ti"] == ("dxy", "dyz", "dz2", "dxz", "dx2-y2", "s", "py", "pz", "px")
    k = [[0.1, 0.2, 0.3]]
    assert_allclose(turned.build(carbide()).eigenvalues(k), models["skf"].build(carbide()).eigenvalues(k), atol=1e-11)


@pytest.mark.parametrize("spell", [str.lower, str.upper, lambda name: name.replace("-", "")])
def test_all_usual_file_names_are_found(folder, models, spell):
    for path in list(folder.iterdir()):
        path.rename(folder / spell(path.name))
    found = tc.Model.from_skf(folder, SHELLS).build(carbide()).hamiltonian()
    assert (found != models["skf"].build(carbide()).hamiltonian()).nnz == 0


def test_a_missing_pair_lists_what_is_there(folder):
    (folder / "Ti-C.skf").unlink()
    with pytest.raises(ValueError, match="no file for the pair Ti-C; it has C-C, C-Ti, Ti-Ti"):
        tc.Model.from_skf(folder, SHELLS)


@pytest.mark.parametrize(
    ("shells", "error", "message"),
    [
        ("sp", TypeError, "expected a mapping"),
        ({}, ValueError, "at least one species"),
        ({"C": "sp", "c": "s"}, ValueError, "each once"),
        ({"C": "sps"}, ValueError, "one each of s, p, d and f"),
        ({"C": "spdf"}, ValueError, "C-C.skf is in the simple format"),
    ],
)
def test_bad_shells(toy_set, shells, error, message):
    with pytest.raises(error, match=message):
        tc.Model.from_skf(toy_set, shells)


def test_a_basis_without_an_occupied_shell_warns(toy_set):
    with pytest.warns(UserWarning, match="Ti is given no d shell, so its 2 electrons") as caught:
        tc.Model.from_skf(toy_set, {"Ti": "sp"})
    assert caught[0].filename == __file__


def test_unlike_grids_are_refused(folder):
    replace(toy_file("C", "Ti"), step=0.04).write(folder / "C-Ti.skf")
    with pytest.raises(ValueError, match="expected one grid for both"):
        tc.Model.from_skf(folder, SHELLS)


def test_a_missing_spline_stops_energies_but_not_bands(folder):
    replace(toy_file("C", "C"), spline=None).write(folder / "C-C.skf")
    system = tc.Model.from_skf(folder, {"C": "sp"}).build(dimer("C2", 2.5))
    assert system.eigenvalues().shape == (1, 8)
    with pytest.raises(ValueError, match=r"C-C\.skf has no Spline"):
        system.repulsive()
    assert tc.Model.from_skf(folder, {"C": "sp"}, repulsive=None).build(dimer("C2", 2.5)).repulsive()[0] == 0
