"""Charges that a mixer cannot converge: those of distant ions, between which a level crosses the Fermi level."""

import json
import re
from functools import partial

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import SCFError
from ase.calculators.fd import calculate_numerical_forces
from ase.units import Bohr, Hartree
from numpy.testing import assert_allclose
from run_dftbplus import run_dftbplus
from toy_models import SHELLS, carbide

import twocenter as tc
from twocenter.models.electrons import occupy
from twocenter.models.kpoints import sample
from twocenter.models.scc.carriers import Carriers
from twocenter.models.scc.response import smeared_response
from twocenter.models.system import applied_model_of

pytestmark = pytest.mark.filterwarnings("ignore:.*no bond")


@pytest.fixture(scope="module")
def salt():
    def fade(r):
        return np.exp(-r) * np.cos(np.pi * r / 12) ** 4

    values = tc.SlaterKoster("s", "sp").pack({"ss_sigma": -6.0, "sp_sigma": 8.0})
    return tc.Model.from_functions(
        {"Na": "s", "Cl": "sp"},
        cutoff=6.0,
        onsite={"Na": [-2.7], "Cl": [-20.5, -8.6]},
        hopping={("Na", "Cl"): lambda r: np.outer(fade(r), values), ("Na", "Na"): None, ("Cl", "Cl"): None},
        electrons={"Na": 1, "Cl": 7},
        hubbard={"Na": 0.165, "Cl": 0.367},
    )


def pair(symbols, distance):
    return Atoms(symbols, [[0, 0, 0], [0, 0, distance]])


@pytest.mark.parametrize(
    ("distance", "energy", "charge"), [(4, -92.023513, 0.768567), (6, -91.552831, 0.618517), (8, -91.355395, 0.555266)]
)
def test_the_stored_pair(shared, distance, energy, charge):
    model = tc.Model.from_skf(shared / "data/ion-pair", {"Li": "sp", "F": "sp"}, repulsive=None)
    calculator = tc.Calculator(model, scc=True)
    assert calculator.get_potential_energy(pair("LiF", distance)) == pytest.approx(energy, abs=1e-6)
    assert calculator.get_charges()[0] == pytest.approx(charge, abs=1e-6)


@pytest.mark.parametrize("width", [0.025, 0.001])
def test_distant_ions_share_an_electron_so_that_their_levels_meet(salt, width):
    calculator = tc.Calculator(salt, scc=True, width=width)
    for distance in (30, 20):
        charge = calculator.get_charges(pair("NaCl", distance))[0]
        hardness = (0.165 + 0.367) * Hartree - 2 * Hartree * Bohr / distance
        # Fermi's function, solved for the levels of the s shell and of the p shell.
        apart = width * (np.log(2 / (1 - charge) - 1) - np.log(6 / (5 + charge) - 1))
        assert 5.9 - hardness * charge == pytest.approx(apart, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"hubbard_derivatives": {"Na": -0.045, "Cl": -0.07}}, {"charge": 1}])
def test_a_cloud_of_ions(salt, options):
    atoms = bulk("NaCl", "rocksalt", 12.0, cubic=True)
    atoms.pbc = False
    atoms.rattle(0.9, seed=1)
    atoms.calc = tc.Calculator(salt, scc=True, **options)
    assert_allclose(atoms.get_forces()[:1], calculate_numerical_forces(atoms, 1e-4, [0]), rtol=0, atol=1e-6)


@pytest.mark.needs("dftb+")
def test_a_live_run(salt, tmp_path):
    folder = tmp_path / "set"
    atoms, shells = pair("NaCl", 5.0), {"Na": "s", "Cl": "sp"}
    salt.write_skf(folder)
    theirs = run_dftbplus(tmp_path / "run", folder, shells, atoms, scc=True, width=0.025, mixing=0.01)
    atoms.calc = tc.Calculator(salt, scc=True)
    assert_allclose(atoms.get_charges(), theirs.charges, rtol=0, atol=1e-6)
    assert_allclose(atoms.get_potential_energy(), theirs.free_energy, rtol=0, atol=1e-5)
    assert_allclose(atoms.get_forces(), theirs.forces, rtol=0, atol=2e-5)


@pytest.mark.parametrize(
    ("options", "setting", "advice"),
    [
        ({"max_iterations": 10}, "max_iterations", r"raise max_iterations.*; (\d+) should"),
        ({"max_iterations": 45}, "max_iterations", r"raise max_iterations.*; (\d+) should"),
        ({"tolerance": 1e-18}, "tolerance", r"raise the tolerance to (\S+)"),
        ({"tolerance": 1e-13, "width": 0}, "tolerance", r"raise the tolerance to (\S+)"),
    ],
)
def test_the_advice_of_a_failure_helps(salt, options, setting, advice):
    calculator = tc.Calculator(salt, scc=True, **options)
    with pytest.raises(SCFError, match=advice) as failure:
        calculator.get_charges(pair("NaCl", 8))
    calculator.set(**{setting: json.loads(re.search(advice, str(failure.value))[1])})
    assert 0.4 < calculator.get_charges()[0] < 0.6


@pytest.mark.parametrize("by_shell", [False, True])
def test_the_response_is_the_derivative_of_the_charges(unlike_set, by_shell, rng):
    atoms = carbide((2, 1, 1))
    system = applied_model_of(tc.Model.from_skf(unlike_set, SHELLS).build(atoms))
    zone = sample((1, 3, 1), None, atoms)
    carriers = Carriers(system, by_shell)
    fill = partial(occupy, zone=zone, count=system.electrons, capacity=2, width=0.1, executor=None)
    change = rng.normal(size=len(carriers))
    low, high = (fill(system.with_potential(carriers.spread(size * change))).populations for size in (-1e-5, 1e-5))
    found = smeared_response(system, zone, fill(system), carriers)(change)
    assert_allclose(found, carriers.add_up(low - high) / 2e-5, rtol=0, atol=1e-7)
