"""`vectors`, `interpolate` and `matrices`, against a model's own road in NumPy and against differences."""

import numpy as np
import pytest
import reference
import vesin  # noqa: F401 (it must not meet the stand-in for CuPy as it loads)
from ase import Atoms
from ase.stress import full_3x3_to_voigt_6_stress
from batches import (
    KPOINTS,
    WEIGHTS,
    WIDTH,
    bonds_of,
    electrons_of,
    hamiltonian_and_overlap,
    read,
    structures,
    toy_model,
)
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import twocenter as tc
from twocenter.generator.layouts.conventions import parse_convention
from twocenter.kernels.angular import standard_to_convention

ON_ONE_ROUTE = pytest.mark.parametrize("route", ["compiled"])


def padded(matrices, size):
    rest = size - matrices.shape[-1]
    return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, rest)] * 2)


def one_by_one(matrix_at, points):
    """From the sparse road, which shares no Bloch sum with the dense one."""
    return np.array([matrix_at(k).toarray() for k in points])


@pytest.mark.parametrize("spins", [1, 2])
def test_a_batch_has_all_that_the_calculator_gives(xp, spins):
    model, batch = toy_model(spins), structures()
    bonds, tables, electrons = bonds_of(model, batch), model.tables(), electrons_of(model, batch)
    owners = np.repeat(range(3), list(map(len, batch)))

    def results(positions, strains):
        moved = positions + (positions[:, :, None] * strains[owners]).sum(1)
        vectors = xp.tc.vectors(bonds, moved, xp.array(bonds.cells) + xp.array(bonds.cells) @ strains)
        h, s = hamiltonian_and_overlap(xp.tc, tables, bonds, vectors)
        energies = xp.tc.free_energy(h, s, electrons, WIDTH, bonds.sizes, WEIGHTS, spins)
        for pair, values in read(xp.tc, tables["repulsive"], bonds, vectors).items():
            energies = energies + xp.array(np.eye(3)[:, bonds.structure[bonds.pairs[pair]]]) @ values[:, 0]
        return h, s, xp.tc.eigenvalues(h, s, bonds.sizes), energies

    given = xp.array(bonds.positions), xp.array(np.zeros((3, 3, 3)))
    h, s, levels, energies = map(xp.numpy, xp.jit(results)(*given))
    slopes = xp.jit(lambda *given: [xp.grad(lambda *own: results(*own)[3].sum(), k)(*given) for k in (0, 1)])(*given)
    by_position, by_strain = map(xp.numpy, slopes)
    for index, atoms in enumerate(batch):
        system, size = model.build(atoms), h.shape[-1]
        assert bonds.sizes[index] == system.size
        assert_allclose(h[index], padded(one_by_one(system.hamiltonian, KPOINTS), size), rtol=0, atol=1e-11)
        assert_allclose(s[index], padded(one_by_one(system.overlap, KPOINTS), size), rtol=0, atol=1e-11)
        assert_allclose(levels[index, :, : system.size], system.eigenvalues(KPOINTS), rtol=0, atol=1e-10)
        assert not levels[index, :, system.size :].any()
        atoms.calc = tc.Calculator(model, kpts=KPOINTS, weights=WEIGHTS, width=WIDTH, scc=False)
        assert_allclose(energies[index], atoms.get_potential_energy(), rtol=0, atol=1e-9)
        assert_allclose(-by_position[owners == index], atoms.get_forces(), rtol=0, atol=1e-8)
        if atoms.pbc.any():
            stress = full_3x3_to_voigt_6_stress(by_strain[index]) / atoms.cell.volume
            assert_allclose(stress, atoms.get_stress(), rtol=0, atol=1e-9)


