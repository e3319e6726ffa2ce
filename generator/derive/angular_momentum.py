"""The angular momentum L = -i r x grad between real harmonics, in units of hbar."""

from functools import cache

import sympy as sp

from .rotation import generator


@cache
def angular_momentum(l: int) -> tuple[sp.ImmutableMatrix, ...]:
    """The matrices <m|L|n> of Lx, Ly and Lz. A generator acts on its row index, hence the transpose."""
    return tuple(sp.ImmutableMatrix(-sp.I * generator(l, (axis + 1) % 3, (axis + 2) % 3).T) for axis in range(3))
