"""The relations between repulsion integrals in the bond frame, which leave a few of them independent.

(ij|kl) is the sum over m of phiphip(m, mi, mj, mk, ml) times a number that depends on the four |m| but not on their
signs. For one set of |m|, at most two m contribute, so at most two integrals fix all the others.
"""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
import sympy as sp

from ..layouts.bond_frame import HIGHEST_LS, LMAX, RepulsionFactors
from .coupling import to_multipoles
from .gaunt import phiphip
from .harmonics import orders

Orders = tuple[int, ...]  # the m of the four orbitals


def _relations(magnitudes: Orders) -> dict[Orders, dict[Orders, sp.Expr]]:
    """The integrals with these four |m|, each as the factors of the independent ones. One that vanishes has none."""
    a, b, c, d = magnitudes
    shared = sorted({a + b, abs(a - b)} & {c + d, abs(c - d)})
    if not shared:
        return {}
    signed = list(product(*(sorted({m, -m}, reverse=True) for m in magnitudes)))
    # The pivots are the independent integrals, and each column of the reduced matrix holds the factors of one integral.
    reduced, pivots = sp.Matrix([[phiphip(m, *ms) for ms in signed] for m in shared]).rref()
    return {
        ms: {signed[pivot]: reduced[row, column] for row, pivot in enumerate(pivots) if reduced[row, column]}
        for column, ms in enumerate(signed)
    }


@cache
def dependence(highest_ls: Orders) -> tuple[list[list[int]], list[list[float]]]:
    """Two tables (entries, 2): the two entries that each entry follows from, and their factors.

    An entry is one (mi, mj, mk, ml), counted row by row. Each m runs from -l to l, for its index's highest l. A source
    that is not needed has the factor 0.
    """
    number = {ms: index for index, ms in enumerate(product(*map(orders, highest_ls)))}
    sources = [[0, 0] for _ in number]
    factors = [[0.0, 0.0] for _ in number]
    for magnitudes in product(*(range(l + 1) for l in highest_ls)):
        for ms, combination in _relations(magnitudes).items():
            for choice, (source, factor) in enumerate(combination.items()):
                sources[number[ms]][choice] = number[source]
                factors[number[ms]][choice] = float(factor)
    return sources, factors


@cache
def repulsion_factors() -> RepulsionFactors:
    """The numbers that the plans of tensors are made from, up to `LMAX` and rounded to doubles."""
    sources, factors = dependence(HIGHEST_LS)
    couples = combinations_with_replacement(range(LMAX + 1), 2)
    matrices = {ls: np.array(to_multipoles(*ls).evalf(40), float) for ls in couples}
    return RepulsionFactors(np.array(sources), np.array(factors), matrices)
