"""A slow reference that shares no algebra with the generator: SciPy's complex harmonics, and quadrature."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag
from scipy.special import sph_harm_y

ALL_SHELLS = tuple(range(7))


def harmonics(l, vectors):
    x, y, z = np.moveaxis(np.asarray(vectors, float), -1, 0)[..., None]
    m = np.arange(-l, l + 1)
    values = (-1.0) ** m * sph_harm_y(l, abs(m), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    return np.where(m == 0, 1, np.sqrt(2)) * np.where(m < 0, values.imag, values.real)


@cache
def sphere(degree):
    """Points and weights that integrate polynomials up to the degree exactly."""
    z, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    phi = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    z, phi = np.meshgrid(z, phi, indexing="ij")
    points = np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], axis=-1)
    return points.reshape(-1, 3), np.repeat(weights, degree + 1) * 2 * np.pi / (degree + 1)


def rotation(shells, axes):
    """The overlaps of the global orbitals (rows) with those of a frame (columns)."""
    matrices = {}
    for l in set(shells):
        points, weights = sphere(2 * l)
        matrices[l] = (weights * harmonics(l, points).T) @ harmonics(l, points @ axes)
    return block_diag(*(matrices[l] for l in shells))


def bond_axes(vector):
    z = np.asarray(vector, float) / np.abs(vector).max()
    z /= np.linalg.norm(z)
    x = np.cross(z, np.eye(3)[np.argmin(abs(z))])
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(z, x), z])


def bond_frame_block(shells_a, shells_b, integrals):
    values = iter(integrals)
    rows = []
    for la in shells_a:
        rows.append([np.zeros((2 * la + 1, 2 * lb + 1)) for lb in shells_b])
        for lb, block in zip(shells_b, rows[-1], strict=True):
            for mu in range(min(la, lb) + 1):
                block[la + mu, lb + mu] = block[la - mu, lb - mu] = next(values)
    return np.block(rows)


def block(shells_a, shells_b, vector, integrals):
    axes = bond_axes(vector)
    return rotation(shells_a, axes) @ bond_frame_block(shells_a, shells_b, integrals) @ rotation(shells_b, axes).T


def gradient(function, vector, step=5e-3):
    """Central differences of eighth order, along a new first axis."""
    weights = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280]) / step
    return np.array(
        [
            sum(w * (function(vector + k * shift) - function(vector - k * shift)) for k, w in enumerate(weights, 1))
            for shift in step * np.eye(3)
        ]
    )


def hard_directions():
    """On each axis, within 1e-9 of it, and on the diagonals."""
    axes = np.vstack([np.eye(3), -np.eye(3)])
    near = [axes + size * np.roll(axes, 1, axis=1) - 0.3 * size * np.roll(axes, 2, axis=1) for size in (1e-9, 1e-17)]
    return np.vstack([axes, *near, [[1, 1, 1], [1, -1, 0], [0, -1, 1]]])


def random_axes(rng, count):
    """Orthogonal matrices; every other one is improper."""
    axes = np.linalg.qr(rng.normal(size=(count, 3, 3)))[0]
    return axes * (np.sign(np.linalg.det(axes)) * (-1) ** np.arange(count))[:, None, None]
