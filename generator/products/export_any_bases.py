"""What an export with `--lmax` needs in order to make its plans as it runs, in any language."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ..derive.repulsion import dependence
from ..layouts import any_bases
from ..layouts.any_bases import Structure
from ..layouts.blocks import ShellPair
from ..layouts.conventions import Convention
from ..layouts.shells import LETTERS, Angular, bond_name


class Relations(NamedTuple):
    """How each independent element of a bond-frame tensor gives the others, by the m of its four orbitals."""

    # For each (mi, mj, mk, ml), row by row from -lmax, and for one more: its first relation. Most have none.
    firsts: list[int]
    # For each relation: the four m of the other element less those of the independent one, and the factor.
    items: list[tuple[int, int, int, int, float]]


class AnyBases:
    """The constants of `twoc_basis_init` and `twoc_repulsion_init`, which their templates read."""

    number = -1  # that the handle holds
    limits = any_bases

    def __init__(self, lmax: int, convention: Convention) -> None:
        self.lmax = lmax
        self.repulsion_lmax = min(lmax, any_bases.REPULSION_LMAX)
        self.orders = convention.orders(range(lmax + 1))
        self.letters = LETTERS[: lmax + 1]
        self.bond_names = [bond_name(mu) for mu in range(lmax + 1)]
        # The ends of the standard orbitals' names, at l*l + l + m.
        self.suffixes = [suffix for l in range(self.repulsion_lmax + 1) for suffix in Angular(l).suffixes]

    @property
    def pairs(self) -> list[ShellPair]:
        """The kernel of each two shells (la, lb), row by row."""
        angulars = [order.angular for order in self.orders]
        return [ShellPair(min(a, b), max(a, b)) for a, b in product(angulars, repeat=2)]

    @property
    def is_cubic(self) -> bool:
        """Whether there are f shells, and they are the cubic ones."""
        return any(pair.second.cubic for pair in self.pairs)

    @property
    def lowest_turned(self) -> int:
        """The lowest l whose rotation matrix is not 1. That of s holds the convention's sign."""
        return 0 if self.orders[0].signs[0] < 0 else 1

    @cached_property
    def relations(self) -> Relations:
        """The relations between repulsion integrals."""
        sources, factors = dependence((self.repulsion_lmax,) * 4)
        ms = np.array(list(product(range(2 * self.repulsion_lmax + 1), repeat=4)))
        of_sources: list[list[tuple[int, int, int, int, float]]] = [[] for _ in ms]
        for entry, choice in zip(*np.nonzero(np.array(factors)), strict=True):
            source = sources[entry][choice]
            i, j, k, l = (ms[entry] - ms[source]).tolist()
            of_sources[source].append((i, j, k, l, factors[entry][choice]))
        firsts = np.cumsum([0, *map(len, of_sources)]).tolist()
        return Relations(firsts, [relation for own in of_sources for relation in own])

    def structure_in(self, handle: str) -> Structure:
        """The plan at the end of the handle "basis" or "repulsion"."""
        if handle == "basis":
            return any_bases.SHELLS_STRUCTURE
        return any_bases.tensor_structure(len(self.relations.items))
