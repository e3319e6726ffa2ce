import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import spherical_jn

import twocenter as tc
from twocenter import Shell

GRID = np.linspace(0, 25, 2000)
SLATERS = [
    Shell.slater(1, 0, 1.24),
    Shell.slater(2, 0, 1.6),
    Shell.slater(2, 1, 0.9),
    Shell.slater(6, 3, 2.5),
    Shell.slater([1, 2, 2], 0, [5.4, 1.1, 2.0], [-0.2, 0.6, 0.5]),
    Shell.slater(3, 2, [1.5, 4.0], [0.7, 0.4]),
]
OTHERS = [Shell.gaussian(2, [3.0, 0.4], [0.3, -0.8]), Shell.gaussian(0, 0.5), Shell.numeric(1, GRID, SLATERS[2](GRID))]


def integral(function, end=80):
    return quad(function, 0, end, epsabs=1e-13, epsrel=1e-13, limit=400)[0]


@pytest.mark.parametrize("shell", SLATERS + OTHERS[:2], ids=repr)
def test_is_normalised(shell):
    assert integral(lambda r: (r * shell(r)) ** 2) == pytest.approx(1, abs=1e-12)
    assert shell.norm == pytest.approx(1, abs=1e-13)


def test_a_sum_weighs_normalised_terms():
    r = np.linspace(0.1, 4, 9)
    ratio = Shell.slater([1, 3], 0, [2, 1], [0.3, 0.9])(r) / (
        0.3 * Shell.slater(1, 0, 2)(r) + 0.9 * Shell.slater(3, 0, 1)(r)
    )
    assert_allclose(ratio, ratio[0], rtol=1e-13)


@pytest.mark.parametrize("shell", SLATERS + OTHERS, ids=repr)
def test_derivative(shell):
    r, h = np.linspace(0.2, 6, 12), 1e-5
    assert_allclose(shell.derivative(r), (shell(r + h) - shell(r - h)) / (2 * h), rtol=0, atol=2e-8)


@pytest.mark.parametrize("shell", SLATERS, ids=repr)
def test_laplacian(shell):
    r, h = np.linspace(0.2, 6, 12), 1e-5
    curvature = (shell.derivative(r + h) - shell.derivative(r - h)) / (2 * h)
    expected = curvature + 2 * shell.derivative(r) / r - shell.l * (shell.l + 1) * shell(r) / r**2
    assert_allclose(shell.laplacian(r), expected, rtol=0, atol=2e-7)


@pytest.mark.parametrize("shell", SLATERS, ids=repr)
@pytest.mark.parametrize("k", [0, 0.4, 3.0])
def test_fourier(shell, k):
    expected = 4 * np.pi * integral(lambda r: r**2 * shell(r) * spherical_jn(shell.l, k * r), 50)
    assert shell.fourier(k) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("i", "j"), [(0, 0), (0, 1), (1, 4), (2, 2), (3, 3), (5, 5)])
def test_one_center_integrals(i, j):
    a, b = SLATERS[i], SLATERS[j]
    assert a.one_center_overlap(b) == pytest.approx(integral(lambda r: r**2 * a(r) * b(r)), abs=1e-12)
    gradients = integral(lambda r: r**2 * a.derivative(r) * b.derivative(r) + a.l * (a.l + 1) * a(r) * b(r))
    assert a.one_center_kinetic(b) == pytest.approx(gradients / 2, abs=1e-11)
    by_fourier = integral(lambda k: a.fourier(k) * b.fourier(k), np.inf) / (2 * np.pi**2)
    assert a.one_center_coulomb(b) == pytest.approx(by_fourier, rel=1e-11)


def test_one_center_integrals_vanish_between_different_l():
    s, p = SLATERS[1:3]
    assert s.one_center_overlap(p) == s.one_center_kinetic(p) == s.one_center_coulomb(p) == 0


def test_values_at_the_nucleus_and_far_away():
    assert_allclose(Shell.slater(1, 0, 1)([0, 1e300]), [2, 0])
    assert_allclose(Shell.slater(1, 0, 1).derivative([0, 1e300]), [-2, 0])
    assert_allclose(Shell.slater(30, 2, 1)([0, 1e300]), [0, 0])
    assert Shell.slater(2, 1, 1).derivative(0) == pytest.approx(2 / np.sqrt(3))
    with pytest.raises(ValueError, match="diverges"):
        Shell.slater(1, 0, 1).laplacian([1, 0])


def test_numeric_keeps_its_samples_and_ends_at_its_cutoff():
    r = np.linspace(0, 3, 31)
    values = 1.01 * np.sqrt(2 / 3) * np.pi / 3 * np.sinc(r / 3)
    values[-1] = 0
    shell = Shell.numeric(0, r, values)
    assert_allclose(shell(r), values, rtol=0, atol=1e-14)
    assert (shell(3.0001), shell.cutoff) == (0, 3)
    assert shell.norm == pytest.approx(1.01**2, abs=1e-8)
    padded = Shell.numeric(0, np.append(r, [3.1, 3.2, 3.3]), np.append(values, [0, 0, 0]))
    assert padded.cutoff == 3
    assert tc.kinetic(padded, padded, 1.0) == tc.kinetic(shell, shell, 1.0)


