"""The examples print the right numbers."""

import csv
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from ase.units import Hartree
from formats.test_fireball import TEXT
from integrals.pyscf_reference import Dimer, shells_of
from pyscf import ao2mo, gto, scf

import twocenter as tc

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(("a", "b", "distance"), [("H", "H", 1.4), ("Li", "H", 3.0)])
def test_singlet_triplet_terms_against_pyscf(a, b, distance):
    example = runpy.run_path(EXAMPLES / "singlet_triplet.py")
    bases = [gto.load("sto-3g", symbol) for symbol in (a, b)]
    molecule = gto.M(atom=[(a, (0, 0, 0)), (b, (0, 0, distance))], basis="sto-3g", unit="bohr", verbose=0)
    frontier = scf.RHF(molecule).run(chkfile=None).mo_coeff[:, molecule.nelectron // 2 - 1 :][:, :2]
    expected = ao2mo.restore(1, ao2mo.kernel(molecule, frontier), 2)
    if a == b:
        found = example["hydrogen_molecule"](*shells_of(bases[0]), distance)
    else:
        order = np.concatenate(list(Dimer(*bases, (0, 0, distance)).orbitals.values()))
        found = example["coulomb_and_exchange"](*map(shells_of, bases), distance, *frontier[order].T)
    assert found == pytest.approx((expected[0, 0, 1, 1], expected[0, 1, 0, 1]), abs=1e-9)


def test_curves_from_a_users_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sphere.wf2").write_text(TEXT)
    monkeypatch.setattr(sys, "argv", ["repulsion_curves.py", "--carbon", "sphere.wf2"])
    example = runpy.run_path(EXAMPLES / "repulsion_curves.py")
    del example["FAMILIES"]["one-overlap"], example["FAMILIES"]["two-overlap"]
    example["main"]()
    with open("no-overlap.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    shell = tc.Shell.from_fireball("sphere.wf2")
    assert rows[1]["distance/angstrom"] == "0.05"
    assert float(rows[0]["H-H aabb (s s|s s)/eV"]) == pytest.approx(5 / 8 * Hartree)
    expected = Hartree * tc.repulsion(shell, shell, 0, "aabb")[1, 1, 1, 1]
    assert float(rows[0]["C-C aabb (pz pz|pz pz)/eV"]) == pytest.approx(expected)
