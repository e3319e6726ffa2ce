"""Fermi occupations, and the free energy of the electrons."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .parameters import Floats

_COLDEST = 1e-7  # eV: stands in for a width of zero, and shares electrons evenly among degenerate states


class Filling(NamedTuple):
    level: float
    occupations: Floats
    free_energy: float
    capacity: int
    width: float

    def occupations_at(self, energies: Floats) -> Floats:
        """The occupations that other states would have at this Fermi level."""
        return self.capacity * expit((self.level - energies) / self.width)


def fill(energies: Floats, weights: Floats, electrons: float, capacity: int, width: float) -> Filling:
    """Fill states, (nk, size), of k-points whose weights add up to 1. Each state holds `capacity` electrons."""
    width = max(width, _COLDEST)
    low, high = energies.min() - 50 * width, energies.max() + 50 * width

    def level_for(count: float) -> float:
        def surplus(level: float) -> float:
            return float(capacity * weights @ expit((level - energies) / width).sum(axis=1)) - count

        if surplus(low) >= 0 or surplus(high) <= 0:
            return low if surplus(low) >= 0 else high
        return brentq(surplus, low, high, xtol=1e-15, maxiter=500)

    # In a gap the count is flat. The levels for a trace fewer and a trace more electrons lie on either side of it.
    trace = 1e-11 * max(electrons, 1)
    level = (level_for(electrons - trace) + level_for(electrons + trace)) / 2
    depths = (level - energies) / width
    # As the grand potential plus level * electrons, the free energy is stationary in the level.
    potential = -width * capacity * weights @ np.logaddexp(0, depths).sum(axis=1)
    return Filling(level, capacity * expit(depths), float(potential + level * electrons), capacity, width)