@ON_ONE_ROUTE
@pytest.mark.parametrize("spins", [1, 2])
def test_without_k_with_k_for_each_structure_and_in_a_convention(xp, rng, spins):
    model, batch, points = toy_model(spins), structures(), rng.uniform(-1, 1, (3, 2, 3))
    bonds, tables = bonds_of(model, batch, convention="e3nn"), model.tables()
    vectors = xp.tc.vectors(bonds, xp.array(bonds.positions))
    at_zero, s = map(xp.numpy, hamiltonian_and_overlap(xp.tc, tables, bonds, vectors, None))
    assert (at_zero.dtype, s.dtype) == (complex if spins == 2 else float, float)
    at_own = xp.numpy(hamiltonian_and_overlap(xp.tc, tables, bonds, vectors, points)[0])
    for index, atoms in enumerate(batch):
        ls = [l for name in atoms.symbols for l in tables["shells"][name]]
        turn = np.kron(standard_to_convention(ls, parse_convention("e3nn")), np.eye(spins))
        expected = turn @ one_by_one(model.build(atoms).hamiltonian, [(0, 0, 0), *points[index]]) @ turn.T
        assert_allclose([at_zero[index], *at_own[index]], padded(expected, s.shape[-1]), rtol=0, atol=1e-12)


def alloy(rng):
    """Its species are out of the order of their shells, and one has no atom."""
    shells = {"N": "sp", "H": "s", "C": "sp", "Xe": "d", "O": "sp"}
    atoms = Atoms(
        "CHNOCN", rng.uniform(0, 0.3, (6, 3)) + 1.3 * np.indices((3, 2, 1)).reshape(3, -1).T, cell=[3.9, 2.6, 9]
    )
    atoms.pbc = True, True, False
    bonds = tc.Bonds([atoms, atoms[:3]], shells, 2.8)
    integrals = {
        pair: rng.normal(size=(own.stop - own.start, len(bonds.labels[pair]))) for pair, own in bonds.pairs.items()
    }
    return atoms, shells, bonds, integrals


def by_hand(bonds, shells, symbols, integrals, own_blocks, k):
    """The first structure's matrix, bond by bond."""
    starts, matrix = np.cumsum([0, *map(len, own_blocks)]), block_diag(*own_blocks).astype(complex)
    for (a, b), own in bonds.pairs.items():
        sk = tc.SlaterKoster(shells[a], shells[b])
        for i, j, shift, values in zip(
            bonds.first[own], bonds.second[own], bonds.shifts[own], integrals[a, b], strict=True
        ):
            if i < len(own_blocks):
                assert (symbols[i], symbols[j]) == (a, b)
                packed = sk.pack(dict(zip(bonds.labels[a, b], values, strict=True))) if a == b else values
                vector = bonds.positions[j] - bonds.positions[i] + shift @ bonds.cells[0]
                block = sk.blocks(vector, packed) * np.exp(2j * np.pi * shift @ k)
                matrix[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] += block
                matrix[starts[j] : starts[j + 1], starts[i] : starts[i + 1]] += block.conj().T
    return matrix


def test_species_that_share_shells_and_each_form_of_onsite(xp, rng):
    atoms, shells, bonds, integrals = alloy(rng)
    matrices = rng.normal(size=(3, 4, 4))
    onsite = {"N": rng.normal(size=(3, 2)), "H": [0.7], "C": matrices + matrices.mT, "O": np.diag([1.0, 2, 3, 4])[None]}
    nitrogen = [np.diag(each[[0, 1, 1, 1]]) for each in onsite["N"]]
    own = [onsite["C"][0], [[0.7]], nitrogen[0], onsite["O"][0], onsite["C"][1], nitrogen[1]]
    shared = {"N": [1.0, 2.0], "H": [3.0], "C": [4.0, 5.0], "O": [6.0, 7.0]}
    diagonals = [np.diag(shared[name] + shared[name][1:] * 2) for name in atoms.symbols]
    whole = tc.SlaterKoster("sp", "sp").pack(dict(zip(bonds.labels["C", "C"], integrals["C", "C"].T, strict=True)))
    vectors = xp.tc.vectors(bonds, xp.array(bonds.positions))
    for given, blocks, changed in [(onsite, own, {}), (shared, diagonals, {("C", "C"): whole})]:
        found = xp.jit(lambda d: xp.tc.matrices(bonds, d, integrals | changed, given, KPOINTS))(vectors)  # noqa: B023
        expected = by_hand(bonds, shells, atoms.symbols, integrals, blocks, KPOINTS[1])
        assert_allclose(xp.numpy(found)[0, 1], expected, rtol=0, atol=1e-13)


