"""How the shell-pair kernels compose into the block of two bases.

Each shell pair writes its own stretch of a scratch tile, in the kernel's order. The store that follows picks each
element from its slot there, so a convention's order and signs, and a transposed pair, cost no pass of their own.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from .conventions import Convention, Order
from .shells import Angular


class Pair(NamedTuple):
    """The kernels of two shells. The lower l comes first; the other order is the transpose."""

    first: Angular
    second: Angular

    @property
    def name(self) -> str:
        return self.first.name + self.second.name

    @property
    def number(self) -> int:
        """What a plan calls this pair. The four pairs with a cubic f come first."""
        if self.second.cubic:
            return self.first.l
        return 4 + self.second.l * (self.second.l + 1) // 2 + self.first.l

    @property
    def degrees(self) -> range:
        """The L of the harmonics that the block is made of."""
        return range(self.second.l - self.first.l, self.second.l + self.first.l + 1, 2)

    @property
    def moments(self) -> list[tuple[int, int]]:
        return [(degree, m) for degree in self.degrees for m in range(-degree, degree + 1)]


class Part(NamedTuple):
    pair: Pair
    swapped: bool  # the pair's first shell is on atom B
    integral: int  # the index of its first integral
    slot: int  # where its stretch of the scratch tile starts


class BlockLayout(NamedTuple):
    name: str  # equal for layouts whose parts are equal
    parts: list[Part]
    shape: tuple[int, int]
    integrals: int
    slots: list[int]  # for each element of the block, row by row
    signs: list[int]

    @property
    def size(self) -> int:
        return len(self.slots)

    @property
    def degree(self) -> int:
        return max(part.pair.degrees[-1] for part in self.parts)


def block_layout(shells_a: Sequence[int], shells_b: Sequence[int], convention: Convention) -> BlockLayout:
    orders_a, orders_b = ([convention.order(l) for l in shells] for shells in (shells_a, shells_b))
    parts: list[Part] = []
    integral = slot = 0
    for a, b in product(orders_a, orders_b):
        pair = Pair(*sorted((a.angular, b.angular)))
        parts.append(Part(pair, a.angular > b.angular, integral, slot))
        integral += len(pair.degrees)
        slot += a.angular.size * b.angular.size

    rows, columns = orbital_slots(orders_a), orbital_slots(orders_b)
    slots, signs = [], []
    for (shell_a, i, sign_a), (shell_b, j, sign_b) in product(rows, columns):
        part = parts[shell_a * len(orders_b) + shell_b]
        width = part.pair.second.size
        slots.append(part.slot + (j * width + i if part.swapped else i * width + j))
        signs.append(sign_a * sign_b)
    name = "_".join("".join(order.angular.name for order in orders) for orders in (orders_a, orders_b))
    return BlockLayout(name, parts, (len(rows), len(columns)), integral, slots, signs)


def orbital_slots(orders: Sequence[Order]) -> list[tuple[int, int, int]]:
    """For each orbital of a basis: its shell, its index in that shell's kernels, and its sign."""
    return [
        (shell, index, sign)
        for shell, order in enumerate(orders)
        for index, sign in zip(order.indices, order.signs, strict=True)
    ]
