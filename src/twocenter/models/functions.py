"""The parameters of a model that is written in Python."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.shells import Shells, integral_labels, parse_shells, reversed_bond, shell_names
from ..kernels.arrays import finite_array, finite_number
from ..kernels.native import check_limit
from ..kernels.table import RadialTable
from .parameters import CLOSEST, Floats, Interaction, Parameters, Species
from .sampling import ByDensity, Function, PairFunction, by_distance, on_grid_of

Pair = tuple[str, str]
ByPair = Mapping[Pair, Function | RadialTable | None]

MAX_CUTOFF = 50.0
_NOTABLE_END = 1e-6
_UNLIKE = 1e-6  # relative to values above 1
_ADVICE = "Give hopping[{a!r}, {b!r}], or None there if the two do not bond"


def make_parameters(
    shells: Mapping[str, Shells],
    cutoff: float,
    by_species: Mapping[str, Mapping[str, Any] | None],
    by_pair: Mapping[str, ByPair | None],
) -> Parameters:
    """`by_species` and `by_pair` hold the arguments of `Model.from_functions`, under their names."""
    if not CLOSEST < finite_number(cutoff, "cutoff") <= MAX_CUTOFF:
        raise ValueError(f"got cutoff={cutoff}; expected angstrom, from {CLOSEST:g} to the limit of {MAX_CUTOFF:g}")
    bases = {name: parse_shells(basis) for name, basis in _keyed(shells, "shells", _name).items()}
    if not bases:
        raise ValueError("got no species; expected shells such as {'Si': 'sp'}")
    check_limit(max(map(max, bases.values())))
    sampler = _Sampler(bases, float(cutoff))
    tables = {}
    for part, given in by_pair.items():
        tables[part] = sampler.tables(part, _keyed(given, part, sampler.pair))
    own = {part: _keyed(given, part, sampler.species) for part, given in by_species.items()}
    species = {name: _species(name, bases[name], own, tables["density"], cutoff) for name in bases}
    for a, b in combinations_with_replacement(bases, 2):
        doubts = list(_density_doubts(a, b, tables["density"], species))
        if by_pair["hopping"] is not None:  # None says of all pairs that they do not bond
            doubts += _hopping_doubts(a, b, tables)
        if doubts:
            warnings.warn(". Also, ".join(doubts), stacklevel=3)

    pairs = {}
    for key in dict.fromkeys(key for each in tables.values() for pair in each for key in (pair, pair[::-1])):
        hopping, overlap, repulsive, density = found = [tables[part].get(key) for part in by_pair]
        # Both directions of a bond must exist together.
        either = [table for table in (*found, tables["density"].get(key[::-1])) if table]
        pairs[key] = Interaction(
            cutoff=float(cutoff) if either else 0.0,
            shortest=max([CLOSEST, *(table.start for table in either)]),
            hamiltonian=hopping,
            overlap=overlap,
            repulsive=PairFunction(repulsive) if repulsive else None,
            density=PairFunction(density) if density else None,
        )
    return Parameters("Model.from_functions", species, pairs, advice=_ADVICE)


def _density_doubts(
    a: str, b: str, densities: Mapping[Pair, RadialTable | None], species: Mapping[str, Species]
) -> Iterator[str]:
    for own, other in ((a, b), (b, a)):
        if species[own].by_density and (other, own) in densities and (own, other) not in densities:
            yield (
                f"density has ({other!r}, {own!r}) but not ({own!r}, {other!r}), "
                f"so {other} adds nothing to that of {own}"
            )


def _hopping_doubts(a: str, b: str, tables: Mapping[str, Mapping[Pair, RadialTable | None]]) -> Iterator[str]:
    """A pair that no argument names is refused later, by a structure that has it."""
    parts = [part for part, pairs in tables.items() if (a, b) in pairs or (b, a) in pairs]
    if parts and "hopping" not in parts:
        advice = _ADVICE.format(a=a, b=b)
        yield f"the pair {a}-{b} is in {' and '.join(parts)} but not in hopping, so its hopping is zero. {advice}"


def _name(key: Any, _: str) -> str:
    if not isinstance(key, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", key):
        raise ValueError(f"got {key!r} as a species; expected a letter and then letters, digits or _")
    return key.capitalize()


def _keyed(given: Any, part: str, spell: Callable[[Any, str], Any]) -> dict[Any, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"got a {type(given).__name__} as {part}; expected a dict")
    spelled = {spell(key, part): value for key, value in (given or {}).items()}
    if len(spelled) < len(given or ()):
        raise ValueError(f"{part} has the keys {list(given or ())}; expected each once, in any letter case")
    return spelled


@dataclass(frozen=True)
class _Sampler:
    bases: Mapping[str, tuple[int, ...]]
    cutoff: float

    def species(self, key: Any, part: str) -> str:
        if (name := _name(key, part)) not in self.bases:
            raise ValueError(f"{part} names {key}, which has no shells; the species are {', '.join(self.bases)}")
        return name

    def pair(self, key: Any, part: str) -> Pair:
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError(f"got {key!r} as a key of {part}; expected two species, such as ('Si', 'H')")
        return self.species(key[0], part), self.species(key[1], part)

    def tables(self, part: str, functions: ByPair) -> dict[Pair, RadialTable | None]:
        """All but densities serve both directions of a bond."""
        tables: dict[Pair, RadialTable | None] = {}
        for (a, b), function in functions.items():
            name, is_matrix = f"{part}[{a!r}, {b!r}]", part in ("hopping", "overlap")
            labels = integral_labels(self.bases[a], self.bases[b]) if is_matrix else ("its value",)
            table = None if function is None else by_distance(function, (len(labels),) * is_matrix, self.cutoff, name)
            if table:
                self._check_end(table, name, labels)
            if part == "density":
                tables[a, b] = table
                continue
            places, signs = reversed_bond(self.bases[b], self.bases[a]) if is_matrix else ([0], [1])
            mirror = table and on_grid_of(table, table.values[:, places] * signs)
            if a == b or (a, b) in tables:
                self._check_alike(table, mirror if a == b else tables[a, b], name, labels)
            if a == b and table and mirror:
                table = mirror = on_grid_of(table, (table.values + mirror.values) / 2)
            tables[b, a], tables[a, b] = mirror, table
        return tables

    def _check_end(self, table: RadialTable, name: str, labels: tuple[str, ...]) -> None:
        end = min(self.cutoff, table.cutoff)
        if abs(values := table(end)).max() > _NOTABLE_END:
            column = abs(values).argmax()
            warnings.warn(
                f"{name} does not reach zero at the cutoff: {labels[column]} is {values[column]:.2g} at {end:g} "
                "angstrom, so energies jump when a bond passes that length",
                stacklevel=5,
            )

    def _check_alike(
        self, table: RadialTable | None, other: RadialTable | None, name: str, labels: tuple[str, ...]
    ) -> None:
        start = max([CLOSEST, *(each.start for each in (table, other) if each)])
        distances = np.linspace(start, self.cutoff, 500)
        ours, theirs = (each(distances) if each else np.zeros((500, len(labels))) for each in (table, other))
        gaps = abs(ours - theirs) / np.maximum(abs(ours), 1)
        if gaps.max() > _UNLIKE:
            row, column = np.unravel_index(gaps.argmax(), gaps.shape)
            raise ValueError(
                f"{name} has {ours[row, column]:.6g} for {labels[column]} at {distances[row]:.4g} angstrom, but the "
                f"same bond from its other end needs {theirs[row, column]:.6g}; the two differ only by "
                "(-1)^(l + l'), as in ps_sigma = -sp_sigma"
            )


def parse_onsite(given: Any, basis: tuple[int, ...], place: str) -> tuple[tuple[float, ...], Floats | None]:
    """Each orbital's energy, and the rest of the on-site matrix or None, from the shells' energies or a matrix."""
    values, size = np.atleast_1d(finite_array(given, place)), orbital_count(basis)
    if values.shape == (len(basis),):
        return tuple(np.repeat(values, 2 * np.array(basis) + 1).tolist()), None
    if values.shape not in ((size, size), (1, size, size)):
        raise ValueError(
            f"got {place} of shape {values.shape}; expected an energy for each of {len(basis)} shells, "
            f"or a matrix of {size} by {size}"
        )
    matrix = values.reshape(size, size)
    if (gaps := abs(matrix - matrix.T)).max() > _UNLIKE * max(abs(matrix).max(), 1):
        row, column = divmod(int(gaps.argmax()), size)
        raise ValueError(f"{place} is not symmetric: [{row}, {column}] and its mirror differ by {gaps.max():.2g}")
    mixing = (matrix + matrix.T) / 2 - np.diag(matrix.diagonal())
    return tuple(matrix.diagonal().tolist()), mixing if mixing.any() else None


def _species(
    name: str,
    basis: tuple[int, ...],
    own: Mapping[str, Mapping[str, Any]],
    densities: Mapping[Pair, RadialTable | None],
    cutoff: float,
) -> Species:
    if name not in own["onsite"]:
        raise ValueError(f"onsite has no energies for {name}")
    onsite, place, by_density = own["onsite"][name], f"onsite[{name!r}]", None
    if callable(onsite):
        tables = [table for (a, _), table in densities.items() if a == name and table]
        if not tables:
            raise ValueError(f"{place} is a function of the density, but density has no pair ({name!r}, ...)")
        terms = [table(np.linspace(table.start, cutoff, 1000)) for table in tables]
        by_density, onsite = ByDensity.sample(onsite, len(basis), terms, place), np.zeros(len(basis))
    orbitals, mixing = parse_onsite(onsite, basis, place)
    electrons, hubbard = (
        finite_number(own[part][name], f"{part}[{name!r}]") if name in own[part] else None
        for part in ("electrons", "hubbard")
    )
    if electrons is not None and not 0 <= electrons <= 2 * len(orbitals):
        raise ValueError(f"got {electrons:g} electrons for {name}; expected 0 to the {2 * len(orbitals)} that it holds")
    names, kept, no_coupling = tuple(shell_names(basis)), tuple(range(len(orbitals))), (0.0,) * len(basis)
    return Species(basis, names, kept, orbitals, no_coupling, electrons, hubbard, by_density, mixing=mixing)
