from itertools import product

import numpy as np
import pytest
from integrals.pyscf_reference import Dimer, bases, shells_of
from numpy.testing import assert_allclose
from pyscf import ao2mo, gto, scf

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("error::twocenter.AccuracyWarning")

KINDS = ("aabb", "aaab", "abbb", "abab")
DISTANCES = (0, 1e-9, 1e-3, 0.05, 0.4, 1.3, 2.5, 5, 8, 12, 30)
BASES = ("spdf", "sto-3g", "cc-pvdz")


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("basis", BASES)
def test_repulsion(basis, distance):
    dimer = Dimer(*bases(basis), (0, 0, distance))
    expected = dimer.molecule.intor("int2e")
    for kind in KINDS:
        found = tc.repulsion(*dimer.shells.values(), distance, kind)
        assert_allclose(found, dimer.part(expected, kind), rtol=0, atol=1e-10, err_msg=kind)


def check_one_electron(basis_a, basis_b, distance):
    direction = np.array([2, -3, 6]) / 7
    dimer = Dimer(basis_a, basis_b, distance * direction)
    a, b = dimer.shells.values()

    def check(integrals, pair, expected):
        sk = tc.SlaterKoster(*([shell.l for shell in dimer.shells[atom]] for atom in pair))
        assert_allclose(sk.blocks(direction, integrals), expected, rtol=0, atol=1e-10)

    check(tc.overlap(a, b, distance), "ab", dimer.integral("int1e_ovlp", "ab"))
    check(tc.kinetic(a, b, distance), "ab", dimer.integral("int1e_kin", "ab"))
    for pair, nucleus in product(("aa", "ab", "bb"), "ab"):
        check(tc.nuclear_attraction(a, b, distance, pair, nucleus), pair, dimer.attraction(pair, nucleus))


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("basis", BASES)
def test_one_electron_integrals_of_a_tilted_bond(basis, distance):
    check_one_electron(*bases(basis), distance)


@pytest.mark.parametrize("distance", [0, 0.7, 3])
def test_one_electron_integrals_up_to_i(distance):
    check_one_electron([[4, [0.8, 1]], [6, [1.1, 1]]], [[0, [0.5, 1]], [5, [0.6, 1]], [6, [0.9, 1]]], distance)


@pytest.mark.parametrize("exponents", [(2000, 0.02), (0.01, 0.01), (300, 400)])
@pytest.mark.parametrize("distance", [0.02, 1, 15])
def test_very_tight_and_very_diffuse(exponents, distance):
    dimer = Dimer(*([[0, [exponent, 1]], [1, [exponent, 1]]] for exponent in exponents), (0, 0, distance))
    for kind in KINDS:
        found = tc.repulsion(*dimer.shells.values(), distance, kind)
        assert_allclose(found, dimer.integral("int2e", kind), rtol=0, atol=1e-10, err_msg=kind)


def test_the_exchange_series_does_not_stop_before_it_resolves_a_core():
    """Its first terms are each below the tolerance here, but they grow."""
    for distance in np.linspace(5.5, 7, 7):
        dimer = Dimer([[0, [8e4, 1]]], [[1, [0.17, 1]]], (0, 0, distance))
        found = tc.repulsion(*dimer.shells.values(), distance, "abab")
        assert_allclose(found, dimer.integral("int2e", "abab"), rtol=0, atol=1e-11)


@pytest.mark.parametrize("grid", [np.linspace(0, 9, 1200), np.geomspace(1e-5, 12, 1500), np.arange(1, 1500) * 0.006])
def test_sampled_gaussians(grid):
    dimer = Dimer([[0, [1.3, 0.4], [0.5, 0.7]], [1, [0.9, 1]]], [[2, [0.8, 1]]], (0, 0, 1.7))
    a, b = ([tc.Shell.numeric(shell.l, grid, shell(grid)) for shell in shells] for shells in dimer.shells.values())
    for kind in KINDS:
        assert_allclose(tc.repulsion(a, b, 1.7, kind), dimer.integral("int2e", kind), rtol=0, atol=1e-10)
    blocks = tc.SlaterKoster("sp", "d").blocks([0, 0, 1], tc.kinetic(a, b, 1.7))
    assert_allclose(blocks, dimer.integral("int1e_kin", "ab"), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("basis", "source"), [("cc-pvdz", "direct"), ("sto-3g", "table")])
def test_hartree_fock_energy_of_tilted_carbon_monoxide(basis, source):
    vector = 2.132 * np.array([2, -3, 6]) / 7
    molecule = gto.M(atom=[("C", (0, 0, 0)), ("O", vector)], basis=basis, unit="bohr", verbose=0)
    a, b = map(shells_of, bases(basis))

    def rotated(first, second, bond, kind):
        if source == "table" and bond.any():
            return tc.RepulsionTable.compute(first, second, kind).blocks(bond, convention="pyscf")
        kernel = tc.Repulsion([shell.l for shell in first], [shell.l for shell in second], kind, convention="pyscf")
        return kernel.blocks(vector, tc.repulsion(first, second, np.linalg.norm(bond), kind, packed=True))

    size = molecule.nao
    where = {"a": slice(size // 2), "b": slice(size // 2, size)}
    parts = {kind: rotated(a, b, vector, kind) for kind in KINDS}
    parts |= {"aaaa": rotated(a, a, np.zeros(3), "aabb"), "bbbb": rotated(b, b, np.zeros(3), "aabb")}
    eri = np.full((size,) * 4, np.nan)
    for kind, part in parts.items():
        for left, right in product([(0, 1), (1, 0)], [(2, 3), (3, 2)]):
            for order in (left + right, right + left):
                eri[tuple(where[kind[axis]] for axis in order)] = part.transpose(order)

    theirs, ours = (scf.RHF(molecule).set(conv_tol=1e-11, chkfile=None) for _ in range(2))
    ours._eri = ao2mo.restore(8, eri, size)
    assert ours.kernel() == pytest.approx(theirs.kernel(), abs=1e-7)
    assert ours.converged
    assert not np.array_equal(ours._eri, theirs._eri)
