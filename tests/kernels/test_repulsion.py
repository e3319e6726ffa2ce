import diatomic
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import twocenter as tc

KINDS = ["aabb", "aaab", "abbb", "abab"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shells", [((0, 1, 2, 3),) * 2, ((0, 0, 1, 1), (0, 2)), ((0,), (0,))], ids=str)
def test_pyscf_integrals_of_a_tilted_molecule(path, kind, shells):
    rep = tc.Repulsion(*shells, kind, "pyscf")
    directions = np.array([[0.7, -1.1, 0.9], [0, 0, -1], [1e-9, 0, -1], [1, 0, 0], [0.2, 0.4, -0.5]])
    vectors = 1.6 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    upright, *tilted = (diatomic.integrals("int2e", kind, *shells, vector) for vector in [[0, 0, 1.6], *vectors])
    assert_allclose(rep.blocks(np.tile(vectors, (2, 1)), rep.pack(upright)), tilted * 2, rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vector", [[0.7, -1.1, 0.9], [0, 0, 1.5], [0, 0, -1.5]], ids=str)
def test_contract_matches_differences_of_pyscf(path, kind, vector, rng):
    shells = (0, 1, 3), (0, 2)
    rep = tc.Repulsion(*shells, kind, "pyscf")
    weights = rng.normal(size=rep.shape)

    def tensor(vector):
        return diatomic.integrals("int2e", kind, *shells, vector)

    integrals, slopes = map(rep.pack, diatomic.along_z(tensor, np.linalg.norm(vector)))
    expected = reference.gradient(lambda v: np.sum(weights * tensor(v)), np.array(vector))
    assert_allclose(rep.contract([vector] * 9, weights, integrals, slopes), [expected] * 9, rtol=0, atol=1e-10)


def test_the_independent_set_of_sp():
    rep = tc.Repulsion("sp", "sp")
    assert len(rep.labels) == len(set(rep.labels)) == 21
    assert rep.labels[0] == "(s s|s s)"


# With three orbitals on one atom, two more relations hold, which come from that atom and not from the bond.
@pytest.mark.parametrize("kind", ["aabb", "abab"])
def test_no_integral_of_sp_follows_from_the_others(kind, rng):
    """Real integrals, at enough exponents and distances, span the whole set. Single Gaussians are too special."""
    rep = tc.Repulsion("sp", "sp", kind, "pyscf")
    samples = [
        rep.pack(
            diatomic.integrals(
                "int2e", kind, (0, 1), (0, 1), [0, 0, rng.uniform(0.5, 2.5)], rng.uniform(0.2, 4, (4, 2))
            )
        )
        for _ in range(150)
    ]
    assert np.linalg.matrix_rank(samples, tol=1e-10) == len(rep.labels)


bases = st.lists(st.integers(0, 3), min_size=1, max_size=2)


@given(bases, bases, st.sampled_from(KINDS), st.integers(0, 2**32))
def test_symmetries(a, b, kind, seed):
    rng = np.random.default_rng(seed)
    rep = tc.Repulsion(a, b, kind)
    vector = rng.normal(size=3)
    integrals = rng.normal(size=len(rep.labels))
    axes = reference.random_axes(rng, 2)[seed % 2]
    tensor = rep.blocks(vector, integrals)
    matrices = [reference.rotation(a if atom == "a" else b, axes) for atom in kind]
    turned = np.einsum("pi,qj,rk,sl,ijkl->pqrs", *matrices, tensor, optimize=True)
    assert_allclose(rep.blocks(axes @ vector, integrals), turned, rtol=0, atol=1e-12)
    for order in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        if "".join(kind[i] for i in order) == kind:
            assert_allclose(tensor.transpose(order), tensor, rtol=0, atol=1e-13)
    assert_allclose(rep.blocks([0, 0, 1], integrals)[*rep.indices.T], integrals, rtol=0, atol=1e-14)


def test_pack_warns_of_a_tensor_in_another_order():
    tensor = diatomic.integrals("int2e", "aabb", (0, 1), (0, 1), [0, 0, 1.5])
    with pytest.warns(UserWarning, match="lacks the symmetry.*standard"):
        tc.Repulsion("sp", "sp").pack(tensor)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("s", "s", "abba"), "aabb, aaab, abbb, abab"),
        (("g", "s"), "up to f.*raise the limit"),
        (("f" * 60,) * 2, "past the limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.Repulsion(*arguments)


def test_pack_names_the_shape():
    with pytest.raises(ValueError, match=r"expected \(\.\.\., 4, 4, 1, 1\)"):
        tc.Repulsion("sp", "s").pack(np.zeros((4, 1, 4, 1)))
