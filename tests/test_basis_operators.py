"""The multipoles and the momentum of a `Basis`, and the gradient of its one-electron matrices."""

import pickle
from functools import cache

import multipole_reference
import numpy as np
import pytest
import reference
from ase import Atoms
from ase.build import bulk
from ase.units import Bohr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyscf.pbc import gto as periodic
from scipy.sparse import csr_array
from test_basis import BASES, SHELLS, in_pyscf, rattled

import twocenter as tc
from twocenter.basis import multipole_operators
from twocenter.generator.layouts.conventions import parse_convention
from twocenter.kernels.angular import standard_to_convention
from twocenter.structure import assembly

ORIGIN, K = np.array([0.3, -0.4, 0.2]), (0.1, 0.35, -0.2)


@cache
def shared_basis(_route="any"):
    return tc.Basis(SHELLS, "pyscf")


def dense(matrices):
    return np.array([matrix.toarray() for matrix in matrices])


def crystal():
    """One atom lies outside the cell."""
    atoms = bulk("CO", "zincblende", 4.0)
    atoms.rattle(0.05)
    atoms.positions[1] -= atoms.cell[0]
    return atoms


@pytest.mark.parametrize("route", ["distances", "tables"])
@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_a_molecule_against_pyscf(rank, route, monkeypatch):
    if route == "tables":
        monkeypatch.setattr(multipole_operators, "FEW_DISTANCES", 0)
    atoms = rattled()
    system, molecule = shared_basis(route).build(atoms), in_pyscf(atoms)
    expected = multipole_reference.of_molecule(molecule, rank, ORIGIN / Bohr)
    assert_allclose(dense(system.multipoles(rank, ORIGIN)), expected, rtol=0, atol=1e-7)

    about_columns = dense(system.multipoles(rank, "column"))
    for position, start, stop in zip(atoms.positions, system.offsets, system.offsets[1:], strict=False):
        expected = multipole_reference.of_molecule(molecule, rank, position / Bohr)
        assert_allclose(about_columns[..., start:stop], expected[..., start:stop], rtol=0, atol=1e-7)


def test_a_multipole_reaches_past_the_overlap():
    basis = shared_basis()
    atoms = Atoms("H2", [(0, 0, 0), (0, 0, 1.01 * Bohr * basis._store.cutoff("H", "H"))])
    system, expected = basis.build(atoms), multipole_reference.of_molecule(in_pyscf(atoms), 4, (0, 0, 0))
    assert system.overlap()[1, 3] == 0
    assert expected[4, 1, 3] > 1e-7
    assert_allclose(system.multipoles(4)[4][1, 3], expected[4, 1, 3], rtol=0, atol=1e-9)


def test_nabla_of_a_molecule_against_pyscf():
    atoms = rattled()
    expected = in_pyscf(atoms).intor("int1e_ipovlp").mT
    assert_allclose(dense(shared_basis().build(atoms).nabla()), expected, rtol=0, atol=1e-7)


def test_nabla_between_the_levels_of_hydrogen_is_their_gap_times_the_dipole():
    system = tc.Basis({"H": [tc.Shell.slater(1, 0, 1.0), tc.Shell.slater(2, 1, 0.5)]}).build(Atoms("H"))
    assert_allclose(dense(system.multipoles(1))[2, 0, 2], 128 * np.sqrt(2) / 243, rtol=0, atol=1e-9)
    assert_allclose(dense(system.nabla())[:, 0, 1:], 3 / 8 * dense(system.multipoles(1))[:, 0, 1:], rtol=0, atol=1e-9)


@pytest.mark.parametrize("cutoffs", [(2.0, 3.0), (3.0, 2.0), (2.0, 2.0)], ids=str)
def test_nabla_on_one_atom_counts_the_step_at_a_cutoff(cutoffs):
    """It is minus the slope of the overlap at no distance."""
    grids = [np.linspace(0, cutoff, 200) for cutoff in cutoffs]
    shells = [tc.Shell.numeric(l, r, r**l * np.sqrt((2 * l + 3) / r[-1] ** (2 * l + 3))) for l, r in enumerate(grids)]
    step = 1e-3
    near, far = tc.overlap(shells[:1], shells[1:], [step, 2 * step], tolerance=1e-12)[:, 0]
    found = tc.Basis({"H": shells}).build(Atoms("H")).nabla()[2]
    assert_allclose([found[0, 2], -found[2, 0]], -(4 * near - far) / (2 * step), rtol=0, atol=1e-6)


