"""Multipoles about one point, from those of all lower ranks about another.

With M_kq(r) the component q of the operator of rank k, M_kq(r + s) is a sum over the ranks n <= k of products
M_np(r) M_(k-n)t(s). For each n their factors are Gaunt's but for a constant, which the binomial theorem gives on the z
axis. Components of all ranks are counted in one list, in which those of rank n start at n^2.
"""

from functools import cache
from math import comb

import numpy as np

from ..generator.layouts.operators import component_ms
from ..integrals.quadrature import Floats
from ..kernels.angular import gaunt, harmonics


def components_of(rank: int) -> slice:
    """The places of one rank's components in the list of all."""
    return slice(rank**2, (rank + 1) ** 2)


@cache
def _factors(rank: int) -> Floats:
    """The factor of each product in each component of a rank: (2 rank + 1, components of r, components of s)."""
    count = (rank + 1) ** 2
    factors = np.zeros((2 * rank + 1, count, count))
    for of_r in range(rank + 1):
        of_s = rank - of_r
        q, p, t = np.ix_(*map(component_ms, (rank, of_r, of_s)))
        shares = gaunt(rank, q, of_r, p, of_s, t) / gaunt(rank, 0, of_r, 0, of_s, 0)
        factors[:, components_of(of_r), components_of(of_s)] = comb(rank, of_r) * shares
    return factors


def _solid_harmonics(rank: int, shifts: Floats) -> Floats:
    """All components up to a rank, at some points (n, 3): (n, (rank + 1)^2)."""
    lengths = np.linalg.norm(shifts, axis=1, keepdims=True)
    angular = harmonics(rank, np.where(lengths > 0, shifts, 1.0), threads=1)
    by_rank = [
        np.sqrt(4 * np.pi / (2 * n + 1)) * lengths**n * angular[:, n * (n + 1) + component_ms(n)]
        for n in range(rank + 1)
    ]
    return np.hstack(by_rank)


def shift_matrices(rank: int, shifts: Floats) -> Floats:
    """For each shift s (n, 3), the factors of all M(r) in the components M_kq(r + s): (n, 2 rank + 1, (rank + 1)^2)."""
    return np.einsum("qpt,nt->nqp", _factors(rank), _solid_harmonics(rank, shifts))


def lowering(rank: int) -> Floats:
    """The gradient of each component of a rank, in those of the rank below: (2 rank + 1, 2 rank - 1, 3).

    It is the part of the sum that is linear in s.
    """
    return _factors(rank)[:, components_of(rank - 1), components_of(1)]
