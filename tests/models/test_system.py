import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.neighborlist import neighbor_list
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from toy_models import carbide, toml_model

import twocenter as tc
from twocenter.models.system import applied_model_of

K = np.array([0.13, -0.31, 0.22])
seeds = st.integers(0, 2**32 - 1)
periodicities = st.tuples(*[st.booleans()] * 3)
names = st.sampled_from(["skf", "toml", "spin-orbit"])


def hermitian(random, size):
    matrix = random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))
    return matrix + matrix.conj().T


def random_frames(random, count):
    return np.linalg.qr(random.normal(size=(count, 3, 3)))[0]


def assert_same(a, b):
    for part in ("indptr", "indices", "data"):
        assert_array_equal(getattr(a, part), getattr(b, part))


@given(seeds, periodicities)
@settings(max_examples=15)
def test_h_is_the_sum_over_translations_of_plain_blocks(seed, pbc):
    random = np.random.default_rng(seed)
    atoms = bulk("Si").repeat((2, 1, 1))
    atoms.pbc = pbc
    atoms.rattle(0.05, rng=random)
    atoms.positions += random.integers(-3, 4, (4, 3)) * atoms.pbc @ atoms.cell
    frames = random_frames(random, 4)
    sk = tc.SlaterKoster("spds", "spds")
    model = tc.Model.builtin("silicon", spin_orbit=False)
    bond = model.build(Atoms("Si2", [[0, 0, 0], [0, 0, 2.3]])).hamiltonian().toarray()
    expected = np.kron(np.eye(4), bond[:10, :10]).astype(complex).reshape(4, 10, 4, 10)
    integrals = sk.project([0, 0, 1], bond[:10, 10:])
    for i, j, vector, shift in zip(*neighbor_list("ijDS", atoms, 3.0), strict=True):
        expected[i, :, j] += np.exp(2j * np.pi * K @ shift) * sk.blocks(vector, integrals, (frames[i], frames[j]))
    assert_allclose(model.build(atoms, frames=frames).hamiltonian(K).toarray(), expected.reshape(40, 40), atol=1e-11)


@pytest.fixture(scope="module")
def pi_model(tmp_path_factory):
    text = 'format = 1\nspecies.C.onsite.pz = 0\nbonds = [{ pair = "C-C", cutoff = 1.9, hopping.pp_pi = -2.7 }]'
    return toml_model(tmp_path_factory.mktemp("pi"), text)


@pytest.mark.filterwarnings("ignore:.*no bond")
@given(seeds, periodicities)
def test_no_bond_is_lost_in_skewed_cells_with_vacuum(pi_model, seed, pbc):
    random = np.random.default_rng(seed)
    cell = (np.eye(3) + random.uniform(-0.45, 0.45, (3, 3))) * random.choice([1.7, 5, 12, 40], (3, 1))
    places = 1.1 * np.indices((4, 3, 3)).reshape(3, -1).T + random.normal(size=3) * random.choice([1, 30])
    atoms = placed(places + random.normal(0, 0.1, places.shape), cell=cell, pbc=pbc)
    i, j, vectors, shifts = neighbor_list("ijDS", atoms, 1.9)
    lengths = np.linalg.norm(vectors, axis=1)
    assume(lengths.min() > 0.1)
    terms = -2.7 * (1 - (vectors[:, 2] / lengths) ** 2) * np.exp(2j * np.pi * shifts @ K)
    expected = scipy.sparse.coo_array((terms, (i, j)), shape=(36, 36)).toarray()
    for rows in (range(36), range(7, 9)):
        found = pi_model.build(atoms, rows).hamiltonian(K).toarray()
        assert_allclose(found, expected[rows], rtol=0, atol=1e-10)


