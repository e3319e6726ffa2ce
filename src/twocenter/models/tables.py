"""A model's parameters as tables for torch and JAX, and a model from changed ones."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..generator.layouts.shells import integral_labels, reversed_bond
from ..generator.layouts.tables import STENCIL
from ..kernels.arrays import finite_array
from ..kernels.table import RadialTable
from ..structure.bonds import ROUNDING
from ..structure.layout import Pair, own_labels
from .functions import parse_onsite
from .parameters import Floats, Parameters, Species
from .sampling import PairFunction, on_grid_of

ChangedTables = Mapping[Pair, RadialTable | ArrayLike]

_STEP = 0.001  # angstrom, for what is no table yet. It is so short because a spline's knots are kinks.
_FIELDS = {"hopping": "hamiltonian", "overlap": "overlap", "repulsive": "repulsive"}  # of an `Interaction`


def tables_of(parameters: Parameters) -> dict[str, Any]:
    """What `Model.tables` describes."""
    pairs, species = _pairs(parameters), parameters.species
    found: dict[str, Any] = {part: {pair: _table(parameters, part, pair) for pair in pairs} for part in _FIELDS}
    spin_orbit = {name: np.array(one.spin_orbit) for name, one in species.items()}
    return found | {
        "overlap": None if parameters.orthogonal else found["overlap"],
        "onsite": {name: _onsite(one) for name, one in species.items()},
        "spin_orbit": spin_orbit if parameters.spins == 2 else None,
        "electrons": {name: one.electrons for name, one in species.items()},
        "shells": {name: one.shells for name, one in species.items()},
        "cutoff": max(parameters.pairs[pair].cutoff for pair in pairs),
    }


def with_tables(
    parameters: Parameters, changed: Mapping[str, ChangedTables | None], onsite: Mapping[str, ArrayLike] | None
) -> Parameters:
    """A copy with the arguments of `Model.with_tables`. `changed` holds the first three under their names."""
    known, species = _pairs(parameters), dict(parameters.species)
    pairs, descending = dict(parameters.pairs), dict(parameters.descending)
    for part, given in changed.items():
        for pair, new in _items(given, part, known):
            table = _as_table(new, _table(parameters, part, pair), f"{part}[{pair!r}]")
            for key, function in _both_ways(parameters, part, pair, table).items():
                for interactions in (each for each in (pairs, descending) if key in each):
                    old = interactions[key]
                    # Values alone keep the model's range, which its table may outreach.
                    if isinstance(new, RadialTable):
                        old = replace(old, cutoff=max(old.cutoff, new.cutoff), shortest=max(old.shortest, new.start))
                    elif not old.cutoff and table.values.any():
                        raise ValueError(f"{'-'.join(pair)} do not bond, so they have no grid; give a RadialTable")
                    interactions[key] = replace(old, **{_FIELDS[part]: function})
    for name, values in _items(onsite, "onsite", list(species)):
        energies, mixing = parse_onsite(values, species[name].shells, f"onsite[{name!r}]")
        species[name] = replace(species[name], onsite=energies, mixing=mixing)
    source = parameters.source + ", with changed tables" * (not parameters.is_changed)
    return replace(parameters, source=source, species=species, pairs=pairs, descending=descending, is_changed=True)


def _pairs(parameters: Parameters) -> list[Pair]:
    """The pairs of species, for a model that tables can hold."""
    pairs = list(combinations_with_replacement(parameters.species, 2))
    for name, one in parameters.species.items():
        if one.by_density:
            raise ValueError(f"tables cannot hold this model: the on-site energies of {name} follow its density")
        if one.kept != tuple(range(one.side)):
            raise ValueError(f"tables cannot hold this model: {name} has a shell that is not whole")
    for a, b in set(pairs) - set(parameters.pairs):
        raise ValueError(f"{parameters.source} says nothing of the pair {a}-{b}. " + parameters.advice.format(a=a, b=b))
    return pairs


def _items(given: Any, part: str, known: list[Any]) -> Iterator[tuple[Any, Any]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"got a {type(given).__name__} as {part}; expected a dict")
    for key, value in (given or {}).items():
        if key not in known:
            raise ValueError(f"{part} has the key {key!r}; expected some of {', '.join(map(repr, known))}")
        yield key, value


def _onsite(species: Species) -> Floats:
    """The energy of each shell, or else the matrix (1, n, n)."""
    energies = np.array(species.onsite)
    by_shell = energies[np.unique(species.shell_of, return_index=True)[1]]
    if species.mixing is None and (energies == by_shell[species.shell_of]).all():
        return by_shell
    return (np.diag(energies) + (0 if species.mixing is None else species.mixing))[None]


def _table(parameters: Parameters, part: str, pair: Pair) -> RadialTable:
    interaction, (a, b) = parameters.pairs[pair], (parameters.species[name].shells for name in pair)
    function = getattr(interaction, _FIELDS[part])
    if isinstance(function, PairFunction):
        return function.table
    if not isinstance(function, RadialTable):
        start = interaction.shortest
        stop = max(interaction.cutoff + ROUNDING, start + STENCIL * _STEP)
        distances, step = np.linspace(start, stop, int((stop - start) / _STEP) + 2, retstep=True)
        inside = np.minimum(distances, max(interaction.cutoff, start))
        if function is None:
            values = np.zeros((len(inside), 1 if part == "repulsive" else len(integral_labels(a, b))))
        else:
            values = function(inside)[0][:, None] if part == "repulsive" else function(inside, False)[0]
        function = RadialTable(values, float(step), start)
    if part == "repulsive" or pair[0] != pair[1]:
        return function
    return on_grid_of(function, function.values[:, own_labels(a)[0]])


def _as_table(given: RadialTable | ArrayLike, old: RadialTable, place: str) -> RadialTable:
    if isinstance(given, RadialTable):
        if given.values.shape[1] != old.values.shape[1]:
            raise ValueError(f"{place} has {given.values.shape[1]} columns; expected {old.values.shape[1]}")
        return given
    if (values := finite_array(given, place)).shape != old.values.shape:
        raise ValueError(f"got {place} of shape {values.shape}; expected {old.values.shape}, or a RadialTable")
    return on_grid_of(old, values)


def _both_ways(parameters: Parameters, part: str, pair: Pair, table: RadialTable) -> dict[Pair, Any]:
    """What a table is for a bond in each direction."""
    a, b = pair
    if part == "repulsive":
        return dict.fromkeys([(a, b), (b, a)], PairFunction(table))
    if a == b:
        _, sources, signs = own_labels(parameters.species[a].shells)
        return {pair: on_grid_of(table, table.values[:, sources] * signs)}
    places, parities = reversed_bond(parameters.species[b].shells, parameters.species[a].shells)
    return {(a, b): table, (b, a): on_grid_of(table, table.values[:, places] * parities)}
