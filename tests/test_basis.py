import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pytest
import reference
from ase import Atoms
from ase.build import bulk, molecule
from ase.units import Bohr
from integrals.pyscf_reference import shells_of
from numpy.testing import assert_allclose
from pyscf import gto
from pyscf.pbc import gto as periodic

import twocenter as tc
from twocenter.basis import operators, two_electron

pytestmark = pytest.mark.filterwarnings("ignore:J and K leave out all integrals on three")

BASES = {
    "C": gto.load("sto-3g", "C"),
    "O": [[0, [1.9, 0.4], [0.5, 0.7]], [1, [1.1, 1.0]], [2, [0.9, 1.0]]],
    "H": gto.load("6-31g", "H"),
}
SHELLS = {name: shells_of(basis) for name, basis in BASES.items()}


def rattled(name="H2CO"):
    atoms = molecule(name)
    atoms.rattle(0.1)
    return atoms


def in_pyscf(atoms):
    return gto.M(atom=list(zip(atoms.symbols, atoms.positions / Bohr, strict=True)), basis=BASES, unit="bohr")


def expected_fock(atoms, density, coulomb, exchange, kinds=("aabb", "aaab", "abab")):
    mol = in_pyscf(atoms)
    i, j, k, l = np.ix_(*[[label[0] for label in mol.ao_labels(fmt=False)]] * 4)
    masks = {
        "aabb": (i == j) & (k == l),
        "aaab": ((i == j) & ((k == i) | (l == i))) | ((k == l) & ((i == k) | (j == k))),
        "abab": ((i == k) & (j == l)) | ((i == l) & (j == k)),
    }
    kept = (i == j) & (j == k) & (k == l)
    tensor = mol.intor("int2e") * (kept | np.any([masks[kind] for kind in kinds], axis=0))
    return coulomb * np.einsum("ijkl,kl", tensor, density) + exchange * np.einsum("ijkl,jl", tensor, density)


@cache
def shared_basis(_route):
    return tc.Basis(SHELLS, "pyscf")


@pytest.fixture(params=["distances", "tables"])
def basis(request, monkeypatch):
    if request.param == "tables":
        for module in (operators, two_electron):
            monkeypatch.setattr(module, "FEW_DISTANCES", 0)
    return shared_basis(request.param)


def test_a_rattled_molecule_against_pyscf(basis, rng):
    atoms = rattled()
    system, mol = basis.build(atoms), in_pyscf(atoms)
    assert_allclose(system.overlap().toarray(), mol.intor("int1e_ovlp"), rtol=0, atol=1e-7)
    assert_allclose(system.kinetic().toarray(), mol.intor("int1e_kin"), rtol=0, atol=1e-7)
    density = rng.uniform(-1, 1, (system.size,) * 2)
    assert_allclose(system.fock(density, 1, 0), expected_fock(atoms, density, 1, 0), rtol=0, atol=1e-6)
    assert_allclose(system.fock(density, 0, 1), expected_fock(atoms, density, 0, 1), rtol=0, atol=1e-6)
    for kinds, meant in [((), ()), ("aabb", ["aabb"]), (["abbb"], ["aaab"]), (("abab", "aabb"), ["abab", "aabb"])]:
        assert_allclose(system.fock(density, kinds=kinds), expected_fock(atoms, density, 1, -0.5, meant), atol=1e-6)
    assert_allclose(system.fock([density, 2 * density])[1], 2 * system.fock(density), atol=1e-12)
    assert system.offsets.tolist() == [0, 9, 14, 16, 18]
    assert bool(basis._store.tables) == (basis is shared_basis("tables"))


def test_the_gradient_against_differences_of_pyscf(basis, rng):
    atoms = rattled()
    (left, right), directions = rng.uniform(-1, 1, (2, 18, 18)), rng.normal(size=(3, 4, 3))

    def energy(steps):
        moved = Atoms(atoms.symbols, atoms.positions + Bohr * np.tensordot(steps, directions, 1))
        return (left * expected_fock(moved, right, 0.7, -0.4)).sum()

    gradient = basis.build(atoms).fock_gradient(left, [right, right], 0.7, -0.4)[1]
    assert_allclose(np.tensordot(directions, gradient), reference.gradient(energy, np.zeros(3)), rtol=0, atol=2e-5)


def test_a_crystal_against_pyscf(basis):
    atoms, k = bulk("CO", "zincblende", 4.0), (0.1, 0.35, -0.2)
    atoms.rattle(0.05)
    placed = list(zip(atoms.symbols, atoms.positions / Bohr, strict=True))
    cell = periodic.M(atom=placed, a=atoms.cell / Bohr, basis=BASES, unit="bohr", precision=1e-12)
    system = basis.build(atoms)
    for found, name in ((system.overlap(k), "int1e_ovlp"), (system.kinetic(k), "int1e_kin")):
        assert_allclose(found.toarray(), cell.pbc_intor(name, kpts=cell.get_abs_kpts(k)), rtol=0, atol=1e-7)
    assert system.overlap().dtype == float
    with pytest.raises(ValueError, match="this structure is periodic"):
        system.fock(np.eye(system.size))


