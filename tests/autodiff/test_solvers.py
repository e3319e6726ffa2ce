"""`eigenvalues`, `free_energy` and `density`, against SciPy and against differences, also where levels are equal."""

import numpy as np
import pytest
import reference
import scipy.linalg
from ase.build import molecule
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit, xlogy

import twocenter as tc

pytestmark = pytest.mark.parametrize("route", ["compiled"])  # the solvers have only one

SIZES, ELECTRONS, WEIGHTS, WIDTH = [5, 3], [4.0, 3.3], np.array([[1.0, 3.0], [2.0, 2.0]]), 0.3


def hermitian(rng, shape=(2, 2, 5, 5)):
    matrices = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return (matrices + matrices.conj().mT) / 2


def problem(rng, with_overlap, is_degenerate=False):
    """Two structures at two points, the second with rubbish in the rows that pad it."""
    h, s = hermitian(rng), np.eye(5) + 0.1 * hermitian(rng)
    if is_degenerate:
        for index, size in enumerate(SIZES):
            own = index, slice(None), slice(size), slice(size)
            factors = np.linalg.cholesky(s[own]) if with_overlap else np.eye(size)
            factors = factors @ np.linalg.qr(h[own]).Q
            h[own] = factors * [0.1, 0.1, -0.4, 0.1, 0.9][:size] @ factors.conj().mT
    return h, s if with_overlap else None


def by_scipy(h, s, width=WIDTH):
    """The levels, the free energies and the densities."""
    levels, energies, densities = np.zeros(h.shape[:-1]), [], np.zeros_like(h)
    for index, (size, electrons, weights) in enumerate(zip(SIZES, ELECTRONS, WEIGHTS, strict=True)):
        own, weights = (slice(size), slice(size)), 2 * weights / weights.sum()
        solved = [scipy.linalg.eigh(h[index, k][own], None if s is None else s[index, k][own]) for k in range(2)]
        e, states = map(np.array, zip(*solved, strict=True))
        level = brentq(lambda mu: weights @ expit((mu - e) / width).sum(1) - electrons, -50, 50, xtol=1e-15)  # noqa: B023
        f = expit((level - e) / width)
        energies.append(weights @ (f * e + width * (xlogy(f, f) + xlogy(1 - f, 1 - f))).sum(1))
        levels[index, :, :size], densities[index, :, *own] = e, 2 * states * f[:, None] @ states.conj().mT
    return levels, np.array(energies), densities


def ours(xp, h, s, width=WIDTH):
    filling = ELECTRONS, width, SIZES, WEIGHTS
    return xp.tc.eigenvalues(h, s, SIZES), xp.tc.free_energy(h, s, *filling), xp.tc.density(h, s, *filling)


@pytest.mark.parametrize("with_overlap", [False, True])
@pytest.mark.parametrize("is_degenerate", [False, True])
def test_values_and_derivatives(xp, rng, with_overlap, is_degenerate):
    h, s = problem(rng, with_overlap, is_degenerate)
    changes, weights = [hermitian(rng, (2, 2, 2, 5, 5)) * 0.1 for _ in "hs"], hermitian(rng) + rng.normal(size=h.shape)

    def losses(t, array, solve):
        moved = [
            None if each is None else array(each) + t[0] * array(change[0]) + t[1] * array(change[1])
            for each, change in zip((h, s), changes, strict=True)
        ]
        levels, energies, densities = solve(*moved, WIDTH + 0.05 * t[0] + 0.1 * t[1])
        return (levels**3).sum(), (energies**2).sum(), (densities * array(weights)).real.sum()

    def expected(t):
        return np.array(losses(t, np.asarray, by_scipy))

    def found(t):
        return losses(t, xp.array, lambda *given: ours(xp, *given))

    def all_derivatives(t):
        gradients = [xp.grad(lambda t, k=k: found(t)[k]) for k in range(3)]
        curved = [1] if is_degenerate else [0, 1, 2]  # where levels are equal, only the energy has a second derivative
        second = {k: xp.grad(lambda t, k=k: gradients[k](t)[0])(t) for k in curved}
        return found(t), [each(t) for each in gradients], second

    zero = xp.array(np.zeros(3))
    values, first, second = xp.jit(all_derivatives)(zero)
    assert_allclose([xp.numpy(each) for each in values], expected(np.zeros(3)), rtol=1e-11)
    slopes = reference.gradient(expected, np.zeros(3))
    assert_allclose([xp.numpy(each) for each in first], slopes.T, rtol=1e-7, atol=1e-8)
    curvatures = reference.gradient(lambda t: reference.gradient(expected, t)[0], np.zeros(3))
    for k, each in second.items():
        assert_allclose(xp.numpy(each), curvatures[:, k], rtol=1e-5, atol=1e-5)


