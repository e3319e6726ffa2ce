"""Checks that two tables hold the same integrals when the atoms change places."""

import warnings
from collections.abc import Hashable
from math import prod
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.molecule import Interaction
from ..kernels.repulsion import Repulsion

Key = tuple[Hashable, Hashable, str]

_AGREEMENT = 1e-4  # of two tables for the same integrals, relative to the largest
_CHUNK = 2**18  # elements of tensors


class Table(NamedTuple):
    """A user's table. `distances` are those of its rows, and some past the last."""

    key: Key
    interaction: Interaction
    distances: Array
    is_own_mirror: bool = False  # known without a check, as it was computed for two like atoms


def check_twins(table: Table, twin: Table, is_stored: bool) -> None:
    """Refuse tables for the two orders of a pair, unless they agree. A pickle must open, so it gets a warning."""
    if not (misfit := _misfit(table, twin)):
        return
    fault = f"the tables for {table.key} and {twin.key} stand for the same integrals, but differ by {misfit}"
    if not is_stored:
        raise ValueError(f"{fault}; give only one of them")
    warnings.warn(f"{fault}; one of them now serves both orders of the atoms", stacklevel=6)


def check_own_mirror(table: Table) -> None:
    """Warn of a table for like atoms that changes when they change places."""
    if not table.is_own_mirror and (misfit := _misfit(table, table)):
        warnings.warn(
            f"the table for {table.key} is not its own mirror: when its two atoms change places, it differs by "
            f"{misfit}. So results depend on the order of the atoms; check the order and the signs of its integrals",
            stacklevel=5,
        )


def _misfit(table: Table, twin: Table) -> str | None:
    """The largest difference and its place, in words, unless it is negligible."""
    own, other = table.interaction, twin.interaction
    distances = np.union1d(table.distances, twin.distances)
    first = max(table.distances[0], twin.distances[0])
    distances = distances[(distances >= first) & (distances <= min(own.longest, other.longest))]
    if not len(distances):
        return None

    # In standard orbitals, each integral is one element of the tensor.
    standard, elements = Repulsion(*other.kernel.shells, other.kernel.kind), own.kernel.indices.T[::-1]
    misfits, largest, rows = np.empty(len(distances)), 0.0, _CHUNK // prod(standard.shape) + 1
    for start in range(0, len(distances), rows):
        part = slice(start, start + rows)
        integrals = own.curves(distances[part], threads=1)
        mirrored = standard.blocks((0, 0, -1), other.curves(distances[part], threads=1), threads=1)[:, *elements]
        misfits[part] = abs(integrals - mirrored).max(axis=1)
        largest = max(largest, abs(integrals).max())
    if misfits.max() <= _AGREEMENT * largest:
        return None
    return f"{misfits.max():.2g} at the distance {distances[misfits.argmax()]:g}"