@given(names, seeds, periodicities)
@settings(max_examples=25)
def test_symmetries(models, name, seed, pbc):
    """Turn and shift the whole, permute the atoms, and move them by lattice vectors: the spectrum stays."""
    random = np.random.default_rng(seed)
    atoms = carbide((2, 1, 1), pbc, seed)
    frames = random_frames(random, 4)
    system = models[name].build(atoms, frames=frames)
    for matrix in (system.hamiltonian(K), system.overlap(K)):
        assert abs(matrix - matrix.conj().T).max() < 1e-13
        matrix.check_format(full_check=True)
        assert scipy.sparse.csr_array((matrix.data, matrix.indices, matrix.indptr)).has_canonical_format

    turn, order = random_frames(random, 1)[0], random.permutation(4)
    atoms.positions += random.integers(-3, 4, (4, 3)) * atoms.pbc @ atoms.cell + random.normal(size=3)
    moved = Atoms(atoms.numbers, atoms.positions @ turn.T, cell=atoms.cell @ turn.T, pbc=pbc)[order]
    found = models[name].build(moved, frames=(turn @ frames)[order]).eigenvalues([K, -K])
    assert_allclose(found, system.eigenvalues([K, K]), rtol=0, atol=1e-10)


def test_an_atom_outside_the_cell_and_a_turned_frame_change_no_eigenvalue():
    model, atoms = tc.Model.builtin("silicon"), bulk("Si")
    expected = model.build(atoms).eigenvalues([K])
    atoms.positions[1] += 3 * atoms.cell[0] - 2 * atoms.cell[1]
    assert_allclose(model.build(atoms).eigenvalues([K]), expected, rtol=0, atol=1e-11)
    atoms.arrays["frames"] = (
        np.array([np.eye(3), Rotation.from_rotvec([0.3, 1, -2]).as_matrix()]).reshape(2, 9).round(8)
    )
    assert_allclose(model.build(atoms).eigenvalues([K]), expected, rtol=0, atol=1e-11)
    assert abs(model.build(atoms).hamiltonian() - model.build(bulk("Si")).hamiltonian()).max() > 1


def test_a_skewed_cell_of_the_same_lattice_gives_the_same_bands(models):
    atoms, change = carbide(), np.array([[1, 0, 0], [40, 1, 0], [-70, 25, 1]])
    skewed = Atoms(atoms.numbers, atoms.positions, cell=change @ atoms.cell, pbc=True)
    expected = models["skf"].build(atoms).eigenvalues([K])
    assert_allclose(models["skf"].build(skewed).eigenvalues([change @ K]), expected, rtol=0, atol=1e-9)


def test_a_supercell_folds_the_bands(model):
    folded = model.build(make_supercell(carbide(), np.diag([2, 1, 1]))).eigenvalues([K * [2, 1, 1]])[0]
    assert_allclose(
        folded, np.sort(model.build(carbide()).eigenvalues([K, K + np.array([0.5, 0, 0])]), None), atol=1e-10
    )


def test_types(models):
    system = models["skf"].build(carbide())
    assert isinstance(system.hamiltonian(), scipy.sparse.csr_array)
    assert system.hamiltonian().dtype == system.overlap((1, 0, -2)).dtype == np.float64
    assert (system.size, system.rows, system.offsets.tolist(), system.electrons) == (13, range(13), [0, 9, 13], 8)
    assert system.eigenvalues(np.empty((0, 3))).shape == (0, 13)
    assert_array_equal(tc.Model.builtin("silicon").build(bulk("Si")).overlap(K).toarray(), np.eye(40))


def test_a_system_shares_nothing_with_its_structure_or_its_matrices(model):
    atoms = carbide()
    system = model.build(atoms)
    first = system.hamiltonian()
    expected = first.copy()
    atoms.positions += 0.3
    atoms.pbc[:] = False
    first.data[::2] = 0
    first.eliminate_zeros()
    assert_same(system.hamiltonian(), expected)


def test_eigenstates(model):
    system = model.build(carbide())
    levels, vectors = system.eigenstates(K)
    assert_allclose(system.hamiltonian(K) @ vectors, system.overlap(K) @ vectors * levels, atol=1e-11)
    assert_allclose(vectors.conj().T @ system.overlap(K) @ vectors, np.eye(system.size), atol=1e-12)