def test_two_derivatives_by_every_input_in_both_modes(xp, rng):
    bonds = tc.Bonds(
        Atoms("CH", [(0, 0, 0), (0.6, 0.7, 0.5)], cell=[1.9, 9, 9], pbc=True), {"C": "sp", "H": "s"}, 2.0, spins=2
    )
    shapes = [(2, 3), (12, 4), (2,), (2,), (2, 3)]
    start, weights = rng.normal(size=sum(map(np.prod, shapes))), xp.array(rng.normal(size=(1, 2, 10, 10)))
    start[:6] = bonds.positions.ravel()
    ends = np.cumsum([0, *map(np.prod, shapes)])

    def loss(x):
        positions, table, onsite, strengths, k = (
            x[ends[n] : ends[n + 1]].reshape(each) for n, each in enumerate(shapes)
        )
        vectors = xp.tc.vectors(bonds, positions)
        values = xp.tc.interpolate(table, (vectors * vectors).sum(1) ** 0.5, 0.15, 0.1, 0.5)
        integrals = {pair: values[own, : len(bonds.labels[pair])] for pair, own in bonds.pairs.items()}
        h = xp.tc.matrices(bonds, vectors, integrals, {"C": onsite, "H": onsite[:1]}, k, {"C": strengths})
        return (weights * (h.real + h.imag) ** 2).sum()

    first, second = rng.normal(size=(2, len(start)))
    value, slope = xp.jit(loss), xp.jit(lambda x: (xp.grad(loss)(x) * xp.array(first)).sum())

    def difference(function, direction):
        return (
            reference.gradient(lambda t: xp.numpy(function(xp.array(start + 0.01 * t[0] * direction))), np.zeros(3))[0]
            / 0.01
        )

    x = xp.array(start)
    assert_allclose(xp.numpy(slope(x)), difference(value, first), rtol=1e-7)
    assert_allclose(xp.numpy(xp.along(value, x, xp.array(first))), xp.numpy(slope(x)), rtol=1e-11)
    assert_allclose(xp.numpy(xp.jit(xp.grad(slope))(x)) @ second, difference(slope, second), rtol=1e-7)


@pytest.mark.parametrize("tail", [0.0, 0.7])
def test_interpolate_reads_as_a_table_does_to_any_order(xp, rng, tail):
    table = tc.RadialTable(rng.normal(size=(20, 3)), 0.1, 0.3, tail)
    r, weights = np.r_[0, 0.25, 2.2, 5, rng.uniform(0, 3.2, 40)], rng.normal(size=(44, 3))

    def derivative(order):
        def weighted(values, r):
            return (xp.tc.interpolate(values, r, 0.1, 0.3, tail) * xp.array(weights)).sum()

        return weighted if not order else lambda values, r: xp.grad(derivative(order - 1), 1)(values, r).sum()

    given = xp.array(table.values), xp.array(r)
    assert_allclose(
        xp.numpy(xp.tc.interpolate(given[0], given[1].reshape(4, 11), 0.1, 0.3, tail)),
        table(r.reshape(4, 11)),
        atol=1e-9,
    )
    units = [tc.RadialTable(np.eye(20), 0.1, 0.3, tail)(r, order) for order in range(3)]
    for order in range(3):
        by_values = xp.numpy(xp.jit(xp.grad(derivative(order)))(*given))
        assert_allclose(by_values, units[order].T @ weights, rtol=1e-9, atol=1e-8)
    third = xp.numpy(xp.jit(xp.grad(derivative(2), 1))(*given))[4:]
    differences = (table(r[4:] + 1e-6, 2) - table(r[4:] - 1e-6, 2)) / 2e-6
    assert_allclose(third, (differences * weights[4:]).sum(1), rtol=1e-6, atol=1e-4)


