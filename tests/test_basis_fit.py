"""J and K with all centers, and NDDO's, against PySCF's exact integrals."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from ase.units import Bohr, Hartree
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.pyscf_reference import shells_of
from numpy.testing import assert_allclose, assert_array_equal
from pyscf import gto, scf, tdscf
from scipy.linalg import block_diag, eigvalsh, sqrtm
from scipy.spatial.transform import Rotation

import twocenter as tc
from twocenter.basis import fitted_sums

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@cache
def basis_of(name):
    return tc.Basis({element: shells_of(gto.load(name, element)) for element in "HCNOFS"}, "pyscf", tolerance=1e-7)


def rattled(formula):
    atoms = molecule(formula)
    atoms.rattle(0.03, seed=1)
    return atoms


def in_pyscf(atoms, name):
    return gto.M(atom=list(zip(atoms.symbols, atoms.positions / Bohr, strict=True)), basis=name, unit="bohr", verbose=0)


@cache
def ground_state(formula, name):
    return scf.RHF(in_pyscf(rattled(formula), name)).run(chkfile=None)


def lowest_singlets(system, ground, **options):
    """Six of them in eV, from the whole CIS matrix."""
    is_filled = ground.mo_occ > 0
    filled, empty = ground.mo_coeff[:, is_filled], ground.mo_coeff[:, ~is_filled]
    gaps = (ground.mo_energy[~is_filled] - ground.mo_energy[is_filled, None]).ravel()
    response = filled.T @ system.fock(np.einsum("mi,na->iamn", filled, empty), 2, -1, **options) @ empty
    return Hartree * eigvalsh(np.diag(gaps) + response.reshape(len(gaps), -1))[:6]


def exact_singlets(ground):
    matrix = tdscf.TDA(ground).get_ab()[0]
    return Hartree * eigvalsh(matrix.reshape(np.prod(matrix.shape[:2]), -1))[:6]


@pytest.mark.parametrize(
    ("formula", "name", "tolerance"),
    [
        ("H2CO", "sto-3g", 0.002),
        ("CH3SH", "sto-3g", 0.004),
        ("CH3CONH2", "sto-3g", 0.002),
        ("HCF3", "sto-3g", 0.004),
        ("H2CO", "6-31g", 0.004),
        ("H2O", "cc-pvdz", 0.004),
    ],
)
def test_the_lowest_singlets_and_the_energy(formula, name, tolerance):
    ground, system = ground_state(formula, name), basis_of(name).build(rattled(formula))
    assert_allclose(lowest_singlets(system, ground, method="fit"), exact_singlets(ground), rtol=0, atol=tolerance)
    density = ground.make_rdm1()
    error = np.sum(density * (system.fock(density, method="fit") - ground.get_veff())) / 2
    assert abs(error) < 0.002 * np.sum(ground.mol.atom_charges() > 1)


def test_numeric_shells_give_the_roots_of_the_gaussians_that_they_sample():
    r, ground = np.r_[0, np.geomspace(1e-3, 14, 500)], ground_state("H2CO", "sto-3g")
    sampled = {
        element: [tc.Shell.numeric(shell.l, r, shell(r)) for shell in shells_of(gto.load("sto-3g", element))]
        for element in "HCO"
    }
    found, expected = (
        lowest_singlets(basis.build(rattled("H2CO")), ground, method="fit")
        for basis in (tc.Basis(sampled, "pyscf", tolerance=1e-5), basis_of("sto-3g"))
    )
    assert_allclose(found, expected, rtol=0, atol=0.001)


@pytest.mark.parametrize("convention", ["standard", "siesta"])
def test_two_atoms_with_slater_shells_to_d_match_the_exact_integrals(convention, rng):
    shells = {"S": [tc.Shell.slater(3, l, 1.8) for l in (0, 1, 2)], "H": [tc.Shell.slater(1, 0, 1.2)]}
    system = tc.Basis(shells, convention, tolerance=1e-5).build(Atoms("SH", [(0, 0, 0), (0.5, -0.7, 1.0)]))
    units = np.eye(100).reshape(100, 10, 10)  # so that the results are the integrals themselves
    for factors in [(1, 0), (0, 1)]:
        found, expected = (system.fock(units, *factors, method=method) for method in ("fit", "two-center"))
        assert_allclose(found, expected, rtol=0, atol=1e-3)


@settings(max_examples=5)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["fit", "nddo"]))
def test_turning_and_renumbering_the_atoms(seed, method):
    rng, basis, atoms = np.random.default_rng(seed), basis_of("sto-3g"), rattled("H2CO")
    axes, order = Rotation.random(rng=rng).as_matrix(), rng.permutation(4)
    before = basis.build(atoms)
    after = basis.build(Atoms(atoms.symbols, atoms.positions @ axes.T + rng.normal(size=3))[order])
    turn = block_diag(*(tc.rotation("s" if symbol == "H" else "ssp", axes, "pyscf") for symbol in atoms.symbols))
    turn = turn[np.concatenate([np.arange(*before.offsets[atom : atom + 2]) for atom in order])]
    density = rng.normal(size=turn.shape)
    expected = turn @ before.fock(density, method=method) @ turn.T
    assert_allclose(after.fock(turn @ density @ turn.T, method=method), expected, rtol=0, atol=1e-7)


def test_stacks_small_steps_and_threads_give_the_same(rng, monkeypatch):
    basis, atoms, stack = basis_of("sto-3g"), rattled("H2CO"), rng.normal(size=(2, 3, 12, 12))
    system = basis.build(atoms, threads=1)
    expected = system.fock(stack, 0.7, -0.4, method="fit")
    assert_array_equal(basis.build(atoms, threads=3).fock(stack, 0.7, -0.4, method="fit"), expected)
    apart = 0.7 * system.fock(stack[1, 2], 1, 0, method="fit") - 0.4 * system.fock(stack[1, 2], 0, 1, method="fit")
    assert_allclose(apart, expected[1, 2], rtol=0, atol=1e-10)
    assert system.fock(stack[:0], method="fit").shape == (0, 3, 12, 12)
    monkeypatch.setattr(fitted_sums, "_MOST_IN_AN_ARRAY", 2000)
    monkeypatch.setattr(fitted_sums, "_MOST_KEPT", 0)
    assert_allclose(basis.build(atoms).fock(stack, 0.7, -0.4, method="fit"), expected, rtol=0, atol=1e-10)


def test_one_atom_far_atoms_progress_and_pickles():
    heard = []
    basis = tc.Basis({"H": [tc.Shell.slater(1, 0, 1.0)]}, progress=lambda *counts: heard.append(counts))
    assert basis.build(Atoms("H")).fock([[1.0]], 1, 0, method="fit").item() == pytest.approx(5 / 8, abs=1e-5)
    far = basis.build(Atoms("H2", [(0, 0, 0), (0, 0, 1000 * Bohr)]))
    found = far.fock(np.eye(2), 1, 0, method="fit")
    assert_allclose(found, np.eye(2) * (5 / 8 + 1 / 1000), rtol=0, atol=1e-5)
    assert heard[-2:] == [(1, 2), (2, 2)]
    assert_array_equal(pickle.loads(pickle.dumps(far)).fock(np.eye(2), 1, 0, method="fit"), found)


def test_a_users_fitting_functions():
    """On one atom, the fit is PySCF's density fitting. In a molecule, an ample set gives the exact roots."""
    fitting = {element: shells_of(gto.load("def2-universal-jkfit", element)) for element in "HO"}
    basis, density = basis_of("sto-3g"), np.arange(25.0).reshape(5, 5) / 25
    alone = scf.RHF(in_pyscf(Atoms("O"), "sto-3g")).density_fit("def2-universal-jkfit")
    j, k = alone.get_jk(dm=density, hermi=0)
    assert_allclose(basis.build(Atoms("O")).fock(density, method="fit", fitting=fitting), j - k / 2, rtol=0, atol=1e-7)
    ground, system = ground_state("H2O", "sto-3g"), basis.build(rattled("H2O"))
    ample = [tc.Shell.gaussian(l, 0.1 * 2**step) for l, count in enumerate([13, 10, 9, 6, 5]) for step in range(count)]
    found = lowest_singlets(system, ground, method="fit", fitting={"h": ample, "O": ample})
    assert_allclose(found, exact_singlets(ground), rtol=0, atol=0.001)


