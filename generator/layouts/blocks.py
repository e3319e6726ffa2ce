"""The plans of a Slater-Koster block, of the harmonics, and of one shell's rotation matrix.

A block is made of the blocks of shell pairs. Each pair writes its own stretch of the tile, in its kernel's order. The
store that follows picks each element from its slot there, so a convention's order and signs, and a transposed pair,
cost no pass of their own.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .bases import basis_name, orbital_numbers, orbital_slots
from .conventions import Convention
from .plan import BLOCKS, HARMONICS, PAIR, ROTATIONS, Plan
from .shells import LETTERS, Angular

_FACTORED_LMAX = 3  # higher shells are rare, and a second set of kernels for them would lengthen the build
_CUBIC_PAIRS = 4  # a cubic f shell with s, p, d or itself


class ShellPair(NamedTuple):
    """Two shells, which name the kernels of a block (first.size, second.size). The lower l comes first.

    The block of the other order is the transpose.
    In a twisted pair, one of the two has the opposite parity to its l, as some multipoles of a distribution do.
    In a factored pair, the outer product of the two shells' own harmonics stands for the harmonics of the highest L.
    """

    first: Angular
    second: Angular
    twisted: bool = False
    factored: bool = False

    @property
    def name(self) -> str:
        """The pair's part of its kernels' names, such as "pd" or "pd_twisted"."""
        name = self.first.name + self.second.name
        if self.twisted:
            name += "_twisted"
        if self.factored:
            name += "_factored"
        return name

    @property
    def number(self) -> int:
        """The number by which a plan names this pair. It is even, and the twisted pair has the next one.

        The pairs with a cubic f come first, and then ss, sp, pp, sd and so on. A factored pair has the plain one's.
        """
        earlier = 0 if self.second.cubic else _CUBIC_PAIRS + self.second.l * (self.second.l + 1) // 2
        return 2 * (earlier + self.first.l) + int(self.twisted)

    @property
    def degrees(self) -> range:
        """The L of the harmonics that the block is made of. There is one for each bond integral."""
        lowest = self.second.l - self.first.l + int(self.twisted)
        return range(lowest, self.second.l + self.first.l + 1, 2)

    @property
    def moment_degrees(self) -> range:
        """The L that have moments: all of `degrees`, but for the highest in a factored pair."""
        return self.degrees[:-1] if self.factored else self.degrees

    @property
    def moments(self) -> list[tuple[int, int]]:
        """The (L, M) of each moment w_L C_LM, in the kernels' order."""
        return [(degree, m) for degree in self.moment_degrees for m in range(-degree, degree + 1)]

    @property
    def highest_degree(self) -> int:
        """The highest degree of a harmonic that the kernels read."""
        of_outer_product = self.second.l if self.factored else 0
        return max([of_outer_product, *self.moment_degrees])

    @property
    def fastest(self) -> "ShellPair":
        """This pair, factored where that saves work."""
        return self._replace(factored=not self.twisted and self.first.l > 0 and self.second.l <= _FACTORED_LMAX)

    @property
    def bond_elements(self) -> list[tuple[int, int]]:
        """The place of each bond integral in the bond-frame block: the m of its row, and that of its column."""
        if self.twisted:
            return [(mu, -mu) for mu in range(1, self.first.l + 1)]
        return [(mu, mu) for mu in range(self.first.l + 1)]


def block_plan(shells_a: Sequence[int], shells_b: Sequence[int], convention: Convention) -> Plan:
    """The plan of the Slater-Koster block (A's orbitals, B's orbitals). It has one `PAIR` for every two shells."""
    orders_a, orders_b = convention.orders(shells_a), convention.orders(shells_b)
    pairs = []
    integrals = tile = 0
    for a, b in product(orders_a, orders_b):
        pair = ShellPair(min(a.angular, b.angular), max(a.angular, b.angular))
        pairs.append((pair.number, a.angular > b.angular, integrals, tile))
        integrals += len(pair.degrees)
        tile += a.angular.size * b.angular.size

    rows, columns = orbital_slots(orders_a), orbital_slots(orders_b)
    slots, signs = [], []
    for (shell_a, i, sign_a), (shell_b, j, sign_b) in product(rows, columns):
        _, swapped, _, start = pairs[shell_a * len(orders_b) + shell_b]
        if swapped:
            slots.append(start + j * orders_a[shell_a].angular.size + i)
        else:
            slots.append(start + i * orders_b[shell_b].angular.size + j)
        signs.append(sign_a * sign_b)

    lower, higher = sorted((max(shells_a), max(shells_b)))
    highest = ShellPair(Angular(lower), Angular(higher))
    return Plan(
        family=BLOCKS,
        name=f"{basis_name(shells_a, convention)}_{basis_name(shells_b, convention)}",
        shape=(len(rows), len(columns)),
        numbers={
            "integrals": integrals,
            "size": tile,
            "tile": tile,
            "degree": highest.highest_degree,
            "factored_degree": highest.fastest.highest_degree,
            **orbital_numbers((*shells_a, *shells_b), convention),
        },
        parts={PAIR: np.array(pairs, PAIR.dtype)},
        slots=np.array(slots),
        signs=np.array(signs),
    )


def harmonics_plan(lmax: int, convention: Convention) -> Plan:
    """The plan of all harmonics up to a degree, ((lmax + 1)^2,). Those of degree l start at slot l^2."""
    shells = range(lmax + 1)
    l, index, signs = np.array(orbital_slots(convention.orders(shells))).T
    numbers = {"size": len(l), "tile": len(l), "degree": lmax} | orbital_numbers(shells, convention)
    return Plan(HARMONICS, name="", shape=(len(l),), numbers=numbers, parts={}, slots=l * l + index, signs=signs)


def matrix_start(l: Any) -> Any:
    """The start of the rotation matrix of degree l, when those of all degrees follow one another.

    It is the sum of (2k + 1)^2 over k < l. `l` is a number or a symbol.
    """
    return l * (4 * l * l - 1) // 3


def rotation_plan(l: int, convention: Convention) -> Plan:
    """The plan of one shell's rotation matrix, (2l + 1, 2l + 1). The tile also holds those of all lower degrees."""
    order = convention.order(l)
    indices = np.array(order.indices)
    slots = matrix_start(l) + indices[:, None] * (2 * l + 1) + indices
    signs = np.outer(order.signs, order.signs)
    numbers = {"size": slots.size, "tile": matrix_start(l + 1)} | orbital_numbers([l], convention)
    return Plan(ROTATIONS, LETTERS[l], slots.shape, numbers, parts={}, slots=slots.ravel(), signs=signs.ravel())
