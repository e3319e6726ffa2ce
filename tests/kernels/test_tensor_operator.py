import pickle
from functools import cache

import multipole_reference
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import twocenter as tc
from twocenter.generator.layouts.conventions import CONVENTIONS, parse_convention
from twocenter.kernels.angular import standard_to_convention

RANKS = (1, 2, 3, 4)
LENGTH = 1.7
DIRECTIONS = np.vstack([[0.3, -0.5, 0.8], reference.hard_directions()[::2], [0, 0, -1]])
VECTORS = LENGTH * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
bases = st.lists(st.integers(0, 3), min_size=1, max_size=3)


@cache
def of_pyscf(rank, vector, shells=4):
    pytest.importorskip("pyscf")
    from integrals.pyscf_reference import SPDF_A, SPDF_B, Dimer

    return multipole_reference.of_dimer(Dimer(SPDF_A[:shells], SPDF_B[:shells], vector), rank, "b")


@pytest.mark.parametrize(("rank", "shells"), [*((rank, "spdf") for rank in RANKS), (1, "sp"), (4, "s")])
def test_rotation_against_pyscf(path, rank, shells):
    operator = tc.TensorOperator(shells, shells, rank)
    integrals = operator.pack(of_pyscf(rank, (0, 0, LENGTH), len(shells)))
    expected = [of_pyscf(rank, tuple(vector), len(shells)) for vector in VECTORS]
    assert_allclose(operator.blocks(VECTORS, integrals), expected, rtol=0, atol=1e-12)


def test_rank_4_against_quadrature(cpu_path):
    """Gauss and Hermite's rule is exact for the product of two Gaussians and a polynomial."""
    nodes, weights = np.polynomial.hermite.hermgauss(8)
    points = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3)
    weights = np.einsum("i,j,k", weights, weights, weights).ravel()

    def solid(shells, r):
        return np.hstack([np.linalg.norm(r, axis=1)[:, None] ** l * reference.harmonics(l, r) for l in shells])

    def blocks(vector):
        a, b = solid((3, 0, 2), points + vector / 2), solid((1, 3), points - vector / 2)
        return np.einsum("n,nq,ni,nj->qij", weights, multipole_reference.components(4, points + vector / 2), a, b)

    operator = tc.TensorOperator("fsd", "pf", 4)
    found = operator.blocks(VECTORS, operator.pack(blocks(np.array([0, 0, LENGTH]))))
    assert_allclose(found, [blocks(vector) for vector in VECTORS], rtol=0, atol=1e-13 * abs(found).max())


@pytest.mark.parametrize("convention", [*CONVENTIONS, "p=-pz,px,py"])
@pytest.mark.parametrize("rank", RANKS)
def test_a_convention_changes_only_the_orbitals(rank, convention, rng):
    parsed = parse_convention(convention)
    a, b = (0, 1, parsed.lmax or 3), (2, 1)
    standard, own = tc.TensorOperator(a, b, rank), tc.TensorOperator(a, b, rank, convention)
    integrals, slopes = rng.normal(size=(2, len(own.labels)))
    of_a, of_b = standard_to_convention(a, parsed), standard_to_convention(b, parsed)
    for method, radial in (("blocks", [integrals]), ("gradient", [integrals, slopes])):
        expected = of_a @ getattr(standard, method)(VECTORS, *radial) @ of_b.T
        assert_allclose(getattr(own, method)(VECTORS, *radial), expected, rtol=0, atol=1e-12)
    weights = rng.normal(size=own.shape)
    expected = standard.contract(VECTORS, of_a.T @ weights @ of_b, integrals, slopes)
    assert_allclose(own.contract(VECTORS, weights, integrals, slopes), expected, rtol=0, atol=1e-11)
    assert_allclose(own.pack(own.blocks((0, 0, 1), integrals)), integrals, rtol=0, atol=1e-13)
    assert own.labels == standard.labels