@given(names, seeds, periodicities, st.booleans())
@settings(max_examples=20)
def test_gradients_match_finite_differences(models, name, seed, pbc, at_gamma):
    random = np.random.default_rng(seed)
    atoms, k = carbide((2, 1, 1), pbc), K * (not at_gamma)
    atoms.positions[1] += atoms.pbc * [3, -2, 1] @ atoms.cell
    frames = random_frames(random, 4)
    system = models[name].build(atoms, frames=frames)
    dh, ds = hermitian(random, system.size), hermitian(random, system.size)
    move, strain = random.normal(size=(4, 3)), hermitian(random, 3).real / 10

    def values(step):
        stretch = np.eye(3) + step * strain
        moved = Atoms(atoms.numbers, (atoms.positions + step * move) @ stretch, cell=atoms.cell @ stretch, pbc=pbc)
        there = models[name].build(moved, frames=frames)
        return np.array([np.trace(dh @ there.hamiltonian(k) + ds @ there.overlap(k)).real, there.repulsive()[0]])

    derivatives = (system.gradient(dh, ds, k), system.repulsive()[1:])
    found = [np.vdot(by_atom, move) + np.vdot(by_strain, strain) for by_atom, by_strain in derivatives]
    assert_allclose(found, (values(1e-6) - values(-1e-6)) / 2e-6, rtol=1e-6, atol=1e-6)


def wide(matrix):
    matrix = scipy.sparse.csr_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def unsorted_with_repeats(matrix):
    size = len(matrix)
    halves = np.tile(matrix[:, ::-1] / 2, 2).ravel()
    return scipy.sparse.csr_array((halves, np.tile(np.arange(size)[::-1], 2 * size), 2 * size * np.arange(size + 1)))


@pytest.mark.parametrize(
    "store",
    [
        scipy.sparse.csr_array,
        scipy.sparse.csc_matrix,
        scipy.sparse.coo_array,
        wide,
        unsorted_with_repeats,
        np.asfortranarray,
    ],
)
@pytest.mark.parametrize("k", [K, 0 * K], ids=["k", "gamma"])
@pytest.mark.parametrize("holes", ["scattered", "by atom"])
def test_weights_may_be_stored_in_any_way(model, store, k, holes):
    random = np.random.default_rng(0)
    system = model.build(carbide(3))
    mask = random.random((system.size, system.size)) < 0.3
    if holes == "by atom":
        atom_of = np.searchsorted(system.offsets, np.arange(system.size), "right")
        mask = mask[atom_of][:, atom_of]
    dh = hermitian(random, system.size) * (mask | mask.T)
    found, expected = system.gradient(store(dh), store(dh.real), k), system.gradient(dh, dh.real + 0j, k)
    assert_allclose(found[0], expected[0], rtol=0, atol=1e-12)
    assert_allclose(found[1], expected[1], rtol=0, atol=1e-11)


@pytest.mark.parametrize("pbc", [True, False, (True, False, True)])
def test_ranges_of_rows_stack_to_the_whole(model, pbc):
    random = np.random.default_rng(0)
    atoms = carbide((14, 2, 3), pbc)
    atoms.positions += random.integers(-2, 3, (len(atoms), 3)) * atoms.pbc @ atoms.cell
    atoms.arrays["frames"] = random_frames(random, len(atoms))
    whole = model.build(atoms)
    shares = [model.build(atoms, range(*ends)) for ends in pairwise([0, 0, 1, 13, 80, 167, 168, 168])]
    for part in (tc.System.hamiltonian, tc.System.overlap):
        assert_same(scipy.sparse.vstack([part(share, K) for share in shares], format="csr"), part(whole, K))
    assert [share.rows.start for share in shares[1:]] == [share.rows.stop for share in shares[:-1]]

    h = whole.hamiltonian(K)
    gradients = [share.gradient(share.hamiltonian(K), h, K) + share.repulsive() for share in shares]
    for parts, total in zip(zip(*gradients, strict=True), whole.gradient(h, h, K) + whole.repulsive(), strict=True):
        assert_allclose(sum(parts), total, rtol=1e-12, atol=1e-10)


def test_a_share_keeps_only_the_atoms_around_it(models):
    sizes = [len(pickle.dumps(models["toml"].build(carbide((n, 3, 3)), slice(0, 18)))) for n in (20, 400)]
    assert sizes[1] < 1.2 * sizes[0]


def test_threads_change_no_bit(model, monkeypatch):
    monkeypatch.setattr("twocenter.structure.assembly._CHUNK_DOUBLES", 2**12)
    atoms = carbide(5)
    one, three = model.build(atoms, threads=1), model.build(atoms, threads=3)
    assert len(applied_model_of(three).assembly.chunks) >= 8
    h = one.hamiltonian(K)
    assert_same(three.hamiltonian(K), h)
    assert_array_equal(three.gradient(h, h, K)[0], one.gradient(h, h, K)[0])


