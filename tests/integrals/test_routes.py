"""The quick routes against quadrature, which shares no step with them; and the honesty of their errors."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import spherical_jn

from twocenter import Shell
from twocenter.integrals.atom import Atom
from twocenter.integrals.one_electron import Kinetic, Overlap
from twocenter.integrals.two_electron import RepulsionIntegrator
from twocenter.kernels.bessel import bessel_table

DISTANCES = np.array([0, 0.02, 0.4, 1.7, 4.5, 7.0])


def confined(l, cutoff, decay=1.0):
    r = np.linspace(0, cutoff, 301)
    values = r**l * np.exp(-decay * r) * (1 - (r / cutoff) ** 2)
    return Shell.numeric(l, r, values / np.sqrt(np.trapezoid((r * values) ** 2, r)))


ATOMS = {
    "numeric": [confined(0, 4.5), confined(2, 5.0)],
    "Slater": [Shell.slater(1, 0, 5.7), Shell.slater(2, 1, 1.6)],
    "Gaussian": [Shell.gaussian(0, [900, 30, 1.0], [0.1, 0.5, 0.6]), Shell.gaussian(2, [1.5, 0.4], [0.5, 0.6])],
    "diffuse": [Shell.gaussian(1, 0.1), Shell.gaussian(3, 0.8)],
}


def integrator(a, b, work):
    a, b = Atom(tuple(a)), Atom(tuple(b))
    return {"overlap": Overlap, "kinetic": Kinetic}[work](a, b) if len(work) > 4 else RepulsionIntegrator(a, b, work)


def check(integrals, distances, tolerance, settled):
    """The quick route must settle so many of the longest distances, and be right wherever it claims to be."""
    values, errors = integrals.at_once(distances, tolerance)
    assert settled == 0 or errors[-settled:].max() <= tolerance
    for distance, found, error in zip(distances, values, errors, strict=True):
        if error <= tolerance:
            expected, own_error = by_quadrature(integrals, distance)
            assert abs(found - expected).max() <= error + own_error + 1e-13


@cache
def by_quadrature(integrals, distance):
    return integrals(distance, 1e-11)


WORKS, TOLERANCES = ["overlap", "kinetic", "aabb", "aaab", "abbb"], [1e-9, 1e-6, 1e-3]
# For each work and each tolerance: how many of the six distances are settled. Cusps and kinks cost the shortest.
SETTLED = {
    ("numeric", "numeric"): [(6, 6, 6), (0, 3, 6), (6, 6, 6), (6, 6, 6), (6, 6, 6)],
    ("Slater", "Slater"): [(4, 6, 6), (4, 4, 5), (3, 3, 6), (2, 2, 2), (2, 2, 2)],
    ("Gaussian", "diffuse"): [(6, 6, 6), (6, 6, 6), (2, 6, 6), (2, 2, 6), (2, 4, 6)],
    ("numeric", "Slater"): [(4, 6, 6), (0, 2, 6), (4, 6, 6), (5, 6, 6), (0, 3, 6)],
}


@pytest.mark.parametrize("work", WORKS)
@pytest.mark.parametrize("atoms", SETTLED, ids="-".join)
def test_each_error_bounds_the_difference_from_quadrature(atoms, work):
    integrals = integrator(*map(ATOMS.get, atoms), work)
    for tolerance, settled in zip(TOLERANCES, SETTLED[atoms][WORKS.index(work)], strict=True):
        check(integrals, DISTANCES, tolerance, settled)


@pytest.mark.parametrize(
    "atoms", [("Gaussian", "Gaussian"), ("Gaussian", "diffuse"), ("diffuse", "diffuse")], ids="-".join
)
def test_the_closed_form_of_exchange(atoms):
    check(integrator(*map(ATOMS.get, atoms), "abab"), DISTANCES[::2], 1e-10, settled=3)


exponents = st.floats(-1, 3).map(lambda power: 10**power)
gaussians = st.builds(Shell.gaussian, st.integers(0, 3), exponents)
slaters = st.builds(
    lambda l, more, zeta: Shell.slater(l + more, l, zeta**0.5), st.integers(0, 2), st.integers(1, 3), exponents
)


@pytest.mark.parametrize("work", ["overlap", "kinetic", "aabb", "aaab", "abab"])
def test_errors_are_honest_for_any_two_shells(work):
    settled = []
    drawn = gaussians if work == "abab" else gaussians | slaters  # only Gaussians have a quick route to abab

    @settings(max_examples=10)
    @given(drawn, drawn, st.floats(0.01, 1))
    def check_one(a, b, share):
        integrals = integrator([a], [b], work)
        distance = share * min(6, integrals.apart / 2)  # past `apart`, no route is needed
        (found,), (error,) = integrals.at_once(np.array([distance]), 1e-7)
        settled.append(error <= 1e-7)
        if settled[-1]:
            expected = integrals(distance, 1e-11)
            assert abs(found - expected.values).max() <= error + expected.error + 1e-12

    check_one()
    assert np.mean(settled) >= 0.5


@pytest.mark.parametrize("form", ["numeric", "Slater"])
def test_exchange_between_like_atoms_takes_half_the_grid_for_the_same_result(form):
    like, reordered = (integrator(ATOMS[form], other, "abab") for other in (ATOMS[form], ATOMS[form][::-1]))
    size = 2 * ATOMS[form][1].l + 1
    order = [size, *range(size)]
    for distance in (0.3, 2.5, 6.0):
        expected = reordered.kernel.blocks((0, 0, 1), reordered(distance, 1e-10).values)[:, order][..., order]
        found = like(distance, 1e-9)
        assert abs(like.kernel.blocks((0, 0, 1), found.values) - expected).max() <= found.error + 1e-10 <= 1.1e-9


def test_a_looser_tolerance_takes_fewer_terms():
    levels = []
    for tolerance in (1e-4, 1e-9):
        overlap = integrator(ATOMS["numeric"], ATOMS["numeric"], "overlap")
        assert overlap.at_once(DISTANCES, tolerance)[1].max() <= tolerance
        levels.append(len(overlap._quick_route._levels))
    assert levels[0] < levels[1] - 1


@pytest.mark.parametrize("lmax", [0, 1, 4, 12])
def test_the_table_of_bessel_functions(lmax):
    x = np.array([0, 1e-200, 1e-3, 0.7, 31.0])
    for steps in (range(1), range(100), range(4000, 4077)):
        expected = spherical_jn(np.arange(lmax + 1)[:, None, None], np.outer(np.where(x < 1e-100, 0, x), steps) * 0.11)
        assert_allclose(bessel_table(lmax, x, steps, 0.11), expected, rtol=0, atol=3e-15)
