import pickle
from functools import cache
from itertools import combinations, combinations_with_replacement, product
from pathlib import Path

import fock_reference
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyscf import gto
from run_mpi import on_ranks

import twocenter as tc
from twocenter.kernels import molecule

pytestmark = pytest.mark.filterwarnings("ignore:.*is not its own mirror")  # random tables are not

KINDS = ["aabb", "aaab", "abbb", "abab"]
SHELLS = {"H": (0,), "C": (0, 1), "O": (0, 1), "S": (0, 1, 2), "U": (3, 0)}
DISTANCES = 0.25 * np.arange(1, 161)


@cache
def table(a, b, kind):
    """Smooth, with no relation among its integrals. All kinds but aabb end at 4."""
    rng = np.random.default_rng(list(map(ord, a + b + kind)))
    count = len(tc.Repulsion(SHELLS[a], SHELLS[b], kind).labels)
    values = rng.normal(size=count) * np.cos(np.outer(DISTANCES, rng.uniform(0.01, 0.1, count)))
    return tc.RadialTable(values, 0.25) if kind == "aabb" else tc.RadialTable(values[:12], 0.25, tail=1.0)


def tables_of(species, kinds=KINDS):
    couples = product(combinations_with_replacement(species, 2), kinds)
    return {(a, b, kind): table(a, b, kind) for (a, b), kind in couples if (a, kind) != (b, "abbb")}


def cluster(rng, species, atoms):
    """The species, the positions and two densities."""
    listed = rng.permutation(np.resize(list(species), atoms)).tolist()
    side = int(np.ceil(atoms ** (1 / 3)))
    positions = rng.permutation(2.0 * np.indices((side,) * 3).reshape(3, -1).T)[:atoms] + rng.uniform(
        0, 0.5, (atoms, 3)
    )
    size = sum(fock_reference.count(SHELLS[each]) for each in listed)
    return listed, positions, *rng.normal(size=(2, size, size))


def pair_by_pair(tables, convention, species, positions, density, *factors):
    starts = np.cumsum([0, *(fock_reference.count(SHELLS[each]) for each in species)])
    kernels = {(a, b, kind): tc.Repulsion(SHELLS[a], SHELLS[b], kind, convention) for a, b, kind in tables}
    total = np.zeros_like(density)
    for (earlier, later), kind in product(combinations(range(len(species)), 2), KINDS):
        mirrored = {"aaab": "abbb", "abbb": "aaab"}.get(kind, kind)
        for a, b, own_kind in ((earlier, later, kind), (later, earlier, mirrored)):
            if (key := (species[a], species[b], own_kind)) in tables:
                block = np.ix_(*[np.r_[starts[a] : starts[a + 1], starts[b] : starts[b + 1]]] * 2)
                total[block] += kernels[key].fock(positions[b] - positions[a], tables[key], density[block], *factors)
                break
    return total


@pytest.fixture
def builder():
    return tc.FockBuilder(SHELLS, tables_of("CH"))


@pytest.mark.parametrize(
    ("species", "atoms", "convention", "kinds"),
    [
        ("CHO", 70, "siesta", KINDS),
        ("H", 140, "standard", ["aabb"]),
        ("SUHC", 17, "cubic", KINDS),
        ("HSC", 14, "e3nn", ["abab"]),
    ],
)
def test_the_matrix_is_the_sum_over_pairs(each_path, rng, species, atoms, convention, kinds):
    tables = tables_of(species, kinds)
    builder, (*where, density, _) = tc.FockBuilder(SHELLS, tables, convention), cluster(rng, species, atoms)
    mirrored, lower = np.tril(density) + np.tril(density, -1).T, np.where(np.tri(len(density)), density, np.nan)
    expected = [pair_by_pair(tables, convention, *where, each, 0.8, -0.3) for each in (density, mirrored)]
    for _ in each_path:
        out = np.full_like(density, np.nan)
        assert_allclose(builder.matrix(*where, density, 0.8, -0.3, out=out), expected[0], rtol=0, atol=1e-11)
        assert builder.matrix(*where, lower, 0.8, -0.3, symmetric=True, out=out) is out
        assert_allclose(out, expected[1], rtol=0, atol=1e-11)
        assert_array_equal(out, out.T)


