import multipole_reference
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.pyscf_reference import SPDF_A, SPDF_B, Dimer
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.integrals.atom import Atom
from twocenter.integrals.multipoles import Multipole

RANKS = (1, 2, 3, 4)
VECTOR = np.array([0.6, -1.2, 1.2])
SLATER = [tc.Shell.slater(1, 0, 1.4), tc.Shell.slater([2, 3], 1, [1.1, 2.0], [0.6, 0.5]), tc.Shell.slater(4, 3, 1.7)]


def blocks(a, b, vector, rank, origin):
    operator = tc.TensorOperator([shell.l for shell in a], [shell.l for shell in b], rank)
    return operator.blocks(vector, tc.multipole(a, b, np.linalg.norm(vector), rank, origin))


def sampled(shell, cutoff=9.0):
    r = np.linspace(0, cutoff, 1501)
    return tc.Shell.numeric(shell.l, r, shell(r))


@pytest.mark.parametrize("origin", "ab")
@pytest.mark.parametrize("rank", RANKS)
def test_gaussians_against_pyscf(rank, origin):
    dimer = Dimer(SPDF_A, SPDF_B, VECTOR)
    expected = multipole_reference.of_dimer(dimer, rank, origin)
    assert_allclose(blocks(*dimer.shells.values(), VECTOR, rank, origin), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("rank", "origin"), [(1, "a"), (2, "b"), (4, "b")])
def test_numeric_shells_against_pyscf(rank, origin):
    dimer = Dimer(SPDF_A[1:], SPDF_B[:3], VECTOR)
    a, b = ([*map(sampled, shells)] for shells in dimer.shells.values())
    expected = multipole_reference.of_dimer(dimer, rank, origin)
    assert_allclose(blocks(a, b, VECTOR, rank, origin), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("origin", "ab")
def test_the_dipole_of_hydrogen_from_1s_to_2p(origin):
    integrals = tc.multipole([tc.Shell.slater(1, 0, 1.0)], [tc.Shell.slater(2, 1, 0.5)], 0, 1, origin)
    assert_allclose(integrals, [128 * np.sqrt(2) / 243] * 2, rtol=0, atol=1e-10)


def test_two_1s_orbitals_have_their_dipole_at_the_midpoint():
    shell, d = tc.Shell.slater(1, 0, 1.0), np.array([0.1, 1.4, 9.0, 30.0, 500.0])
    overlap = np.exp(-d) * (1 + d + d * d / 3)
    assert_allclose(tc.multipole([shell], [shell], d, 1, "a")[:, 0], d / 2 * overlap, rtol=0, atol=1e-10)
    assert_allclose(tc.multipole([shell], [shell], d, 1)[:, 0], -d / 2 * overlap, rtol=0, atol=1e-10)


@pytest.mark.parametrize("rank", [1, 4])
@pytest.mark.parametrize("form", ["slater", "gaussian", "numeric"])
def test_the_quick_route_serves_and_agrees_with_quadrature(form, rank):
    gaussians = Dimer(SPDF_A, SPDF_B, VECTOR).shells["b"][1:]
    shells = {"slater": SLATER, "gaussian": gaussians, "numeric": [*map(sampled, gaussians)]}[form]
    integrator, distances = Multipole(Atom(tuple(shells)), Atom(tuple(shells[:2])), rank, "a"), np.array([1.5, 6.0])
    tolerance = 1e-10 * integrator.size
    values, errors = integrator.at_once(distances, tolerance)
    assert errors.max() <= tolerance
    assert_allclose(values, [integrator(d, tolerance).values for d in distances], rtol=0, atol=2 * tolerance)


def test_a_shell_that_ends_with_a_step():
    """Two balls of radius 1 and uniform amplitude, whose overlap is a lens."""
    ball, d = tc.Shell.numeric(0, np.linspace(0, 1, 20), np.full(20, np.sqrt(3))), np.array([0.5, 1.3, 2.5])
    lens = np.where(d < 2, (4 + d) * (2 - d) ** 2 / 16, 0)
    assert_allclose(tc.multipole([ball], [ball], d, 1, "a")[:, 0], d / 2 * lens, rtol=0, atol=1e-9)


shells = st.lists(st.builds(tc.Shell.gaussian, st.integers(0, 3), st.floats(0.3, 3)), min_size=1, max_size=2)


@settings(max_examples=20)
@given(shells, shells, st.sampled_from(RANKS), st.integers(0, 2**32))
def test_the_exchange_of_the_atoms_transposes_the_blocks(a, b, rank, seed):
    vector = np.random.default_rng(seed).normal(size=3)
    assert_allclose(blocks(a, b, vector, rank, "a"), blocks(b, a, -vector, rank, "b").mT, rtol=0, atol=1e-11)


def test_distances_keep_their_shape():
    assert tc.multipole(SLATER[:2], SLATER[:1], np.ones((2, 0)), 1).shape == (2, 0, 3)


@pytest.mark.parametrize(
    ("error", "message", "arguments"),
    [
        (ValueError, "unknown origin 'c'", (SLATER, 1.0, 1, "c")),
        (ValueError, "1 to 4, which is the limit", (SLATER, 1.0, 5)),
        (ValueError, r"distances\[1\] is -1.0", (SLATER, [1, -1], 1)),
        (ValueError, r"up to f \(l = 3\), but got l = 4", ([tc.Shell.gaussian(4, 1.0)], 1.0, 1)),
        (TypeError, "got str as shells_b", ("sp", 1.0, 1)),
    ],
)
def test_bad_input_is_named(error, message, arguments):
    with pytest.raises(error, match=message):
        tc.multipole(SLATER, *arguments)
