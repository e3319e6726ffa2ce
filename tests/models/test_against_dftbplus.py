"""The same numbers as DFTB+: from its stored results, and from running it."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, diamond100, fcc111, molecule
from ase.units import Bohr
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus
from toy_models import SHELLS, carbide, write_toy_set

import twocenter as tc

KPOINTS = np.array([[0, 0, 0], [0.5, 0, 0.5], [0.13, 0.31, -0.22]])


@pytest.mark.parametrize("name", ["carbonyl-sulfide-on-z", "europium-nitride", "methanethiol", "silicon"])
def test_stored_case(shared, name):
    case = json.loads((shared / f"data/dftbplus/{name}.json").read_text())
    model = tc.Model.from_skf(shared / "data/skf" / case["skf"], case["shells"], repulsive=None)
    atoms = Atoms(case["symbols"], case["positions"], cell=case["cell"], pbc=case["pbc"])
    system = model.build(atoms)
    assert_allclose(system.eigenvalues(case["kpoints"]), case["eigenvalues"], rtol=0, atol=1e-6)
    atoms.calc = tc.Calculator(model, kpts=case["kpoints"], width=WIDTH)
    assert_allclose(atoms.get_forces(), case["forces"], rtol=0, atol=1e-5)
    if "stress" in case:
        assert_allclose(atoms.get_stress(voigt=False), case["stress"], rtol=0, atol=1e-6)
    else:
        assert_allclose(system.hamiltonian().toarray(), case["hamiltonian"], rtol=0, atol=1e-8)
        assert_allclose(system.overlap().toarray(), case["overlap"], rtol=0, atol=1e-9)


def compare(work, folder, shells, atoms, polynomial=False, charge=0, **options):
    kpoints = KPOINTS * atoms.pbc if atoms.pbc.any() else KPOINTS[:1]
    theirs = run_dftbplus(work / "run", folder, shells, atoms, kpoints, polynomial=polynomial, charge=charge, **options)
    model = tc.Model.from_skf(folder, shells, repulsive="polynomial" if polynomial else "spline")
    atoms.calc = tc.Calculator(model, kpts=kpoints, width=WIDTH, charge=charge)
    assert_allclose(model.build(atoms).eigenvalues(kpoints), theirs.eigenvalues, rtol=0, atol=1e-6)
    assert_allclose(atoms.get_potential_energy(), theirs.free_energy, rtol=0, atol=1e-6)
    assert_allclose(atoms.get_forces(), theirs.forces, rtol=0, atol=1e-5)
    if atoms.pbc.all():
        assert_allclose(atoms.get_stress(voigt=False), theirs.by_strain / atoms.cell.volume, rtol=0, atol=1e-6)


def rattled(atoms, strain=0.02):
    random = np.random.default_rng(1)
    if atoms.pbc.all():
        atoms.set_cell(atoms.cell @ (np.eye(3) + strain * random.normal(size=(3, 3))), scale_atoms=True)
    atoms.rattle(0.05, rng=random)
    return atoms


def dimer(symbols, bohr):
    return Atoms(symbols, [[0, 0, 0], np.array([2, 3, 6]) / 7 * bohr * Bohr])


def named(atoms, *sites):
    atoms.arrays["sites"] = np.array(sites)
    return atoms


CHAIN = Atoms("CHN", [[0, 0, 0], [0.1, 1.1, 0], [1.3, -0.3, 0.2]], cell=[2.5, 0, 0], pbc=[True, False, False])
MIO = {"C": "sp", "H": "s", "N": "sp", "O": "sp", "S": "spd", "P": "spd"}
CASES = {
    "silicon slab": ("pbc-0-3", {"Si": "sp"}, rattled(diamond100("Si", (1, 1, 5)))),
    "gold slab": ("auorg-1-1", {"Au": "spd"}, rattled(fcc111("Au", (1, 2, 3)))),
    "wire": ("mio-1-1", {"C": "sp", "H": "s", "N": "sp"}, CHAIN),
    "one gold atom a cell": ("auorg-1-1", {"Au": "spd"}, rattled(bulk("Au"))),
    "one iron atom a cell": ("pbc-0-3", {"Fe": "spd"}, rattled(bulk("Fe"))),
    "one europium atom a cell": ("rare-0-2", {"Eu": "spdf"}, rattled(bulk("Eu"))),
    "f, simple and extended": (
        "rare-0-2",
        {"Eu": "spdf", "Ga": "sp", "N": "sp"},
        Atoms("NEuGaN", [[0, 0, 0], [2.3, 0.3, 0.1], [-1.9, 0.4, 0.2], [0.2, 2.4, 1.1]]),
    ),
    "gallium arsenide": ("hyb-0-2", {"Ga": "spd", "As": "sp"}, rattled(bulk("GaAs", "zincblende", 5.65))),
    "silicon carbide": ("pbc-0-3", {"Si": "sp", "C": "sp"}, rattled(bulk("SiC", "wurtzite", 3.08, c=5.05))),
    "six elements": ("mio-1-1", MIO, rattled(Atoms("SCOPNHHHHH", molecule("CH3COCH3").positions * 1.1))),
    "shifted table": ("3ob-3-1", {"C": "sp", "F": "sp"}, rattled(molecule("CF4"))),
    "on-site line in a pair's file": ("transtest", {"Si": "sp", "Sin": "sp"}, named(rattled(bulk("Si")), "Sin", "Si")),
    "below the spline": ("mio-1-1", {"H": "s"}, dimer("H2", 1.01)),
    "last rows": ("mio-1-1", {"C": "sp", "S": "spd"}, dimer("CS", 9.95)),
    "start of the tail": ("mio-1-1", {"C": "sp", "S": "spd"}, dimer("CS", 10.01)),
    "end of the tail": ("mio-1-1", {"C": "sp", "S": "spd"}, dimer("SC", 10.7)),
    "large tail": ("transtest", {"Si": "sp"}, dimer("Si2", 6.3)),
}


@pytest.mark.needs("dftb+")
@pytest.mark.filterwarnings("ignore:.*as DFTB.")
@pytest.mark.parametrize("name", CASES)
def test_published_set(shared, tmp_path, name):
    folder, shells, atoms = CASES[name]
    separator = "" if folder == "rare-0-2" else "-"
    compare(tmp_path, shared / "data/skf" / folder, shells, atoms.copy(), separator=separator)


@pytest.mark.needs("dftb+")
@pytest.mark.parametrize("options", [{}, {"polynomial": True}, {"charge": 1}], ids=str)
@pytest.mark.parametrize("pbc", [True, False])
def test_written_set(toy_set, tmp_path, pbc, options):
    compare(tmp_path, toy_set, SHELLS, carbide((2, 1, 1), pbc), **options)


@pytest.mark.needs("dftb+")
def test_files_that_disagree_are_used_as_dftbplus_uses_them(tmp_path):
    folder = write_toy_set(tmp_path / "set", skew=0.2)
    text = (folder / "C-Ti.skf").read_text().partition("Spline")[2]  # DFTB+ refuses unlike repulsives
    (folder / "Ti-C.skf").write_text((folder / "Ti-C.skf").read_text().partition("Spline")[0] + "Spline" + text)
    with pytest.warns(UserWarning, match="C-Ti.skf and .*Ti-C.skf disagree"):
        compare(tmp_path, folder, SHELLS, carbide((2, 1, 1)))


@pytest.mark.needs("dftb+")
@pytest.mark.parametrize("name", ["silicon carbide", "f, simple and extended", "shifted table", "below the spline"])
def test_dftbplus_gets_the_same_from_a_set_written_again(shared, tmp_path, name):
    folder, shells, atoms = CASES[name]
    original, copy = shared / "data/skf" / folder, tmp_path / "copy"
    separator = "" if folder == "rare-0-2" else "-"
    copy.mkdir()
    for file in (f"{a}{separator}{b}.skf" for a in shells for b in shells):
        tc.SkfFile.read(original / file).write(copy / file)
    before, after = (run_dftbplus(tmp_path / "run", s, shells, atoms, separator=separator) for s in (original, copy))
    assert before.free_energy == after.free_energy
    assert (before.forces == after.forces).all()
