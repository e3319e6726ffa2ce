import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import twocenter as tc


@pytest.mark.parametrize(("la", "lb"), [(0, 0), (0, 1), (1, 0), (2, 2), (3, 1), (2, 3), (6, 5)])
def test_the_block_is_the_sum_over_gaunt_coefficients_by_quadrature(rng, la, lb):
    degrees, bond = range(abs(la - lb), la + lb + 1, 2), rng.normal(size=3)
    by_l, (points, weights) = rng.normal(size=len(degrees)), reference.sphere(2 * (la + lb))
    a, b = reference.harmonics(la, points), reference.harmonics(lb, points)
    expected = sum(
        value
        * np.einsum("p,pi,pj,pm,m->ij", weights, a, b, reference.harmonics(l, points), reference.harmonics(l, bond))
        for value, l in zip(by_l, degrees, strict=True)
    )
    sk = tc.SlaterKoster([la], [lb])
    assert_allclose(sk.blocks(bond, sk.from_l(by_l)), expected, rtol=0, atol=1e-13)


shells = st.lists(st.integers(0, 6), min_size=1, max_size=4)


@given(shells, shells)
def test_each_undoes_the_other_and_pairs_stay_apart(a, b):
    sk = tc.SlaterKoster(a, b, "siesta")
    values = np.sin(np.arange(6 * len(sk.labels))).reshape(2, 3, -1)
    assert_allclose(sk.to_l(sk.from_l(values)), values, rtol=0, atol=1e-14)
    last = tc.SlaterKoster(a[-1:], b[-1:])
    count = len(last.labels)
    assert_allclose(sk.to_l(values)[..., -count:], last.to_l(values[..., -count:]), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0], r"shape \(1,\); expected \(\.\.\., 2\)"),
        (1.0, r"shape \(\)"),
        ([[0, 1], [np.nan, 0]], r"nan .* at \[1, 0\]"),
        ([1e308, 1e308], r"at \[0\] overflows"),
    ],
)
def test_bad_input_is_named(values, message):
    with pytest.raises(ValueError, match=message):
        tc.SlaterKoster("p", "p").to_l(values)