def test_a_crystal_against_pyscf():
    atoms = crystal()
    placed = list(zip(atoms.symbols, atoms.positions / Bohr, strict=True))
    cell = periodic.M(atom=placed, a=atoms.cell / Bohr, basis=BASES, unit="bohr", precision=1e-14)
    system, k = shared_basis().build(atoms), cell.get_abs_kpts(K)
    cell.set_common_origin(ORIGIN / Bohr)
    for rank in (1, 2):
        expected = np.tensordot(
            multipole_reference.from_moments(rank), cell.pbc_intor("int1e_" + "r" * rank, kpts=k), 1
        )
        assert_allclose(dense(system.multipoles(rank, ORIGIN, K)), expected, rtol=0, atol=1e-7)
    assert_allclose(dense(system.nabla(K)), -cell.pbc_intor("int1e_ipovlp", kpts=k), rtol=0, atol=1e-7)

    # The adjoint of the elements about their columns' images has those about their rows, in the home cell.
    about_rows = dense(system.multipoles(2, "column", K)).conj().mT
    assert_allclose(about_rows[:, :5], dense(system.multipoles(2, atoms.positions[0], K))[:, :5], rtol=0, atol=1e-7)
    assert system.multipoles(1)[0].dtype == system.nabla()[0].dtype == float


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(0, 2**32))
def test_a_molecule_and_its_origin_turn_and_move_together(rank, seed):
    rng, atoms = np.random.default_rng(seed), rattled("OH")
    (origin, shift), axes = rng.normal(size=(2, 3)), reference.random_axes(rng, 2)[seed % 2]
    moved = Atoms(atoms.symbols, atoms.positions @ axes.T + shift)
    before = dense(shared_basis().build(atoms).multipoles(rank, origin))
    after = dense(shared_basis().build(moved).multipoles(rank, axes @ origin + shift))
    shells = [shell.l for symbol in atoms.symbols for shell in SHELLS[symbol]]
    to_own = standard_to_convention(shells, parse_convention("pyscf"))
    expected = multipole_reference.turned(rank, shells, shells, axes, to_own.T @ before @ to_own)
    assert_allclose(to_own.T @ after @ to_own, expected, rtol=0, atol=1e-7)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_a_shift_of_the_origin_adds_the_lower_ranks(seed):
    system, shift = shared_basis().build(rattled("OH")), np.random.default_rng(seed).normal(size=3)
    overlap, dipole, quadrupole = system.overlap().toarray(), dense(system.multipoles(1)), dense(system.multipoles(2))
    assert_allclose(dense(system.multipoles(1, Bohr * shift)), dipole - shift[:, None, None] * overlap, 0, 1e-7)
    xy = quadrupole[0] + np.sqrt(3) * (shift[0] * shift[1] * overlap - shift[0] * dipole[1] - shift[1] * dipole[0])
    assert_allclose(system.multipoles(2, Bohr * shift)[0].toarray(), xy, rtol=0, atol=1e-7)


def test_a_convention_changes_only_the_orbitals():
    atoms, shells = rattled("OH"), {name: SHELLS[name] for name in "OH"}
    standard, own = (tc.Basis(shells, each).build(atoms) for each in ("standard", "e3nn"))
    to_own = standard_to_convention([shell.l for name in "OH" for shell in SHELLS[name]], parse_convention("e3nn"))
    for matrices in (lambda system: system.multipoles(2, ORIGIN), lambda system: system.nabla()):
        assert_allclose(dense(matrices(own)), to_own @ dense(matrices(standard)) @ to_own.T, rtol=0, atol=1e-12)


def random_weights(rng, size, ranks, is_complex):
    def draw(*leading):
        real, imaginary = rng.uniform(-1, 1, (2, *leading, size, size))
        return real + 1j * imaginary if is_complex else real

    return {"overlap": draw(), "kinetic": draw(), "multipoles": {rank: draw(2 * rank + 1) for rank in ranks}}


@pytest.mark.parametrize("origin", [ORIGIN, "column"], ids=["point", "column"])
@pytest.mark.parametrize(("structure", "ranks", "k"), [(rattled, [4, 1], (0, 0, 0)), (crystal, [1, 2], K)])
def test_forces_and_stress_against_differences(structure, ranks, k, origin, rng):
    atoms, basis = structure(), shared_basis()
    weights = random_weights(rng, basis.build(atoms).size, ranks, is_complex=any(k))
    by_position, by_strain = basis.build(atoms).gradient(**weights, origin=origin, k=k)
    direction, strain = rng.normal(size=by_position.shape), rng.normal(size=(3, 3)) / 10
    strain += strain.T

    def energy(step, stretch):
        deformation = np.eye(3) + stretch * strain
        positions = (atoms.positions + step * Bohr * direction) @ deformation
        system = basis.build(Atoms(atoms.symbols, positions, cell=atoms.cell @ deformation, pbc=atoms.pbc))
        terms = [(weights["overlap"], system.overlap(k)), (weights["kinetic"], system.kinetic(k))]
        for rank, own in weights["multipoles"].items():
            terms += zip(own, system.multipoles(rank, origin, k), strict=True)
        return sum(np.trace(left @ right).real for left, right in terms)

    stencil, h = {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12}, 2e-3
    along_positions = sum(weight * energy(n * h, 0) for n, weight in stencil.items()) / h
    along_strain = sum(weight * energy(0, n * h) for n, weight in stencil.items()) / h
    found = np.sum(by_position * direction), np.sum(by_strain * strain)
    assert_allclose(found, (along_positions, along_strain), rtol=0, atol=1e-7 * abs(by_position).max())