def test_64_bit_indices_give_the_same_matrix(model, monkeypatch):
    expected = model.build(carbide(2)).hamiltonian(K)
    monkeypatch.setattr("twocenter.structure.assembly._NARROW_LIMIT", 10)
    found = model.build(carbide(2)).hamiltonian(K)
    assert (expected.indices.dtype, found.indices.dtype) == (np.int32, np.int64)
    assert_same(found, expected)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_gives_identical_eigenvalues(model, pool):
    system, kpoints = model.build(carbide()), np.random.default_rng(0).random((60, 3))
    reports = []
    with pool(2) as executor:
        found = system.eigenvalues(kpoints, executor, progress=lambda *report: reports.append(report))
    assert_array_equal(found, system.eigenvalues(kpoints))
    assert reports[-1][0] == reports[-1][1] > 1


def test_no_k_points_give_no_eigenvalues(model):
    system = model.build(carbide())
    assert system.eigenvalues([]).shape == (0, system.size)


def test_models_and_systems_pickle(model):
    system = model.build(carbide())
    expected = system.hamiltonian(K)
    for copy in (pickle.loads(pickle.dumps(system)), pickle.loads(pickle.dumps(model)).build(carbide())):
        assert_same(copy.hamiltonian(K), expected)
        assert copy.repulsive()[0] == system.repulsive()[0]


def test_real_space_blocks_sum_to_the_matrices(model):
    atoms = carbide((2, 1, 1))
    atoms.positions[1] += [3, -2, 0] @ atoms.cell
    system = model.build(atoms)
    for blocks, matrix in zip(system.real_space(), (system.hamiltonian(K), system.overlap(K)), strict=True):
        total = sum(np.exp(2j * np.pi * K @ step) * block for step, block in blocks.items())
        assert_allclose(total.toarray(), matrix.toarray(), atol=1e-12)


def placed(positions, **options):
    return Atoms(["C"] * len(positions), positions, **options)


@pytest.mark.parametrize(
    ("atoms", "options", "error", "message"),
    [
        ("C2", {}, TypeError, "expected an ase.Atoms"),
        (Atoms(), {}, ValueError, "no atoms"),
        (Atoms("CN", np.eye(3)[:2]), {}, ValueError, "atom 1 is N, which .* lacks; it has C, Ti"),
        (placed([[0, 0, 0], [0, np.nan, 0]]), {}, ValueError, "atom 1 is at .*nan"),
        (placed([[0, 0, 0], [0, 1e300, 0]]), {}, ValueError, "atom 1 is at .* limit"),
        (placed([[0, 0, 0], [2, 0, 0], [0, 0, 0]]), {}, ValueError, r"atoms 0 \(C\) and 2 \(C\) overlap"),
        (placed([[0, 0, 0], [9, 0, 0]], cell=[9, 9, 9], pbc=True), {}, ValueError, "atoms 0 .* and 1 .* overlap"),
        (placed([[0, 0, 0]], cell=[0.05, 9, 9], pbc=True), {}, ValueError, "its own periodic image"),
        (placed([[0, 0, 0]], pbc=True), {}, ValueError, "no volume"),
        (placed([[0, 0, 0]], cell=[[1, 0, 0], [2, 0, 0], [0, 0, 1]], pbc=True), {}, ValueError, "no volume"),
        (placed([[0, 0, 0]], cell=[1, np.inf, 1], pbc=True), {}, ValueError, "expected finite vectors"),
        (placed([[0, 0, 0]], cell=[1e-3] * 3, pbc=True), {}, ValueError, "neighbours .* limit is 20,000"),
        (placed(np.zeros((30_000, 3))), {}, ValueError, "neighbours .* limit is 20,000"),
        (carbide(), {"rows": range(3)}, ValueError, r"within range\(0, 2\)"),
        (carbide(), {"rows": range(0, 2, 2)}, ValueError, "consecutive"),
        (carbide(), {"rows": [0, 1]}, TypeError, "expected a range"),
        (carbide(), {"frames": [np.eye(3), np.ones((3, 3))]}, ValueError, "frame of atom 1 is not orthogonal"),
        (carbide(), {"frames": 1j * np.eye(3)}, TypeError, "complex"),
        (carbide(), {"frames": np.eye(2)}, ValueError, r"expected \(2, 3, 3\)"),
        (carbide(), {"sites": ["C"]}, ValueError, "a name for each of 2 atoms"),
        (carbide(), {"threads": 0}, ValueError, "threads"),
    ],
)
def test_bad_structures(models, atoms, options, error, message):
    with pytest.raises(error, match=message):
        models["skf"].build(atoms, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda system: system.hamiltonian((0, 0)), ValueError, "three fractional"),
        (lambda system: system.overlap((0, np.nan, 0)), ValueError, "finite"),
        (lambda system: system.hamiltonian((0, 1j, 0)), TypeError, "complex"),
        (lambda system: system.eigenvalues(np.zeros((4, 2))), ValueError, r"\(nk, 3\)"),
        (lambda system: system.eigenvalues([K], executor=2), TypeError, "Executor"),
        (lambda system: system.gradient(np.eye(3)), ValueError, r"dh of shape \(3, 3\); expected \(13, 13\)"),
        (lambda system: system.gradient("P"), TypeError, "matrix of numbers"),
        (lambda system: system.gradient(None, np.full((13, 13), np.nan)), ValueError, "ds holds NaN"),
        (lambda system: system.write_hr("unwritten_hr.dat"), ValueError, "no place for this model's overlaps"),
    ],
)
def test_bad_arguments(models, call, error, message):
    with pytest.raises(error, match=message):
        call(models["skf"].build(carbide()))