@pytest.mark.parametrize("arguments", [("sp", "sp", 1), ("pf", "ds", 2, "cubic"), ("d", "sf", 4, "e3nn")], ids=str)
def test_derivatives_from_a_table_against_differences(path, arguments, rng):
    operator = tc.TensorOperator(*arguments)
    r = 0.02 * np.arange(1, 200)[:, None]
    table = tc.RadialTable(np.exp(-r * rng.uniform(0.3, 1, len(operator.labels))), 0.02)
    weights = rng.normal(size=operator.shape)
    expected = reference.gradient(lambda vectors: operator.blocks(vectors, table), VECTORS[:3]).swapaxes(0, 1)
    assert_allclose(operator.gradient(VECTORS[:3], table), expected, rtol=0, atol=1e-10)
    assert_allclose(operator.contract(VECTORS[:3], weights, table), np.tensordot(expected, weights, 3), 0, 1e-9)


@given(bases, bases, st.sampled_from(RANKS), st.integers(0, 2**32))
def test_blocks_turn_with_the_bond_and_have_the_parity_of_the_rank(a, b, rank, seed):
    rng, operator = np.random.default_rng(seed), tc.TensorOperator(a, b, rank)
    vector, integrals = rng.normal(size=3), rng.normal(size=len(operator.labels))
    for axes in reference.random_axes(rng, 2):
        expected = multipole_reference.turned(rank, a, b, axes, operator.blocks(vector, integrals))
        assert_allclose(operator.blocks(axes @ vector, integrals), expected, rtol=0, atol=1e-12)


def test_labels_and_indices_name_the_same_elements(rng):
    operator = tc.TensorOperator("sp", "p", 1)
    integrals = rng.normal(size=len(operator.labels))
    upright = operator.blocks((0, 0, 2), integrals)
    assert_allclose(upright[tuple(operator.indices.T)], integrals, rtol=0, atol=1e-15)
    a, b = tc.SlaterKoster("sp", "p").orbitals
    assert operator.labels == tuple(f"<{a[i]}|{'xyz'[q]}|{b[j]}>" for q, i, j in operator.indices)
    assert tc.TensorOperator("s", "d", 2).labels == ("<s|z2|dz2>", "<s|xz|dxz>", "<s|x2-y2|dx2-y2>")
    assert (operator.rank, operator.shape, operator.shells) == (1, (3, 4, 3), ((0, 1), (1,)))


def test_a_pickle_and_a_repr_give_the_same_blocks(rng):
    operator = tc.TensorOperator("sp", "d", np.int64(3), {"p": ["px", "-py", "pz"]})
    integrals = rng.normal(size=len(operator.labels))
    for copy in (pickle.loads(pickle.dumps(operator)), eval(repr(operator), {"TensorOperator": tc.TensorOperator})):
        assert_array_equal(copy.blocks(VECTORS, integrals), operator.blocks(VECTORS, integrals))


@pytest.mark.parametrize(
    ("error", "message", "arguments"),
    [
        (ValueError, "rank 5; an operator's is 1 to 4, which is the limit", ("s", "s", 5)),
        (ValueError, "one of rank 0 is a Slater-Koster block", ("s", "s", 0)),
        (TypeError, "got 1.0 as the rank", ("s", "s", 1.0)),
        (TypeError, "got True as the rank", ("s", "s", True)),
        (ValueError, r"operator's integrals go up to f \(l = 3\), but got l = 4", ("s", "g", 1)),
        (ValueError, "mopac convention has no orbitals past d", ("f", "s", 1, "mopac")),
    ],
)
def test_what_is_past_a_limit_is_refused(error, message, arguments):
    with pytest.raises(error, match=message):
        tc.TensorOperator(*arguments)


def test_bad_input_is_named():
    operator = tc.TensorOperator("s", "p", 1)
    with pytest.raises(ValueError, match="at index 1 is zero"):
        operator.blocks([[0, 0, 1], [0, 0, 0]], [1, 1])
    with pytest.raises(TypeError, match="slopes are missing"):
        operator.gradient([0, 0, 1], [1, 1])
    with pytest.raises(ValueError, match=r"expected \(..., 3, 1, 3\)"):
        operator.pack(np.ones((1, 3, 3)))
    with pytest.warns(UserWarning, match="check its frame, its order of components"):
        operator.pack(operator.blocks((0, 0, 1), [1, 2])[[1, 2, 0]])