@pytest.mark.parametrize("group_orbitals", [1, 7, 30])
def test_groups_of_any_size_give_the_same_sums(cpu_path, rng, monkeypatch, group_orbitals):
    """Small groups make many panels, which share shelves. The few S atoms have one shelf across all of them."""
    tables, given = tables_of("CHS"), cluster(rng, "CCCHHHHHHS", 60)
    monkeypatch.setattr(molecule, "_GROUP_ORBITALS", 1000)
    expected = results(tc.FockBuilder(SHELLS, tables), *given)
    monkeypatch.setattr(molecule, "_GROUP_ORBITALS", group_orbitals)
    for found, wanted in zip(results(tc.FockBuilder(SHELLS, tables), *given), expected, strict=True):
        assert_allclose(found, wanted, rtol=0, atol=1e-11)


def test_the_gradient_on_whole_shelves_matches_differences(cpu_path, rng):
    builder, (species, positions, left, right) = builder_for("CHS"), cluster(rng, "CHS", 40)
    motion = rng.normal(size=positions.shape)

    def energy(step):
        return np.sum(left * builder.matrix(species, positions + step * motion, right))

    expected = (8 * (energy(1e-4) - energy(-1e-4)) - energy(2e-4) + energy(-2e-4)) / 12e-4
    assert_allclose(np.sum(motion * builder.gradient(species, positions, left, right)), expected, rtol=1e-8)


@pytest.mark.parametrize("kind", ["aabb", "abab"])
@pytest.mark.parametrize("earlier", [0, 10, 17, 28])
def test_the_pair_that_fails_is_named_among_many(cpu_path, rng, kind, earlier):
    species, positions, density, _ = cluster(rng, "H", 30)
    positions[29] = positions[earlier]
    with pytest.raises(ValueError, match=rf"atoms {earlier} \(H\) and 29 \(H\) are on one spot"):
        tc.FockBuilder(SHELLS, tables_of("H", [kind])).matrix(species, positions, density)


@pytest.mark.parametrize(("species", "convention"), [("CH", "standard"), ("SUC", "cubic"), ("SC", "e3nn")])
@pytest.mark.parametrize("on_axes", [False, True])
def test_the_gradient_matches_differences(path, rng, species, convention, on_axes):
    builder = tc.FockBuilder(SHELLS, tables_of(species), convention)
    listed, positions, left, right = cluster(rng, species, 5)
    if on_axes:
        positions = np.array([[0, 0, 0], [0, 0, 1.4], [1e-9, 0, -1.3], [1.6, 0, 0], [0, -3.6, 1e-9]])

    def energy(atom, place):
        moved = np.where(np.arange(5)[:, None] == atom, place, positions)
        return np.sum(left * builder.matrix(listed, moved, right, 0.8, -0.3))

    expected = [reference.gradient(lambda x, atom=atom: energy(atom, x), positions[atom], 1e-3) for atom in range(5)]
    assert_allclose(builder.gradient(listed, positions, left, right, 0.8, -0.3), expected, rtol=0, atol=1e-8)


def test_repulsion_tables_give_the_two_center_part_of_pyscf(rng):
    """One atom is far past the tables' grids, where only the multipole series is left."""
    basis = {"C": [[0, [0.6, 1.0]], [1, [0.8, 1.0]]], "H": [[0, [0.9, 1.0]]]}
    species, positions = ["H", "C", "H", "C", "C"], np.vstack([1.5 * rng.normal(size=(4, 3)), [20, -30, 10]])
    shells = {name: [tc.Shell.gaussian(l, [row[0]], [1.0]) for l, row in each] for name, each in basis.items()}
    tables = {key: tc.RepulsionTable.compute(shells[key[0]], shells[key[1]], key[2]) for key in tables_of("CH")}
    builder = pickle.loads(pickle.dumps(tc.FockBuilder(SHELLS, tables, "pyscf")))
    left, right = rng.normal(size=(2, 14, 14))
    atoms = np.sort(np.repeat(range(5), [1, 4, 1, 4, 4])[np.indices((14,) * 4)], axis=0)
    has_two_centers = np.count_nonzero(np.diff(atoms, axis=0), axis=0) == 1

    def expected(last):
        places = list(zip(species, [*positions[:3], last, positions[4]], strict=True))
        integrals = gto.M(atom=places, basis=basis, unit="bohr").intor("int2e")
        return fock_reference.fock(integrals * has_two_centers, right)

    assert_allclose(builder.matrix(species, positions, right), expected(positions[3]), rtol=0, atol=1e-7)
    slope = reference.gradient(lambda place: np.sum(left * expected(place)), positions[3])
    assert_allclose(builder.gradient(species, positions, left, right)[3], slope, rtol=0, atol=1e-5)
    pair = tables["C", "H", "aabb"].fock(positions[2] - positions[1], right[1:6, 1:6], convention="pyscf")
    whole = gto.M(atom=list(zip("CH", positions[1:3], strict=True)), basis=basis, unit="bohr", spin=1).intor("int2e")
    embedded = fock_reference.embedded(whole[:4, :4, 4:, 4:], "aabb", 4, 1)
    assert_allclose(pair, fock_reference.fock(embedded, right[1:6, 1:6]), rtol=0, atol=1e-7)


