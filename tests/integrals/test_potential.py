from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product

import numpy as np
import pytest
from integrals.pyscf_reference import SPDF_A, SPDF_B, Dimer
from numpy.testing import assert_allclose
from pyscf import df, gto
from scipy.integrate import quad

import twocenter as tc
from twocenter.integrals import grid

pytestmark = pytest.mark.filterwarnings("error::twocenter.AccuracyWarning")

A, B = [tc.Shell.slater(2, 0, 1.6), tc.Shell.slater(2, 1, 1.4)], [tc.Shell.gaussian(2, 0.7)]
PLACES = list(product(["aa", "ab", "bb"], "ab"))


@pytest.mark.parametrize(("pair", "center"), PLACES)
def test_the_coulomb_potential_is_nuclear_attraction(pair, center):
    distances = [0, 0.01, 1.3, 9]
    found = tc.potential(A, B, distances, lambda r: -1 / r, pair, center)
    assert_allclose(found, tc.nuclear_attraction(A, B, distances, pair, center), rtol=0, atol=1e-10)


@pytest.mark.parametrize("exponent", [0.4, 3000.0])
@pytest.mark.parametrize(("pair", "center"), PLACES)
def test_a_gaussian_well_against_pyscfs_three_center_overlaps(pair, center, exponent):
    vector = np.array([0.6, -0.9, 1.4])
    dimer = Dimer(SPDF_A, SPDF_B, vector)
    well = gto.M(atom=[("X", vector * (center == "b"))], basis={"X": [[0, [exponent, 1.0]]]}, unit="bohr")
    expected = dimer.part(df.incore.aux_e2(dimer.molecule, well, "int3c1e")[..., 0], pair)

    def v(r):
        return (2 * exponent / np.pi) ** 0.75 * np.exp(-exponent * r * r)

    r = np.linspace(0, 6 / exponent**0.5, 1500)
    sk = tc.SlaterKoster(*([shell.l for shell in dimer.shells[atom]] for atom in pair))
    for given in (v, (r, v(r)), np.array([r, v(r)])):
        integrals = tc.potential(*dimer.shells.values(), np.linalg.norm(vector), given, pair, center)
        assert_allclose(sk.blocks(vector, integrals), expected, rtol=0, atol=1e-9)


def test_samples_end_where_they_end():
    """A square well holds the charge that is inside it."""
    shell = tc.Shell.slater(1, 0, 1.0)
    with pytest.warns(UserWarning, match="counts as zero past it") as caught:
        found = tc.potential(shell, shell, [0, 2], (np.linspace(0, 1.5, 9), np.ones(9)), "aa", "a")
    assert caught[0].filename == __file__
    assert_allclose(found, 1 - np.exp(-3) * (1 + 3 + 4.5), atol=1e-12)


def test_a_constant_and_nothing():
    assert_allclose(tc.potential(A, B, 1.5, lambda r: 2, "ab", "b"), 2 * tc.overlap(A, B, 1.5), atol=1e-10)
    assert not tc.potential(A, B, 1.5, ([0, 1], [0, 0]), "ab", "a").any()


def in_1s_orbitals(v, breaks, pair, d):
    """For zeta = 1 and v about A. The mean of the orbitals' product over a sphere about A has a closed form."""

    def mean(r):
        if pair == "aa":
            return np.exp(-2 * r) / np.pi
        rate = 2 if pair == "bb" else 1
        near, far = ((1 + rate * x) * np.exp(-rate * x) / rate**2 for x in (abs(r - d), r + d))
        return np.exp(-(2 - rate) * r) * (near - far) / (2 * np.pi * r * d)

    parts = pairwise(sorted({0, d, *breaks, 50}))
    return sum(quad(lambda r: 4 * np.pi * r * r * v(r) * mean(r), *part, epsabs=1e-14, limit=500)[0] for part in parts)


KNOTS = np.linspace(0, 4, 41)
ROUGH = {
    "spike": (lambda r: -np.exp(-(((r - 3) / 0.01) ** 2)), [2.9, 3, 3.1]),
    "needle on a slope": (lambda r: np.exp(-(((r - 1.77) / 2e-4) ** 2)) - 1 / r, [1.768, 1.77, 1.772]),
    "step": (lambda r: 1.0 * (r < 1.234), [1.234]),
    "step at a round radius": (lambda r: 1.0 * (r < 2), [2]),
    "thin wall": (lambda r: 1.0 * (abs(r - 2.5) < 1e-3), [2.499, 2.501]),
    "kinks": (lambda r: np.interp(r, KNOTS, np.cos(KNOTS)), KNOTS),
    "ripple": (lambda r: np.sin(60 * r) * np.exp(-((r - 6) ** 2)), np.arange(0, 12, 0.25)),
}


