"""The on-site spin-orbit operator L.sigma. Each orbital has two rows: spin up, and then spin down."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.bases import orbital_count
from ..kernels.constants import angular_momentum

Complexes = NDArray[np.complex128]

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def momentum_of(shells: Sequence[int], strengths: Sequence[float]) -> Complexes:
    """Lx, Ly and Lz in an atom's standard orbitals, (3, n, n), with a factor for each shell."""
    size = orbital_count(shells)
    momentum, start = np.zeros((3, size, size), complex), 0
    for l, strength in zip(shells, strengths, strict=True):
        own = slice(start, start + 2 * l + 1)
        momentum[:, own, own], start = strength * angular_momentum(l), own.stop
    return momentum


def times_spin(momentum: Complexes) -> Complexes:
    """L.sigma, (..., 2 n, 2 n), from L, (..., 3, n, n)."""
    size = 2 * momentum.shape[-1]
    return np.tensordot(momentum, _PAULI, (-3, 0)).swapaxes(-3, -2).reshape(*momentum.shape[:-3], size, size)