def test_a_logarithmic_grid_printed_with_few_digits():
    exact, r = Shell.slater(1, 0, 1), np.geomspace(1e-4, 30, 1500)
    shell = Shell.numeric(0, r, [float(f"{value:.8e}") for value in exact(r)])
    assert shell(0) == pytest.approx(2, abs=1e-5)
    assert tc.kinetic(shell, shell, 0)[0] == pytest.approx(0.5, abs=1e-7)


def test_later_changes_to_the_arrays_do_not_reach_the_shell():
    r, values = GRID.copy(), SLATERS[2](GRID)
    shell = Shell.numeric(1, r, values)
    r *= 2
    values[:] = 0
    assert shell == OTHERS[2]


@pytest.mark.parametrize("values", [GRID * SLATERS[2](GRID), SLATERS[2](GRID) / 0.529177**1.5], ids=["rR", "angstrom"])
def test_a_norm_far_from_one_warns(values):
    with pytest.warns(UserWarning, match=r"norm.*r R\(r\).*unit") as caught:
        Shell.numeric(1, GRID, values)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shell", SLATERS + OTHERS, ids=repr)
def test_pickles_and_compares(shell):
    copy = pickle.loads(pickle.dumps(shell))
    assert hash(copy) == hash(shell)
    assert [other for other in SLATERS + OTHERS if other == copy] == [shell]
    assert np.array_equal(copy(GRID), shell(GRID))


@pytest.mark.parametrize(
    ("make", "arguments", "error", "message"),
    [
        (Shell.slater, (1, 1, 1.0), ValueError, "n is 1.*n > l"),
        (Shell.slater, ([3, 2], 2, 1.0, [1, 1]), ValueError, r"n\[1\] is 2"),
        (Shell.slater, (2.5, 1, 1.0), ValueError, "integer"),
        (Shell.slater, (10**6, 1, 1.0), ValueError, "up to 30"),
        (Shell.slater, (2, -1, 1.0), ValueError, "l is -1"),
        (Shell.slater, (9, 7, 1.0), ValueError, "l is 7"),
        (Shell.slater, (2, "p", 1.0), TypeError, "'p' as l"),
        (Shell.slater, (1, 0, 0.0), ValueError, "zeta is 0.*positive"),
        (Shell.slater, (1, 0, np.nan), ValueError, "zeta is nan"),
        (Shell.slater, (1, 0, 1e9), ValueError, "limits"),
        (Shell.slater, (1, 0, 1 + 0j), TypeError, "complex"),
        (Shell.slater, (1, 0, [1, 2]), ValueError, "no coefficients"),
        (Shell.slater, ([1, 2, 3], 0, [1, 2], [1, 1]), ValueError, "3 values of n for 2"),
        (Shell.gaussian, (0, [1, -2], [1, 1]), ValueError, r"exponents\[1\] is -2.*positive"),
        (Shell.gaussian, (0, [1, 2], [1]), ValueError, "1 coefficients for 2"),
        (Shell.gaussian, (0, [1, 2], [1, np.inf]), ValueError, r"coefficients\[1\] is inf"),
        (Shell.gaussian, (0, [1, 1], [1, -1]), ValueError, "cancel"),
        (Shell.gaussian, (0, [1], [0]), ValueError, "zero"),
        (Shell.gaussian, (0, [], []), ValueError, "one or more"),
        (Shell.gaussian, (0, np.ones(101), np.ones(101)), ValueError, "limit is 100"),
        (Shell.numeric, (0, [0, 1, 1, 2], [1, 1, 1, 0]), ValueError, r"r\[2\] is 1.*increases"),
        (Shell.numeric, (0, [-1, 1, 2], [1, 1, 0]), ValueError, r"r\[0\] is -1.*negative"),
        (Shell.numeric, (0, [0, 1, 2], [1, np.nan, 0]), ValueError, r"values\[1\] is nan"),
        (Shell.numeric, (0, [0, 1, 2], [1, 0]), ValueError, "2 values at 3 radii"),
        (Shell.numeric, (0, [0, 1, 2], [0, 0, 0]), ValueError, "all values are zero"),
        (Shell.numeric, (0, [0, 1e-10, 2e-10], [1, 1, 0]), ValueError, "ends at r = 2e-10"),
        (Shell.numeric, (0, np.arange(200_001), np.ones(200_001)), ValueError, "limit is 200000"),
        (SLATERS[0], (-1,), ValueError, "r is -1"),
        (OTHERS[0].fourier, (1,), TypeError, "for Slater shells"),
        (SLATERS[0].one_center_overlap, (OTHERS[1],), TypeError, "for Slater shells"),
        (Shell, (1,), TypeError, "Shell.slater"),
    ],
)
def test_bad_input(make, arguments, error, message):
    with pytest.raises(error, match=message):
        make(*arguments)
