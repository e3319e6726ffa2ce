import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.special import spherical_jn

import twocenter as tc


@pytest.mark.parametrize(("la", "lb"), [(0, 1), (1, 0), (1, 1), (2, 1), (2, 2), (1, 3)])
def test_the_manuals_formula_gives_the_overlap(la, lb):
    r, k, distance = np.linspace(0, 9, 601), np.linspace(0, 16, 601), 1.3

    def transform(l, exponent):
        radial = r**l * np.exp(-exponent * r**2)
        radial /= np.sqrt(simpson(r**2 * radial**2, x=r))
        return simpson(r**2 * radial * spherical_jn(l, np.outer(k, r)), x=r)

    both = k**2 * transform(la, 0.8) * transform(lb, 1.1)
    by_l = [
        (1j ** (la - lb - l)).real * 8 * simpson(both * spherical_jn(l, k * distance), x=k)
        for l in range(abs(la - lb), la + lb + 1, 2)
    ]
    overlap = tc.overlap([tc.Shell.gaussian(la, [0.8], [1])], [tc.Shell.gaussian(lb, [1.1], [1])], distance)
    assert_allclose(tc.SlaterKoster([la], [lb]).from_l(by_l), overlap, rtol=0, atol=1e-9)