def test_forward_mode_the_third_derivative_and_vmap(xp, rng):
    h, s = (xp.array(each) for each in problem(rng, True))
    dh, ds = (xp.array(0.1 * hermitian(rng)) for _ in "hs")

    def total(t):
        levels, energies, densities = ours(xp, h + t * dh, s + t * ds)
        return (levels**2).sum() + energies.sum() + (densities * dh).real.sum()

    def energy(t):
        return xp.tc.free_energy(h + t * dh, s + t * ds, ELECTRONS, WIDTH, SIZES, WEIGHTS).sum()

    t, transforms = xp.array([0.0, 1e-4, -1e-4]), xp.transforms
    forward, backward = (xp.jit(transforms.vmap(each(total)))(t) for each in (transforms.jacfwd, transforms.grad))
    assert_allclose(xp.numpy(forward), xp.numpy(backward), rtol=1e-10)
    curvature = transforms.jacfwd(transforms.jacfwd(energy))
    second = xp.numpy(xp.jit(transforms.vmap(curvature))(t))
    third = xp.numpy(xp.jit(xp.grad(xp.grad(xp.grad(energy))))(t[0]))
    assert_allclose(third, (second[1] - second[2]) / 2e-4, rtol=1e-6)


@pytest.mark.parametrize(
    ("width", "dtype", "tolerance"), [(0.0, float, 1e-7), (0.5, float, 1e-7), (0.02, np.float32, 2e-3)]
)
def test_a_loss_on_the_forces_of_methane(xp, width, dtype, tolerance):
    bonds = tc.Bonds(molecule("CH4"), {"C": "sp", "H": "s"}, 3.0)
    start = np.array([-5.0, 6.0, -0.5, 0.3, -0.35, 0.05, -9.0, -3.0, -4.0])

    def loss(p, dtype=float):
        def energy(positions):
            vectors = xp.tc.vectors(bonds, positions)
            law = 1 / (vectors * vectors).sum(1)[:, None]

            def by_pair(own):
                to_hydrogen, between = law[bonds.pairs["C", "H"]] * own[None, :2], law[bonds.pairs["H", "H"]] * own[2]
                return {("C", "C"): np.empty((0, 4)), ("C", "H"): to_hydrogen, ("H", "H"): between}

            h = xp.tc.matrices(bonds, vectors, by_pair(p[:3]), {"C": p[6:8], "H": p[8:]})
            return xp.tc.free_energy(h, xp.tc.matrices(bonds, vectors, by_pair(p[3:6]), 1.0), 8, width).sum()

        forces = xp.grad(energy)(xp.array(bonds.positions, dtype))
        return ((forces - xp.array(np.arange(15).reshape(5, 3), dtype)) ** 2).sum()

    value = xp.jit(loss)
    expected = [
        (xp.numpy(value(xp.array(start + step)) - value(xp.array(start - step)))) / 2e-5 for step in 1e-5 * np.eye(9)
    ]
    found = xp.numpy(xp.jit(xp.grad(lambda p: loss(p, dtype)))(xp.array(start, dtype)))
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def test_no_electrons_all_of_them_and_the_chemical_potential(xp):
    h = xp.array(np.tile(np.diag([-1.0, 3.0]), (3, 1, 1)))
    assert_allclose(xp.numpy(xp.tc.free_energy(h, None, [0, 2, 4], 0.01)), [0, -2, 4], rtol=0, atol=1e-12)
    assert_allclose(xp.numpy(xp.tc.density(h, None, 1, 0.01, spins=2))[0], np.diag([1, 0]), rtol=0, atol=1e-12)
    slopes = xp.grad(lambda count: xp.tc.free_energy(h, None, count, 0.01).sum())(xp.array([1.0, 2.0, 3.0]))
    assert_allclose(xp.numpy(slopes), [-1, 1, 3], rtol=0, atol=1e-3)


def test_bad_input_is_named(xp, rng):
    h, s = problem(rng, True)
    indefinite, spoilt = s.copy(), h.copy()
    indefinite[1, 0, 2, 2], spoilt[0, 1, 3, 3] = -1, np.nan
    good = {"h": h, "s": s, "electrons": 2, "width": 0.1, "sizes": SIZES}
    for message, changes in [
        ("not positive definite for structure 1 and k 0: atoms are too close", {"s": indefinite}),
        ("for which pass `sizes`", {"s": 0 * s, "sizes": None}),
        ("h holds NaN or infinity for structure 0 and k 1", {"h": spoilt}),
        (r"got s of shape \(2, 5, 5\)", {"s": s[0]}),
        ("expected square matrices", {"h": h[..., :4]}),
        (r"sizes\[1\] = 6; expected 1 to 5", {"sizes": [5, 6]}),
        (r"got sizes of shape \(1,\)", {"sizes": [5]}),
        ("structure 1 has 7 electrons, but holds 6", {"electrons": 7}),
        ("got -1.0 in width", {"width": -1}),
        (r"weights of shape \(3,\)", {"weights": [1, 1, 1]}),
        ("weights of structure 0 are all zero", {"weights": [0, 0]}),
        ("got spins=3", {"spins": 3}),
    ]:
        given = {name: xp.array(value) if name in "hs" else value for name, value in (good | changes).items()}
        with pytest.raises(ValueError, match=message):
            xp.tc.free_energy(**given)
    mapped = xp.numpy(xp.transforms.vmap(xp.tc.eigenvalues)(xp.array(h), xp.array(indefinite)))
    assert np.isnan(mapped).all(axis=2).tolist() == [[False, False], [True, False]]