def test_nddo_is_aabb_between_loewdins_orbitals(rng):
    atoms, density = rattled("H2CO"), rng.normal(size=(12, 12))
    mol = in_pyscf(atoms, "sto-3g")
    i, j, k, l = np.ix_(*[[label[0] for label in mol.ao_labels(fmt=False)]] * 4)
    kept, root = mol.intor("int2e") * ((i == j) & (k == l)), sqrtm(mol.intor("int1e_ovlp"))
    own = root @ density @ root
    expected = root @ (np.einsum("ijkl,kl", kept, own) - np.einsum("ijkl,jl", kept, own) / 2) @ root
    assert_allclose(basis_of("sto-3g").build(atoms).fock(density, method="nddo"), expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("atoms", "shells", "method", "message"),
    [
        (Atoms("H3", np.eye(3)), [1.0], None, "leave out all integrals on three and four atoms"),
        (molecule("H2"), [1.0, 0.4], "nddo", r"two shells of H with one l overlap by 0\.86"),
        (molecule("H2"), [1.0, 1.01], "fit", "nearly dependent: the overlap's lowest eigenvalue is"),
    ],
)
def test_each_warning_comes_once_and_points_at_the_caller(atoms, shells, method, message):
    system = tc.Basis({"H": [tc.Shell.gaussian(0, exponent) for exponent in shells]}).build(atoms)
    with pytest.warns(UserWarning, match=message) as caught:
        first = system.fock(np.eye(system.size), method=method)
    assert [each.filename for each in caught] == [__file__]
    assert_array_equal(system.fock(np.eye(system.size), method=method), first)


