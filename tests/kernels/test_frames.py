import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from reference import ALL_SHELLS
from scipy.spatial.transform import Rotation

import twocenter as tc


def test_rotation_matrices_match_quadrature(path, rng):
    axes = reference.random_axes(rng, 11)
    shells = (*ALL_SHELLS, 1)
    assert_allclose(tc.rotation(shells, axes), [reference.rotation(shells, each) for each in axes], rtol=0, atol=2e-13)


@pytest.mark.parametrize("shells", [((0, 1), (0, 1)), ((6, 2, 0), (1, 5, 3, 4))], ids=str)
def test_every_method_turns_both_atoms(path, shells, rng):
    sk, n = tc.SlaterKoster(*shells), 11
    frames = reference.random_axes(rng, n), reference.random_axes(rng, n)[::-1]
    left, right = (np.array([reference.rotation(s, axes) for axes in f]) for s, f in zip(shells, frames, strict=True))
    vectors, radial = 2 + rng.normal(size=(n, 3)), rng.normal(size=(3, n, len(sk.labels)))
    for order, method in enumerate((sk.blocks, sk.gradient, sk.hessian)):
        expected = np.einsum(
            "nai,n...ab,nbj->n...ij", left, method(vectors, *radial[: order + 1]), right, optimize=True
        )
        assert_allclose(method(vectors, *radial[: order + 1], frames=frames), expected, rtol=0, atol=1e-12)

    weights = rng.normal(size=(n, *sk.shape))
    expected = np.einsum("nkab,nab->nk", sk.gradient(vectors, *radial[:2], frames=frames), weights)
    assert_allclose(sk.contract(vectors, weights, *radial[:2], frames=frames), expected, rtol=0, atol=1e-12)
    assert_allclose(
        sk.project(vectors, sk.blocks(vectors, radial[0], frames), frames=frames), radial[0], rtol=0, atol=1e-12
    )


def test_turned_octahedra():
    theta, phi, (sigma, pi, delta) = 0.21, 0.83, (1.3, -0.7, 0.2)
    frames = tuple(Rotation.from_euler("z", angle).as_matrix() for angle in (theta, -theta))
    block = tc.SlaterKoster("d", "d").blocks([np.cos(phi), -np.sin(phi), 0], [sigma, pi, delta], frames)
    first, second = np.cos(theta - phi) * np.sin(theta + phi), np.cos(theta + phi) * np.sin(theta - phi)
    assert block[1, 3] == pytest.approx(-first * pi - second * delta, abs=1e-15)
    assert block[3, 1] == pytest.approx(first * delta + second * pi, abs=1e-15)


@pytest.mark.parametrize(
    ("fault", "message"), [(1e-4, "axes of atom B at index 13 are not orthogonal"), (np.nan, "index 13 hold nan")]
)
def test_a_bad_frame_is_named(path, fault, message, rng):
    axes = reference.random_axes(rng, 20)
    axes[13, 0, 1] += fault
    with pytest.raises(ValueError, match=message):
        tc.SlaterKoster("p", "p").blocks([1, 2, 3], [1, 2], (None, axes))


def test_frames_in_single_precision_pass(rng):
    axes = reference.random_axes(rng, 1000)
    assert_allclose(tc.rotation("d", axes.astype(np.float32)), tc.rotation("d", axes), atol=1e-6)


def test_frames_must_be_a_pair():
    with pytest.raises(TypeError, match=r"\(axes_a, axes_b\)"):
        tc.SlaterKoster("p", "p").blocks([1, 2, 3], [1, 2], np.eye(3))