@ON_ONE_ROUTE
def test_transforms_and_single_precision(xp, rng):
    _, _, bonds, integrals = alloy(rng)
    stack = bonds.positions + 0.01 * rng.normal(size=(2, *bonds.positions.shape))

    def energy(positions):
        vectors = xp.tc.vectors(bonds, positions)
        lengths = xp.tc.interpolate(np.linspace(1, 2, 9)[:, None] ** 2, (vectors * vectors).sum(1) ** 0.5, 0.4).sum()
        return (abs(xp.tc.matrices(bonds, vectors, integrals, 0.5, KPOINTS) + 1) ** 2).sum() + lengths

    forces = xp.jit(xp.grad(energy))
    expected = [xp.numpy(forces(xp.array(each))) for each in stack]
    mapped = xp.jit(xp.transforms.vmap(xp.transforms.grad(energy)))(xp.array(stack))
    assert_allclose(xp.numpy(mapped), expected, rtol=0, atol=1e-10)
    single = xp.numpy(forces(xp.array(stack[0], np.float32)))
    assert single.dtype == np.float32
    assert_allclose(single, expected[0], rtol=0, atol=2e-5 * abs(expected[0]).max())


def test_padding_counts_for_nothing(xp):
    model, batch = toy_model(2), structures()
    tables, bonds = model.tables(), bonds_of(model, batch)
    roomy = bonds.padded(bonds=40, atoms={"C": 6, "Ti": 7}, size=60)

    def forces(bonds):
        def total(positions):
            h, _ = hamiltonian_and_overlap(xp.tc, tables, bonds, xp.tc.vectors(bonds, positions))
            return (h * h.conj()).real.sum()

        return xp.numpy(xp.jit(xp.grad(total))(xp.array(bonds.positions)))

    assert_allclose(forces(roomy), np.pad(forces(bonds), ((0, 4), (0, 0))), rtol=0, atol=1e-10)


@ON_ONE_ROUTE
@pytest.mark.needs("module:jax")
def test_padded_batches_compile_once(jax):
    model, traces = toy_model(), []
    tables = model.tables()

    @jax.jit
    def levels(bonds):
        traces.append(bonds)
        vectors = tc.jax.vectors(bonds, bonds.positions)
        return tc.jax.eigenvalues(*hamiltonian_and_overlap(tc.jax, tables, bonds, vectors), bonds.sizes)

    for atoms in structures():
        expected = model.build(atoms).eigenvalues(KPOINTS)
        found = levels(bonds_of(model, atoms).padded(bonds=20, atoms=2, size=26))
        assert_allclose(found[0, :, : expected.shape[1]], expected, rtol=0, atol=1e-10)
    assert len(traces) == 1


@ON_ONE_ROUTE
@pytest.mark.needs("module:torch")
def test_torch_compiles_it_as_one_graph(torch, rng):
    _, _, bonds, integrals = alloy(rng)
    integrals = {pair: torch.tensor(values) for pair, values in integrals.items()}
    table, positions = torch.rand(9, 1).double(), torch.tensor(bonds.positions, requires_grad=True)
    kpoints = torch.tensor(rng.normal(size=(2, 3)))

    def total(positions):
        vectors = tc.torch.vectors(bonds, positions)
        read = tc.torch.interpolate(table, vectors.norm(dim=1), 0.4, tail=0.5)
        at_gamma, at_k = (tc.torch.matrices(bonds, vectors, integrals, 1.0, each) for each in (None, kpoints))
        return at_gamma.square().sum() + at_k.real.square().sum() + read.sum()

    compiled = torch.compile(total, fullgraph=True, backend="aot_eager")
    found, expected = (torch.autograd.grad(each(positions), positions)[0] for each in (compiled, total))
    assert_allclose(found, expected, rtol=0, atol=1e-10)


@ON_ONE_ROUTE
def test_structures_without_bonds_and_no_points(xp):
    bonds = tc.Bonds(Atoms("C"), {"C": "sp"}, 3.0)
    vectors = xp.tc.vectors(bonds, xp.array(bonds.positions))
    given = bonds, vectors, {("C", "C"): xp.tc.interpolate(np.ones((9, 4)), vectors[:, 0], 0.5)}, {"C": [1, 2]}
    assert_allclose(xp.numpy(xp.tc.matrices(*given)), [np.diag([1, 2, 2, 2])])
    assert xp.tc.matrices(*given, np.empty((0, 3))).shape == (1, 0, 4, 4)


