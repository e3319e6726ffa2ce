from functools import cache

import diatomic
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from reference import ALL_SHELLS

import twocenter as tc

VECTORS = np.array([[0, 0, 2], [0, 0, -1.5], [1e-9, 0, 1.7], [1.6, 0, 0], [0.9, -1.2, 1.1]])
BASES = [(ALL_SHELLS,) * 2, ((0,), (0,)), ((2, 0), (1, 3)), *((tuple(range(n)),) * 2 for n in (2, 3, 4))]


def radial(count, vectors, order):
    """Integrals that decay and oscillate, each in its own way, or their derivative."""
    rates = -0.3 + 1j * np.linspace(0.2, 1.5, count)
    return (rates**order * np.exp(rates * np.linalg.norm(vectors, axis=-1, keepdims=True))).real


@cache
def differences(shells_a, shells_b, order):
    count = len(tc.SlaterKoster(shells_a, shells_b).labels)

    def derivative(vector, order):
        if order:
            return reference.gradient(lambda v: derivative(v, order - 1), vector, step=1e-2)
        return reference.block(shells_a, shells_b, vector, radial(count, vector, 0))

    return np.array([derivative(vector, order) for vector in VECTORS[:: order * order]])


@pytest.mark.parametrize("shells", BASES, ids=str)
def test_gradient_and_contract_match_differences(path, shells, rng):
    sk = tc.SlaterKoster(*shells)
    vectors, expected = np.tile(VECTORS, (3, 1)), np.tile(differences(*shells, 1), (3, 1, 1, 1))
    given = [radial(len(sk.labels), vectors, order) for order in range(2)]
    gradient = sk.gradient(vectors, *given)
    assert_allclose(gradient, expected, rtol=0, atol=1e-10)
    weights = rng.normal(size=(len(vectors), *sk.shape))
    contracted = np.einsum("nkab,nab->nk", gradient, weights)
    assert_allclose(sk.contract(vectors, weights, *given), contracted, rtol=0, atol=1e-12)
    assert_allclose(
        sk.contract(vectors[:3], weights[:3], *(each[:3] for each in given)), contracted[:3], rtol=0, atol=1e-12
    )


@pytest.mark.parametrize("shells", BASES[:3], ids=str)
def test_hessian_matches_differences(path, shells):
    sk = tc.SlaterKoster(*shells)
    vectors = np.tile(VECTORS[::4], (5, 1))
    hessian = sk.hessian(vectors, *(radial(len(sk.labels), vectors, order) for order in range(3)))
    assert_allclose(hessian, np.tile(differences(*shells, 2), (5, 1, 1, 1, 1)), rtol=0, atol=1e-9)


def test_gradient_includes_the_turning_of_the_bond():
    gradient = tc.SlaterKoster("p", "p").gradient([0, 0, 2], [1, -0.25], [0, 0])
    assert gradient[0, 2, 1] == pytest.approx(0.625, abs=1e-15)


def test_gradient_matches_pyscf():
    shells, vector = ALL_SHELLS, np.array([0.7, -1.1, 0.9])
    sk = tc.SlaterKoster(shells, shells, "pyscf")
    upright = [0, 0, np.linalg.norm(vector)]
    overlap, slope = (
        diatomic.integrals(name, "ab", shells, shells, upright) for name in ("int1e_ovlp", "int1e_ipovlp")
    )
    # PySCF differentiates A's orbital by the electron's position, which is the same as moving B.
    gradient = sk.gradient(vector, sk.project(upright, overlap), sk.project(upright, slope[2]))
    assert_allclose(gradient, diatomic.integrals("int1e_ipovlp", "ab", shells, shells, vector), rtol=0, atol=1e-10)


@pytest.mark.parametrize("length", [1e-200, 1e200])
def test_gradient_scales_with_the_bond(path, length):
    sk = tc.SlaterKoster("p", "p")
    vector = VECTORS[-1]
    assert_allclose(
        sk.gradient(length * vector, [1, 2], [0, 0]) * length, sk.gradient(vector, [1, 2], [0, 0]), atol=1e-14
    )


def test_an_overflow_is_an_error():
    with pytest.raises(ValueError, match="index 1 overflows"):
        tc.SlaterKoster("p", "p").hessian([[1, 0, 0], [1e-200, 0, 0]], [1, 2], [0, 0], [0, 0])


def test_missing_slopes_are_an_error():
    sk = tc.SlaterKoster("s", "s")
    with pytest.raises(TypeError, match="slopes are missing"):
        sk.gradient([0, 0, 1], [1])
    with pytest.raises(TypeError, match="slopes are missing"):
        sk.contract([0, 0, 1], [[1]], [1], None)
    with pytest.raises(TypeError, match="curvatures are missing"):
        sk.hessian([0, 0, 1], [1], [1])
