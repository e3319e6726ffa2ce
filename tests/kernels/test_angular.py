from itertools import product

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import twocenter as tc

ORBITALS = np.array([(l, m) for l in range(13) for m in range(-l, l + 1)])


@pytest.mark.parametrize("lmax", range(13))
def test_harmonics_match_scipy(path, lmax, rng):
    vectors = np.vstack([reference.hard_directions(), rng.normal(size=(200, 3))])
    expected = np.hstack([reference.harmonics(l, vectors) for l in range(lmax + 1)])
    assert_allclose(tc.harmonics(lmax, vectors), expected, rtol=0, atol=1e-13)


def test_every_gaunt_coefficient_matches_quadrature():
    points, weights = reference.sphere(24)
    values = np.hstack([reference.harmonics(l, points) for l in range(13)])
    expected = np.einsum("p,pa,pb,pc->abc", weights, values[:, :49], values[:, :49], values, optimize=True)
    first, second, third = ORBITALS[:49].T[:, :, None, None], ORBITALS[:49].T[:, :, None], ORBITALS.T
    assert_allclose(tc.gaunt(*first, *second, *third), expected, rtol=0, atol=2e-14)
    assert_allclose(tc.gaunt(*third, *first, *second), expected, rtol=0, atol=2e-14)


def test_gaunt_sign_with_two_negative_m():
    value = tc.gaunt(1, -1, 1, 1, 2, -2)
    assert isinstance(value, float)
    assert value == pytest.approx(0.2185096861, abs=1e-10)


def test_every_phiphip_matches_quadrature():
    phi, orders = 2 * np.pi * np.arange(32) / 32, np.arange(-6, 7)
    functions = np.array(
        [np.sqrt(2) * (np.sin(-m * phi) if m < 0 else np.cos(m * phi)) if m else 1 + 0 * phi for m in orders]
    )
    pairs = functions[:, None] * functions
    for m in range(15):
        kernel = (2 - (m == 0)) / np.pi**2 * np.cos(m * (phi[:, None] - phi)) * (2 * np.pi / 32) ** 2
        expected = np.einsum("abp,pq,cdq->abcd", pairs, kernel, pairs, optimize=True)
        assert_allclose(tc.phiphip(m, *np.ix_(*[orders] * 4)), expected, rtol=0, atol=1e-13)


def test_any_integer_type_and_no_integers_at_all():
    for kind, m in product((np.uint8, np.int64, np.uint64), (0, 1)):
        assert tc.gaunt(kind(1), kind(m), 1, m, 0, 0) == pytest.approx(0.5 / np.sqrt(np.pi))
    assert tc.gaunt([], 0, 0, 0, 0, 0).shape == tc.phiphip([], 0, 0, 0, 0).shape == (0,)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (tc.harmonics, (13, [0, 0, 1]), ValueError, "make generate LMAX=7"),
        (tc.harmonics, (-1, [0, 0, 1]), ValueError, "0 or more"),
        (tc.harmonics, (2.0, [0, 0, 1]), TypeError, "whole number"),
        (tc.harmonics, (2, [[0, 0, 1], [0, 0, 0]]), ValueError, "index 1 is zero"),
        (tc.gaunt, (1, 0, 1, [0, 2], 2, 0), ValueError, r"l2 = 1 and m2 = 2 at \[1\]"),
        (tc.gaunt, (-1, 0, 1, 0, 2, 0), ValueError, "l1 = -1"),
        (tc.gaunt, (7, 0, 8, 0, 1, 0), ValueError, "make generate LMAX=7"),
        (tc.gaunt, (1, 0, 1, 0, 14, 0), ValueError, "make generate LMAX=7"),
        (tc.gaunt, (1.5, 0, 1, 0, 2, 0), TypeError, "expected integers"),
        (tc.gaunt, (2**32, 0, 1, 0, 1, 0), ValueError, "32-bit"),
        (tc.phiphip, (-1, 0, 0, 0, 0), ValueError, "m = -1"),
        (tc.phiphip, (0, -7, 0, 0, 0), ValueError, "make generate LMAX=7"),
    ],
)
def test_bad_input(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