@pytest.mark.parametrize("convention", ["e3nn", {"p": ["-pz", "px", "py"]}], ids=str)
def test_conventions(convention, rng):
    from twocenter.generator.layouts.conventions import parse_convention
    from twocenter.kernels.angular import standard_to_convention

    atoms = rattled("CO")
    standard, own = (tc.Basis(SHELLS, each).build(atoms) for each in ("standard", convention))
    turn = standard_to_convention(
        [shell.l for name in atoms.symbols for shell in SHELLS[name]], parse_convention(convention)
    )
    density = rng.normal(size=turn.shape)
    assert_allclose(own.kinetic().toarray(), turn @ standard.kinetic() @ turn.T, atol=1e-12)
    assert_allclose(own.fock(turn @ density @ turn.T), turn @ standard.fock(density) @ turn.T, atol=1e-11)


@pytest.mark.filterwarnings("error")
def test_atoms_alone_and_far_apart():
    basis = tc.Basis({"h": [tc.Shell.slater(1, 0, 1.0)]})
    assert basis.build(Atoms("H")).fock([[1.0]], 1, 0).item() == pytest.approx(5 / 8)
    assert not basis.build(Atoms("H")).fock_gradient([[1.0]], [[1.0]]).any()
    far = basis.build(Atoms("H2", [(0, 0, 0), (0, 0, 100 * Bohr)]))
    assert_allclose(far.kinetic().toarray(), np.eye(2) / 2, atol=1e-10)
    assert_allclose(far.fock(np.eye(2), 1, 0), np.eye(2) * (5 / 8 + 1 / 100), atol=1e-9)