@pytest.mark.parametrize("pair", ["aa", "ab", "bb"])
@pytest.mark.parametrize("name", ROUGH)
def test_narrow_features_of_a_function_against_integrals_along_the_radius(name, pair):
    (v, breaks), shell, distances = ROUGH[name], tc.Shell.slater(1, 0, 1.0), [0.4, 2.0, 3.0, 6.02]
    expected = [in_1s_orbitals(v, breaks, pair, d) for d in distances]
    assert_allclose(tc.potential(shell, shell, distances, v, pair, "a")[:, 0], expected, rtol=0, atol=1e-10)
    mirrored = pair.translate(str.maketrans("ab", "ba")) if pair != "ab" else pair
    assert_allclose(tc.potential(shell, shell, distances, v, mirrored, "b")[:, 0], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("pair", ["aa", "ab", "bb"])
@pytest.mark.parametrize("name", ["spike", "step at a round radius"])
def test_narrow_features_with_a_numeric_shell(name, pair):
    (v, breaks), r = ROUGH[name], np.linspace(0, 26, 2601)
    shell = tc.Shell.numeric(0, r, 2 * np.exp(-r))
    found = tc.potential(shell, shell, 2.9, v, pair, "a")
    assert_allclose(found, in_1s_orbitals(v, breaks, pair, 2.9), rtol=0, atol=1e-9)


def test_a_spike_in_samples():
    (v, breaks), r, shell = ROUGH["spike"], np.linspace(0, 4, 8001), tc.Shell.slater(1, 0, 1.0)
    found = tc.potential(shell, shell, 2.0, (r, v(r)), "ab", "a")
    assert_allclose(found, in_1s_orbitals(v, breaks, "ab", 2.0), rtol=0, atol=1e-9)


def test_a_function_that_no_polynomials_follow_gets_a_warning():
    with pytest.warns(tc.AccuracyWarning) as caught:
        tc.potential(A, B, 1.5, lambda r: np.sin(1e7 * r), "ab", "a")
    assert caught[0].filename == __file__


def test_a_very_distant_atom_feels_the_potential_at_its_place():
    found = tc.potential(A[:1], B, [1e6, 1e20], lambda r: 2 + 1e5 / r, "aa", "b")
    assert_allclose(found[:, 0], [2.1, 2], rtol=0, atol=1e-10)
    with pytest.raises(ValueError, match=r"distances is 1e\+30; expected at most"):
        tc.potential(A, B, 1e30, np.sqrt, "aa", "b")


def confined(l):
    r = np.linspace(0, 5, 501)
    values = r**l * np.exp(-r) * (1 - (r / 5) ** 2)
    return tc.Shell.numeric(l, r, values / np.sqrt(np.trapezoid((r * values) ** 2, r)))


@pytest.fixture
def points(monkeypatch):
    """The sizes of all patches of quadrature."""
    sizes, integrate = [], grid.Patch.integrate

    def counted(patch, left, right):
        sizes.append(patch.volume.size)
        return integrate(patch, left, right)

    monkeypatch.setattr(grid.Patch, "integrate", counted)
    return sizes


@pytest.mark.parametrize(("pair", "center"), [("ab", "a"), ("ab", "b"), ("bb", "a"), ("aa", "b")])
def test_the_quick_route_spares_the_quadrature(pair, center, points):
    distances, numeric = np.linspace(0, 8, 17), [confined(0), confined(1)]
    found = tc.potential(B, B, distances, lambda r: -1 / r, pair, center)
    tc.potential(numeric, numeric, distances, lambda r: -1 / np.sqrt(1 + r * r), pair, center)
    assert not points
    of_numeric = tc.potential(numeric, numeric[::-1], distances, lambda r: -1 / r, pair, center)
    assert sum(points) < 3000 * len(distances)  # only near the divergence
    assert_allclose(found, tc.nuclear_attraction(B, B, distances, pair, center), rtol=0, atol=1e-10)
    expected = tc.nuclear_attraction(numeric, numeric[::-1], distances, pair, center)
    assert_allclose(of_numeric, expected, rtol=0, atol=1e-9)


def test_a_step_takes_few_more_points_than_a_smooth_function_does(points):
    tc.potential(A, A, 1.5, lambda r: np.exp(-r), "ab", "a")
    smooth = sum(points)
    tc.potential(A, A, 1.5, lambda r: r < 1.234, "ab", "a")
    assert 0 < sum(points) - smooth <= 3 * smooth


def test_progress_and_an_executor():
    heard, given = [], (A, A, np.linspace(0, 2, 9), lambda r: r < 1.234, "ab", "a")
    with ProcessPoolExecutor(1) as pool:
        found = tc.potential(*given, executor=pool, progress=lambda *counts: heard.append(counts))
    assert heard == [(0, 9), (4, 9), (8, 9), (9, 9)]
    assert np.array_equal(found, tc.potential(*given))


@pytest.mark.parametrize(
    ("v", "center", "error", "message"),
    [
        (lambda r: np.where(r > 2, np.nan, 1), "a", ValueError, r"v is nan at r = 2\.\d+ bohr"),
        (lambda r: r[:3], "a", ValueError, r"shape \(3,\) for \d+ radii"),
        (lambda r: 1j * r, "a", TypeError, "got complex values of v;"),
        (([0, 1], [1j, 0]), "a", TypeError, "got complex values of v;"),
        (1.0, "a", TypeError, "a function of r, or a pair"),
        (([0, 1, 2], [1, 0]), "a", ValueError, "2 values of v at 3 radii"),
        (([0, 2, 1], [1, 1, 0]), "a", ValueError, "increases"),
        (np.exp, "c", ValueError, "unknown center 'c'"),
    ],
)
def test_bad_input(v, center, error, message):
    with pytest.raises(error, match=message):
        tc.potential(A, B, 1.0, v, "ab", center)