def test_a_share_has_no_eigenvalues(models):
    with pytest.raises(ValueError, match="needs the whole matrix"):
        models["skf"].build(carbide(), range(1)).eigenvalues()


def test_an_atom_without_bonds_warns(models):
    with pytest.warns(UserWarning, match=r"atom 2 \(C\) has no bond") as caught:
        models["toml"].build(placed([[0, 0, 0], [0, 0, 2], [0, 0, 20]]))
    assert caught[0].filename == __file__


def test_an_overlap_that_is_not_positive_definite_says_so(tmp_path):
    text = 'format = 1\nspecies.C.onsite.s = 0\nbonds = [{ pair = "C-C", cutoff = 2, overlap.ss_sigma = 0.6 }]'
    system = toml_model(tmp_path, text).build(placed([[0, 0, 0]], cell=[1.5, 0, 0], pbc=[True, False, False]))
    with pytest.raises(ValueError, match=r"not positive definite at k = \[0.5, 0.0, 0.0\]"):
        system.eigenvalues([[0, 0, 0], [0.5, 0, 0]])


def test_a_dense_solve_too_large_for_memory_is_refused():
    system = tc.Model.builtin("silicon").build(bulk("Si", cubic=True).repeat(22))
    with pytest.raises(ValueError, match=r"dense solve of 1,703,680 orbitals needs .* sparse matrices"):
        system.eigenvalues()


@pytest.mark.parametrize("pbc", [True, (True, False, True), False])
def test_matrices_at_many_k_are_those_at_each(model, rng, monkeypatch, pbc):
    monkeypatch.setattr("twocenter.models.dense._POINTS_AT_ONCE", 4)
    atoms = carbide((2, 1, 1), pbc)
    atoms.positions[1] += 3 * atoms.cell[0] * atoms.pbc[0]
    system = model.build(atoms, frames=np.linalg.qr(rng.normal(size=(4, 3, 3))).Q)
    points = np.r_[np.zeros((4, 3)), rng.uniform(-2, 2, (2, 3))]
    for matrix_at in (system.hamiltonian, system.overlap):
        assert_allclose(matrix_at(points), [matrix_at(k).toarray() for k in points], rtol=0, atol=1e-13)
    assert system.hamiltonian(points[:2]).dtype == (complex if model.spins == 2 else float)
    assert system.overlap(points.reshape(2, 3, 3)).shape == (2, 3, system.size, system.size)
    for centers in (False, True):
        expected = [
            [[each.toarray() for each in own] for own in system.k_derivatives(k, centers=centers)] for k in points
        ]
        assert_allclose(system.k_derivatives(points, centers=centers), np.swapaxes(expected, 0, 1), rtol=0, atol=1e-12)
    levels, vectors = system.eigenstates(points)
    assert_allclose(
        system.hamiltonian(points) @ vectors, system.overlap(points) @ vectors * levels[:, None], atol=1e-11
    )
