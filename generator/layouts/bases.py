"""The facts about a basis that plans of every family need. A basis is the list of one atom's shells."""

from collections.abc import Sequence

import numpy as np

from .conventions import Convention, Order
from .plan import Indices


def orbital_count(shells: Sequence[int]) -> int:
    """The number of orbitals in shells with these l."""
    return sum(2 * l + 1 for l in shells)


def shell_of_each_orbital(shells: Sequence[int]) -> Indices:
    """The index of each orbital's shell, (orbitals,)."""
    return np.repeat(np.arange(len(shells)), [2 * l + 1 for l in shells])


def orbital_slots(orders: Sequence[Order]) -> list[tuple[int, int, int]]:
    """Three numbers for each orbital of a basis: its shell, its index in that shell's kernels, and its sign."""
    return [
        (shell, index, sign)
        for shell, order in enumerate(orders)
        for index, sign in zip(order.indices, order.signs, strict=True)
    ]


def orbital_numbers(shells: Sequence[int], convention: Convention) -> dict[str, int]:
    """The numbers of a plan that describe its orbitals. `plan.NUMBERS` explains each."""
    cubic = any(convention.angular(l).cubic for l in shells)
    return {"lmax": max(shells), "cycled": int(convention.cycled), "cubic": int(cubic)}


def basis_name(shells: Sequence[int], convention: Convention) -> str:
    """A basis's part of a plan's name: a letter for each shell, such as "spd". A cubic f shell is "F"."""
    return "".join(convention.angular(l).name for l in shells)
