"""Distributions, and where each lies among those of its two shells.

A distribution is the product of two orbitals, such as one side of (ij|kl). Two shells, taken together, are a couple.
The distributions of a couple split into as many multipoles, with L = |l - l'| to l + l'.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from .bases import orbital_slots
from .blocks import ShellPair
from .conventions import Order
from .plan import Indices
from .shells import Angular
from .sums import starts_of


class Distributions(NamedTuple):
    """The distributions of two shells, which name the kernels that act on them. The lower l comes first.

    `same` says that the two are one shell, whose distributions ij and ji are one. `uncycled` is for an s shell and an
    operator's components, in a convention that cycles the axes: it takes the components back to the axes x, y and z.
    """

    first: Angular
    second: Angular
    same: bool = False
    uncycled: bool = False

    @property
    def name(self) -> str:
        """Their part of their kernels' names, such as "pd" or "pp_same"."""
        letters = self.first.name + self.second.name
        if self.uncycled:
            return f"{letters}_uncycled"
        return f"{letters}_same" if self.same else letters

    @property
    def number(self) -> int:
        """The number by which a plan names their kernels: the `ShellPair`'s, or the next if `same` or `uncycled`."""
        return ShellPair(self.first, self.second).number + int(self.same or self.uncycled)

    @property
    def components(self) -> list[tuple[int, int]]:
        """The two orbitals (i, j) of each distribution, row by row. If `same`, only those with i >= j."""
        return [(i, j) for i, j in product(range(self.first.size), range(self.second.size)) if not self.same or i >= j]

    @property
    def degrees(self) -> range:
        """The L of the multipoles, which follow one another with m = -L..L. If `same`, the odd L vanish."""
        return range(self.second.l - self.first.l, self.second.l + self.first.l + 1, 2 if self.same else 1)

    def start(self, degree: int) -> int:
        """The place of the first multipole of a degree."""
        return sum(2 * lower + 1 for lower in self.degrees if lower < degree)

    def is_natural(self, degree: int) -> bool:
        """Whether the multipoles of a degree L have the parity (-1)^L, as harmonics do."""
        return (self.first.l + self.second.l + degree) % 2 == 0

    @property
    def is_multipole(self) -> bool:
        """Whether the distributions are already multipoles, as with an s shell, so that they need no sweep."""
        return self.first.l == 0 and not (self.second.cubic or self.uncycled)

    @property
    def classes(self) -> list[tuple[list[int], list[int]]]:
        """The sets that a sweep mixes only among themselves: for each, its distributions and as many multipoles.

        A class holds all with one parity of m and one parity in y. A cubic f shell or cycled axes mix those.
        """
        if self.second.cubic or self.uncycled:
            everything = list(range(len(self.components)))
            return [(everything, everything)]
        ms = [(i - self.first.l, j - self.second.l) for i, j in self.components]
        of_distributions = [((a + b) % 2, (a < 0) != (b < 0)) for a, b in ms]
        of_multipoles = [(m % 2, (m < 0) == self.is_natural(l)) for l in self.degrees for m in range(-l, l + 1)]
        return [
            (
                [place for place, own in enumerate(of_distributions) if own == parities],
                [place for place, own in enumerate(of_multipoles) if own == parities],
            )
            for parities in sorted(set(of_distributions))
        ]

    @property
    def places(self) -> list[int]:
        """The place of each distribution in a fiber after the sweep: that of a multipole of its own class."""
        place_of: dict[int, int] = {}
        for distributions, multipoles in self.classes:
            place_of.update(zip(distributions, multipoles, strict=True))
        return [place_of[distribution] for distribution in sorted(place_of)]


class Side:
    """All distributions of two indices, such as i and j of (ij|kl), sorted into couples of shells.

    If the two indices are `symmetric`, ij and ji are one distribution, and only the couples s >= t are kept.
    `uncycled` is as for `Distributions`.

    For each couple, `kernels` has its `Distributions` and `sizes` their number. Three arrays are (orbitals of the first
    index, orbitals of the second), in the convention's order: `couple_of` has the couple that holds the distribution,
    `component_of` its place among that couple's, and `signs` the sign that the convention gives it.
    """

    def __init__(self, first: list[Order], second: list[Order], symmetric: bool, uncycled: bool = False) -> None:
        couples = [(s, t) for s, t in product(range(len(first)), range(len(second))) if not symmetric or s >= t]
        angulars = [(first[s].angular, second[t].angular, symmetric and s == t) for s, t in couples]
        self.kernels = [Distributions(min(a, b), max(a, b), same, uncycled and a.l > 0) for a, b, same in angulars]
        self.sizes = np.array([len(kernel.components) for kernel in self.kernels])
        # For each couple: whether its kernel's rows are the second index, and the first orbital of either shell.
        self._is_swapped = np.array([a > b for a, b, _ in angulars])
        first_shells, second_shells = np.array(couples).T
        self._starts = _first_orbitals(first)[first_shells], _first_orbitals(second)[second_shells]

        couple_of_shells: Indices = np.zeros((len(first), len(second)), np.intp)
        if symmetric:
            couple_of_shells[second_shells, first_shells] = np.arange(len(couples))
        couple_of_shells[first_shells, second_shells] = np.arange(len(couples))

        # The first index goes down, and the second across.
        s, i, first_signs = np.array(orbital_slots(first)).T[:, :, None]
        t, j, second_signs = np.array(orbital_slots(second)).T[:, None, :]
        self.couple_of = couple_of_shells[s, t]
        self.signs = first_signs * second_signs
        self.component_of = self._components(i, j, is_same=symmetric & (s == t), is_mirrored=symmetric & (s < t))

    def _components(self, i: Indices, j: Indices, is_same: Indices, is_mirrored: Indices) -> Indices:
        """The place of each distribution in its couple, from the indices i and j of its orbitals in their shells.

        `is_same` marks the distributions within one shell, and `is_mirrored` those that are kept as ji.
        """
        is_transposed = np.where(is_same, i < j, self._is_swapped[self.couple_of] ^ is_mirrored)
        row, column = np.where(is_transposed, j, i), np.where(is_transposed, i, j)
        width = np.array([kernel.second.size for kernel in self.kernels])[self.couple_of]
        return np.where(is_same, row * (row + 1) // 2, row * width) + column

    def couples_by_kernel(self) -> dict[Distributions, Indices]:
        """The couples that each kernel serves, with the kernels in ascending order."""
        numbers = np.array([kernel.number for kernel in self.kernels])
        return {kernel: np.flatnonzero(numbers == kernel.number) for kernel in sorted(set(self.kernels))}

    def orbitals(self, couples: Indices, rows: Indices, columns: Indices) -> list[Indices]:
        """The orbitals of the first index and of the second, each (couples, n), at n rows and columns of a kernel."""
        is_swapped = self._is_swapped[couples, None]
        first_starts, second_starts = self._starts
        return [
            first_starts[couples, None] + np.where(is_swapped, columns, rows),
            second_starts[couples, None] + np.where(is_swapped, rows, columns),
        ]


def _first_orbitals(orders: list[Order]) -> Indices:
    """The index of each shell's first orbital: (shells,)."""
    return starts_of(np.array([order.angular.size for order in orders]))
