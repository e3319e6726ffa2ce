from functools import cache

import diatomic
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import ALL_SHELLS

import twocenter as tc

bases = st.lists(st.integers(0, 6), min_size=1, max_size=3).map(tuple)
seeds = st.integers(0, 2**32)


@cache
def cases(shells_a, shells_b):
    rng = np.random.default_rng(0)
    vectors = np.vstack([reference.hard_directions(), rng.normal(size=(46, 3))])
    integrals = rng.uniform(-1, 1, (len(vectors), len(tc.SlaterKoster(shells_a, shells_b).labels)))
    return (
        vectors,
        integrals,
        np.array([reference.block(shells_a, shells_b, *two) for two in zip(vectors, integrals, strict=True)]),
    )


@pytest.mark.parametrize(
    "shells",
    [
        (ALL_SHELLS,) * 2,
        ((0,), (0,)),
        ((1,), (0,)),
        ((2, 0, 1, 0), (3, 1)),
        *((tuple(range(n)),) * 2 for n in (2, 3, 4)),
    ],
    ids=str,
)
def test_every_element_matches_quadrature_at_every_batch_size(path, shells):
    vectors, integrals, expected = cases(*shells)
    sk = tc.SlaterKoster(*shells)
    whole = sk.blocks(vectors, integrals)
    assert_allclose(whole, expected, rtol=0, atol=2e-13)
    for n in range(20):
        assert_array_equal(sk.blocks(vectors[:n], integrals[:n]), whole[:n])


@pytest.mark.parametrize("length", [5e-324 * 2**60, 1e-200, 1e-150, 1e150, 1e200, 1e307])
def test_the_length_of_a_bond_does_not_matter(path, length):
    vectors, integrals, expected = cases((0, 1, 2), (0, 1, 2))
    lengths = np.where(np.arange(len(vectors)) % 3, 1.0, length)[:, None]
    assert_allclose(tc.SlaterKoster("spd", "spd").blocks(vectors * lengths, integrals), expected, rtol=0, atol=2e-13)


def test_an_extreme_bond_leaves_the_bits_of_its_neighbours(path):
    vectors, integrals, _ = cases((0, 1, 2), (0, 1, 2))
    sk, mixed = tc.SlaterKoster("spd", "spd"), vectors.copy()
    mixed[::2] *= 1e200
    assert_array_equal(sk.blocks(mixed, integrals)[1::2], sk.blocks(vectors, integrals)[1::2])


def test_pyscf_overlap_of_a_tilted_molecule():
    shells, vector = (0, 1, 2, 3), np.array([0.7, -1.1, 0.9])
    sk = tc.SlaterKoster(shells, shells, "pyscf")
    upright = diatomic.integrals("int1e_ovlp", "ab", shells, shells, [0, 0, np.linalg.norm(vector)])
    expected = diatomic.integrals("int1e_ovlp", "ab", shells, shells, vector)
    assert_allclose(sk.blocks(vector, sk.project([0, 0, 1], upright)), expected, rtol=0, atol=1e-12)


def test_order_of_the_d_orbitals():
    row = tc.SlaterKoster("s", "d").blocks([2, 3, 6], [1])[0]
    assert_allclose(row, [0.212088, 0.636264, 0.602041, 0.424176, -0.088370], atol=5e-7)


@pytest.mark.parametrize("l", ALL_SHELLS)
def test_equal_integrals_give_the_identity(l, rng):
    blocks = tc.SlaterKoster([l], [l]).blocks(rng.normal(size=(30, 3)), np.ones(l + 1))
    assert_allclose(blocks, np.broadcast_to(np.eye(2 * l + 1), blocks.shape), rtol=0, atol=2e-14)


def test_names_follow_the_input():
    sk = tc.SlaterKoster("psds", "p")
    assert sk.labels == ("pp_sigma", "pp_pi", "sp_sigma", "dp_sigma", "dp_pi", "s*p_sigma")
    assert sk.orbitals == (("py", "pz", "px", "s", "dxy", "dyz", "dz2", "dxz", "dx2-y2", "s*"), ("py", "pz", "px"))
    assert (sk.shape, sk.shells) == ((10, 3), ((1, 0, 2, 0), (1,)))


@given(bases, bases, seeds)
def test_turning_the_bond_turns_the_block(a, b, seed):
    rng = np.random.default_rng(seed)
    sk = tc.SlaterKoster(a, b)
    vector = rng.normal(size=3)
    integrals = rng.normal(size=len(sk.labels))
    axes = reference.random_axes(rng, 2)[seed % 2]
    expected = reference.rotation(a, axes) @ sk.blocks(vector, integrals) @ reference.rotation(b, axes).T
    assert_allclose(sk.blocks(axes @ vector, integrals), expected, rtol=0, atol=2e-13)


@given(bases, bases, seeds)
def test_swapping_the_atoms_transposes_the_block(a, b, seed):
    rng = np.random.default_rng(seed)
    forward, backward = tc.SlaterKoster(a, b), tc.SlaterKoster(b, a)
    ordered = tc.SlaterKoster(a + b, a + b)
    named = {
        name: rng.normal()
        for name in ordered.labels
        if "spdfghi".index(name[0]) <= "spdfghi".index(name.replace("*", "")[1])
    }
    # Within one l, both orders of the stars name the same integral.
    named |= {name: named[name.replace("*", "")] for name in named if name[0] == name.replace("*", "")[1]}
    vector = rng.normal(size=3)
    assert_allclose(
        forward.blocks(vector, forward.pack(named)),
        backward.blocks(-vector, backward.pack(named)).T,
        rtol=0,
        atol=2e-13,
    )


@pytest.mark.parametrize("shells", [(ALL_SHELLS,) * 2, ((0,), (0,)), ((2, 0), (1, 1))], ids=str)
def test_project_undoes_blocks(path, shells):
    vectors, integrals, blocks = cases(*shells)
    assert_allclose(tc.SlaterKoster(*shells).project(vectors, blocks), integrals, rtol=0, atol=1e-12)


def test_project_is_the_least_squares_fit(rng):
    sk = tc.SlaterKoster("spf", "dp")
    vector, block = rng.normal(size=3), rng.normal(size=sk.shape)
    design = np.array([reference.block(*sk.shells, vector, unit).ravel() for unit in np.eye(len(sk.labels))]).T
    best = np.linalg.lstsq(design, block.ravel())[0]
    integrals, residual = sk.project(vector, block, residual=True)
    assert_allclose(integrals, best, rtol=0, atol=1e-13)
    assert_allclose(residual.ravel(), block.ravel() - design @ best, rtol=0, atol=1e-13)