def test_the_default_keeps_its_numbers_and_is_silent_when_it_is_meant():
    basis, atoms, eye = tc.Basis({"H": [tc.Shell.gaussian(0, 1.0)]}), Atoms("H3", np.eye(3)), np.eye(3)
    basis.build(atoms[:2]).fock(np.eye(2))
    basis.build(atoms).fock(eye, kinds=["aabb"])
    meant = basis.build(atoms).fock(eye, method="two-center")
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(basis.build(atoms).fock(eye), meant, rtol=0, atol=1e-14)
    with pytest.warns(UserWarning, match="three and four atoms") as caught:
        basis.build(atoms).fock_gradient(eye, eye)
    assert caught[0].filename == __file__


def test_bad_input():
    system, eye = basis_of("sto-3g").build(molecule("H2")), np.eye(2)

    def fit(shell):
        alone = tc.Basis({"H": [shell]}).build(Atoms("H"))
        alone.fock(np.eye(alone.size), method="fit")

    for error, message, call in [
        (ValueError, "unknown method 'exact'", lambda: system.fock(eye, method="exact")),
        (ValueError, "'fit' has no gradient", lambda: system.fock_gradient(eye, eye, method="fit")),
        (ValueError, "'nddo' has no gradient", lambda: system.fock_gradient(eye, eye, method="nddo")),
        (ValueError, "got kinds with the method 'fit'", lambda: system.fock(eye, kinds=["aabb"], method="fit")),
        (ValueError, "without method='fit'", lambda: system.fock(eye, fitting={})),
        (TypeError, "got a list as fitting", lambda: system.fock(eye, method="fit", fitting=[])),
        (ValueError, "'Xe', which the basis lacks", lambda: system.fock(eye, method="fit", fitting={"Xe": []})),
        (
            ValueError,
            "l = 5; the limit is 4",
            lambda: system.fock(eye, method="fit", fitting={"H": [tc.Shell.gaussian(5, 1)]}),
        ),
        (ValueError, "takes shells up to d, but H has l = 3", lambda: fit(tc.Shell.gaussian(3, 1.0))),
        (ValueError, "the limit of the method 'fit' is 200", lambda: fit(tc.Shell.slater(1, 0, 0.02))),
    ]:
        with pytest.raises(error, match=message):
            call()
