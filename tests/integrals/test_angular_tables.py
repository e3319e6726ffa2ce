"""The angular tables that the generator derives for the integrals, against SciPy's harmonics."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import sph_harm_y

from twocenter.kernels import constants
from twocenter.kernels.native import LMAX


def test_the_axial_gaunt_factors_against_quadrature():
    z, weights = np.polynomial.legendre.leggauss(2 * LMAX + 1)
    degrees, orders = np.arange(2 * LMAX + 1), np.arange(LMAX + 1)
    y = sph_harm_y(degrees[:, None, None], orders[:, None], np.arccos(z), 0).real
    on_axis = sph_harm_y(degrees, 0, 0, 0).real
    expected = 2 * np.pi * np.einsum("amz,bmz,Lz,z,L->abmL", y, y, y[:, 0], weights, on_axis)
    is_held = np.add.outer(degrees, degrees) <= 2 * LMAX
    assert_allclose(constants.axial_gaunt()[is_held], expected[is_held], rtol=0, atol=3e-14)


@pytest.mark.parametrize("l", range(4))
def test_the_monomials_add_up_to_the_solid_harmonics(l, rng):
    points = rng.normal(size=(40, 3))
    r, orders = np.linalg.norm(points, axis=1), np.arange(-l, l + 1)[:, None]
    y = sph_harm_y(l, abs(orders), np.arccos(points[:, 2] / r), np.arctan2(points[:, 1], points[:, 0]))
    expected = r**l * np.where(orders < 0, y.imag, y.real) * np.where(orders, np.sqrt(2) * (-1.0) ** orders, 1)
    powers = np.array(list(product(range(l + 1), repeat=3)))
    found = constants.monomials(l).reshape(2 * l + 1, -1) @ (points ** powers[:, None]).prod(axis=2)
    assert_allclose(found, expected, rtol=0, atol=1e-13)


def test_computing_integrals_loads_no_sympy():
    script = (
        "import sys, twocenter as tc; p = tc.Shell.gaussian(1, 1.0); tc.overlap(p, p, 1);"
        "tc.repulsion(p, p, 1, 'abab'); assert 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
