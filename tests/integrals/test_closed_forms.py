import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("error::twocenter.AccuracyWarning")

HYDROGEN = [tc.Shell.slater(1, 0, 1.0)]
DISTANCES = [0, 1e-12, 1e-6, 1e-3, 0.05, *np.arange(0.25, 20.1, 0.25), 45, 90]


def hydrogen_overlap(d):
    return mp.exp(-d) * (1 + d + d**2 / 3)


def coulomb(d):
    return 1 / d - mp.exp(-2 * d) * (1 / d + mp.mpf(11) / 8 + 3 * d / 4 + d**2 / 6)


def hybrid(d):
    return d * mp.exp(-d) + (mp.exp(-d) - mp.exp(-3 * d)) * (mp.mpf(1) / 8 + 5 / (16 * d))


def exchange(d):
    """Sugiura, Z. Phys. 45, 484 (1927)."""
    s, mirrored = hydrogen_overlap(d), hydrogen_overlap(-d)
    logarithmic = s**2 * (mp.euler + mp.log(d)) + mirrored**2 * mp.ei(-4 * d) - 2 * s * mirrored * mp.ei(-2 * d)
    return (6 / d * logarithmic - mp.exp(-2 * d) * (-mp.mpf(25) / 8 + 23 * d / 4 + 3 * d**2 + d**3 / 3)) / 5


def evaluate(formula):
    with mp.workdps(90):
        return [float(formula(mp.mpf(d or 1e-30))) for d in DISTANCES]


@pytest.mark.parametrize(
    ("kind", "formula"), [("aabb", coulomb), ("aaab", hybrid), ("abbb", hybrid), ("abab", exchange)]
)
def test_hydrogen_repulsion(kind, formula):
    assert_allclose(tc.repulsion(HYDROGEN, HYDROGEN, DISTANCES, kind).ravel(), evaluate(formula), rtol=0, atol=1e-11)


def test_hydrogen_one_electron_integrals():
    def check(found, formula):
        assert_allclose(found[:, 0], evaluate(formula), rtol=0, atol=1e-11)

    pair = HYDROGEN, HYDROGEN, DISTANCES
    check(tc.overlap(*pair), hydrogen_overlap)
    check(tc.kinetic(*pair), lambda d: mp.exp(-d) * (1 + d - d**2 / 3) / 2)
    check(tc.nuclear_attraction(*pair, "ab", "b"), lambda d: -mp.exp(-d) * (1 + d))
    check(tc.nuclear_attraction(*pair, "aa", "b"), lambda d: mp.exp(-2 * d) * (1 + 1 / d) - 1 / d)


def test_slater_condon_parameters_of_2p():
    p = [tc.Shell.slater(2, 1, 1.625)]
    f0, f2 = 93 / 256 * 1.625, 45 / 256 * 1.625
    for kind in ("aabb", "aaab", "abbb", "abab"):
        found = tc.repulsion(p, p, 0, kind)
        expected = [f0 + 4 * f2 / 25, f0 - 2 * f2 / 25, 3 * f2 / 25]
        assert_allclose([found[0, 0, 0, 0], found[0, 0, 1, 1], found[2, 1, 2, 1]], expected, rtol=0, atol=1e-12)


def ball(radius):
    return tc.Shell.numeric(0, [0, radius], [np.sqrt(3 / radius**3)] * 2)


def test_uniform_balls_end_exactly_at_their_cutoff():
    d = np.array([0, 0.01, 0.5, 1, 1.3, 1.99, 2, 2.01, 7])
    inside = np.minimum(d, 2)
    energy = np.where(d < 2, 6 / 5 - d**2 / 2 + 3 * d**3 / 16 - d**5 / 160, 1 / np.maximum(d, 2))
    assert_allclose(tc.repulsion(ball(1), ball(1), d, "aabb").ravel(), energy, rtol=0, atol=1e-13)
    assert_allclose(tc.overlap(ball(1), ball(1), d).ravel(), 1 - 3 * inside / 4 + inside**3 / 16, rtol=0, atol=1e-13)
    assert not tc.repulsion(ball(1), ball(1), [2, 2.01], "abab").any()


@pytest.mark.parametrize("distance", [0.3, 1.5, 2.0, 3.2])
def test_exchange_with_several_cutoffs_inside_a_uniform_ball(distance):
    """The ball's orbital is constant where the others live, which leaves their one-center Coulomb integrals."""
    forms = [(0, 2.0, lambda r: (1 - (r / 2.0) ** 2) ** 2), (1, 2.5, lambda r: r * (1 - (r / 2.5) ** 2))]
    shells, expected = [], []
    for l, cutoff, form in forms:
        norm = quad(lambda r, form=form: (r * form(r)) ** 2, 0, cutoff)[0]
        grid = np.linspace(0, cutoff, 40)
        shells.append(tc.Shell.numeric(l, grid, form(grid) / np.sqrt(norm)))

        def outer(r, l=l, form=form):
            return form(r) * r ** (1 - l) * quad(lambda s: form(s) * s ** (l + 2), 0, r)[0]

        expected += [2 / (2 * l + 1) * quad(outer, 0, cutoff)[0] / norm * 3 / 6.0**3] * (2 * l + 1)
    found = tc.repulsion(ball(6.0), shells, distance, "abab")[0, :, 0, :]
    assert_allclose(found, np.diag(expected), rtol=0, atol=1e-9)


def test_kinetic_counts_the_kink_at_a_cutoff():
    """A particle in a sphere has the energy pi**2 / (2 radius**2)."""
    r = np.linspace(0, 3, 400)
    shell = tc.Shell.numeric(0, r, np.sqrt(2 / 3) * np.pi / 3 * np.sinc(r / 3))
    energy = np.pi**2 / 18
    assert tc.kinetic(shell, shell, 0)[0] == pytest.approx(energy, abs=1e-11)
    # Green's identity: the Laplacian's part, and the surface term, a line integral along B's edge.
    d = 2.0
    edge = quad(lambda ra: shell(ra) * ra, 3 - d, 3)[0] * 3 / (2 * d)
    expected = energy * tc.overlap(shell, shell, d)[0] + shell.derivative(3.0) * edge / 2
    assert tc.kinetic(shell, shell, d)[0] == pytest.approx(expected, abs=1e-10)