def test_each_table_is_computed_once_by_the_executor_and_pickles(rng):
    heard, atoms = [], Atoms("H30", 1.5 * np.indices((5, 3, 2)).reshape(3, -1).T + rng.uniform(0, 0.3, (30, 3)))

    class Counting(ThreadPoolExecutor):
        def submit(self, *task):
            heard.append("task")
            return super().submit(*task)

    def matrices(basis, atoms):
        system = basis.build(atoms)
        return system.overlap().toarray(), system.fock(np.eye(30))

    with Counting(2) as pool:
        basis = tc.Basis(
            {"H": [tc.Shell.slater(1, 0, 1.2)]}, tolerance=1e-5, executor=pool, progress=lambda *n: heard.append(n)
        )
        first = matrices(basis, atoms)
    assert {type(each) for each in heard} == {str, tuple}
    heard.clear()
    for again in (basis, pickle.loads(pickle.dumps(basis))):
        assert_allclose(matrices(again, atoms[::-1]), np.flip(first, (1, 2)), atol=1e-9)
    assert not heard
    assert_allclose(pickle.loads(pickle.dumps(basis.build(atoms))).overlap().toarray(), first[0], atol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_trajectory_comes_to_use_tables(with_gradient):
    shells, heard = {"O": SHELLS["O"][:2], "H": SHELLS["H"][:1]}, []
    basis, density = tc.Basis(shells, progress=lambda *counts: heard.append(counts)), np.eye(6) + 0.1

    def step(basis, seed):
        atoms = molecule("H2O")
        atoms.rattle(0.05, seed=seed)
        system = basis.build(atoms)
        found = [system.overlap().toarray(), system.kinetic().toarray(), system.fock(density, method="two-center")]
        return [*found, system.fock_gradient(density, density, method="two-center")] if with_gradient else found

    for seed in range(16):
        step(basis, seed)
    assert heard
    heard.clear()
    for found, expected in zip(step(basis, 16), step(tc.Basis(shells), 16), strict=True):
        assert_allclose(found, expected, rtol=0, atol=1e-7)
    assert not heard


def test_iterating_on_one_structure_makes_no_table():
    basis = tc.Basis({"H": SHELLS["H"]})
    system = basis.build(molecule("H2"))
    for _ in range(40):
        system.overlap(), system.fock(np.eye(4)), system.fock_gradient(np.eye(4), np.eye(4))
    assert not basis._store.tables


def test_a_trajectory_goes_on_without_a_table_that_would_be_too_large(monkeypatch):
    monkeypatch.setattr("twocenter.integrals.table._MAX_ELEMENTS", 8)
    basis, atoms = tc.Basis({"H": SHELLS["H"]}), molecule("H2")
    for _ in range(20):
        found = basis.build(atoms).fock(np.eye(4))
    assert_allclose(found, expected_fock(atoms, np.eye(4), 1, -0.5), rtol=0, atol=1e-8)


@pytest.mark.parametrize("digits", [None, 6])
def test_numeric_shells_with_long_tails_store_only_what_matters(digits):
    """On a line, the number of elements grows as the cutoff does. The overlap of two 1s shells has a closed form."""
    r, x = np.linspace(0, 30, 601), 1.5 * 0.5 * np.arange(120)
    values = tc.Shell.slater(1, 0, 1.5)(r)
    if digits:
        values = [float(f"{value:.{digits}g}") for value in values]
    system = tc.Basis({"H": [tc.Shell.numeric(0, r, values)]}, tolerance=1e-6).build(
        Atoms("H120", np.outer(x / 1.5, [0, 0, Bohr]))
    )
    row, expected = system.overlap()[[0]], np.exp(-x) * (1 + x + x * x / 3)
    assert_allclose(row.toarray()[0], expected, rtol=0, atol=2e-6)
    assert np.sum(expected > 1e-6) <= row.nnz <= 1.25 * np.sum(expected > 1e-6)


def test_pyscfs_order_for_a_pople_basis_needs_the_shells_sorted_by_l():
    s1, s2, s3, p1, p2 = shells_of(gto.load("6-31g", "C"))
    as_in_a_file, atoms = [s1, s2, p1, s3, p2], Atoms("C2", [(0, 0, 0), (0.5, 0.7, 0.9)])
    expected = gto.M(atom=[("C", each) for each in atoms.positions / Bohr], basis="6-31g", unit="bohr").intor(
        "int1e_ovlp"
    )
    kept, by_l = (
        tc.Basis({"C": shells}, "pyscf").build(atoms).overlap().toarray()
        for shells in (as_in_a_file, sorted(as_in_a_file, key=lambda shell: shell.l))
    )
    assert_allclose(by_l, expected, rtol=0, atol=1e-9)
    order = np.add.outer([0, 9], [0, 1, 3, 4, 5, 2, 6, 7, 8]).ravel()
    assert_allclose(kept, expected[order][:, order], rtol=0, atol=1e-9)


@pytest.mark.needs("shared")
def test_the_overlap_matrix_of_abacus(shared):
    folder = shared / "data" / "orbitals" / "abacus"
    cell = 5.1 * Bohr * np.array([(1, 1, 0), (1, 0, 1), (0, 1, 1)])
    atoms = Atoms("Si2", [(0, 0, 0), cell.sum(axis=0) / 4], cell=cell, pbc=True)
    system = tc.Basis({"Si": tc.read_shells(folder / "Si_gga_8au_60Ry_2s2p1d.orb")}, "abacus").build(atoms)
    lines, blocks = iter((folder / "silicon-overlap.csr").read_text().splitlines()[3:]), {}
    for *translation, count in (map(int, line.split()) for line in lines):
        if count:
            values, columns, starts = (np.array(next(lines).split(), kind) for kind in (float, int, int))
            blocks[*translation] = np.zeros((26, 26))
            blocks[*translation][np.repeat(np.arange(26), np.diff(starts)), columns] = values
    for k in product((0, 0.13), (0.5, 0.31), (0, -0.27)):
        expected = sum(np.exp(2j * np.pi * np.dot(k, translation)) * block for translation, block in blocks.items())
        assert_allclose(system.overlap(k).toarray(), expected, rtol=0, atol=1e-6)


def test_bad_input():
    basis, eye = tc.Basis(SHELLS), np.eye(4)
    system = basis.build(molecule("H2"))
    for error, message, call in [
        (TypeError, "expected a dict", lambda: tc.Basis(SHELLS["C"])),
        (TypeError, r"shells\['C'\]; expected a list of Shell", lambda: tc.Basis({"C": "sp"})),
        (ValueError, "each once", lambda: tc.Basis({"C": SHELLS["C"], "c": SHELLS["C"]})),
        (ValueError, "tolerance is 0", lambda: tc.Basis(SHELLS, tolerance=0)),
        (ValueError, "no orbitals past d", lambda: tc.Basis({"C": [tc.Shell.gaussian(3, 1)]}, "mopac")),
        (ValueError, "atom 0 is N, which the basis lacks", lambda: basis.build(molecule("NH3"))),
        (ValueError, r"atoms 0 \(H\) and 1 \(H\) overlap", lambda: basis.build(Atoms("H2"))),
        (ValueError, "there are 4 orbitals", lambda: system.fock(np.eye(3))),
        (ValueError, r"nan in right density at \[0, 0\]", lambda: system.fock_gradient(eye, eye * np.nan)),
        (ValueError, "unknown kind 'aaaa'", lambda: system.fock(eye, kinds=["aaaa"])),
        (TypeError, "got complex density;", lambda: system.fock(1j * eye)),
        (TypeError, "got complex left density;", lambda: system.fock_gradient(1j * eye, eye)),
    ]:
        with pytest.raises(error, match=message):
            call()