@ON_ONE_ROUTE
def test_a_padded_batch_names_only_a_bad_number_that_counts(xp):
    bonds = tc.Bonds(Atoms("H2", [(0, 0, 0), (0, 0, 1)]), {"H": "s"}, 3.0).padded(bonds=2, atoms=2, size=2)
    given = bonds, xp.tc.vectors(bonds, xp.array(bonds.positions))
    found = xp.tc.matrices(*given, {("H", "H"): np.array([[0.5], [np.nan]])}, 1.0)
    assert_allclose(xp.numpy(found), [[[1, 0.5], [0.5, 1]]])
    with pytest.raises(ValueError, match=r"holds NaN or infinity at \[0, 0\]"):
        xp.tc.matrices(*given, {("H", "H"): np.array([[np.nan], [0.5]])}, 1.0)


@ON_ONE_ROUTE
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_bad_input_is_named(xp, rng):
    _, _, bonds, integrals = alloy(rng)
    positions, onsite = xp.array(bonds.positions), {"N": [1, 2], "H": [3], "C": [4, 5], "O": [6, 7]}
    good = {"bonds": bonds, "vectors": xp.tc.vectors(bonds, positions), "integrals": integrals, "onsite": onsite}
    spoilt, zero = integrals["N", "C"].copy(), xp.numpy(good["vectors"]).copy()
    spoilt[1, 2], zero[5] = np.nan, 0
    for error, message, changes in [
        (ValueError, r"lacks the pair \('N', 'N'\)", {"integrals": {}}),
        (ValueError, r"has the key \('C', 'N'\), which the bonds lack", {"integrals": integrals | {("C", "N"): 0}}),
        (
            ValueError,
            r"\('N', 'C'\)\] of shape \(1, 5\).*its \d+ bonds",
            {"integrals": integrals | {("N", "C"): spoilt[:1]}},
        ),
        (ValueError, "the labels ss_sigma, sp_sigma, ps_sigma", {"integrals": integrals | {("N", "C"): spoilt[:, :4]}}),
        (
            ValueError,
            r"\('N', 'C'\)\] holds NaN or infinity at \[1, 2\]",
            {"integrals": integrals | {("N", "C"): spoilt}},
        ),
        (TypeError, "complex", {"integrals": integrals | {("N", "C"): xp.array(1j * spoilt)}}),
        (ValueError, "the bond vector at index 5 is", {"vectors": xp.array(zero)}),
        (ValueError, r"got vectors of shape \(9, 3\)", {"vectors": positions}),
        (ValueError, "onsite lacks the species N", {"onsite": {}}),
        (ValueError, r"onsite\['H'\] of shape \(2,\)", {"onsite": onsite | {"H": [1, 2]}}),
        (ValueError, "onsite holds NaN", {"onsite": np.nan}),
        (ValueError, "with spins=2", {"spin_orbit": {"C": [0, 1]}}),
        (ValueError, r"kpoints of shape \(3,\)", {"kpoints": [0, 0, 0]}),
        (ValueError, "kpoints holds NaN", {"kpoints": [[0, np.inf, 0]]}),
        (TypeError, "expected a twocenter.Bonds", {"bonds": None}),
    ]:
        with pytest.raises(error, match=message):
            xp.tc.matrices(**good | changes)
    with pytest.raises(ValueError, match=r"cells of shape \(3, 3\); expected \(2, 3, 3\)"):
        xp.tc.vectors(bonds, positions, np.eye(3))
    for message, values, distances in [
        (r"distance at index \[1\] is -1", np.ones((9, 2)), [1.0, -1.0]),
        ("NaN or infinity in row 0", np.full((9, 2), np.nan), [1.0]),
        ("at least 8 points", np.ones((7, 2)), [1.0]),
    ]:
        with pytest.raises(ValueError, match=message):
            xp.tc.interpolate(xp.array(values), xp.array(distances), 0.5)


@pytest.mark.needs("module:jax")
def test_in_traced_code_only_a_bad_distance_gives_nan(jax):
    found = jax.jit(lambda r: tc.jax.interpolate(np.ones((9, 1)), r, 0.5))(np.array([1.0, -1.0, np.nan, np.inf]))
    assert_allclose(found[:, 0], [1, np.nan, np.nan, np.nan])