def test_the_gradient_against_pyscf(rng):
    atoms = rattled()
    molecule, system = in_pyscf(atoms), shared_basis().build(atoms)
    weights = rng.uniform(-1, 1, (system.size, system.size))
    for name, integral in (("overlap", "int1e_ipovlp"), ("kinetic", "int1e_ipkin")):
        by_row = -np.einsum("xij,ij->ix", molecule.intor(integral), weights + weights.T)
        expected = np.add.reduceat(by_row, system.offsets[:-1])
        assert_allclose(system.gradient(**{name: weights})[0], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("form", [csr_array, np.asfortranarray, np.ndarray.tolist])
def test_weights_may_have_any_form(form, rng):
    system = shared_basis().build(crystal())
    overlap, *dipoles = rng.normal(size=(4, system.size, system.size)) * (rng.random((4, system.size, 1)) < 0.7)
    expected = system.gradient(overlap, multipoles={1: dipoles}, k=K)
    found = system.gradient(form(overlap), multipoles={1: [*map(form, dipoles)]}, k=K)
    assert_allclose(np.vstack(found), np.vstack(expected), rtol=0, atol=1e-12)


def test_chunks_and_threads_change_no_bit(rng, monkeypatch):
    monkeypatch.setattr(assembly, "_CHUNK_DOUBLES", 500)
    one, many = (shared_basis().build(crystal().repeat((2, 2, 1)), threads=threads) for threads in (1, 3))
    weights = random_weights(rng, one.size, [2], is_complex=False)
    assert_array_equal(np.vstack(one.gradient(**weights)), np.vstack(many.gradient(**weights)))
    assert_array_equal(dense(one.multipoles(2)), dense(many.multipoles(2)))


def test_no_weights_and_a_lone_atom_give_what_they_must():
    system = shared_basis().build(Atoms("H", [(1, 2, 3)]))
    assert not np.vstack(system.gradient(multipoles={})).any()
    by_position, by_strain = system.gradient(multipoles={1: [np.zeros((2, 2))] * 2 + [np.diag([1.0, 0])]})
    assert_allclose(by_position, [[0, 0, 1]], rtol=0, atol=1e-12)
    assert_allclose(by_strain * Bohr, [[0, 0, 0.5], [0, 0, 1], [0.5, 1, 3]], rtol=0, atol=1e-12)


def test_a_pickle_keeps_the_tables_of_multipoles(monkeypatch):
    system = shared_basis().build(crystal())
    system.gradient(multipoles={1: np.ones((3, system.size, system.size))})
    expected, copy = dense(system.multipoles(1)), pickle.loads(pickle.dumps(system))
    monkeypatch.setattr("twocenter.basis.store.sample", None)
    assert_allclose(dense(copy.multipoles(1)), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, "1 to 4, which is the limit", lambda system, _: system.multipoles(5)),
        (ValueError, "unknown origin 'row'", lambda system, _: system.multipoles(1, "row")),
        (ValueError, r"origin of shape \(2,\)", lambda system, _: system.multipoles(1, (0, 0))),
        (ValueError, "origin", lambda system, _: system.multipoles(1, (0, 0, np.nan))),
        (ValueError, "limit of a coordinate", lambda system, _: system.multipoles(4, (0, 0, 1e100))),
        (TypeError, "expected a dict from each rank", lambda system, w: system.gradient(multipoles=[w] * 3)),
        (TypeError, r"no list as multipoles\[1\]", lambda system, w: system.gradient(multipoles={1: w})),
        (ValueError, "got 3 items .* expected 5", lambda system, w: system.gradient(multipoles={2: [w] * 3})),
        (
            ValueError,
            r"multipoles\[1\]\[2\] of shape",
            lambda system, w: system.gradient(multipoles={1: [w, w, w[1:]]}),
        ),
        (ValueError, "kinetic holds NaN", lambda system, w: system.gradient(kinetic=w * np.nan)),
        (
            ValueError,
            r"multipoles\[1\]\[0\] holds NaN",
            lambda system, w: system.gradient(multipoles={1: [np.diag(w[0] * np.nan), w, w]}),
        ),
    ],
)
def test_bad_input_is_named(error, message, call):
    with pytest.raises(error, match=message):
        call(shared_basis().build(rattled("H2")), np.ones((4, 4)))


def test_shells_past_f_have_a_momentum_but_no_multipoles():
    system = tc.Basis({"H": [tc.Shell.gaussian(3, 1.0), tc.Shell.gaussian(4, 1.0)]}).build(rattled("H2"))
    nabla = dense(system.nabla())
    assert abs(nabla).max() > 0.1
    assert_allclose(nabla, -nabla.mT, rtol=0, atol=1e-7)
    with pytest.raises(ValueError, match=r"up to f \(l = 3\), but got l = 4"):
        system.multipoles(1)