@cache
def builder_for(species):
    return tc.FockBuilder(SHELLS, tables_of(species))


@given(st.integers(0, 2**32))
def test_a_rigid_motion_and_another_order_change_nothing(seed):
    """Only unlike atoms change places: random tables lack the symmetry of like ones."""
    rng, builder = np.random.default_rng(seed), builder_for("CHS")
    species, positions, left, right = cluster(rng, "CHS", 3)
    axes, order = reference.random_axes(rng, 2)[seed % 2], rng.permutation(3)
    atoms = np.repeat(range(3), [fock_reference.count(SHELLS[each]) for each in species])
    turn = reference.rotation(sum(map(SHELLS.get, species), ()), axes)
    turn = turn[np.concatenate([np.flatnonzero(atoms == atom) for atom in order])]
    moved = [species[atom] for atom in order], positions[order] @ axes.T + 1
    densities = turn @ left @ turn.T, turn @ right @ turn.T
    matrix, gradient = builder.matrix(species, positions, right), builder.gradient(species, positions, left, right)
    assert_allclose(builder.matrix(*moved, densities[1]), turn @ matrix @ turn.T, rtol=0, atol=1e-10)
    assert_allclose(builder.gradient(*moved, *densities), gradient[order] @ axes.T, rtol=0, atol=1e-9)


def results(builder, species, positions, left, right, **options):
    matrices = (builder.matrix(species, positions, right, symmetric=each, **options) for each in (False, True))
    return [*matrices, builder.gradient(species, positions, left, right, **options)]


def test_threads_change_no_bit(builder, rng, monkeypatch):
    monkeypatch.setattr(molecule, "_ORBITALS_FOR_A_THREAD", 1)
    given = cluster(rng, "CH", 200)
    for one, several in zip(*(results(builder, *given, threads=threads) for threads in (1, 3)), strict=True):
        assert_array_equal(one, several)


@pytest.mark.parametrize("shares", [[range(37), range(37, 37), range(37, 90)], [slice(0, None, 2), range(89, 0, -2)]])
def test_shares_add_up(builder, rng, shares):
    given = cluster(rng, "CH", 90)
    for whole, *parts in zip(*(results(builder, *given, rows=rows) for rows in (None, *shares)), strict=True):
        assert_allclose(sum(parts), whole, rtol=0, atol=1e-11)


def test_a_share_is_the_pairs_whose_later_atom_is_in_it(builder, rng):
    positions, density = rng.normal(size=(3, 3)), rng.normal(size=(6, 6))
    expected = np.pad(builder.matrix(["C", "H"], positions[:2], density[:5, :5]), (0, 1))
    assert_array_equal(builder.matrix(["C", "H", "H"], positions, density, rows=range(1, 2)), expected)


@pytest.mark.needs("mpiexec", "module:mpi4py")
def test_two_ranks_find_what_one_does():
    example = Path(__file__).parents[2] / "examples/fock_across_ranks.py"
    (one, _), (two, status) = (on_ranks(ranks, example) for ranks in (1, 2))
    assert (status, two.count("holds")) == (0, 2), two
    assert one.splitlines()[-1].startswith("two-center energy")
    assert one.splitlines()[-1] in two


def test_leading_axes_broadcast_and_any_layout_serves(builder, rng):
    species, positions, *densities = cluster(rng, "CH", 4)
    geometries, densities = np.array([positions, 2 * positions]), np.array(densities, np.float32).mT
    found = builder.matrix(np.array(species), geometries[:, None], densities)
    for i, j in np.ndindex(2, 2):
        assert_array_equal(found[i, j], builder.matrix(species, geometries[i].tolist(), densities[j].tolist()))


@pytest.mark.parametrize("species", [[], ["C"]])
def test_a_molecule_without_pairs_gives_zeros(builder, species):
    positions, density = np.ones((len(species), 3)), np.ones((4 * len(species),) * 2)
    assert_array_equal(builder.matrix(species, positions, density), 0 * density, strict=True)
    assert_array_equal(builder.gradient(species, positions, density, density), 0 * positions, strict=True)


