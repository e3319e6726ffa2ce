"""From the tables that a user gives to the interactions of every two species."""

from collections.abc import Hashable, Mapping
from functools import cache
from itertools import product
from math import inf
from typing import Any

import numpy as np

from ..generator.layouts.conventions import ConventionLike
from ..generator.layouts.shells import KINDS, shell_names
from ..kernels.curves import curves_of
from ..kernels.molecule import Interaction
from ..kernels.repulsion import Repulsion
from ..kernels.table import RadialTable
from .mirrors import Key, Table, check_own_mirror, check_twins

Bases = Mapping[Hashable, tuple[int, ...]]

_MIRRORED = {kind: kind[::-1].translate(str.maketrans("ab", "ba")) for kind in KINDS}  # when the atoms change places
_ROUNDING = 2.3e-16  # the kernels count this much past a table's last row as on it
_PAST_THE_ROWS = 9  # distances at which a tail or a series is checked


def interactions_of(
    bases: Bases, tables: Mapping[Key, Any], convention: ConventionLike, is_stored: bool
) -> dict[tuple[Hashable, Hashable], list[Interaction]]:
    """By the species of the earlier atom and of the later one. Two species that have no table at all are left out.

    Tables that contradict each other are refused, unless they come from a pickle, which `is_stored` says.
    """

    @cache
    def kernel(a: tuple[int, ...], b: tuple[int, ...], kind: str) -> Repulsion:
        return Repulsion(a, b, kind, convention)

    given = {}
    for key, table in tables.items():
        a, b, kind = _checked_key(key, bases)
        given[key] = _checked_table(key, table, kernel(bases[a], bases[b], kind))
    served: dict[Key, Interaction] = {}
    for key, table in given.items():
        twin = key[1], key[0], _MIRRORED[key[2]]
        if twin == key:
            check_own_mirror(table)
        elif key in served:
            check_twins(given[twin], table, is_stored)
            # One table serves both orders, so that no result depends on the order of the atoms.
            if _extent(table) <= _extent(given[twin]):
                continue
        served[twin] = table.interaction._replace(is_reversed=True)
        served[key] = table.interaction

    kinds = [kind for kind in KINDS if any(key[2] == kind for key in served)]
    pairings = dict.fromkeys(key[:2] for key in (*given, *served))
    for (a, b), kind in product(pairings, kinds):
        if (a, b, kind) not in served:
            raise ValueError(
                f"there is no table for {(a, b, kind)} or {(b, a, _MIRRORED[kind])}; "
                f"expected the same kinds for each two species: {', '.join(kinds)}"
            )
    return {(a, b): [served[a, b, kind] for kind in kinds] for a, b in pairings}


def _extent(table: Table) -> tuple[float, float]:
    """Larger for a table that goes further, or else starts earlier."""
    return table.interaction.longest, -table.distances[0]


def _checked_key(key: object, bases: Bases) -> Key:
    if not isinstance(key, tuple) or len(key) != 3 or key[2] not in KINDS:
        raise ValueError(
            f"got {key!r} as the key of a table; expected (species, species, kind), with a kind of {', '.join(KINDS)}"
        )
    for species in key[:2]:
        if species not in bases:
            raise ValueError(
                f"the table for {key} names the species {species!r}; expected one of {', '.join(map(repr, bases))}"
            )
    return key


def _checked_table(key: Key, table: object, kernel: Repulsion) -> Table:
    is_long_ranged = kernel.kind == "aabb"
    if isinstance(table, RadialTable):
        if curves_of(table).count != len(kernel.labels):
            raise ValueError(
                f"the table for {key} has {curves_of(table).count} integrals; "
                f"expected {len(kernel.labels)}, one for each label of {kernel}"
            )
        rows = table.start + table.step * np.arange(len(table.values))
        if is_long_ranged:
            return Table(key, Interaction(kernel, curves_of(table), False, inf, rows[-1] * (1 + _ROUNDING)), rows)
        distances = np.append(rows, np.linspace(rows[-1], table.cutoff, _PAST_THE_ROWS))
        return Table(key, Interaction(kernel, curves_of(table), False, table.cutoff + table.step), distances)

    from ..integrals.table import RepulsionTable, piecewise_of  # which loads SciPy

    if not isinstance(table, RepulsionTable):
        raise TypeError(f"got a {type(table).__name__} for {key}; expected a RadialTable or a RepulsionTable")
    shells = tuple(tuple(shell.l for shell in atom) for atom in table.shells)
    if (shells, table.kind) != (kernel.shells, kernel.kind):
        found, wanted = (" and ".join("".join(shell_names(ls)) for ls in each) for each in (shells, kernel.shells))
        raise ValueError(f"the table for {key} holds {table.kind} of {found}; expected {kernel.kind} of {wanted}")
    integrals = piecewise_of(table)
    interaction = Interaction(kernel, integrals.curves, False, inf if is_long_ranged else table.stop)
    distances = np.append(integrals.distances, np.linspace(table.stop, 2 * table.stop, _PAST_THE_ROWS))
    return Table(key, interaction, distances, is_own_mirror=table.shells[0] == table.shells[1])
