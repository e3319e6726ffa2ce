"""The angular momentum L = -i r x grad between real harmonics, in units of hbar."""

from functools import cache

import sympy as sp

from .rotation import generator


@cache
def angular_momentum(l: int) -> tuple[sp.ImmutableMatrix, ...]:
    """The three matrices <m|L|n> of Lx, Ly and Lz, each (2l + 1, 2l + 1)."""
    generators = [generator(l, (axis + 1) % 3, (axis + 2) % 3) for axis in range(3)]
    # A generator acts on its row index, hence the transpose.
    return tuple(sp.ImmutableMatrix(-sp.I * each.T) for each in generators)