def test_a_table_given_for_both_orders_counts_once(builder, rng):
    tables = tables_of("CH")
    for a, b, kind, mirrored in (("C", "H", "aabb", "aabb"), ("C", "C", "aaab", "abbb")):
        given = tables[a, b, kind]
        tensors = tc.Repulsion(SHELLS[a], SHELLS[b], kind).blocks([0, 0, -1], given.values).transpose(0, 4, 3, 2, 1)
        values = tc.Repulsion(SHELLS[b], SHELLS[a], mirrored).pack(tensors)
        tables[b, a, mirrored] = tc.RadialTable(values, given.step, tail=given.tail)
    *given, _ = cluster(rng, "CH", 9)
    assert_allclose(tc.FockBuilder(SHELLS, tables).matrix(*given), builder.matrix(*given), rtol=0, atol=1e-12)


def test_a_pair_on_the_last_row_of_a_table_reads_it(builder):
    matrix = builder.matrix(["H", "H"], [[0, 0, 0], [0, 24, 32]], np.eye(2))
    assert_allclose(matrix, table("H", "H", "aabb").values[-1, 0] * np.eye(2), rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({("C", "H", "abbb"): None}, r"no table for \('C', 'H', 'abbb'\) or \('H', 'C', 'aaab'\)"),
        ({("H", "H", "aaab"): None}, r"no table for \('H', 'H', 'aaab'\) or \('H', 'H', 'abbb'\)"),
        ({("C", "H", "aabb"): ("C", "C", "aabb")}, r"\('C', 'H', 'aabb'\) has 21 integrals; expected 4"),
        ({("C", "X", "aabb"): ("C", "C", "aabb")}, "names the species 'X'; expected one of 'H', 'C'"),
        ({("C", "H"): ("C", "H", "aabb")}, r"expected \(species, species, kind\)"),
        ({("H", "C", "aabb"): ("C", "H", "aabb")}, "stand for the same integrals, but differ"),
    ],
)
def test_bad_tables_are_named(changes, message):
    tables = tables_of("CH") | {key: source and table(*source) for key, source in changes.items()}
    with pytest.raises(ValueError, match=message):
        tc.FockBuilder(SHELLS, {key: each for key, each in tables.items() if each})


def test_a_table_of_another_kind_or_type_is_named():
    shell = [tc.Shell.gaussian(0, [1.0], [1.0])]
    with pytest.raises(ValueError, match="holds abab of s and s; expected aabb of s and s"):
        tc.FockBuilder(SHELLS, {("H", "H", "aabb"): tc.RepulsionTable.compute(shell, shell, "abab")})
    with pytest.raises(TypeError, match=r"got a ndarray for .* expected a RadialTable or a RepulsionTable"):
        tc.FockBuilder(SHELLS, {("H", "H", "aabb"): np.ones((9, 1))})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": [[0, 0, 1], [1, 0, 0], [0, 0, 1]]}, r"atoms 0 \(C\) and 2 \(H\) are on one spot"),
        ({"positions": [[0, 0, 0], [1, 0, 0], [-39.5, 0, 0]]}, r"atoms 1 \(H\) and 2 \(H\) are 40.5 apart.* at 40;"),
        ({"positions": [[0, 0, 0], [1, 0, np.nan], [2, 0, 0]]}, r"nan in positions at \[1, 2\]"),
        ({"positions": np.eye(3)[:2]}, r"expected \(\.\.\., 3, 3\): one row for each of the species"),
        ({"density": np.eye(5)}, r"expected \(\.\.\., 6, 6\): the 3 atoms have 6 orbitals"),
        ({"density": np.diag([1, 1, np.inf, 1, 1, 1])}, r"inf in density at \[2, 2\]"),
        ({"density": np.eye(6, k=4) + np.diag([np.nan], 5)}, r"nan in density at \[0, 5\]"),
        ({"density": np.full((6, 6), 1e307)}, "overflows"),
        ({"density": np.eye(6) * 1j}, "got complex density;"),
        ({"species": ["C", "H", "X"]}, "atom 2 has the species 'X'"),
        ({"species": ["C", "H", "O"]}, r"no table for \('C', 'O'\), which atoms 0 and 2 need"),
        ({"species": "CHH"}, "expected a list"),
        ({"coulomb": np.nan}, "nan in coulomb"),
        ({"rows": range(4)}, "expected atoms from 0 to 2"),
        ({"rows": [0, 1]}, "expected a range"),
        ({"out": np.empty((6, 6)).T}, "C-contiguous"),
    ],
)
def test_bad_input_is_named(builder, changes, message):
    arguments = {"species": ["C", "H", "H"], "positions": np.eye(3), "density": np.eye(6)}
    with pytest.raises((ValueError, TypeError), match=message):
        builder.matrix(**arguments | changes)
